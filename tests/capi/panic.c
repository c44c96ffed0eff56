// Makes the library panic, and goes on. Rust's Instant::now() panics if the clock fails, and
// opening an image reads the clock.

#define _DEFAULT_SOURCE

#include <assert.h>
#include <errno.h>
#include <qmbc.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

static bool broken;

int clock_gettime(clockid_t clock, struct timespec *time) {
    if (broken) {
        errno = EINVAL;
        return -1;
    }
    return (int)syscall(SYS_clock_gettime, clock, time);
}

#ifdef NEIGHBOUR
bool neighbour_catches_a_panic(void);
#endif

int main(void) {
    QmbcConfig config = qmbc_default_config();
    QmbcChip *chip;
    config.page_size = 512;
    assert(qmbc_new(&config, &chip) == QMBC_OK && qmbc_save(chip, "panic.img", true) == QMBC_OK);
    qmbc_free(chip);

    broken = true;
    assert(qmbc_open("panic.img", &chip) == QMBC_ERROR_INTERNAL);
    broken = false;
#ifdef NEIGHBOUR
    assert(neighbour_catches_a_panic());
#endif
    // Unwinding has released the image.
    assert(qmbc_open("panic.img", &chip) == QMBC_OK);
    qmbc_free(chip);
    return 0;
}
