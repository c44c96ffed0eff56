// Takes a page through an image, and so through the library's SQLite, and prints it.

#include <qmbc.h>
#include <stdio.h>

static void check(QmbcStatus status) {
    if (status != QMBC_OK) {
        fprintf(stderr, "%s\n", qmbc_last_error());
        exit(1);
    }
}

int main(void) {
    QmbcConfig config = qmbc_default_config();
    QmbcChip *chip;
    uint8_t page[512];
    config.page_size = sizeof page;
    check(qmbc_new(&config, &chip));
    check(qmbc_program(chip, 0, 0, (const uint8_t *)"kept", 5, NULL, 0));
    check(qmbc_save(chip, "consumer.img", true));
    qmbc_free(chip);
    check(qmbc_open("consumer.img", &chip));
    check(qmbc_read(chip, 0, 0, NULL, page, NULL, NULL));
    qmbc_free(chip);
    puts((const char *)page);
    return 0;
}
