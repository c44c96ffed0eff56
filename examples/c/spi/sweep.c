// Cuts power at every program and erase of the wear-levelling layer, on a part of 32 blocks.
//
// There are two sweeps. One starts from a blank chip, and restarts the layer half way. For the other
// the layer first runs once with no cuts, until a new block takes garbage collection and the erase
// of a used one; each run then goes on from that chip and that RAM. It has the next seed, so an id
// says which sweep it is from. Every check mounts afresh.

#include <qmbc.h>
#include <stdio.h>
#include <string.h>
#include <time.h>

#include "wear.h"

static const char USAGE[] =
    "usage: sweep PART [--profile NAME] [--replay ID] [--seed N] [--depth X]... [--days N]\n"
    "  --days: after each check, age the chip, mount it and check again\n";

enum { SECTORS = 48, HOT_SECTORS = 4, MOST_DEPTHS = 100 };
enum { BLANK_WRITES = 4, FILLING_WRITES = 2560, USED_WRITES = 100, LATER_WRITES = 2 };

// What has been acknowledged. A version is the number of the write, and 0 is a blank sector.
typedef struct {
    uint32_t writes, versions[SECTORS];
    bool cut_short;
} Notes;

typedef struct {
    // As the filling left them.
    Wear wear;
    Notes notes;
    double days;
    // The most sectors that garbage collection has copied in a run of the workload.
    uint32_t collected;
} Bench;

static int fail(const char *format, ...) {
    char why[200];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(why, sizeof why, format, arguments);
    va_end(arguments);
    return qmbc_sweep_fail(why);
}

// Most writes go to a few sectors. The rest leave a little live data in every block.
static uint32_t sector_of(uint32_t version) {
    return version % 44 ? version % HOT_SECTORS : HOT_SECTORS + version / 44 % (SECTORS - HOT_SECTORS);
}

static void fill(uint32_t data[WEAR_SECTOR_SIZE / 4], uint32_t version) {
    uint32_t word = version * 0x9E3779B1u, step = word ^ word >> 15;
    for (int i = 0; i < WEAR_SECTOR_SIZE / 4; i++) data[i] = ~(word += step);
}

static bool holds(const uint32_t *data, uint32_t version) {
    uint32_t expected[WEAR_SECTOR_SIZE / 4];
    fill(expected, version);
    return memcmp(data, expected, sizeof expected) == 0;
}

static int mount(Wear *wear, QmbcChip *chip) {
    NandStatus status = wear_mount(wear, chip);
    return status == NAND_OK ? 0 : fail("mount: %s", nand_describe(status));
}

static int write_next(Wear *wear, Notes *notes) {
    uint32_t data[WEAR_SECTOR_SIZE / 4], version = ++notes->writes, sector = sector_of(version);
    fill(data, version);
    NandStatus status = wear_write(wear, sector, data);
    notes->cut_short = status != NAND_OK;
    if (notes->cut_short) return fail("write of sector %u: %s", sector, nand_describe(status));
    notes->versions[sector] = version;
    return 0;
}

// The write that was cut may have happened or not, but what is read once must stay.
static int verify(Wear *wear, Notes *notes, uint32_t sector) {
    uint32_t data[WEAR_SECTOR_SIZE / 4];
    NandStatus status = wear_read(wear, sector, data);
    if (status != NAND_OK) return fail("read of sector %u: %s", sector, nand_describe(status));
    if (notes->cut_short && sector == sector_of(notes->writes) && holds(data, notes->writes))
        notes->versions[sector] = notes->writes;
    return holds(data, notes->versions[sector]) ? 0 : fail("sector %u has wrong data", sector);
}

static int mount_and_verify(Wear *wear, Notes *notes, QmbcChip *chip) {
    int failed = mount(wear, chip);
    for (uint32_t sector = 0; !failed && sector < SECTORS; sector++)
        failed = verify(wear, notes, sector);
    return failed;
}

static int write_many(Wear *wear, Notes *notes, int count) {
    int failed = 0;
    while (!failed && count--) failed = write_next(wear, notes);
    return failed;
}

static int blank_workload(QmbcChip *chip, void *notes, void *context) {
    (void)context;
    Wear wear;
    int failed = 0;
    for (int start = 0; !failed && start < 2; start++) {
        failed = mount(&wear, chip);
        if (!failed) failed = write_many(&wear, notes, BLANK_WRITES);
    }
    return failed;
}

static int used_workload(QmbcChip *chip, void *notes, void *context) {
    Bench *bench = context;
    Wear wear = bench->wear;
    wear.nand.port = chip;
    wear.collected = 0;
    *(Notes *)notes = bench->notes;
    int failed = write_many(&wear, notes, USED_WRITES);
    if (wear.collected > bench->collected) bench->collected = wear.collected;
    return failed;
}

static int check(QmbcChip *chip, void *run_notes, void *context) {
    const Bench *bench = context;
    Notes *notes = run_notes;
    Wear wear;
    size_t mistakes = 0;
    int failed = mount_and_verify(&wear, notes, chip);
    for (int i = 0; !failed && i < LATER_WRITES; i++) {
        failed = write_next(&wear, notes);
        if (!failed) failed = verify(&wear, notes, sector_of(notes->writes));
    }
    if (!failed && bench->days > 0) {
        failed = qmbc_age(chip, 0, 0, bench->days, 30) || qmbc_power_cycle(chip);
        if (!failed) failed = mount_and_verify(&wear, notes, chip);
    }
    if (!failed) failed = qmbc_log_length(chip, NULL, &mistakes);
    return mistakes ? fail("the log has %zu mistakes", mistakes) : failed;
}

static int sweep_chip(const char *part, QmbcPartConfig config, QmbcSweep sweep, double days, bool used) {
    QmbcChip *chip;
    QmbcSweepReport report;
    Bench bench = {.days = days};
    config.seed += used;
    sweep.workload = used ? used_workload : blank_workload;
    sweep.context = &bench;
    int failed = qmbc_new_part(part, &config, &chip) != QMBC_OK;
    if (!failed && used)
        failed = mount(&bench.wear, chip) || write_many(&bench.wear, &bench.notes, FILLING_WRITES);
    clock_t start = clock();
    failed = failed || qmbc_sweep_power_cuts(chip, &sweep, &report);
    double seconds = (double)(clock() - start) / CLOCKS_PER_SEC;
    if (failed) {
        fprintf(stderr, "%s\n", qmbc_last_error());
    } else {
        printf("%s chip: %llu operations, %u sectors collected, %llu run%s passed, %.0f a second\n",
               used ? "used" : "blank", (unsigned long long)report.operations, bench.collected,
               (unsigned long long)report.runs, report.runs == 1 ? "" : "s",
               (double)report.runs / seconds);
    }
    qmbc_free(chip);
    return failed;
}

int main(int count, char **arguments) {
    double depths[MOST_DEPTHS], days = 0;
    QmbcSweep sweep = {.check = check, .notes_size = sizeof(Notes)};
    const char *profile = NULL;
    unsigned long long seed = 1, replayed = 0;
    size_t given = 0;
    bool valid = count % 2 == 0;
    for (int i = 2; valid && i < count; i += 2) {
        const char *option = arguments[i], *value = arguments[i + 1];
        if (!strcmp(option, "--profile")) {
            profile = value;
        } else if (!strcmp(option, "--replay")) {
            sweep.replay = value;
            valid = sscanf(value, "seed%llu", &replayed) == 1;
        } else if (!strcmp(option, "--seed")) {
            valid = sscanf(value, "%llu", &seed) == 1 && seed > 0;
        } else if (!strcmp(option, "--depth")) {
            valid = given < MOST_DEPTHS && sscanf(value, "%lf", &depths[given++]) == 1;
        } else {
            valid = !strcmp(option, "--days") && sscanf(value, "%lf", &days) == 1;
        }
    }
    if (!valid) return fputs(USAGE, stderr), 2;
    const char *part = arguments[1];
    const QmbcPartConfig config = {.profile = profile, .blocks = WEAR_BLOCKS, .seed = seed};
    sweep.depths = depths;
    sweep.depths_length = given;
    if (sweep.replay) return sweep_chip(part, config, sweep, days, replayed != seed);
    return sweep_chip(part, config, sweep, days, false) || sweep_chip(part, config, sweep, days, true);
}
