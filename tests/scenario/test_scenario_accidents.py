"""No scenario passes by accident: it fails, or says what came to nothing."""

import warnings

import pytest

from qmbc_emu import AssumptionWarning, InputError, Profile, Scenario

WRITE = {"do": "write", "pages": 2}
INTACT = {"do": "read", "expect": {"data": "intact"}}
AGE = {"do": "age", "days": 30}
INJECT = {"do": "inject", "eps": {1: 0.05}}
WRONG = {"do": "inject", "wrong": 9}
CUT, ON, ERASE = {"do": "cut_power"}, {"do": "power_on"}, {"do": "erase"}
TORN = {"expect_error": "power_loss"}
DISTURB, CLEAR = {"do": "disturb", "reads": 9}, {"do": "inject", "clear": True}
FIRST = {"block": 0, "page": 0}
REAL = {"profile": "cai2017-tlc"}


def run(steps, **chip):
    with warnings.catch_warnings(record=True) as issued:
        warnings.simplefilter("always")
        result = Scenario({"chip": {"page_size": 512} | chip, "steps": steps}).run()
    assert [(x.category, str(x.message)) for x in issued] == [
        (AssumptionWarning, f"the scenario, {text}") for text in result.warnings
    ]
    return result


def read(**expect):
    return {"do": "read", "expect": expect}


def sweep(values, *steps):
    return {"do": "sweep", "parameter": "x", "values": values, "steps": list(steps)}


@pytest.mark.parametrize("history", [[], [WRITE, ERASE]])
@pytest.mark.parametrize(
    "expect",
    [
        {"data": "intact"},
        {"data": "intact", "blank": True},
        {"max_failed_pages": 0},
        {"max_ser_after": 0},
        {"max_retries": 0},
        {"rewrite_advised": False},
        {"blank": False},
    ],
)
def test_a_blank_page_meets_no_expectation_of_data(history, expect):
    last = run([*history, read(**expect) | {"block": 0, "page": 1}]).steps[-1]
    assert not last.passed
    assert "blank" in last.checks[0].seen


def test_a_blank_page_can_be_expected():
    blank = read(blank=True, max_senses=1) | {"block": 0, "page": 1}
    result = run([WRITE, ERASE, blank])
    assert (result.passed, result.warnings) == (True, ())
    assert not run([WRITE, blank]).steps[-1].checks[0].passed
    with pytest.raises(InputError, match="needs block and page"):
        run([read(blank=True)])


@pytest.mark.parametrize("expect", [{"data": "intact"}, {"max_ser_after": 0.5}])
@pytest.mark.parametrize(
    "history",
    [[CUT | {"progress": 0.02}, WRITE | TORN], [WRITE, CUT | {"progress": 0.98}, ERASE | TORN]],
)
def test_a_written_page_that_reads_as_blank_is_lost(history, expect):
    assert not run([*history, ON, read(**expect)]).steps[-1].passed


@pytest.mark.parametrize(
    "step",
    [
        AGE,
        {"do": "bake", "hours": 1, "celsius": 85},
        {"do": "cycle", "pe_cycles": 9000},
        {"do": "disturb", "reads": 1000},
    ],
)
def test_stress_that_cannot_move_the_cells(step, tmp_path):
    [ideal] = run([WRITE, step, INTACT]).warnings
    assert ideal.startswith(f"step 2 ({step['do']}): it has no effect: ideal cells")
    cai = Profile.load("cai2017-tlc")
    still = cai.replace(name="still", voltages=[vars(cai.voltages[1])], disturb_per_100k_reads=0)
    still.save(path := tmp_path / "still.toml")
    [own] = run([WRITE, step, INTACT], profile=str(path)).warnings
    assert "no effect: the cells of still" in own
    assert run([WRITE, step, INTACT], **REAL).warnings == ()


def faults(**keys):
    return {"do": "faults", **keys}


FAILING = faults(failing=[{"operation": "program", "block": 0, "page": 2}])


@pytest.mark.parametrize(
    ("steps", "warning"),
    [
        ([AGE, WRITE, INTACT], "1 (age): no later read"),
        ([WRITE, INTACT, AGE], "3 (age): no later read"),
        ([WRITE, sweep([1, 2], AGE | {"days": "$x"}), INTACT], "2.1 (age): no later read"),
        ([WRITE, {"do": "cycle", "pe_cycles": 9, "block": 1}, INTACT], "2 (cycle): no later read"),
        ([WRITE, {"do": "disturb", "reads": 9, "block": 1}, INTACT], "2 (disturb): no later read"),
        ([INJECT, WRITE, INTACT], "1 (inject): no later read"),
        ([WRITE, INJECT | {"block": 0, "page": 5}, INTACT], "2 (inject): no later read"),
        ([WRITE, INJECT, ERASE, WRITE, INTACT], "2 (inject): no later read"),
        ([WRITE, DISTURB, ERASE, WRITE, INTACT], "2 (disturb): no later read"),
        ([DISTURB, ERASE | {"block": 0}, WRITE, INTACT], "1 (disturb): no later read"),
        ([DISTURB, read(blank=True) | FIRST], "1 (disturb): no later read"),
        ([WRITE, INJECT, CLEAR, INTACT], "2 (inject): no later read"),
        ([WRITE, INJECT, CLEAR | FIRST, INTACT | FIRST], "2 (inject): no later read"),
        ([WRITE, INJECT, WRONG | CLEAR, INTACT], "2 (inject): no later read"),
        ([WRITE, INJECT, INJECT, INTACT], "2 (inject): no later read"),
        ([WRITE, WRONG | FIRST, WRONG | {"wrong": 0}, INTACT], "2 (inject): no later read"),
        ([INJECT | FIRST, read(blank=True) | FIRST], "1 (inject): no later read"),
        ([WRITE, INJECT | {"eps": {}}, INTACT], "2 (inject): it damages no cell"),
        ([WRITE, WRONG | {"wrong": 0, "erased": {1: 0}}, INTACT], "it damages no cell"),
        ([WRITE, INTACT | {"eps": {}}], "2 (read): its eps damages no cell"),
        ([CUT | {"after": 2}, WRITE, INTACT], "1 (cut_power): the cut never came"),
        ([CUT, ON, CUT, WRITE | TORN], "1 (cut_power): the cut never came"),
        ([CUT, CUT, WRITE | TORN], "1 (cut_power): the cut never came"),
        ([CUT, WRITE | TORN, WRITE | TORN], "3 (write): the power was still off"),
        ([WRITE, CUT | {"progress": 1}, ERASE | TORN], "3 (erase): 1 block, from block 0, was"),
        ([FAILING, WRITE, INTACT], "no program of block 0 page 2 came"),
        ([WRITE, faults(program_failure_rate=1), INTACT], "program_failure_rate made no"),
        ([faults(silent_erase_failure_rate=1), faults(), WRITE, ERASE], "silent_erase_failure"),
        ([faults(endurance=5), WRITE, INTACT], "no block wore out"),
        ([faults(blank_flips=3), WRITE, INTACT], "no blank page is read"),
        ([WRITE, WRITE | {"pages": 0}, INTACT], "2 (write): it writes no bytes"),
        ([{"do": "repeat", "times": 0, "steps": [read(data="lost")]}], "1 (repeat): it has no"),
        ([{"do": "repeat", "times": 3, "steps": []}], "1 (repeat): it has no"),
        ([WRITE, sweep(["a", "b"], INTACT | {"note": "$x"})], "every value gives the same steps"),
        ([WRITE, INTACT | {"policies": ["table", "TABLE"]}], "names a policy twice"),
        ([WRITE, read(min_retries=0)], "min_retries = 0 cannot fail"),
        ([WRITE, read(max_ser_after=1)], "max_ser_after = 1 cannot fail"),
        ([WRITE, read(max_failed_pages=2)], "allows every page"),
        ([WRITE, read(max_retries=0) | {"policy": "plain"}], "never retries"),
        ([WRITE, read(max_senses=99) | {"eps": {3: 0.5}}], "which no expectation looks at"),
        ([read(max_senses=1) | {"block": 0, "page": 0}], "page 0 is blank"),
        ([{"do": "read"}], "it read no page"),
        ([WRITE, WRONG, read(data="lost") | {"guard": 3}], 'decoder = "soft"'),
    ],
)
def test_what_comes_to_nothing_still_passes_and_is_named(steps, warning):
    result = run(steps, **REAL)
    assert result.passed
    assert [warning in text for text in result.warnings] == [True], result.warnings


@pytest.mark.parametrize(
    "steps",
    [
        [WRITE, {"do": "repeat", "times": 2, "steps": [INTACT, AGE]}],
        [WRITE, INJECT, sweep([0, 9], AGE | {"days": "$x"}, INTACT)],
        [{"do": "cycle", "pe_cycles": 9}, {"do": "disturb", "reads": 9}, WRITE, INTACT],
        [INJECT | {"block": 0, "page": 1}, WRITE, INTACT],
        [DISTURB, ERASE, WRITE, INTACT],
        [WRONG | FIRST | {"wrong": 1200}, read(data="lost") | FIRST],
        [DISTURB | {"block": 0}, ERASE, WRITE, INTACT],
        [WRITE, DISTURB, ERASE | {"block": 1}, INTACT],
        [WRITE, INJECT, WRONG, INTACT],
        [WRITE, INJECT, CLEAR | FIRST, INTACT],
        [WRITE, INJECT, INJECT | FIRST, INTACT],
        [WRITE, INJECT, INTACT, INJECT | {"eps": {}}, INTACT],
        [WRITE, INJECT, sweep([0, 1], CLEAR | {"block": "$x"}), INTACT],
        [WRITE, sweep([0, 0.01, 0], INJECT | {"eps": {1: "$x"}}, INTACT)],
        [FAILING, WRITE, WRITE | {"expect_error": "failed"}],
        [faults(silent_program_failure_rate=1), WRITE, read(data="lost")],
        [faults(endurance=0), ERASE | {"block": 0, "expect_error": "failed"}],
        [faults(blank_flips=3), read(blank=True) | {"block": 0, "page": 0}],
        [sweep([0, 1], CUT | {"after": "$x"}, WRITE | TORN)],
        [WRITE, WRONG, read(data="lost") | {"decoder": "set"}],
    ],
)
def test_what_takes_effect_draws_no_warning(steps):
    result = run(steps, **REAL)
    assert (result.passed, result.warnings) == (True, ())


def test_a_failed_single_read_names_the_soft_decoder():
    *_, step = run([WRITE, WRONG, INTACT | {"offsets": 0}]).steps
    assert 'decoder = "soft"' in step.checks[0].seen
    assert run([WRITE, WRONG, INTACT | {"offsets": 0, "decoder": "soft"}]).passed


def test_ideal_cells_do_wear_out():
    cycle, erase = {"do": "cycle", "pe_cycles": 9}, ERASE | {"block": 0, "expect_error": "failed"}
    for steps in ([cycle, faults(endurance=5), erase], [faults(endurance=5), cycle, erase]):
        assert run(steps).warnings == ()


@pytest.mark.parametrize(
    "expect", [{"data": "intact", "min_failed_pages": 1}, {"min_senses": 8, "max_senses": 7}]
)
def test_bounds_that_cannot_both_be_met(expect):
    result = run([WRITE, read(**expect)])
    assert not result.passed
    assert "cannot both be met" in result.warnings[0]


def test_warnings_reach_the_command_line_and_junit(cli, tmp_path):
    (tmp_path / "s.toml").write_text(
        'steps = [{ do = "write", pages = 1 }, { do = "age", days = 9 }, '
        '{ do = "read", expect = { data = "intact" } }]'
    )
    for options in ("--check", "--junit out.xml"):
        outcome = cli(f"run s.toml --json {options}")
        [warning] = outcome.json["warnings"]
        assert outcome.err == f"note: s.toml, {warning}\n"
    assert warning in (tmp_path / "out.xml").read_text()


def test_a_policy_lasts_over_a_chips_reads_and_no_further(tmp_path):
    (once := tmp_path / "once.py").write_text(
        "class Once:\n    used = False\n    def read(self, page):\n        if not self.used:\n"
        "            self.used = True\n            page.sense()\n            page.decode('set')\n"
    )
    look = {"do": "read", "policy": str(once)}
    branches = sweep([0, 0.1], look | {"eps": {1: "$x"}})
    scenario = Scenario({"steps": [WRITE | {"pages": 1}, branches, look, look]})
    for _ in range(2):
        assert [step.report.ok for step in scenario.run().steps[1:]] == [True, True, True, False]
