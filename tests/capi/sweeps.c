// The contract of qmbc_sweep_power_cuts, on a counter that erases its only copy.

#define _POSIX_C_SOURCE 200809L

#include "cases.h"

typedef struct {
    bool acknowledged;
    uint8_t count;
} Notes;

typedef struct {
    int workloads, checks, told;
} Calls;

static QmbcChip *base;
static Calls calls;
static QmbcSweepReport report;

static int count_up(QmbcChip *chip, void *run_notes, void *context) {
    Notes *notes = run_notes;
    assert(chip != base && context == &calls && !notes->acknowledged);
    calls.workloads++;
    for (uint8_t count = 0; count < 3; count++) {
        if (qmbc_erase(chip, 0) || qmbc_program(chip, 0, 0, &count, 1, NULL, 0)) return 1;
        *notes = (Notes){true, count};
    }
    return 0;
}

static int check_count(QmbcChip *chip, void *run_notes, void *context) {
    const Notes *notes = run_notes;
    uint8_t data[2048];
    ((Calls *)context)->checks++;
    if (!notes->acknowledged) return 0;
    QmbcStatus status = qmbc_read_with(chip, 0, 0, QMBC_READ_LADDER, NULL, data, NULL, NULL);
    if (status != QMBC_OK) return status;
    return data[0] == notes->count || data[0] == notes->count + 1 ? 0 : qmbc_sweep_fail("it is lost");
}

// A stage that needs no more than its chip.
#define STAGE(name, result)                                       \
    static int name(QmbcChip *chip, void *notes, void *context) { \
        (void)chip, (void)notes, (void)context;                   \
        return result;                                            \
    }

STAGE(pass, 0)
STAGE(return_7, 7)
STAGE(fail_silently, qmbc_sweep_fail(NULL))
STAGE(erase_only_once, calls.workloads++ ? 0 : qmbc_erase(chip, 0))
STAGE(cut_by_itself, qmbc_cut_power(chip, 0, 0.5f) || qmbc_erase(chip, 0))
STAGE(call_off_the_cut, qmbc_power_on(chip) || qmbc_erase(chip, 0))
STAGE(unlock_and_erase,
      qmbc_spi_transfer(chip, (uint8_t[]){0x1F, 0xA0, 0}, 3, NULL, 0) || qmbc_erase(chip, 0))
STAGE(erase_by_spi, qmbc_spi_transfer(chip, (uint8_t[]){0x06}, 1, NULL, 0) ||
                        qmbc_spi_transfer(chip, (uint8_t[]){0xD8, 0, 0, 0}, 4, NULL, 0))

static void print_failure(const char *id, const char *message, void *context) {
    ((Calls *)context)->told++;
    printf("%s: %s\n", id, message);
}

static QmbcSweep counter(void) {
    return (QmbcSweep){.workload = count_up, .check = check_count, .notes_size = sizeof(Notes)};
}

static QmbcStatus run(QmbcSweep sweep) {
    sweep.context = &calls;
    calls = (Calls){0};
    memset(&report, 0x55, sizeof report);
    return qmbc_sweep_power_cuts(base, &sweep, &report);
}

static QmbcStatus run_stages(QmbcStage workload, QmbcStage check) {
    return run((QmbcSweep){.workload = workload, .check = check, .notes_size = sizeof(Notes)});
}

static QmbcStatus replay(const char *id) {
    QmbcSweep sweep = counter();
    sweep.replay = id;
    return run(sweep);
}

static void failures(void) {
    double depths[16];
    QmbcSweep sweep = counter();
    for (; arguments[sweep.depths_length]; sweep.depths_length++)
        depths[sweep.depths_length] = atof(arguments[sweep.depths_length]);
    sweep.depths = depths;
    sweep.on_failure = print_failure;
    GIVES(run(sweep), QMBC_ERROR_SWEEP, NULL);
    assert(report.failures == (uint64_t)calls.told);
    printf("%llu %llu\n", (unsigned long long)report.operations, (unsigned long long)report.runs);
}

static void stuck(void) {
    GIVES(cut_by_itself(base, NULL, NULL), 1, NULL);
    for (int poll = 0; poll < atoi(arguments[0]); poll++) qmbc_spi_select(base);
}

static void test_each_run_is_on_a_fork(void) {
    QmbcInfo info;
    OK(run_stages(count_up, pass));
    assert(report.operations == 6 && report.runs == 25 && calls.workloads == 25);
    assert(report.failures == 0 && !*report.replay);
    OK(qmbc_info(base, &info));
    assert(info.erases == 0 && info.programs == 0);
}

static void test_a_failure_has_its_id_and_reason(void) {
    GIVES(run(counter()), QMBC_ERROR_SWEEP, "of 25 runs failed:\n  seed5-op2-at");
    assert(calls.checks == 25 && report.failures > 3);
    assert(strstr(qmbc_last_error(), "cut in the erase of block 0: the check returned -7; the last"));
    assert(strcmp(strstr(qmbc_last_error(), "QMBC_EMU_REPLAY=") + 16, report.replay) == 0);
    GIVES(run_stages(return_7, pass), QMBC_ERROR_SWEEP, "seed5-uncut: with no cut: the workload returned 7\n");
    assert(report.runs == 1 && report.failures == 1);
    GIVES(run_stages(count_up, fail_silently), QMBC_ERROR_SWEEP, "the check returned -9\n");
}

static void test_null_and_range(void) {
    QmbcSweep sweep = {.workload = unlock_and_erase, .check = pass};
    REFUSED(qmbc_sweep_power_cuts(NULL, &sweep, NULL), "chip");
    REFUSED(qmbc_sweep_power_cuts(base, NULL, NULL), "sweep");
    REFUSED(run_stages(NULL, pass), "workload");
    REFUSED(run_stages(pass, NULL), "check");
    assert(report.runs == 0 && !*report.replay);
    OK(qmbc_sweep_power_cuts(base, &sweep, NULL));
    sweep.depths_length = 1;
    REFUSED(run(sweep), "depths");
    sweep.depths = (double[]){1.5};
    REFUSED(run(sweep), "1.5");
    sweep.notes_size = SIZE_MAX;
    REFUSED(run(sweep), "notes_size");
}

static void test_a_workload_that_cannot_be_swept_is_refused(void) {
    REFUSED(run_stages(pass, pass), "no program or erase");
    REFUSED(run_stages(erase_only_once, pass), "the same on every run");
    REFUSED(run_stages(cut_by_itself, pass), "only the sweep may cut");
    REFUSED(run_stages(call_off_the_cut, pass), "called off the cut");
    GIVES(cut_by_itself(base, NULL, NULL), 1, NULL);
    REFUSED(run(counter()), "no power");
}

static void test_replay_makes_one_run(void) {
    GIVES(replay("seed5-op3-at0.05"), QMBC_ERROR_SWEEP, "program of block 0 page 0: it is lost");
    assert(report.runs == 1 && calls.workloads == 1 && !strcmp(report.replay, "seed5-op3-at0.05"));
    OK(replay("seed5-op0-at0.25"));
    OK(replay("seed5-uncut"));
    assert(report.runs == 1 && report.operations == 6 && calls.checks == 1);
    GIVES(replay(""), QMBC_ERROR_SWEEP, "of 25 runs");
    REFUSED(replay("seed1-op3-at0.05"), "this chip has seed 5");
    REFUSED(replay("seed5-op6-at0.5"), "ended after 6 operations");
    REFUSED(replay("op3"), "ids look like");
}

static void test_an_id_in_the_environment_only_brings_a_failure_forward(void) {
    setenv("QMBC_EMU_REPLAY", "seed5-op4-at0.5", 1);
    GIVES(run(counter()), QMBC_ERROR_SWEEP, "1 of 1 run failed:\n  seed5-op4-at0.5");
    OK(replay("seed5-uncut"));
    const char *stale[] = {"seed5-op0-at0.5", "seed1-op4-at0.5", "seed5-op99-at0.5", " "};
    for (size_t i = 0; i < LENGTH(stale); i++) {
        setenv("QMBC_EMU_REPLAY", stale[i], 1);
        GIVES(run(counter()), QMBC_ERROR_SWEEP, "of 25 runs");
    }
    setenv("QMBC_EMU_REPLAY", "op4", 1);
    REFUSED(run(counter()), "QMBC_EMU_REPLAY is \"op4\"");
}

static void test_the_check_finds_the_blocks_locked_again(void) {
    OK(run_stages(unlock_and_erase, erase_by_spi));
    OK(qmbc_spi_raise_mistakes(base, true));
    GIVES(run_stages(unlock_and_erase, erase_by_spi), QMBC_ERROR_SWEEP, "log: the erase of block 0 failed");
    assert(strcmp(report.replay, "seed5-uncut") == 0);
}

int main(int count, char **words) {
    const Case cases[] = {
        CASE(failures),
        CASE(stuck),
        CASE(test_each_run_is_on_a_fork),
        CASE(test_a_failure_has_its_id_and_reason),
        CASE(test_null_and_range),
        CASE(test_a_workload_that_cannot_be_swept_is_refused),
        CASE(test_replay_makes_one_run),
        CASE(test_an_id_in_the_environment_only_brings_a_failure_forward),
        CASE(test_the_check_finds_the_blocks_locked_again),
    };
    OK(qmbc_new_part("W25N01GV", &(QmbcPartConfig){.blocks = 4, .seed = 5}, &base));
    int status = count < 2 || run_case(cases, LENGTH(cases), words);
    qmbc_free(base);
    return status;
}
