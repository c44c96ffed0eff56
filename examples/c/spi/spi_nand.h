// A driver for five SPI NAND parts, as it would be on a board. It knows nothing of the emulator.

#ifndef SPI_NAND_H
#define SPI_NAND_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum {
    NAND_PAGE_SIZE = 2048,
    NAND_PAGES_PER_BLOCK = 64,
    // The spare bytes that every part has, and how many of them a caller gets, under the ECC.
    NAND_SPARE_SIZE = 64,
    NAND_TAG_SIZE = 16,
};

// Errors are negative.
typedef enum {
    NAND_OK = 0,
    NAND_CORRECTED = 1,
    // Corrected, with little margin left: rewrite the page elsewhere.
    NAND_FADING = 2,
    NAND_UNCORRECTABLE = -1,
    // Of a program or an erase: retire the block.
    NAND_FAILED = -2,
    NAND_BUS_ERROR = -3,
    NAND_TIMEOUT = -4,
    NAND_UNKNOWN_PART = -5,
    NAND_OUT_OF_RANGE = -6,
    // For the layers above.
    NAND_NO_SPACE = -7,
} NandStatus;

typedef struct {
    const char *name;
    uint8_t id[3], id_length;
    uint16_t blocks;
    uint8_t planes;
    // A bad block has a mark in the first bytes of the spare area of one of its first pages.
    uint8_t mark_bytes, mark_pages;
    // Each quarter of the tag lies in the protected spare bytes of one sector.
    uint8_t tag_start, tag_step;
    NandStatus (*grade)(void *port, uint8_t status);
} NandPart;

typedef struct {
    void *port;
    const NandPart *part;
    uint8_t frame[3 + NAND_PAGE_SIZE + NAND_SPARE_SIZE];
} Nand;

// The board supplies this. Within one chip select it sends `tx` and then fills `rx`. 0 is success.
int spi_transfer(void *port, const uint8_t *tx, size_t tx_length, uint8_t *rx, size_t rx_length);

// Call it after every power-on. It resets and identifies the part, and unlocks all blocks.
NandStatus nand_init(Nand *nand, void *port);

// A row is NAND_PAGES_PER_BLOCK * block + page. An uncorrectable page leaves both buffers alone.
// `tag` may be NULL in both functions.
NandStatus nand_read(Nand *nand, uint32_t row, void *data, void *tag);
NandStatus nand_program(Nand *nand, uint32_t row, const void *data, const void *tag);

NandStatus nand_erase(Nand *nand, uint32_t block);
NandStatus nand_is_bad(Nand *nand, uint32_t block, bool *bad);
NandStatus nand_mark_bad(Nand *nand, uint32_t block);
const char *nand_describe(NandStatus status);

#define NAND_TRY(call)                     \
    do {                                   \
        NandStatus tried = (call);         \
        if (tried < NAND_OK) return tried; \
    } while (0)

#endif
