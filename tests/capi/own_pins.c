// A driver that moves chip select itself and sleeps in place of polling, on the tutorial's pins.c.

#include "cases.h"

extern QmbcChip *board_chip;
int board_chip_select(bool low);
int board_spi(const uint8_t *tx, uint8_t *rx, size_t n);
void board_sleep_us(unsigned us);

static void command(const char *head, size_t head_length, const char *tx, void *rx, size_t length) {
    OK(board_chip_select(true));
    OK(board_spi((const uint8_t *)head, NULL, head_length));
    OK(board_spi((const uint8_t *)tx, rx, length));
    OK(board_chip_select(false));
}

int main(void) {
    char text[5] = "";
    uint8_t status;
    board_chip = new_part("W25N01GV", NULL, 4);
    command("\x1F\xA0\0", 3, NULL, NULL, 0);
    command("\x06", 1, NULL, NULL, 0);
    command("\x02\0\0", 3, "kept", NULL, 4);
    command("\x10\0\0\0", 4, NULL, NULL, 0);
    board_sleep_us(700);
    OK(qmbc_power_cycle(board_chip));
    command("\x13\0\0\0", 4, NULL, NULL, 0);
    board_sleep_us(60);
    command("\x03\0\0\0", 4, NULL, text, 4);
    command("\x0F\xC0", 2, NULL, &status, 1);
    printf("status %02X, %zu mistakes: %s\n", status, mistakes(board_chip), text);
    qmbc_free(board_chip);
    return 0;
}
