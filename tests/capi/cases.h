// What the C tests share. A program is a table of cases, and runs the one that its argument names.

#include <assert.h>
#include <qmbc.h>
#include <stdio.h>
#include <string.h>

#define LENGTH(array) (sizeof(array) / sizeof *(array))
#define CASE(function) {#function, function}
#define OK(call) GIVES(call, QMBC_OK, NULL)
// `words` must be in qmbc_last_error().
#define GIVES(call, status, words) gives(call, status, words, #call, __LINE__)
#define REFUSED(call, words) GIVES(call, QMBC_ERROR_INPUT, words)

typedef struct {
    const char *name;
    void (*run)(void);
} Case;

// Those after the name of the case.
static char **arguments;

static inline void gives(int found, int status, const char *words, const char *call, int line) {
    if (found == status && (!words || strstr(qmbc_last_error(), words))) return;
    fprintf(stderr, "line %d: %s gave %d: %s\n", line, call, found, qmbc_last_error());
    abort();
}

static inline QmbcChip *new_part(const char *part, const char *profile, uint32_t blocks) {
    QmbcChip *chip;
    OK(qmbc_new_part(part, &(QmbcPartConfig){.profile = profile, .blocks = blocks}, &chip));
    return chip;
}

static inline size_t mistakes(QmbcChip *chip) {
    size_t count;
    OK(qmbc_log_length(chip, NULL, &count));
    return count;
}

// Flips `count` data bits of a sector, from its `first`.
static inline void flip(QmbcChip *chip, uint32_t row, uint32_t sector, uint32_t first, uint32_t count) {
    for (uint32_t i = first; i < first + count; i++)
        OK(qmbc_flip_bits(chip, row / 64, row % 64, &(uint32_t){4096 * sector + 37 * i}, 1));
}

static inline int run_case(const Case *cases, size_t count, char **words) {
    arguments = words + 2;
    for (size_t i = 0; i < count; i++)
        if (strcmp(cases[i].name, words[1]) == 0) return cases[i].run(), 0;
    return 2;
}
