// Calls every function of the C library that the example driver does not.

#define _POSIX_C_SOURCE 200809L

#include <assert.h>
#include <qmbc.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

int main(void) {
    QmbcConfig config = qmbc_default_config();
    QmbcChip *chip, *twin;
    config.profile = "plc";
    assert(qmbc_new(&config, &chip) == QMBC_ERROR_INPUT && chip == NULL);
    assert(strstr(qmbc_last_error(), "cai2017-tlc"));
    assert(qmbc_new(NULL, &chip) == QMBC_ERROR_INPUT && qmbc_erase(NULL, 0) == QMBC_ERROR_INPUT);
    assert(qmbc_open("absent.img", &chip) == QMBC_ERROR_IMAGE);
    config.profile = "tlc";
    config.page_size = 512;
    assert(qmbc_new(&config, &chip) == QMBC_OK);

    uint8_t data[1024], spare[16], unknown[1024];
    QmbcReadInfo read;
    assert(qmbc_program(chip, 0, 0, (const uint8_t *)"from C", 6, (const uint8_t *)"s", 1) == QMBC_OK);
    assert(qmbc_program(chip, 0, 0, NULL, 0, NULL, 0) == QMBC_ERROR_RULE);
    assert(qmbc_program(chip, 0, 1, NULL, 5, NULL, 0) == QMBC_ERROR_INPUT);
    assert(qmbc_program(chip, 0, 1, data, (size_t)-1, NULL, 0) == QMBC_ERROR_INPUT);
    assert(qmbc_read(chip, 64, 0, NULL, data, NULL, NULL) == QMBC_ERROR_INPUT);
    assert(qmbc_read(chip, 0, 1, NULL, data, NULL, &read) == QMBC_OK && read.blank);
    assert(qmbc_save(chip, "from-c.img", false) == QMBC_OK);
    assert(qmbc_fork(chip, &twin) == QMBC_OK);

    const double mild[] = {0.1, 0, 0}, hopeless[] = {0, 0, 0.5};
    assert(qmbc_inject(chip, 0, 0, mild, 3, 2) == QMBC_OK);
    assert(qmbc_read(chip, 0, 0, NULL, data, spare, &read) == QMBC_OK && read.senses == 7);
    assert(memcmp(data, "from C\xff", 7) == 0 && spare[0] == 's');
    assert(qmbc_inject(chip, 0, 0, hopeless, 3, 0) == QMBC_OK);
    assert(qmbc_read(chip, 0, 0, NULL, data, NULL, NULL) == QMBC_ERROR_UNCORRECTABLE);
    assert(qmbc_read(twin, 0, 0, NULL, data, NULL, NULL) == QMBC_OK);
    assert(qmbc_read(twin, 0, 0, &(QmbcRetry){.mode = 1}, data, NULL, NULL) == QMBC_ERROR_INPUT);

    assert(qmbc_program_raw(chip, 1, 0, (const uint8_t *)"raw", 3) == QMBC_OK);
    assert(qmbc_read_raw(chip, 1, 0, NULL, data, NULL) == QMBC_OK && memcmp(data, "raw", 3) == 0);
    assert(qmbc_read_raw(chip, 1, 0, &(QmbcRetry){.skipped_references = 1 << 4}, data, unknown) == QMBC_OK);
    assert(unknown[0] == 0xFF);

    bool bad;
    assert(qmbc_fail_erase(chip, 2, false) == QMBC_OK && qmbc_erase(chip, 2) == QMBC_ERROR_FAILED);
    assert(qmbc_fail_program(chip, 3, 0, false) == QMBC_OK);
    assert(qmbc_program(chip, 3, 0, data, 1, NULL, 0) == QMBC_ERROR_FAILED);
    assert(qmbc_stick_cell(chip, 4, 0, 0, 8) == QMBC_ERROR_INPUT);
    assert(qmbc_mark_bad(chip, 2) == QMBC_OK && qmbc_is_bad(chip, 2, &bad) == QMBC_OK && bad);
    assert(qmbc_cut_power(chip, 0, 0.5f) == QMBC_OK && qmbc_erase(chip, 0) == QMBC_ERROR_POWER_LOSS);
    assert(qmbc_power_on(chip) == QMBC_OK && qmbc_bus_wait(chip) == QMBC_OK);
    assert(qmbc_bus_command(chip, 0x10) == QMBC_ERROR_BUS);

    QmbcInfo info;
    assert(qmbc_info(chip, &info) == QMBC_OK && info.erases == 2 && info.raw_page_size <= sizeof data);
    qmbc_free(twin);
    qmbc_free(chip);
    qmbc_free(NULL);
    assert(qmbc_open("from-c.img", &chip) == QMBC_OK);
    qmbc_free(chip);

    // The test has made this image, with cells of two pages erased and wrong by name.
    assert(qmbc_open("injected.img", &chip) == QMBC_OK);
    assert(qmbc_inject(chip, 0, 0, NULL, 0, 3) == QMBC_OK);
    if (fork() == 0) {
        // It ends by exec, or a memory checker would report the connection that it has to leak.
        bool fine = qmbc_read(chip, 0, 0, NULL, data, NULL, NULL) == QMBC_OK &&
                    qmbc_erase(chip, 0) == QMBC_ERROR_IMAGE;
        qmbc_free(chip);
        execlp(fine ? "true" : "false", "verdict", (char *)NULL);
        _exit(2);
    }
    int status;
    assert(wait(&status) > 0 && status == 0);
    assert(qmbc_inject(chip, 0, 1, NULL, 0, 0) == QMBC_OK);
    qmbc_free(chip);
    return 0;
}
