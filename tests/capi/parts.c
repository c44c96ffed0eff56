// Parts, the SPI bus, read policies and the log.

#include "cases.h"

#define SEND(chip, ...) \
    qmbc_spi_transfer(chip, (uint8_t[]){__VA_ARGS__}, sizeof((uint8_t[]){__VA_ARGS__}), NULL, 0)

enum { BUSY = 0x01, ERASE_FAILED = 0x04 };

static uint8_t written[4096], data[4096];

static uint8_t feature(QmbcChip *chip, uint8_t address) {
    uint8_t value;
    OK(qmbc_spi_transfer(chip, (uint8_t[]){0x0F, address}, 2, &value, 1));
    return value;
}

static void program(QmbcChip *chip, uint32_t page) {
    QmbcInfo info;
    OK(qmbc_info(chip, &info));
    for (size_t i = 0; i < sizeof written; i++) written[i] = (uint8_t)(i * 7 + i / 256);
    OK(qmbc_program(chip, 0, page, written, info.page_size, NULL, 0));
}

// Of page 0. Data that comes back must be right.
static QmbcStatus read_with(QmbcChip *chip, uint32_t policy, QmbcReadReport *report) {
    memset(data, 0, sizeof data);
    QmbcStatus status = qmbc_read_with(chip, 0, 0, policy, NULL, data, NULL, report);
    assert((memcmp(data, written, 2048) == 0) == (status == QMBC_OK));
    return status;
}

static QmbcChip *new_programmed(const char *profile) {
    QmbcChip *chip;
    QmbcConfig config = qmbc_default_config();
    config.profile = profile;
    OK(qmbc_new(&config, &chip));
    program(chip, 0);
    return chip;
}

static void print_part(const char *part) {
    QmbcChip *chip;
    QmbcPartInfo info;
    QmbcInfo whole;
    OK(qmbc_new_part(part, NULL, &chip));
    OK(qmbc_part_info(chip, &info));
    OK(qmbc_info(chip, &whole));
    assert(whole.blocks == info.blocks);
    printf("%s ", info.name);
    for (uint32_t i = 0; i < info.id_length; i++) printf("%02x", info.id[i]);
    printf(" %d %u %u %u %u %u %u\n", info.spi, info.blocks, info.planes, info.oob_size,
           info.programs_per_page, info.sector_size, info.ecc_strength);
    qmbc_free(chip);
}

static void shipped_parts(void) {
    for (size_t i = 0; qmbc_part_name(i); i++) print_part(qmbc_part_name(i));
}

static void part_file(void) { print_part(arguments[0]); }

static void test_what_is_no_spi_part_is_refused(void) {
    QmbcChip *chip = new_programmed("tlc");
    QmbcPartInfo info;
    REFUSED(qmbc_part_info(chip, &info), "no part");
    REFUSED(SEND(chip, 0xFF), "no SPI pins");
    qmbc_free(chip);
    REFUSED(qmbc_new_part("W25", NULL, &chip), "W25N01GV");
    assert(chip == NULL && qmbc_part_name(SIZE_MAX) == NULL);
    REFUSED(qmbc_new_part(NULL, NULL, &chip), "part");
    REFUSED(qmbc_new_part("W25N01GV", NULL, NULL), "out");
    REFUSED(qmbc_new_part("W25N01GV", &(QmbcPartConfig){.blocks = 1025}, &chip), "1024");
    REFUSED(qmbc_new_part("W25N01GV", &(QmbcPartConfig){.profile = "plc"}, &chip), "cai2017-tlc");
    chip = new_part("MT29F2G08ABAEA", NULL, 4);
    REFUSED(qmbc_part_info(chip, NULL), "info");
    REFUSED(qmbc_spi_select(chip), "parallel");
    qmbc_free(chip);
}

static void test_a_part_takes_its_config(void) {
    for (int lenient = 0; lenient < 2; lenient++) {
        QmbcChip *chip;
        QmbcInfo info;
        QmbcPartInfo part;
        const QmbcPartConfig config = {.profile = "tlc", .blocks = 8, .lenient = lenient};
        OK(qmbc_new_part("W25N01GV", &config, &chip));
        OK(qmbc_info(chip, &info));
        OK(qmbc_part_info(chip, &part));
        assert(info.blocks == 8 && info.bits_per_cell == 3 && part.blocks == 1024);
        program(chip, 1);
        GIVES(qmbc_program(chip, 0, 0, data, 1, NULL, 0), lenient ? QMBC_OK : QMBC_ERROR_RULE, NULL);
        qmbc_free(chip);
    }
}

static void test_the_parameter_page_has_the_oob_size(void) {
    QmbcChip *chip;
    QmbcConfig config = qmbc_default_config();
    OK(qmbc_new_with_oob(&config, 64, &chip));
    OK(qmbc_bus_command(chip, 0xEC));
    OK(qmbc_bus_address(chip, 0));
    OK(qmbc_bus_wait(chip));
    OK(qmbc_bus_read(chip, data, 256));
    assert(data[84] == 64 && data[85] == 0);
    qmbc_free(chip);
    config.spare_size = 16;
    REFUSED(qmbc_new_with_oob(&config, 64, &chip), "spare_size");
    assert(chip == NULL);
    REFUSED(qmbc_new_with_oob(NULL, 64, &chip), "config");
}

static void test_a_command_in_pieces_is_the_same_as_in_one(void) {
    QmbcChip *chip = new_part("W25N01GV", NULL, 4);
    uint8_t both[] = {0x9F, 0, 0, 0, 0}, id[3], piece[5];
    OK(qmbc_spi_transfer(chip, both, 2, id, sizeof id));
    OK(qmbc_spi_select(chip));
    OK(qmbc_spi_exchange(chip, both, both, sizeof both));
    OK(qmbc_spi_deselect(chip));
    OK(qmbc_spi_deselect(chip));
    assert(memcmp(id, "\xEF\xAA\x21", 3) == 0 && memcmp(both + 2, id, 3) == 0);

    OK(qmbc_spi_select(chip));
    OK(qmbc_spi_exchange(chip, (uint8_t[]){0x02, 0}, NULL, 2));
    OK(qmbc_spi_exchange(chip, (uint8_t[]){0, 'a', 'b'}, NULL, 3));
    OK(qmbc_spi_exchange(chip, NULL, NULL, 2));
    OK(qmbc_spi_exchange(chip, (uint8_t[]){'c'}, NULL, 1));
    OK(qmbc_spi_deselect(chip));
    OK(qmbc_spi_transfer(chip, (uint8_t[]){0x03, 0, 0, 0}, 4, piece, sizeof piece));
    assert(memcmp(piece, (uint8_t[]){'a', 'b', 0xFF, 0xFF, 'c'}, 5) == 0 && mistakes(chip) == 0);

    OK(qmbc_spi_transfer(chip, NULL, 0, NULL, 0));
    REFUSED(qmbc_spi_transfer(chip, NULL, 1, NULL, 0), "tx");
    REFUSED(qmbc_spi_transfer(chip, both, 1, NULL, 1), "rx");
    REFUSED(qmbc_spi_exchange(chip, NULL, NULL, SIZE_MAX), "length");
    REFUSED(qmbc_spi_deselect(NULL), "chip");
    qmbc_free(chip);
}

static void test_a_mistake_is_logged_and_can_be_raised(void) {
    QmbcChip *chip = new_part("GD5F1GQ5UE", NULL, 4), *twin;
    QmbcLogEntry entry;
    OK(SEND(chip, 0xD8, 0, 0, 64));
    OK(qmbc_log_entry(chip, 0, &entry));
    assert(entry.operation == QMBC_OP_MISTAKE && entry.block == 1);
    assert(strstr(entry.note, "no write enable"));

    OK(qmbc_spi_raise_mistakes(chip, true));
    OK(qmbc_fork(chip, &twin));
    OK(SEND(twin, 0x06));
    GIVES(SEND(twin, 0xD8, 0, 0, 64), QMBC_ERROR_BUS, "the block is locked");
    assert(feature(twin, 0xC0) == ERASE_FAILED);
    GIVES(qmbc_spi_exchange(chip, NULL, NULL, 1), QMBC_ERROR_BUS, "chip select high");
    OK(qmbc_spi_raise_mistakes(chip, false));
    OK(SEND(chip, 0x77));
    OK(qmbc_log_entry(chip, 2, &entry));
    assert(mistakes(chip) == 3 && entry.block == -1 && entry.page == -1);
    REFUSED(qmbc_spi_raise_mistakes(NULL, true), "chip");
    qmbc_free(twin);
    qmbc_free(chip);
}

static void test_a_delay_passes_the_time_of_an_erase(void) {
    QmbcChip *chip = new_part("W25N01GV", NULL, 4);
    OK(SEND(chip, 0x1F, 0xA0, 0));
    for (int delay_us = 2499; delay_us <= 2500; delay_us++) {
        OK(SEND(chip, 0x06));
        OK(SEND(chip, 0xD8, 0, 0, 0));
        OK(qmbc_spi_delay(chip, delay_us));
        assert((feature(chip, 0xC0) & BUSY) == (delay_us < 2500));
    }
    assert(mistakes(chip) == 0);
    REFUSED(qmbc_spi_delay(chip, -1), "delay");
    qmbc_free(chip);
}

static void test_power_takes_the_registers_and_leaves_the_data(void) {
    QmbcChip *chip = new_part("W25N01GV", NULL, 4);
    uint8_t status = 0;
    program(chip, 0);
    OK(SEND(chip, 0x1F, 0xA0, 0));
    assert(feature(chip, 0xA0) == 0);
    OK(qmbc_power_cycle(chip));
    assert(feature(chip, 0xA0) == 0x7C);
    OK(read_with(chip, QMBC_READ_PLAIN, NULL));

    OK(qmbc_cut_power(chip, 0, 0.5f));
    OK(SEND(chip, 0x1F, 0xA0, 0));
    OK(SEND(chip, 0x06));
    GIVES(SEND(chip, 0xD8, 0, 0, 64), QMBC_ERROR_POWER_LOSS, "erase of block 1");
    GIVES(qmbc_spi_transfer(chip, (uint8_t[]){0x0F, 0xC0}, 2, &status, 1), QMBC_ERROR_POWER_LOSS, "power");
    assert(status == 0xFF);
    OK(qmbc_power_cycle(chip));
    assert(feature(chip, 0xA0) == 0x7C);
    REFUSED(qmbc_power_cycle(NULL), "chip");
    qmbc_free(chip);
}

static void test_flips_add_up_and_are_counted_by_sector(void) {
    QmbcChip *chip = new_part("GD5F1GQ5UE", NULL, 4);
    QmbcReadReport report;
    program(chip, 0);
    OK(qmbc_flip_bits(chip, 0, 0, (uint32_t[]){9, 15}, 2));
    OK(qmbc_read_raw(chip, 0, 0, NULL, data, NULL));
    assert((data[1] ^ written[1]) == 0x82 && memcmp(data + 2, written + 2, 2046) == 0);
    flip(chip, 0, 3, 0, 4);
    for (uint32_t policy = QMBC_READ_LADDER; policy <= QMBC_READ_ML; policy++) {
        OK(read_with(chip, policy, &report));
        assert(report.corrections == 6 && report.worst_sector == 4 && report.rewrite_advised);
    }
    flip(chip, 0, 3, 4, 1);
    GIVES(read_with(chip, QMBC_READ_LADDER, &report), QMBC_ERROR_UNCORRECTABLE, "block 0 page 0");
    assert(!report.miscorrected);
    REFUSED(qmbc_flip_bits(chip, 0, 0, (uint32_t[]){8 * (2048 + 128)}, 1), "17408");
    REFUSED(qmbc_flip_bits(chip, 0, 0, NULL, 1), "bits");
    OK(qmbc_erase(chip, 0));
    OK(qmbc_read_with(chip, 0, 0, QMBC_READ_PLAIN, NULL, data, NULL, &report));
    assert(report.blank && report.corrections == 0);
    qmbc_free(chip);
}

// A code that mends one bit takes about half of all triples for one.
static void test_a_miscorrection_fails_the_read_and_passes_the_pins(void) {
    QmbcChip *chip = new_part("W25N01GV", NULL, 4);
    QmbcReadReport report = {0};
    QmbcLogEntry entry;
    for (uint32_t first = 0; !report.miscorrected; first++) {
        assert(first < 40);
        OK(qmbc_erase(chip, 0));
        program(chip, 0);
        flip(chip, 0, 0, first, 3);
        OK(qmbc_clear_log(chip));
        GIVES(read_with(chip, QMBC_READ_PLAIN, &report), QMBC_ERROR_UNCORRECTABLE, NULL);
    }
    assert(strstr(qmbc_last_error(), "miscorrected"));
    OK(qmbc_log_entry(chip, 0, &entry));
    assert(entry.outcome == QMBC_OUTCOME_MISCORRECTED && strstr(entry.note, "is wrong"));
    OK(SEND(chip, 0x13, 0, 0, 0));
    OK(qmbc_spi_delay(chip, 100));
    OK(qmbc_spi_transfer(chip, (uint8_t[]){0x03, 0, 0, 0}, 4, data, 2048));
    assert(feature(chip, 0xC0) == 0x10 && memcmp(data, written, 2048) != 0);
    qmbc_free(chip);
}

static void test_the_ladder_rescues_what_a_plain_read_loses(void) {
    QmbcChip *chip = new_programmed("cai2017-tlc");
    QmbcReadReport plain, ladder;
    OK(qmbc_age(chip, 6000, 0, 1500, 30));
    GIVES(read_with(chip, QMBC_READ_PLAIN, &plain), QMBC_ERROR_UNCORRECTABLE, "retry mode");
    OK(read_with(chip, QMBC_READ_LADDER, &ladder));
    assert(plain.retries == 0 && ladder.retries > 0 && ladder.corrections > 0);
    assert(ladder.senses > plain.senses && ladder.latency_us > plain.latency_us);
    const QmbcRetry retry = {.mode = 1};
    REFUSED(qmbc_read_with(chip, 0, 0, QMBC_READ_LADDER, &retry, data, NULL, NULL), "retry");
    REFUSED(qmbc_read_with(chip, 0, 0, 4, NULL, data, NULL, NULL), "policy is 4");
    REFUSED(qmbc_read_with(chip, 0, 0, QMBC_READ_ML, NULL, NULL, NULL, NULL), "data");
    qmbc_free(chip);
}

static void test_ml_rescues_what_the_set_decoder_loses(void) {
    QmbcChip *chip = new_programmed("tlc");
    QmbcReadReport set, ml;
    double eps[3] = {0};
    do {
        eps[2] += 0.002;
        OK(qmbc_inject(chip, 0, 0, eps, 3, 0));
    } while (read_with(chip, QMBC_READ_SET, &set) == QMBC_OK);
    OK(read_with(chip, QMBC_READ_ML, &ml));
    assert(ml.erased_bits > 0 && ml.erased_bits == set.erased_bits);
    qmbc_free(chip);
}

static void test_only_the_soft_decoder_mends_wrong_cells(void) {
    QmbcChip *chip = new_programmed("tlc");
    QmbcReadReport report;
    OK(qmbc_inject(chip, 0, 0, NULL, 0, 5));
    GIVES(read_with(chip, QMBC_READ_SET, NULL), QMBC_ERROR_UNCORRECTABLE, NULL);
    OK(read_with(chip, QMBC_READ_PLAIN, &report));
    assert(report.corrections == 5 && report.worst_sector == 0 && report.erased_bits == 0);
    qmbc_free(chip);
}

static void test_the_log_has_each_operation_in_order(void) {
    QmbcChip *chip = new_part("W25N01GV", NULL, 4);
    program(chip, 0);
    flip(chip, 0, 0, 0, 2);
    OK(SEND(chip, 0x13, 0, 0, 0));
    OK(qmbc_spi_delay(chip, 100));
    OK(SEND(chip, 0x03, 0, 0, 0));
    OK(qmbc_fail_erase(chip, 1, true));
    OK(qmbc_erase(chip, 1));
    OK(qmbc_mark_bad(chip, 2));
    OK(qmbc_cut_power(chip, 0, 0.5f));
    GIVES(qmbc_erase(chip, 3), QMBC_ERROR_POWER_LOSS, NULL);
    const QmbcLogEntry expected[] = {
        {320, 320, QMBC_OP_PROGRAM, QMBC_OUTCOME_OK, 0, 0, ""},
        {330, 10, QMBC_OP_READ, QMBC_OUTCOME_FAILED, 0, 0, ""},
        {330, 0, QMBC_OP_CAUTION, QMBC_OUTCOME_OK, 0, 0, "the data of block 0 page 0 was read out"},
        {2830, 2500, QMBC_OP_ERASE, QMBC_OUTCOME_FAILED_SILENTLY, 1, -1, ""},
        {3150, 320, QMBC_OP_MARK_BAD, QMBC_OUTCOME_OK, 2, -1, ""},
        {4400, 1250, QMBC_OP_ERASE, QMBC_OUTCOME_TORN, 3, -1, ""},
    };
    QmbcLogEntry entry;
    size_t length;
    OK(qmbc_log_length(chip, &length, NULL));
    assert(length == LENGTH(expected) && mistakes(chip) == 0);
    for (const QmbcLogEntry *wanted = expected; wanted < expected + length; wanted++) {
        OK(qmbc_log_entry(chip, (size_t)(wanted - expected), &entry));
        assert(entry.time_us == wanted->time_us && entry.latency_us == wanted->latency_us);
        assert(entry.operation == wanted->operation && entry.outcome == wanted->outcome);
        assert(entry.block == wanted->block && entry.page == wanted->page);
        assert(strstr(entry.note, wanted->note) && !*entry.note == !*wanted->note);
    }
    REFUSED(qmbc_log_entry(chip, length, &entry), "6");
    REFUSED(qmbc_log_entry(chip, 0, NULL), "entry");
    OK(qmbc_clear_log(chip));
    OK(qmbc_log_length(chip, &length, NULL));
    assert(length == 0);
    qmbc_free(chip);
}

static void test_every_scheme_is_made_and_read(void) {
    const char *schemes[] = {NULL, "bch(strength=40)", "ldpc", "LDPC_wordline"};
    const char *names[] = {"qary", "bch", "ldpc", "ldpc-wordline"}, *types[] = {"", "csb", "csb", ""};
    QmbcConfig config = qmbc_default_config();
    config.profile = "cai2017-tlc", config.page_size = 2048;
    for (size_t i = 0; i < 2 * LENGTH(schemes); i++) {
        QmbcChip *chip;
        QmbcWordLine line;
        const QmbcPartConfig cells = {.profile = config.profile, .blocks = 1};
        OK(i % 2 ? qmbc_new_part_with_ecc("MT29F1G01ABAFD", &cells, schemes[i / 2], &chip)
                 : qmbc_new_with_ecc(&config, schemes[i / 2], 64, &chip));
        OK(qmbc_word_line(chip, 4, &line));
        assert(!strcmp(line.ecc, names[i / 2]) && !strcmp(line.page_type, types[i / 2]));
        assert(*line.page_type ? line.first_page == 3 && line.pages == 3 : line.pages == 1);
        REFUSED(qmbc_word_line(chip, 64, &line), "page is 64");
        for (uint32_t page = 0; page < 3; page++) program(chip, page);
        QmbcReadReport report;
        OK(read_with(chip, QMBC_READ_LADDER, &report));
        assert(report.senses == (*line.page_type ? 2 : 7));
        qmbc_free(chip);
    }
    QmbcChip *chip;
    REFUSED(qmbc_new_with_ecc(&config, "hamming", 0, &chip), "choose from qary, bch");
}

static void test_a_cut_in_an_upper_page_takes_the_lower(void) {
    QmbcChip *chip;
    QmbcConfig config = qmbc_default_config();
    config.profile = "mlc";
    OK(qmbc_new_with_ecc(&config, "bch", 0, &chip));
    program(chip, 0);
    OK(qmbc_cut_power(chip, 0, 0.5f));
    GIVES(qmbc_program(chip, 0, 1, written, 1, NULL, 0), QMBC_ERROR_POWER_LOSS, "destroyed page 0");
    OK(qmbc_power_on(chip));
    GIVES(read_with(chip, QMBC_READ_LADDER, NULL), QMBC_ERROR_UNCORRECTABLE, "page 0");
    qmbc_free(chip);
}

int main(int count, char **words) {
    const Case cases[] = {
        CASE(shipped_parts),
        CASE(part_file),
        CASE(test_what_is_no_spi_part_is_refused),
        CASE(test_a_part_takes_its_config),
        CASE(test_the_parameter_page_has_the_oob_size),
        CASE(test_a_command_in_pieces_is_the_same_as_in_one),
        CASE(test_a_mistake_is_logged_and_can_be_raised),
        CASE(test_a_delay_passes_the_time_of_an_erase),
        CASE(test_power_takes_the_registers_and_leaves_the_data),
        CASE(test_flips_add_up_and_are_counted_by_sector),
        CASE(test_a_miscorrection_fails_the_read_and_passes_the_pins),
        CASE(test_the_ladder_rescues_what_a_plain_read_loses),
        CASE(test_ml_rescues_what_the_set_decoder_loses),
        CASE(test_only_the_soft_decoder_mends_wrong_cells),
        CASE(test_the_log_has_each_operation_in_order),
        CASE(test_every_scheme_is_made_and_read),
        CASE(test_a_cut_in_an_upper_page_takes_the_lower),
    };
    return count < 2 || run_case(cases, LENGTH(cases), words);
}
