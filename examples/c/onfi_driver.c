// A NAND driver that knows the chip only through its ONFI bus, as Linux's does: it probes the
// parameter page, skips bad blocks, and steps through read-retry modes when a read fails.
// main() is the test bench: it makes a chip, and ages it between the write and the read.

#include <qmbc.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { STATUS_FAILED = 0x01, STATUS_READY = 0x40, FEATURE_READ_RETRY = 0x89 };

typedef struct {
    QmbcChip *bus;
    uint32_t page_size, spare_size, pages_per_block, blocks;
    unsigned column_cycles, row_cycles, page_bits, retry_modes;
} Nand;

static void must(QmbcStatus status) {
    if (status != QMBC_OK) {
        fprintf(stderr, "error %d: %s\n", status, qmbc_last_error());
        exit(2);
    }
}

static void command(const Nand *nand, uint8_t byte) { must(qmbc_bus_command(nand->bus, byte)); }

static void address(const Nand *nand, uint32_t value, unsigned cycles) {
    for (unsigned i = 0; i < cycles; i++) must(qmbc_bus_address(nand->bus, (uint8_t)(value >> 8 * i)));
}

static void row(const Nand *nand, uint32_t block, uint32_t page) {
    address(nand, block << nand->page_bits | page, nand->row_cycles);
}

static uint8_t wait_ready(const Nand *nand) {
    uint8_t status = 0;
    command(nand, 0x70);
    while (!(status & STATUS_READY)) must(qmbc_bus_read(nand->bus, &status, 1));
    return status;
}

static uint32_t little_endian(const uint8_t *bytes, unsigned count) {
    uint32_t value = 0;
    while (count--) value = value << 8 | bytes[count];
    return value;
}

static uint16_t crc16(const uint8_t *bytes, size_t count) {
    uint16_t crc = 0x4F4E;
    while (count--) {
        crc ^= (uint16_t)(*bytes++ << 8);
        for (int bit = 0; bit < 8; bit++) crc = (uint16_t)(crc << 1 ^ (crc & 0x8000 ? 0x8005 : 0));
    }
    return crc;
}

static bool probe(Nand *nand) {
    uint8_t page[256];
    command(nand, 0xFF);
    wait_ready(nand);
    command(nand, 0x90);
    address(nand, 0x20, 1);
    must(qmbc_bus_read(nand->bus, page, 4));
    if (memcmp(page, "ONFI", 4) != 0) return false;

    command(nand, 0xEC);
    address(nand, 0x00, 1);
    wait_ready(nand);
    command(nand, 0x00);  // back from status to data
    for (int copy = 0; copy < 3; copy++) {
        must(qmbc_bus_read(nand->bus, page, sizeof page));
        if (crc16(page, 254) != little_endian(page + 254, 2)) continue;
        nand->page_size = little_endian(page + 80, 4);
        nand->spare_size = little_endian(page + 84, 2);
        nand->pages_per_block = little_endian(page + 92, 4);
        nand->blocks = little_endian(page + 96, 4);
        nand->column_cycles = page[101] >> 4;
        nand->row_cycles = page[101] & 0xF;
        nand->retry_modes = page[180];
        while (1u << nand->page_bits < nand->pages_per_block) nand->page_bits++;
        return true;
    }
    return false;
}

static bool read_at(const Nand *nand, uint32_t block, uint32_t page, uint32_t column, uint8_t *data,
                    size_t count) {
    command(nand, 0x00);
    address(nand, column, nand->column_cycles);
    row(nand, block, page);
    command(nand, 0x30);
    uint8_t status = wait_ready(nand);
    command(nand, 0x00);
    must(qmbc_bus_read(nand->bus, data, count));
    return !(status & STATUS_FAILED);
}

static bool is_bad(const Nand *nand, uint32_t block) {
    uint8_t marker;
    read_at(nand, block, 0, nand->page_size, &marker, 1);
    return marker != 0xFF;
}

static bool erase(const Nand *nand, uint32_t block) {
    command(nand, 0x60);
    row(nand, block, 0);
    command(nand, 0xD0);
    return !(wait_ready(nand) & STATUS_FAILED);
}

static bool program(const Nand *nand, uint32_t block, uint32_t page, const uint8_t *data) {
    command(nand, 0x80);
    address(nand, 0, nand->column_cycles);
    row(nand, block, page);
    must(qmbc_bus_write(nand->bus, data, nand->page_size));
    command(nand, 0x10);
    return !(wait_ready(nand) & STATUS_FAILED);
}

static void set_retry_mode(const Nand *nand, unsigned mode) {
    const uint8_t value[4] = {(uint8_t)mode};
    command(nand, 0xEF);
    address(nand, FEATURE_READ_RETRY, 1);
    must(qmbc_bus_write(nand->bus, value, sizeof value));
    wait_ready(nand);
}

// Returns the mode that read the page, or -1. The chip is left in mode 0.
static int read_with_retry(const Nand *nand, uint32_t block, uint32_t page, uint8_t *data) {
    int found = -1;
    for (unsigned mode = 0; found < 0 && mode < nand->retry_modes; mode++) {
        if (mode > 0) set_retry_mode(nand, mode);
        if (read_at(nand, block, page, 0, data, nand->page_size)) found = (int)mode;
    }
    if (found != 0) set_retry_mode(nand, 0);
    return found;
}

int main(void) {
    QmbcConfig config = qmbc_default_config();
    config.profile = "cai2017-tlc";
    config.blocks = 128;
    config.pages_per_block = 32;
    const uint32_t factory_bad[] = {1};
    const QmbcFaults faults = {.bad_blocks = factory_bad, .bad_blocks_length = 1};
    Nand nand = {0};
    must(qmbc_new(&config, &nand.bus));
    must(qmbc_set_faults(nand.bus, &faults));

    if (!probe(&nand)) return fputs("no ONFI chip found\n", stderr), 1;
    printf("found %u blocks of %u pages of %u + %u bytes, with %u retry modes\n", nand.blocks,
           nand.pages_per_block, nand.page_size, nand.spare_size, nand.retry_modes);
    uint32_t block = 1;
    while (is_bad(&nand, block)) block++;

    uint8_t *written = malloc(nand.page_size), *read = malloc(nand.page_size);
    if (!written || !read) return fputs("out of memory\n", stderr), 1;
    for (uint32_t i = 0; i < nand.page_size; i++) written[i] = (uint8_t)(i * 7 + i / 256);
    bool ok = erase(&nand, block) && program(&nand, block, 0, written);
    printf("block %u, fresh: read in mode %d\n", block, read_with_retry(&nand, block, 0, read));

    must(qmbc_age(nand.bus, 6000, 0, 1500, 30));
    memset(read, 0, nand.page_size);
    int mode = read_with_retry(&nand, block, 0, read);
    ok = ok && mode >= 0 && memcmp(written, read, nand.page_size) == 0;
    printf("block %u, aged: read in mode %d, data %s\n", block, mode, ok ? "intact" : "lost");

    free(written);
    free(read);
    qmbc_free(nand.bus);
    return ok ? 0 : 1;
}
