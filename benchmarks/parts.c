// Times the C library for parts.py, in CPU time. Each line of output is one repeat.
//
//   parts pages REPEATS PART PROFILE CYCLES DAYS   MB/s of programs, and of reads; "-" is no profile
//   parts new REPEATS PART PROFILE                 ms to make a chip; "-" for PART is qmbc_new

#include <qmbc.h>
#include <stdio.h>
#include <string.h>
#include <time.h>

enum { BLOCKS = 32, PAGES = 64, ROWS = BLOCKS * PAGES, PAGE_SIZE = 2048, CHIPS = 50 };
enum { BUSY = 0x01, FAILED = 0x0C };

static QmbcChip *chip;
static uint8_t loads[ROWS][3 + PAGE_SIZE], reads[ROWS][PAGE_SIZE];

static void require(bool holds, const char *what) {
    if (holds) return;
    fprintf(stderr, "%s\n", what ? what : qmbc_last_error());
    exit(1);
}

static void must(QmbcStatus status) { require(status == QMBC_OK, NULL); }

static double now(void) { return (double)clock() / CLOCKS_PER_SEC; }

static void send(const uint8_t *tx, size_t length) {
    must(qmbc_spi_transfer(chip, tx, length, NULL, 0));
}

static void run(uint8_t op, uint32_t row) {
    uint8_t status = BUSY;
    send((uint8_t[]){op, 0, (uint8_t)(row >> 8), (uint8_t)row}, 4);
    while (status & BUSY) must(qmbc_spi_transfer(chip, (uint8_t[]){0x0F, 0xC0}, 2, &status, 1));
    require(!(status & FAILED), "a program failed");
}

static void time_pages(const char *part, const QmbcPartConfig *config, uint64_t cycles, double days) {
    QmbcPartInfo info;
    must(qmbc_new_part(part, config, &chip));
    must(qmbc_part_info(chip, &info));
    must(qmbc_spi_raise_mistakes(chip, true));
    must(qmbc_age(chip, cycles, 0, 0, 30));
    send((uint8_t[]){0x1F, 0xA0, 0x00}, 3);
    for (uint32_t row = 0; row < ROWS; row++) {
        loads[row][0] = 0x02;
        loads[row][1] = (uint8_t)(row / PAGES % info.planes << 4);
    }
    memset(reads, 0, sizeof reads);

    double start = now();
    for (uint32_t row = 0; row < ROWS; row++) {
        send((uint8_t[]){0x06}, 1);
        send(loads[row], sizeof *loads);
        run(0x10, row);
    }
    double programming = now() - start;
    must(qmbc_age(chip, 0, 0, days, 30));
    start = now();
    for (uint32_t row = 0; row < ROWS; row++) {
        run(0x13, row);
        must(qmbc_spi_transfer(chip, (uint8_t[]){0x03, loads[row][1], 0, 0}, 4, reads[row], PAGE_SIZE));
    }
    double reading = now() - start;

    for (uint32_t row = 0; row < ROWS; row++)
        require(memcmp(reads[row], loads[row] + 3, PAGE_SIZE) == 0, "a page came back wrong");
    printf("%g %g\n", sizeof reads / programming / 1e6, sizeof reads / reading / 1e6);
    qmbc_free(chip);
}

// The first chip designs the code, and is not timed.
static void time_new(const char *part, const char *profile) {
    QmbcConfig config = qmbc_default_config();
    if (profile) config.profile = profile;
    double start = 0;
    for (int i = 0; i <= CHIPS; i++) {
        if (i == 1) start = now();
        must(part ? qmbc_new_part(part, &(QmbcPartConfig){.profile = profile}, &chip)
                  : qmbc_new(&config, &chip));
        qmbc_free(chip);
    }
    printf("%g\n", (now() - start) / CHIPS * 1e3);
}

static const char *optional(const char *text) { return strcmp(text, "-") ? text : NULL; }

int main(int count, char **arguments) {
    require(count >= 5 && count == (strcmp(arguments[1], "new") ? 7 : 5), "see parts.c for usage");
    const char *part = optional(arguments[3]), *profile = optional(arguments[4]);
    const QmbcPartConfig config = {.profile = profile, .blocks = BLOCKS};
    for (int row = 0; count == 7 && row < ROWS; row++)
        for (int i = 0; i < PAGE_SIZE; i++) loads[row][3 + i] = (uint8_t)(rand() >> 7);
    for (int left = atoi(arguments[2]); left > 0; left--) {
        if (count == 5) time_new(part, profile);
        else time_pages(part, &config, strtoull(arguments[5], NULL, 10), atof(arguments[6]));
    }
    return 0;
}
