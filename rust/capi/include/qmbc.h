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
  // The bus got a byte that its state does not allow.
  QMBC_ERROR_BUS = -6,
  QMBC_ERROR_UNCORRECTABLE = -7,
  // A bug in this library. Free the chip.
  QMBC_ERROR_INTERNAL = -8,
} QmbcStatus;

// A chip, with its ONFI bus.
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

// Lets `after` programs or erases finish; the next stops at `progress`, from 0 to 1.
enum QmbcStatus qmbc_cut_power(struct QmbcChip *chip, uint64_t after, float progress);

// Restores power, and calls off a cut that has not come.
enum QmbcStatus qmbc_power_on(struct QmbcChip *chip);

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

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* QMBC_H */
