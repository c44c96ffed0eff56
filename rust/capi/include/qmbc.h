// The C interface of qmbc-emu. Generated from rust/capi by `make header`; do not edit.
//
// A function that can fail returns a QmbcStatus, and qmbc_last_error() then says why. A pointer
// may be NULL only where its comment says so; any other must be valid for the length given.
// Use a chip from one thread at a time.

#ifndef QMBC_H
#define QMBC_H

#include <stdarg.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>

// The default retry policy, which places its own references.
#define QMBC_READ_LADDER 0

// One search, the set decoder, and then the soft one, as on-die ECC and qmbc_read do.
#define QMBC_READ_PLAIN 1

// One search, and only the set decoder.
#define QMBC_READ_SET 2

// One search, and the maximum-likelihood decoder of erasures.
#define QMBC_READ_ML 3

typedef enum QmbcStatus {
  QMBC_OK = 0,
  // An argument is NULL or out of range. Nothing was changed.
  QMBC_ERROR_INPUT = -1,
  // A strict chip was asked to break a rule of NAND flash. Nothing was changed.
  QMBC_ERROR_RULE = -2,
  // The image is missing, foreign, damaged, too new, in use or unwritable.
  QMBC_ERROR_IMAGE = -3,
  // The chip reports that the program or erase failed.
  QMBC_ERROR_FAILED = -4,
  QMBC_ERROR_POWER_LOSS = -5,
  // The ONFI bus got a byte that its state does not allow, or the SPI bus raised a mistake.
  QMBC_ERROR_BUS = -6,
  QMBC_ERROR_UNCORRECTABLE = -7,
  // A bug in this library. Free the chip.
  QMBC_ERROR_INTERNAL = -8,
  // Some runs of a power-cut sweep failed.
  QMBC_ERROR_SWEEP = -9,
} QmbcStatus;

typedef enum QmbcOperation {
  QMBC_OP_READ = 0,
  QMBC_OP_PROGRAM = 1,
  QMBC_OP_ERASE = 2,
  QMBC_OP_MARK_BAD = 3,
  // A driver did what the part forbids.
  QMBC_OP_MISTAKE = 4,
  // A driver did what is allowed, and often goes wrong.
  QMBC_OP_CAUTION = 5,
} QmbcOperation;

typedef enum QmbcOutcome {
  QMBC_OUTCOME_OK = 0,
  QMBC_OUTCOME_FAILED = 1,
  QMBC_OUTCOME_FAILED_SILENTLY = 2,
  QMBC_OUTCOME_TORN = 3,
  // A read in which the ECC took wrong data for right.
  QMBC_OUTCOME_MISCORRECTED = 4,
} QmbcOutcome;

// A chip, with its pins.
typedef struct QmbcChip QmbcChip;

typedef struct QmbcConfig {
  // "slc", "mlc", "tlc" or "qlc" for ideal cells, or a shipped profile such as "cai2017-tlc".
  // For a profile or code of your own, make an image with `qmbc-emu create` and open that.
  const char *profile;
  uint32_t blocks;
  uint32_t pages_per_block;
  uint32_t page_size;
  // Protected spare bytes; 0 for the default.
  uint32_t spare_size;
  uint64_t seed;
  // Do to the cells what silicon would, in place of QMBC_ERROR_RULE.
  bool lenient;
} QmbcConfig;

typedef struct QmbcInfo {
  uint32_t blocks;
  uint32_t pages_per_block;
  uint32_t page_size;
  uint32_t spare_size;
  uint32_t raw_page_size;
  uint32_t bits_per_cell;
  // With mode 0.
  uint32_t retry_modes;
  uint64_t reads;
  uint64_t programs;
  uint64_t erases;
  uint64_t senses;
  double busy_us;
} QmbcInfo;

// All zeros is a sound chip. Draws follow from the chip's seed.
typedef struct QmbcFaults {
  // `bad_blocks_length` blocks that leave the factory marked bad; may be NULL if there are none.
  const uint32_t *bad_blocks;
  size_t bad_blocks_length;
  // This many more, drawn at random; never block 0.
  uint32_t bad_block_count;
  // The erases after which a block wears out; 0 for never.
  uint64_t endurance;
  double endurance_spread;
  double program_failure_rate;
  double erase_failure_rate;
  double silent_program_failure_rate;
  double silent_erase_failure_rate;
  double stuck_cell_rate;
  // Cells of each blank page that read as programmed.
  uint32_t blank_flips;
} QmbcFaults;

typedef struct QmbcLogEntry {
  // When it ended: the time aged, plus the time that the chip has been busy.
  double time_us;
  double latency_us;
  enum QmbcOperation operation;
  enum QmbcOutcome outcome;
  // Each is -1 if the entry has none.
  int32_t block;
  int32_t page;
  // What went wrong, in words; empty for most operations.
  char note[320];
} QmbcLogEntry;

// How to sense. All zeros is a plain read.
typedef struct QmbcRetry {
  // A row of the profile's retry table; 0 for none.
  uint32_t mode;
  // Added to the mode's. Entry r - 1 is for reference r, between levels r - 1 and r.
  float offsets[15];
  // A cell this near a reference is not called.
  float guard;
  // Set bit r to leave out reference r.
  uint16_t skipped_references;
} QmbcRetry;

typedef struct QmbcReadInfo {
  bool blank;
  bool rewrite_advised;
  uint32_t senses;
  double latency_us;
} QmbcReadInfo;

typedef struct QmbcReadReport {
  bool blank;
  bool rewrite_advised;
  // BCH took wrong data for right. The pins would pass it on; this read fails.
  bool miscorrected;
  // Bits that BCH mended, or wrong cells that the soft decoder did.
  uint32_t corrections;
  // The most of those bits in one sector; 0 if the ECC has no sectors.
  uint32_t worst_sector;
  // Those that the first search left unknown.
  uint32_t erased_bits;
  uint32_t retries;
  uint32_t senses;
  double latency_us;
} QmbcReadReport;

// All zeros is the part as it is sold.
typedef struct QmbcPartConfig {
  // NULL for SLC cells that wear, under the part's BCH. "slc" is the same without wear. Any other
  // type or shipped profile, such as "tlc" or "cai2017-tlc", puts those cells and a GF(q) LDPC
  // code behind the part's pins.
  const char *profile;
  // Only the first so many; 0 for all. On the SPI bus the others read as marked bad.
  uint32_t blocks;
  // 0 for 1.
  uint64_t seed;
  // As in QmbcConfig. The SPI bus always does what silicon would.
  bool lenient;
} QmbcPartConfig;

typedef struct QmbcPartInfo {
  char name[24];
  uint8_t id[8];
  uint32_t id_length;
  // Otherwise it is parallel, on the ONFI bus.
  bool spi;
  // Of the real part, whatever this chip has.
  uint32_t blocks;
  uint32_t planes;
  // The whole spare area.
  uint32_t oob_size;
  uint32_t programs_per_page;
  uint32_t sector_size;
  // Bits corrected in a sector.
  uint32_t ecc_strength;
} QmbcPartInfo;

typedef struct QmbcWordLine {
  // The scheme's name, without its options.
  char ecc[16];
  // "lsb", "csb", "msb" or "tsb"; empty if the page is no Gray page.
  char page_type[4];
  uint32_t first_page;
  // A cut in the program of one of them can destroy those before it.
  uint32_t pages;
} QmbcWordLine;

// A stage of a run. It returns 0 if all went well, and otherwise, best, qmbc_sweep_fail("why").
// It must not free the chip, which lasts until the run ends. It must return, though it may setjmp
// and have the glue longjmp back to it when power is lost.
typedef int (*QmbcStage)(struct QmbcChip *chip, void *notes, void *context);

// Leave zero what you do not need.
typedef struct QmbcSweep {
  // Starts the firmware and does its work, noting what has been acknowledged. It must do the same
  // on every run. Once power is lost it should return, and what it returns is then ignored.
  QmbcStage workload;
  // Runs after that, with the chip as at power-on: starts the firmware again, and checks the notes.
  // A driver's mistake fails a run only if it is raised, or if this asks qmbc_log_length for it.
  QmbcStage check;
  // Both stages get this many bytes of `notes`, zeroed for each run.
  size_t notes_size;
  // Every callback gets this as it is.
  void *context;
  // How far the cut operation gets, each from 0 to 1. With `depths_length` 0: 0.05, 0.5, 0.66 and
  // 0.95. An SLC page that is cut at 0.66 is nearly right, and only its ECC status tells.
  const double *depths;
  size_t depths_length;
  // An id, such as "seed1-op12-at0.5", to make only that run. An id in the environment variable
  // QMBC_EMU_REPLAY is run first if it has the chip's seed, and ends the sweep if it fails.
  const char *replay;
  // Told of each failed run once the sweep is over.
  void (*on_failure)(const char *id, const char *message, void *context);
} QmbcSweep;

typedef struct QmbcSweepReport {
  // Programs and erases in the workload.
  uint64_t operations;
  uint64_t runs;
  uint64_t failures;
  // Of the first failure; empty if there is none.
  char replay[96];
} QmbcSweepReport;

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

// Why the last failing call on this thread failed. Valid until the next one that fails.
const char *qmbc_last_error(void);

// A command cycle. While the chip is busy, only status (0x70) and reset (0xFF) are allowed.
enum QmbcStatus qmbc_bus_command(struct QmbcChip *chip, uint8_t byte);

enum QmbcStatus qmbc_bus_address(struct QmbcChip *chip, uint8_t byte);

enum QmbcStatus qmbc_bus_write(struct QmbcChip *chip, const uint8_t *data, size_t length);

enum QmbcStatus qmbc_bus_read(struct QmbcChip *chip, uint8_t *data, size_t length);

// Waits for the ready line, in place of polling status.
enum QmbcStatus qmbc_bus_wait(struct QmbcChip *chip);

// Ideal, strict TLC: 64 blocks of 64 pages of 4096 bytes, with seed 1.
struct QmbcConfig qmbc_default_config(void);

// Makes a chip in memory. On failure `*out` is NULL.
enum QmbcStatus qmbc_new(const struct QmbcConfig *config, struct QmbcChip **out);

// The same, with the spare area as a datasheet counts it: `oob_size` bytes, the marker among them.
// Leave `spare_size` 0.
enum QmbcStatus qmbc_new_with_oob(const struct QmbcConfig *config,
                                  uint32_t oob_size,
                                  struct QmbcChip **out);

// Opens an image. Each operation survives a kill once its call returns. A child that is forked
// meanwhile can read the chip through the same pointer, and free it, but not change it.
enum QmbcStatus qmbc_open(const char *path, struct QmbcChip **out);

// Makes a chip in memory that starts with the very cells of `chip`: a cheap snapshot.
enum QmbcStatus qmbc_fork(const struct QmbcChip *chip, struct QmbcChip **out);

// Copies the chip to a new image.
enum QmbcStatus qmbc_save(struct QmbcChip *chip, const char *path, bool overwrite);

// `chip` may be NULL.
void qmbc_free(struct QmbcChip *chip);

enum QmbcStatus qmbc_info(struct QmbcChip *chip, struct QmbcInfo *info);

// Replaces all of the chip's faults.
enum QmbcStatus qmbc_set_faults(struct QmbcChip *chip, const struct QmbcFaults *faults);

// Makes every program of this page fail, with or without saying so.
enum QmbcStatus qmbc_fail_program(struct QmbcChip *chip,
                                  uint32_t block,
                                  uint32_t page,
                                  bool silent);

// Makes every erase of this block fail, with or without saying so.
enum QmbcStatus qmbc_fail_erase(struct QmbcChip *chip, uint32_t block, bool silent);

enum QmbcStatus qmbc_stick_cell(struct QmbcChip *chip,
                                uint32_t block,
                                uint32_t page,
                                uint32_t cell,
                                uint8_t level);

// Adds wear and reads to every block, and lets `days` pass at `celsius`. No data is erased.
enum QmbcStatus qmbc_age(struct QmbcChip *chip,
                         uint64_t pe_cycles,
                         uint64_t reads,
                         double days,
                         double celsius);

// Erases a page's cells with the probabilities `eps`, one for each type from 1 to `bits_per_cell`,
// and makes exactly `wrong` cells read as a neighbouring level. With `types` 0, `eps` may be NULL.
// It replaces all that was injected into the page before, so with `types` and `wrong` both 0 it
// clears the page. It lasts until the block is erased.
enum QmbcStatus qmbc_inject(struct QmbcChip *chip,
                            uint32_t block,
                            uint32_t page,
                            const double *eps,
                            size_t types,
                            uint32_t wrong);

// Makes `count` bits of the raw page read inverted: bit i is bit i % 8 of byte i / 8. They add to
// earlier flips, and last until the block is erased.
enum QmbcStatus qmbc_flip_bits(struct QmbcChip *chip,
                               uint32_t block,
                               uint32_t page,
                               const uint32_t *bits,
                               size_t count);

// Takes power away and restores it: registers are as at power-on. A program or erase that the pins
// are still busy with is torn.
enum QmbcStatus qmbc_power_cycle(struct QmbcChip *chip);

// Lets `after` programs or erases finish; the next stops at `progress`, from 0 to 1.
enum QmbcStatus qmbc_cut_power(struct QmbcChip *chip, uint64_t after, float progress);

// Restores power, and calls off a cut that has not come.
enum QmbcStatus qmbc_power_on(struct QmbcChip *chip);

// How many entries the log has, and how many of them are a driver's mistakes. It keeps the latest
// 100,000, and never drops the first 100 mistakes. `entries` and `mistakes` may be NULL.
enum QmbcStatus qmbc_log_length(struct QmbcChip *chip, size_t *entries, size_t *mistakes);

// Index 0 is the oldest.
enum QmbcStatus qmbc_log_entry(struct QmbcChip *chip, size_t index, struct QmbcLogEntry *entry);

enum QmbcStatus qmbc_clear_log(struct QmbcChip *chip);

// Programs a page through the ECC. Short data and spare bytes are padded with 0xFF.
enum QmbcStatus qmbc_program(struct QmbcChip *chip,
                             uint32_t block,
                             uint32_t page,
                             const uint8_t *data,
                             size_t data_length,
                             const uint8_t *spare,
                             size_t spare_length);

// Senses a page once and decodes it, into `page_size` bytes of `data` and `spare_size` of `spare`.
// On QMBC_ERROR_UNCORRECTABLE they are left untouched. `retry`, `spare` and `info` may be NULL.
enum QmbcStatus qmbc_read(struct QmbcChip *chip,
                          uint32_t block,
                          uint32_t page,
                          const struct QmbcRetry *retry,
                          uint8_t *data,
                          uint8_t *spare,
                          struct QmbcReadInfo *info);

// qmbc_read under a `policy`, one of QMBC_READ_*, and with a fuller report. The ladder takes no
// `retry`. BCH stands for every decoder, and with a part's own the ladder reads only once.
enum QmbcStatus qmbc_read_with(struct QmbcChip *chip,
                               uint32_t block,
                               uint32_t page,
                               uint32_t policy,
                               const struct QmbcRetry *retry,
                               uint8_t *data,
                               uint8_t *spare,
                               struct QmbcReadReport *report);

// Programs up to `raw_page_size` bytes with no checksum, scrambler or ECC.
enum QmbcStatus qmbc_program_raw(struct QmbcChip *chip,
                                 uint32_t block,
                                 uint32_t page,
                                 const uint8_t *data,
                                 size_t length);

// Reads `raw_page_size` bytes as sensed, and as many of `unknown`: a one for each bit that the
// search did not reach. `retry` and `unknown` may be NULL.
enum QmbcStatus qmbc_read_raw(struct QmbcChip *chip,
                              uint32_t block,
                              uint32_t page,
                              const struct QmbcRetry *retry,
                              uint8_t *data,
                              uint8_t *unknown);

enum QmbcStatus qmbc_erase(struct QmbcChip *chip, uint32_t block);

// Writes the bad-block marker. This works even on a block that fails.
enum QmbcStatus qmbc_mark_bad(struct QmbcChip *chip, uint32_t block);

enum QmbcStatus qmbc_is_bad(struct QmbcChip *chip, uint32_t block, bool *bad);

// The name of each shipped part, from index 0 on, and then NULL.
const char *qmbc_part_name(size_t index);

// Makes a part in memory: a shipped one by name, such as "W25N01GV", or the one in a part file.
// `config` may be NULL. On failure `*out` is NULL.
enum QmbcStatus qmbc_new_part(const char *part,
                              const struct QmbcPartConfig *config,
                              struct QmbcChip **out);

// QMBC_ERROR_INPUT if the chip is no part.
enum QmbcStatus qmbc_part_info(struct QmbcChip *chip, struct QmbcPartInfo *info);

// qmbc_new with a scheme: "qary", "bch", "ldpc" or "ldpc-wordline", with any options, as in
// "bch(strength=40)"; NULL for the default. An `oob_size` other than 0 is qmbc_new_with_oob's.
enum QmbcStatus qmbc_new_with_ecc(const struct QmbcConfig *config,
                                  const char *ecc,
                                  uint32_t oob_size,
                                  struct QmbcChip **out);

// qmbc_new_part with such a scheme behind the part's pins.
enum QmbcStatus qmbc_new_part_with_ecc(const char *part,
                                       const struct QmbcPartConfig *config,
                                       const char *ecc,
                                       struct QmbcChip **out);

// The word line that `page` of any block is on.
enum QmbcStatus qmbc_word_line(struct QmbcChip *chip,
                               uint32_t page,
                               struct QmbcWordLine *word_line);

// One chip select: sends `tx_length` bytes, then reads `rx_length`. A buffer of no bytes may be NULL.
//
// A driver's mistake does what it does on silicon, is named in the log, and returns QMBC_OK; see
// qmbc_spi_raise_mistakes. Without power, every SPI call returns QMBC_ERROR_POWER_LOSS and reads
// 0xFF, which looks busy: pass the error on or longjmp, or the driver will poll for ever. After a
// million such calls, a line on standard error says so.
enum QmbcStatus qmbc_spi_transfer(struct QmbcChip *chip,
                                  const uint8_t *tx,
                                  size_t tx_length,
                                  uint8_t *rx,
                                  size_t rx_length);

// Pulls chip select low, for a driver that moves that pin itself or sends a command in pieces.
enum QmbcStatus qmbc_spi_select(struct QmbcChip *chip);

// Clocks `length` bytes in both directions. With `tx` NULL it sends 0xFF, and with `rx` NULL it
// drops what comes back. They may be the same buffer.
enum QmbcStatus qmbc_spi_exchange(struct QmbcChip *chip,
                                  const uint8_t *tx,
                                  uint8_t *rx,
                                  size_t length);

// Lets chip select go, which is when most commands take effect. If it is high, nothing happens.
enum QmbcStatus qmbc_spi_deselect(struct QmbcChip *chip);

// Call this where the driver sleeps. Otherwise only reading the status passes time.
enum QmbcStatus qmbc_spi_delay(struct QmbcChip *chip, double microseconds);

// With `raise`, the call in which a driver makes a mistake has its effect and then returns
// QMBC_ERROR_BUS, and qmbc_last_error() names the mistake. Forks and sweeps inherit this.
enum QmbcStatus qmbc_spi_raise_mistakes(struct QmbcChip *chip, bool raise);

// For a stage to return: `return qmbc_sweep_fail("sector 3 has old data");`. `why` may be NULL.
int qmbc_sweep_fail(const char *why);

// Runs the workload uncut, then with each program and erase in turn cut at each depth, every time
// on a fork of `chip`, and then the check. If a run fails it returns QMBC_ERROR_SWEEP, and
// qmbc_last_error() has the first failures: each with its id, its reason, and what the log says of
// the driver. `report` may be NULL.
enum QmbcStatus qmbc_sweep_power_cuts(const struct QmbcChip *chip,
                                      const struct QmbcSweep *sweep,
                                      struct QmbcSweepReport *report);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* QMBC_H */
