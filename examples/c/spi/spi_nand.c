#include "spi_nand.h"

#include <string.h>

enum {
    OP_LOAD = 0x02,
    OP_READ_CACHE = 0x03,
    OP_WRITE_ENABLE = 0x06,
    OP_GET_FEATURE = 0x0F,
    OP_PROGRAM = 0x10,
    OP_READ_PAGE = 0x13,
    OP_SET_FEATURE = 0x1F,
    OP_MACRONIX_FLIPS = 0x7C,
    OP_READ_ID = 0x9F,
    OP_ERASE = 0xD8,
    OP_RESET = 0xFF,
};
enum { PROTECTION = 0xA0, CONFIGURATION = 0xB0, STATUS = 0xC0, GIGADEVICE_FLIPS = 0xF0 };
enum { BUSY = 0x01, ERASE_FAILED = 0x04, PROGRAM_FAILED = 0x08, ECC_ON = 0x10 };
// The longest erase takes 10 ms, and a poll at least 0.2 us.
enum { MOST_POLLS = 100000, PLANE_BIT = 12, TAG_PIECE = NAND_TAG_SIZE / 4 };

static NandStatus transfer(void *port, const uint8_t *tx, size_t sent, void *rx, size_t read) {
    return spi_transfer(port, tx, sent, rx, read) == 0 ? NAND_OK : NAND_BUS_ERROR;
}

static NandStatus command(Nand *nand, uint8_t op) { return transfer(nand->port, &op, 1, NULL, 0); }

static NandStatus get_feature(void *port, uint8_t address, uint8_t *value) {
    return transfer(port, (uint8_t[]){OP_GET_FEATURE, address}, 2, value, 1);
}

static NandStatus set_feature(void *port, uint8_t address, uint8_t value) {
    return transfer(port, (uint8_t[]){OP_SET_FEATURE, address, value}, 3, NULL, 0);
}

// Each maker has its own ECC bits in the status. Values that it reserves count as uncorrectable.

static NandStatus grade_micron(void *port, uint8_t status) {
    (void)port;
    switch (status >> 4 & 7) {
        case 0: return NAND_OK;
        case 1: return NAND_CORRECTED;  // 1 to 3 bits of 8
        case 3:                         // 4 to 6
        case 5: return NAND_FADING;     // 7 or 8
        default: return NAND_UNCORRECTABLE;
    }
}

// It corrects one bit, so any correction is the last that it can make.
static NandStatus grade_winbond(void *port, uint8_t status) {
    (void)port;
    if (status & 0x20) return NAND_UNCORRECTABLE;
    return status & 0x10 ? NAND_FADING : NAND_OK;
}

static NandStatus grade_gigadevice(void *port, uint8_t status) {
    if (status & 0x20) return NAND_UNCORRECTABLE;
    if (!(status & 0x10)) return NAND_OK;
    uint8_t extra;
    NAND_TRY(get_feature(port, GIGADEVICE_FLIPS, &extra));
    return (extra >> 4 & 3) + 1 >= 3 ? NAND_FADING : NAND_CORRECTED;  // of 4
}

static NandStatus grade_macronix(void *port, uint8_t status) {
    if (!(status & 0x10)) return status & 0x20 ? NAND_UNCORRECTABLE : NAND_OK;
    uint8_t flips;
    NAND_TRY(transfer(port, (uint8_t[]){OP_MACRONIX_FLIPS, 0}, 2, &flips, 1));
    return (flips & 0x0F) >= 6 ? NAND_FADING : NAND_CORRECTED;  // of 8
}

static const NandPart PARTS[] = {
    {"MT29F1G01ABAFD", {0x2C, 0x14}, 2, 1024, 1, 2, 1, 32, 8, grade_micron},
    {"MT29F2G01ABAGD", {0x2C, 0x24}, 2, 2048, 2, 2, 1, 32, 8, grade_micron},
    {"W25N01GV", {0xEF, 0xAA, 0x21}, 3, 1024, 1, 2, 1, 4, 16, grade_winbond},
    {"GD5F1GQ5UE", {0xC8, 0x51}, 2, 1024, 1, 1, 1, 4, 16, grade_gigadevice},
    {"MX35LF2GE4AD", {0xC2, 0x26, 0x03}, 3, 2048, 1, 2, 2, 4, 16, grade_macronix},
};

static NandStatus wait_ready(Nand *nand, uint8_t *status) {
    for (int poll = 0; poll < MOST_POLLS; poll++) {
        NAND_TRY(get_feature(nand->port, STATUS, status));
        if (!(*status & BUSY)) return NAND_OK;
    }
    return NAND_TIMEOUT;
}

// A page read, a program or an erase, to its end.
static NandStatus run(Nand *nand, uint8_t op, uint32_t row, uint8_t *status) {
    if (row / NAND_PAGES_PER_BLOCK >= nand->part->blocks) return NAND_OUT_OF_RANGE;
    const uint8_t tx[] = {op, (uint8_t)(row >> 16), (uint8_t)(row >> 8), (uint8_t)row};
    NAND_TRY(transfer(nand->port, tx, sizeof tx, NULL, 0));
    return wait_ready(nand, status);
}

// Each plane has its own cache, and the column says which is meant.
static void put_column(const Nand *nand, uint8_t *bytes, uint32_t row, uint32_t column) {
    column |= row / NAND_PAGES_PER_BLOCK % nand->part->planes << PLANE_BIT;
    bytes[0] = (uint8_t)(column >> 8);
    bytes[1] = (uint8_t)column;
}

static NandStatus read_cache(Nand *nand, uint32_t row, uint32_t column, void *rx, size_t length) {
    uint8_t tx[4] = {OP_READ_CACHE};
    put_column(nand, tx + 1, row, column);
    return transfer(nand->port, tx, sizeof tx, rx, length);
}

// Programs the `length` bytes that follow the command in the frame.
static NandStatus program_frame(Nand *nand, uint32_t row, uint32_t column, size_t length) {
    uint8_t status;
    nand->frame[0] = OP_LOAD;
    put_column(nand, nand->frame + 1, row, column);
    NAND_TRY(command(nand, OP_WRITE_ENABLE));
    NAND_TRY(transfer(nand->port, nand->frame, 3 + length, NULL, 0));
    NAND_TRY(run(nand, OP_PROGRAM, row, &status));
    return status & PROGRAM_FAILED ? NAND_FAILED : NAND_OK;
}

static uint8_t *tag_piece(const Nand *nand, uint8_t *spare, int sector) {
    return spare + nand->part->tag_start + sector * nand->part->tag_step;
}

NandStatus nand_init(Nand *nand, void *port) {
    uint8_t status, configuration, id[3];
    nand->port = port;
    nand->part = NULL;
    NAND_TRY(command(nand, OP_RESET));
    NAND_TRY(wait_ready(nand, &status));
    NAND_TRY(transfer(port, (uint8_t[]){OP_READ_ID, 0}, 2, id, sizeof id));
    for (size_t i = 0; i < sizeof PARTS / sizeof *PARTS; i++)
        if (memcmp(id, PARTS[i].id, PARTS[i].id_length) == 0) nand->part = &PARTS[i];
    if (!nand->part) return NAND_UNKNOWN_PART;

    NAND_TRY(set_feature(port, PROTECTION, 0));
    NAND_TRY(get_feature(port, CONFIGURATION, &configuration));
    return set_feature(port, CONFIGURATION, configuration | ECC_ON);
}

NandStatus nand_read(Nand *nand, uint32_t row, void *data, void *tag) {
    uint8_t status, spare[NAND_SPARE_SIZE];
    NAND_TRY(run(nand, OP_READ_PAGE, row, &status));
    NandStatus grade = nand->part->grade(nand->port, status);
    if (grade < NAND_OK) return grade;
    NAND_TRY(read_cache(nand, row, 0, data, NAND_PAGE_SIZE));
    if (!tag) return grade;
    NAND_TRY(read_cache(nand, row, NAND_PAGE_SIZE, spare, sizeof spare));
    for (int i = 0; i < 4; i++)
        memcpy((uint8_t *)tag + i * TAG_PIECE, tag_piece(nand, spare, i), TAG_PIECE);
    return grade;
}

NandStatus nand_program(Nand *nand, uint32_t row, const void *data, const void *tag) {
    uint8_t *spare = nand->frame + 3 + NAND_PAGE_SIZE;
    memcpy(nand->frame + 3, data, NAND_PAGE_SIZE);
    memset(spare, 0xFF, NAND_SPARE_SIZE);
    for (int i = 0; tag && i < 4; i++)
        memcpy(tag_piece(nand, spare, i), (const uint8_t *)tag + i * TAG_PIECE, TAG_PIECE);
    return program_frame(nand, row, 0, NAND_PAGE_SIZE + NAND_SPARE_SIZE);
}

NandStatus nand_erase(Nand *nand, uint32_t block) {
    uint8_t status;
    if (block >= nand->part->blocks) return NAND_OUT_OF_RANGE;
    NAND_TRY(command(nand, OP_WRITE_ENABLE));
    NAND_TRY(run(nand, OP_ERASE, block * NAND_PAGES_PER_BLOCK, &status));
    return status & ERASE_FAILED ? NAND_FAILED : NAND_OK;
}

// The mark is outside the ECC, so the page's grade says nothing of it.
NandStatus nand_is_bad(Nand *nand, uint32_t block, bool *bad) {
    if (block >= nand->part->blocks) return NAND_OUT_OF_RANGE;
    *bad = false;
    for (uint32_t page = 0; page < nand->part->mark_pages && !*bad; page++) {
        uint32_t row = block * NAND_PAGES_PER_BLOCK + page;
        uint8_t status, mark[2] = {0xFF, 0xFF};
        NAND_TRY(run(nand, OP_READ_PAGE, row, &status));
        NAND_TRY(read_cache(nand, row, NAND_PAGE_SIZE, mark, nand->part->mark_bytes));
        *bad = (mark[0] & mark[1]) != 0xFF;
    }
    return NAND_OK;
}

NandStatus nand_mark_bad(Nand *nand, uint32_t block) {
    if (block >= nand->part->blocks) return NAND_OUT_OF_RANGE;
    memset(nand->frame + 3, 0, nand->part->mark_bytes);
    return program_frame(nand, block * NAND_PAGES_PER_BLOCK, NAND_PAGE_SIZE, nand->part->mark_bytes);
}

const char *nand_describe(NandStatus status) {
    switch (status) {
        case NAND_OK: return "ok";
        case NAND_CORRECTED: return "corrected";
        case NAND_FADING: return "fading";
        case NAND_UNCORRECTABLE: return "uncorrectable";
        case NAND_FAILED: return "the program or erase failed";
        case NAND_BUS_ERROR: return "bus error";
        case NAND_TIMEOUT: return "the chip stayed busy";
        case NAND_UNKNOWN_PART: return "unknown part";
        case NAND_OUT_OF_RANGE: return "out of range";
        case NAND_NO_SPACE: return "no good block is free";
    }
    return "no such status";
}
