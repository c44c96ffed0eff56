// Logical sectors of one page each, kept in a log on the first WEAR_BLOCKS blocks of a part.
//
// - A write that returns NAND_OK survives a power cut. One that is cut leaves the old data or the new.
// - Page 0 of a block is a checkpoint of the map and the erase counts. The others are sectors, each
//   named in its tag. Mounting takes the newest checkpoint, and replays the rest of its block.
// - A torn page can look blank, and so can a block whose erase was torn. So a block is erased just
//   before it is used, and never added to after a mount.
// - A torn page can read now and fail later. So mounting writes the latest sector again.
// - A page that the chip calls clean is taken as it is. Past its strength the ECC can miscorrect, as
//   one that mends a single bit often does, so a corrected page must also match its checksum.
// - New data goes to the least worn free block, and data that never changes is moved off its block
//   once that lags WEAR_SPREAD erases behind.
//
// It does not verify programs, and it cannot tell a latest write that has decayed from one that was
// cut. Wear, or a long run of cuts each soon after a mount, can use up the free blocks: sectors can
// still be read after NAND_NO_SPACE. After a bus error or a timeout, mount again.

#ifndef WEAR_H
#define WEAR_H

#include "spi_nand.h"

enum { WEAR_BLOCKS = 32, WEAR_SECTORS = 896, WEAR_SECTOR_SIZE = NAND_PAGE_SIZE, WEAR_SPREAD = 4 };

typedef struct {
    uint32_t erases[WEAR_BLOCKS];
    uint16_t rows[WEAR_SECTORS];
    // The sector that was written last, and where it was before that.
    uint16_t latest, earlier_row;
} WearCheckpoint;

typedef struct {
    Nand nand;
    WearCheckpoint state;
    // The block being filled, its place among all that have been, and its next page.
    uint32_t head, sequence, page;
    bool tidy;
    // Sectors copied since the mount: to free a block, to level wear, and because they were fading.
    uint32_t collected, levelled, refreshed;
    uint8_t buffer[NAND_PAGE_SIZE], checkpoint[NAND_PAGE_SIZE];
} Wear;

// A blank chip needs no formatting.
NandStatus wear_mount(Wear *wear, void *port);
// A sector that was never written reads as 0xFF.
NandStatus wear_read(Wear *wear, uint32_t sector, void *data);
NandStatus wear_write(Wear *wear, uint32_t sector, const void *data);

#endif
