// A driver that knows nothing of the bus log. Its argument says how it goes on after an erase.
#define _POSIX_C_SOURCE 200809L
#include <qmbc.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#define SEND(chip, ...) \
    qmbc_spi_transfer(chip, (uint8_t[]){__VA_ARGS__}, sizeof((uint8_t[]){__VA_ARGS__}), NULL, 0)

int main(int count, char **arguments) {
    const char *ending = count > 1 ? arguments[1] : "";
    QmbcChip *chip, *parallel;
    uint8_t byte;
    if (qmbc_new_part("W25N01GV", NULL, &chip)) return 2;
    SEND(chip, 0x06);
    SEND(chip, 0xD8, 0x00, 0x00, 0x40);
    for (int i = 0; i < 1000; i++) qmbc_spi_transfer(chip, (uint8_t[]){0x0F, 0xC0}, 2, &byte, 1);

    if (!strcmp(ending, "killed")) {
        qmbc_spi_select(chip);
        qmbc_spi_exchange(chip, (uint8_t[]){0x02, 0x00, 0x00}, NULL, 3);
        qmbc_spi_exchange(chip, (uint8_t[]){0x48}, NULL, 1);
        raise(SIGKILL);
    } else if (!strcmp(ending, "onfi")) {
        if (qmbc_new_part("MT29F2G08ABAEA", NULL, &parallel)) return 2;
        qmbc_bus_command(parallel, 0xFF);
        if (qmbc_bus_command(parallel, 0x90) != QMBC_ERROR_BUS) return 3;
        qmbc_free(parallel);
    } else if (!strcmp(ending, "again")) {
        if (fork() == 0) _exit(execl(arguments[0], arguments[0], (char *)NULL));
        wait(NULL);
        SEND(chip, 0x04);
    }
    qmbc_free(chip);
    return byte != 0x04;
}
