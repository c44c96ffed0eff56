// The example's driver and wear-levelling layer. The arguments are a part, and perhaps a profile.

#include "cases.h"
#include "wear.h"

enum { WORDS = WEAR_SECTOR_SIZE / 4 };

static QmbcChip *chip;
static Wear wear;
static uint32_t versions[WEAR_SECTORS], writes, data[WORDS];

static const uint32_t *pattern(uint32_t version) {
    static uint32_t words[WORDS];
    for (uint32_t i = 0; i < WORDS; i++) words[i] = ~(version * 0x9E3779B1u * (i + 1));
    return words;
}

static bool holds(uint32_t sector, uint32_t version) {
    return wear_read(&wear, sector, data) == NAND_OK && !memcmp(data, pattern(version), sizeof data);
}

static NandStatus put(uint32_t sector) {
    NandStatus status = wear_write(&wear, sector, pattern(++writes));
    if (status == NAND_OK) versions[sector] = writes;
    return status;
}

static void put_all(uint32_t first, uint32_t end) {
    while (first < end) OK(put(first++));
}

static void remount(void) {
    OK(qmbc_power_cycle(chip));
    OK(wear_mount(&wear, chip));
}

static void remount_and_verify(void) {
    remount();
    for (uint32_t sector = 0; sector < WEAR_SECTORS; sector++) assert(holds(sector, versions[sector]));
}

static uint32_t draw(uint32_t bound) {
    static uint64_t state;
    state = state * 6364136223846793005u + 1442695040888963407u;
    return (uint32_t)(state >> 33) % bound;
}

static char grade_of_page(uint32_t row) {
    memset(data, 0, sizeof data);
    NandStatus grade = nand_read(&wear.nand, row, data, NULL);
    assert(memcmp(data, pattern(1), sizeof data) == 0 || (grade < NAND_OK && data[0] == 0));
    return *nand_describe(grade);
}

// Prints a letter for each count of flips, up to the first that is uncorrectable.
static void grades_of_flips(void) {
    assert(strcmp(wear.nand.part->name, arguments[0]) == 0);
    OK(nand_program(&wear.nand, 64, pattern(1), NULL));
    for (uint32_t count = 0; putchar(grade_of_page(64)) != 'u'; count++) flip(chip, 64, 2, count, 1);
}

// The same, as erasures of all three types grow.
static void grades_of_erasures(void) {
    OK(nand_program(&wear.nand, 64, pattern(1), NULL));
    for (double share = 0.005; putchar(grade_of_page(64)) != 'u'; share += 0.005)
        OK(qmbc_inject(chip, 1, 0, (double[]){share, share / 4, share / 16}, 3, 0));
}

// Prints the erases of each block, as the chip's log has them. Half of the sectors never change.
static void erases(void) {
    uint32_t counts[WEAR_BLOCKS] = {0};
    size_t length;
    put_all(0, WEAR_SECTORS);
    for (int start = 0; start < 7; start++) {
        for (int i = 0; i < 1400; i++) OK(put(draw(8) ? draw(8) : draw(WEAR_SECTORS / 2)));
        remount();
    }
    remount_and_verify();
    OK(qmbc_log_length(chip, &length, NULL));
    for (size_t i = 0; i < length; i++) {
        QmbcLogEntry entry;
        OK(qmbc_log_entry(chip, i, &entry));
        counts[entry.block] += entry.operation == QMBC_OP_ERASE;
    }
    for (int block = 0; block < WEAR_BLOCKS; block++) printf("%u\n", counts[block]);
}

static void test_bad_blocks_are_skipped_and_failing_ones_emptied(void) {
    OK(qmbc_set_faults(chip, &(QmbcFaults){.bad_blocks = (uint32_t[]){1}, .bad_blocks_length = 1}));
    OK(qmbc_fail_erase(chip, 2, false));
    OK(qmbc_fail_program(chip, 3, 0, false));
    OK(qmbc_fail_program(chip, 4, 20, false));
    put_all(0, 200);
    for (uint32_t block = 0; block < 6; block++) {
        bool bad, seen;
        OK(qmbc_is_bad(chip, block, &bad));
        OK(nand_is_bad(&wear.nand, block, &seen));
        assert(bad == (block >= 1 && block <= 4) && seen == bad);
    }
    for (uint32_t sector = 0; sector < 200; sector++) assert(wear.state.rows[sector] / 64 != 4);
    remount_and_verify();
}

static void test_a_chip_that_wears_out_keeps_its_data(void) {
    NandStatus status;
    OK(qmbc_set_faults(chip, &(QmbcFaults){.endurance = 1}));
    while ((status = put(writes % 100)) == NAND_OK) assert(writes < 10000);
    assert(status == NAND_NO_SPACE && writes > 1000);
    OK(qmbc_power_cycle(chip));
    assert(wear_mount(&wear, chip) == NAND_NO_SPACE);
    for (uint32_t sector = 0; sector < 100; sector++) assert(holds(sector, versions[sector]));
}

static void test_a_fading_sector_is_moved_and_a_lost_one_is_an_error(void) {
    QmbcPartInfo part;
    OK(qmbc_part_info(chip, &part));
    put_all(0, 4);
    uint32_t row = wear.state.rows[0];
    flip(chip, row, 1, 0, part.ecc_strength);
    assert(holds(0, versions[0]) && wear.state.rows[0] != row);
    assert(holds(0, versions[0]) && wear.refreshed == 1);
    flip(chip, wear.state.rows[1], 1, 0, part.ecc_strength + 1);
    remount();
    assert(wear_read(&wear, 1, data) == NAND_UNCORRECTABLE && holds(2, versions[2]));
    OK(put(1));
    remount_and_verify();
    assert(put(WEAR_SECTORS) == NAND_OUT_OF_RANGE);
    flip(chip, 64 * wear.head, 0, 0, part.ecc_strength + 1);
    assert(wear_mount(&wear, chip) == NAND_UNCORRECTABLE);
}

static void test_a_miscorrection_is_not_passed_on(void) {
    int passed_by_the_chip = 0;
    put_all(0, 20);
    for (uint32_t sector = 0; sector < 20; sector++) {
        flip(chip, wear.state.rows[sector], 0, sector, 3);
        passed_by_the_chip += nand_read(&wear.nand, wear.state.rows[sector], data, NULL) >= NAND_OK;
        assert(wear_read(&wear, sector, data) == NAND_UNCORRECTABLE);
    }
    assert(passed_by_the_chip > 0);
}

// Unlike a sweep's, these cuts pile up: on a full layer, in its recovery, and at any depth.
static void test_cut_after_cut(void) {
    uint32_t collected = 0;
    put_all(0, WEAR_SECTORS);
    for (int cut = 0; cut < 60; cut++) {
        uint32_t sector;
        OK(qmbc_cut_power(chip, draw(100), (float)(2 + draw(98)) / 100));
        while (put(sector = draw(WEAR_SECTORS)) == NAND_OK) continue;
        collected += wear.collected;
        OK(qmbc_power_on(chip));
        if (cut % 2) {
            OK(qmbc_cut_power(chip, draw(3), (float)(2 + draw(98)) / 100));
            assert(wear_mount(&wear, chip) == NAND_BUS_ERROR);
        }
        remount();
        if (holds(sector, writes)) versions[sector] = writes;
        assert(holds(sector, versions[sector]));
    }
    OK(qmbc_age(chip, 0, 0, 30, 30));
    remount_and_verify();
    assert(collected > 50);
}

int main(int count, char **words) {
    const Case cases[] = {
        CASE(grades_of_flips),
        CASE(grades_of_erasures),
        CASE(erases),
        CASE(test_bad_blocks_are_skipped_and_failing_ones_emptied),
        CASE(test_a_chip_that_wears_out_keeps_its_data),
        CASE(test_a_fading_sector_is_moved_and_a_lost_one_is_an_error),
        CASE(test_a_miscorrection_is_not_passed_on),
        CASE(test_cut_after_cut),
    };
    assert(count > 2);
    chip = new_part(words[2], words[3], WEAR_BLOCKS);
    remount();
    int status = run_case(cases, LENGTH(cases), words);
    assert(mistakes(chip) == 0);
    qmbc_free(chip);
    return status;
}
