// A driver that moves chip select itself, sleeps and has no errors, on the tutorial's pins.c.

#include <setjmp.h>

#include "cases.h"

extern QmbcChip *board_chip;
extern jmp_buf board_off;
void board_chip_select(bool low);
void board_spi(const uint8_t *tx, uint8_t *rx, size_t n);
void board_sleep_us(unsigned us);

static void command(const char *head, size_t head_length, const char *tx, void *rx, size_t length) {
    board_chip_select(true);
    board_spi((const uint8_t *)head, NULL, head_length);
    board_spi((const uint8_t *)tx, rx, length);
    board_chip_select(false);
}

static int write_text(QmbcChip *chip, void *acknowledged, void *context) {
    (void)context;
    board_chip = chip;
    if (setjmp(board_off)) return 0;
    command("\x1F\xA0\0", 3, NULL, NULL, 0);
    command("\x06", 1, NULL, NULL, 0);
    command("\x02\0\0", 3, "kept", NULL, 4);
    command("\x10\0\0\0", 4, NULL, NULL, 0);
    board_sleep_us(700);
    *(bool *)acknowledged = true;
    return 0;
}

static int print_text(QmbcChip *chip, void *acknowledged, void *context) {
    (void)context;
    char text[5] = "";
    uint8_t status;
    board_chip = chip;
    command("\x13\0\0\0", 4, NULL, NULL, 0);
    board_sleep_us(60);
    command("\x03\0\0\0", 4, NULL, text, 4);
    command("\x0F\xC0", 2, NULL, &status, 1);
    if (*(bool *)acknowledged) printf("status %02X, %zu mistakes: %s\n", status, mistakes(chip), text);
    return 0;
}

int main(void) {
    QmbcChip *chip = new_part("W25N01GV", NULL, 4);
    QmbcSweepReport report;
    OK(qmbc_sweep_power_cuts(chip, &(QmbcSweep){.workload = write_text, .check = print_text, .notes_size = 1}, &report));
    assert(report.runs == 5);
    qmbc_free(chip);
    return 0;
}
