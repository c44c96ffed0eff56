#include "wear.h"

#include <string.h>

enum { PAGES = NAND_PAGES_PER_BLOCK };
// Each mount takes a block, and power may be cut again before garbage collection has won one back.
enum { FREE_BLOCKS = 8 };
// In the place of a sector's number or its row. NONE is what a blank page has.
enum { NONE = 0xFFFF, CHECKPOINT = 0xFFFE, LOST = 0xFFFD };
#define MAGIC 0x57454152u
// In the place of an erase count.
#define RETIRED UINT32_MAX

typedef struct {
    uint32_t magic, sequence;
    // `previous` names the sector before this one, in case that page cannot be read.
    uint16_t sector, previous;
    uint32_t checksum;
} Tag;

_Static_assert(sizeof(Tag) == NAND_TAG_SIZE, "a tag fills the driver's spare bytes");
_Static_assert(sizeof(WearCheckpoint) <= NAND_PAGE_SIZE, "a checkpoint is one page");

static uint64_t mix(uint64_t sum, uint64_t word) {
    sum = (sum ^ word) * 0x9E3779B97F4A7C15u;
    return sum << 31 | sum >> 33;
}

static uint32_t checksum(const uint8_t *data, const Tag *tag) {
    uint64_t sum = mix(mix(MAGIC, tag->sequence), (uint32_t)tag->sector << 16 | tag->previous);
    uint64_t lanes[4] = {sum, sum, sum, sum}, words[4];  // Four sums overlap where one would wait.
    for (size_t i = 0; i < NAND_PAGE_SIZE; i += sizeof words) {
        memcpy(words, data + i, sizeof words);
        for (int lane = 0; lane < 4; lane++) lanes[lane] = mix(lanes[lane], words[lane]);
    }
    sum = mix(mix(mix(lanes[0], lanes[1]), lanes[2]), lanes[3]);
    return (uint32_t)(sum ^ sum >> 32);
}

// A page that is not ours, such as a blank one, gets NONE for its sector.
static NandStatus read_page(Wear *wear, uint32_t row, void *data, Tag *tag) {
    NandStatus grade = nand_read(&wear->nand, row, data, tag);
    NAND_TRY(grade);
    if (tag->magic != MAGIC) tag->sector = NONE;
    else if (grade != NAND_OK && tag->checksum != checksum(data, tag)) return NAND_UNCORRECTABLE;
    return grade;
}

static NandStatus read_sector(Wear *wear, uint32_t sector, void *data) {
    Tag tag;
    uint32_t row = wear->state.rows[sector];
    if (row == LOST) return NAND_UNCORRECTABLE;
    if (row == NONE) {
        memset(data, 0xFF, WEAR_SECTOR_SIZE);
        return NAND_OK;
    }
    NandStatus grade = read_page(wear, row, data, &tag);
    return grade >= NAND_OK && tag.sector != sector ? NAND_UNCORRECTABLE : grade;
}

static void place(Wear *wear, uint16_t sector, uint32_t row) {
    wear->state.latest = sector;
    wear->state.earlier_row = wear->state.rows[sector];
    wear->state.rows[sector] = (uint16_t)row;
}

typedef struct {
    uint16_t live[WEAR_BLOCKS];
    uint32_t free, most_erases;
    // The least worn free block, the least worn one with data, and the one that is best to empty.
    uint32_t freshest, coldest, victim;
} Survey;

// A retired block should be emptied before any other.
static uint32_t cost_to_empty(const Wear *wear, const Survey *survey, uint32_t block) {
    return wear->state.erases[block] == RETIRED ? 0 : survey->live[block];
}

static Survey survey(const Wear *wear) {
    const uint32_t *erases = wear->state.erases;
    Survey all = {.freshest = NONE, .coldest = NONE, .victim = NONE};
    for (uint32_t sector = 0; sector < WEAR_SECTORS; sector++)
        if (wear->state.rows[sector] < LOST) all.live[wear->state.rows[sector] / PAGES]++;
    for (uint32_t block = 0; block < WEAR_BLOCKS; block++) {
        bool good = erases[block] != RETIRED;
        if (good && erases[block] > all.most_erases) all.most_erases = erases[block];
        if (block == wear->head) continue;
        if (all.live[block] > 0) {
            if (all.coldest == NONE || erases[block] < erases[all.coldest]) all.coldest = block;
            if (all.victim == NONE ||
                cost_to_empty(wear, &all, block) < cost_to_empty(wear, &all, all.victim))
                all.victim = block;
        } else if (good && block != wear->state.earlier_row / PAGES) {
            all.free++;
            if (all.freshest == NONE || erases[block] < erases[all.freshest]) all.freshest = block;
        }
    }
    return all;
}

// What the block holds can still be read, and tidy() moves it.
static NandStatus retire(Wear *wear, uint32_t block) {
    wear->state.erases[block] = RETIRED;
    wear->page = PAGES;
    NandStatus status = nand_mark_bad(&wear->nand, block);
    return status == NAND_FAILED ? NAND_OK : status;
}

static NandStatus program(Wear *wear, uint32_t row, uint16_t sector, const void *data) {
    Tag tag = {MAGIC, wear->sequence, sector, wear->state.latest, 0};
    tag.checksum = checksum(data, &tag);
    return nand_program(&wear->nand, row, data, &tag);
}

// Makes the least worn free block the head, or finds that it is bad.
static NandStatus try_next_block(Wear *wear) {
    uint32_t block = survey(wear).freshest;
    bool bad;
    if (block == NONE) return NAND_NO_SPACE;
    wear->tidy = false;
    NAND_TRY(nand_is_bad(&wear->nand, block, &bad));
    if (bad) {
        wear->state.erases[block] = RETIRED;
        return NAND_OK;
    }
    wear->state.erases[block]++;
    wear->sequence++;
    memcpy(wear->checkpoint, &wear->state, sizeof wear->state);
    NandStatus status = nand_erase(&wear->nand, block);
    if (status == NAND_OK) status = program(wear, block * PAGES, CHECKPOINT, wear->checkpoint);
    if (status == NAND_FAILED) return retire(wear, block);
    NAND_TRY(status);
    wear->head = block;
    wear->page = 1;
    return NAND_OK;
}

static NandStatus append(Wear *wear, uint16_t sector, const void *data) {
    for (;;) {
        while (wear->page == PAGES) NAND_TRY(try_next_block(wear));
        uint32_t row = wear->head * PAGES + wear->page++;
        NandStatus status = program(wear, row, sector, data);
        if (status == NAND_OK) place(wear, sector, row);
        if (status != NAND_FAILED) return status;
        NAND_TRY(retire(wear, wear->head));
    }
}

// A sector that cannot be read stays an error: a copy of it would read as good.
static NandStatus empty(Wear *wear, uint32_t block, uint32_t *copied) {
    for (uint16_t sector = 0; sector < WEAR_SECTORS; sector++) {
        if (wear->state.rows[sector] / PAGES != block) continue;
        NandStatus status = read_sector(wear, sector, wear->buffer);
        if (status == NAND_UNCORRECTABLE) {
            wear->state.rows[sector] = LOST;
            continue;
        }
        NAND_TRY(status);
        NAND_TRY(append(wear, sector, wear->buffer));
        ++*copied;
    }
    return NAND_OK;
}

// Collects garbage until enough blocks are free, and then moves at most one block of cold data.
static NandStatus tidy(Wear *wear) {
    if (wear->tidy) return NAND_OK;
    Survey all = survey(wear);
    for (; all.victim != NONE; all = survey(wear)) {
        uint32_t cost = cost_to_empty(wear, &all, all.victim);
        if (cost >= PAGES - 1 || (cost > 0 && all.free >= FREE_BLOCKS)) break;
        NAND_TRY(empty(wear, all.victim, &wear->collected));
    }
    wear->tidy = true;
    if (all.coldest == NONE || all.most_erases - wear->state.erases[all.coldest] < WEAR_SPREAD)
        return NAND_OK;
    return empty(wear, all.coldest, &wear->levelled);
}

// Going back to an older checkpoint would pass off old data as new. So if sectors follow one that
// cannot be read, which a cut does not bring about, that is an error.
static NandStatus load_checkpoint(Wear *wear) {
    uint32_t newest = 0;
    for (uint32_t block = 0; block < WEAR_BLOCKS; block++) {
        Tag tag;
        NandStatus status = read_page(wear, block * PAGES, wear->buffer, &tag);
        if (status == NAND_UNCORRECTABLE)
            status = read_page(wear, block * PAGES + 1, wear->buffer, &tag);
        if (status == NAND_UNCORRECTABLE) continue;
        NAND_TRY(status);
        if (tag.sector == NONE || tag.sequence <= newest) continue;
        if (tag.checksum != checksum(wear->buffer, &tag)) continue;
        newest = tag.sequence;
        if (tag.sector != CHECKPOINT) continue;
        memcpy(&wear->state, wear->buffer, sizeof wear->state);
        wear->head = block;
        wear->sequence = newest;
    }
    return newest == wear->sequence ? NAND_OK : NAND_UNCORRECTABLE;
}

static NandStatus replay(Wear *wear) {
    uint32_t unreadable = 0;
    for (uint32_t row = wear->head * PAGES + 1; row % PAGES != 0; row++) {
        Tag tag;
        NandStatus status = read_page(wear, row, wear->buffer, &tag);
        if (status == NAND_UNCORRECTABLE) {
            if (++unreadable > 1) return status;
            continue;
        }
        NAND_TRY(status);
        if (tag.sector >= WEAR_SECTORS) break;
        // A page with another after it was not cut. It has decayed, and its sector must say so.
        if (unreadable && tag.previous < WEAR_SECTORS) place(wear, tag.previous, row - 1);
        place(wear, tag.sector, row);
        unreadable = 0;
    }
    return NAND_OK;
}

static NandStatus rewrite_latest(Wear *wear) {
    WearCheckpoint *state = &wear->state;
    if (state->latest == NONE || state->rows[state->latest] == LOST) return NAND_OK;
    NandStatus status = read_sector(wear, state->latest, wear->buffer);
    if (status == NAND_UNCORRECTABLE) {
        state->rows[state->latest] = state->earlier_row;
        status = read_sector(wear, state->latest, wear->buffer);
    }
    if (status == NAND_UNCORRECTABLE) return NAND_OK;
    NAND_TRY(status);
    return append(wear, state->latest, wear->buffer);
}

NandStatus wear_mount(Wear *wear, void *port) {
    *wear = (Wear){.state = {.latest = NONE, .earlier_row = NONE}, .head = NONE, .page = PAGES};
    memset(wear->state.rows, 0xFF, sizeof wear->state.rows);
    NAND_TRY(nand_init(&wear->nand, port));
    NAND_TRY(load_checkpoint(wear));
    if (wear->head != NONE) NAND_TRY(replay(wear));
    // A torn checkpoint may have the next number, and be readable on another day.
    wear->sequence++;
    return rewrite_latest(wear);
}

NandStatus wear_read(Wear *wear, uint32_t sector, void *data) {
    if (sector >= WEAR_SECTORS) return NAND_OUT_OF_RANGE;
    NandStatus grade = read_sector(wear, sector, data);
    NAND_TRY(grade);
    if (grade != NAND_FADING) return NAND_OK;
    wear->refreshed++;
    return wear_write(wear, sector, data);
}

NandStatus wear_write(Wear *wear, uint32_t sector, const void *data) {
    if (sector >= WEAR_SECTORS) return NAND_OUT_OF_RANGE;
    NAND_TRY(tidy(wear));
    return append(wear, (uint16_t)sector, data);
}
