"""What a retry engineer says in a scenario."""

import csv

import pytest

from qmbc_emu import AssumptionWarning, InputError, Scenario
from qmbc_emu._input.text import counted
from qmbc_emu._plot.runs import run_charts

CHIP = {"profile": "synthetic-tlc", "page_size": 512}
WRITE = {"do": "write", "pages": 4}
WORN = [WRITE, {"do": "cycle", "pe_cycles": 3000}, {"do": "age", "days": 2000}]

pytestmark = pytest.mark.filterwarnings("error::qmbc_emu.AssumptionWarning")


def run(*steps, **chip):
    return Scenario({"chip": CHIP | chip, "steps": list(steps)}).run()


def sweep(parameter, values, *steps):
    return {"do": "sweep", "parameter": parameter, "values": values, "steps": list(steps)}


def until(event, **more):
    steps = [{"do": "cycle", "pe_cycles": 500}, {"do": "age", "days": 100}]
    return {
        "do": "repeat",
        "until": event,
        "steps": [*steps, {"do": "read", "policy": "plain"}],
    } | more


def test_a_repeat_ends_with_the_first_loss_or_advice_and_says_when(tmp_path):
    result = run(WRITE, sweep("event", ["advised", "lost"], until("$event")))
    advised, lost = (x for x in result.steps if x.until)
    rounds = lost.until["rounds"]
    assert 1 < advised.until["rounds"] < rounds
    reads = [x.report for x in result.steps if x.report and x.context["event"] == "lost"]
    assert [x.ok for x in reads] == [True] * (rounds - 1) + [False]
    assert (lost.until["pe_cycles"], lost.until["days"]) == (500 * rounds, 100 * rounds)
    assert f"lost in round {rounds} under plain: block 0 page" in lost.detail
    result.save_csv(tmp_path / "r.csv")
    assert list(csv.DictReader((tmp_path / "r.csv").open()))[-1]["until_rounds"] == str(rounds)
    for key, beyond in (("min_rounds", rounds + 1), ("max_rounds", rounds - 1)):
        verdicts = [run(WRITE, until("lost", expect={key: x})).passed for x in (rounds, beyond)]
        assert verdicts == [True, False]


def test_an_event_that_never_comes_is_warned_of_or_judged():
    with pytest.warns(AssumptionWarning, match="no page was lost or advised in 2 rounds"):
        run(WRITE, until("lost or advised", times=2))
    expect = {"min_rounds": 3, "max_rounds": 9}
    checks = run(WRITE, until("lost", times=2, expect=expect)).steps[-1].checks
    assert [x.passed for x in checks] == [True, False]


def test_a_loss_ends_the_wait_for_advice():
    step = until("advised", expect={"min_rounds": 8, "max_rounds": 9})
    step["steps"][0]["pe_cycles"] = 20_000
    with pytest.warns(AssumptionWarning, match="lost in round 1, before any was advised"):
        ended = run(WRITE, step).steps[-1]
    assert (ended.until["event"], [x.passed for x in ended.checks]) == ("lost", [False, False])


@pytest.mark.parametrize(
    ("expect", "message"),
    [
        ({"min_rounds": 1}, "cannot fail"),
        ({"min_rounds": 4}, "cannot be met in 2 rounds"),
        ({"min_rounds": 3, "max_rounds": 2}, "cannot both be met"),
    ],
)
def test_idle_bounds_on_rounds_are_warned_of(expect, message):
    with pytest.warns(AssumptionWarning, match=message):
        run(WRITE, until("lost", times=2, expect=expect))


def test_only_the_rounds_made_count_against_the_limit(monkeypatch):
    nested = until("lost") | {"steps": [until("advised")]}
    assert run(WRITE, nested).steps[-1].until["event"] == "lost"
    monkeypatch.setattr("qmbc_emu._scenario.running.MAX_STEPS", 5)
    with pytest.warns(AssumptionWarning, match="in 5 rounds, when it reached its limit"):
        run(WRITE, until("lost") | {"steps": [{"do": "read"}]})


def test_a_repeat_that_ends_early_is_not_refused_for_room():
    step = until("lost")
    step["steps"].insert(0, WRITE)
    assert run(step, blocks=1).steps[-1].until["event"] == "lost"


@pytest.mark.parametrize(
    ("text", "days"),
    [
        ("$a * 2 + $b", 8.5),
        ("($a + 1k) // 10", 100),
        ("2 ^ $a", 8),
        ("-$b ** 2 + 7", 0.75),
        ("max($a, 10% * 40)", 4),
        ("0.1 * $a * 10", 3),
        ("round($b / $a, 1)", 0.8),
        ("1 + round($a, -999999999)", 1),
    ],
)
def test_pairs_of_values_and_sums(text, days):
    step = sweep(
        ["a", "b"], [[3, 2.5]], {"do": "age", "days": text, "note": "$a $b"}, {"do": "read"}
    )
    aged = run(WRITE, step).steps[1]
    assert (aged.context, aged.detail) == (
        {"a": 3, "b": 2.5},
        f"{counted(float(days), 'day')}; $a $b",
    )


def test_parameters_reach_ranges_units_and_arguments():
    read = {"do": "read", "block": 0, "page": "$n - 1-$n, 0", "policy": "plain(guard=$n / 2)"}
    inner = sweep("days", "0:$n * 2:$n", {"do": "age", "days": "$days"}, read)
    steps = run(sweep("n", [3], {"do": "write", "size": "$n KiB"}, inner)).steps
    assert steps[0].detail == "3 KiB"
    assert [(x.context["days"], x.report.pages, x.report.senses_per_page) for x in steps[2::2]] == [
        (days, 3, 14) for days in (0, 3, 6)
    ]


def test_page_ranges_are_injected_and_read():
    inject = {"do": "inject", "block": 0, "page": "1-2", "eps": {1: 0.6}}
    reads = [{"do": "read", "block": 0, "page": x} for x in ("0-2", [0, 3])]
    blanks = [
        {"do": "read", "block": 0, "page": x, "expect": {"blank": True}} for x in ("4-9", "3-4")
    ]
    steps = run(WRITE, inject, *reads, *blanks).steps
    assert steps[1].detail.endswith("in block 0 pages 1-2")
    assert [x.report.failed for x in steps[2:4]] == [[(0, 1), (0, 2)], []]
    assert [x.passed for x in steps[4:]] == [True, False]


def test_blank_pages_in_a_range_dilute_no_bound():
    read = {"do": "read", "block": 0, "page": "0-63", "policy": "plain"}
    [check] = run(*WORN, read | {"expect": {"max_rber": 0.01}}).steps[-1].checks
    assert not check.passed
    assert "pages 4-63 are blank" in check.seen
    with pytest.warns(AssumptionWarning, match="pages 4-63 are blank"):
        run(WRITE, read | {"expect": {"max_senses": 2}})


def test_a_table_that_the_controller_lacks_is_warned_of():
    profile = {"base": "synthetic-tlc", "retry_table": [[1] * 7]}
    with pytest.warns(AssumptionWarning, match="give it to controller_profile"):
        run(WRITE, profile=profile, controller_profile="synthetic-tlc")


def test_a_policy_is_named_with_or_without_its_arguments():
    read = {"do": "read", "policies": ["plain", "plain(guard=1)", "progressive(load=0.5)"]}
    read["expect_for"] = {"plain": {"max_senses": "$m ** 2 * progressive"}}
    steps = run(WRITE, sweep("m", [-2], read)).steps[1:]
    assert [[x.seen for x in step.checks] for step in steps] == [
        [f"7, against {4 * steps[2].report.senses_per_page:g}"],
        [],
        [],
    ]


def test_a_parameter_reaches_a_key_of_expect_for():
    name = "plain(guard=$n)"
    read = {"do": "read", "policy": name, "expect_for": {name: {"max_senses": 7}}}
    assert [x.passed for x in run(WRITE, sweep("n", [0, 1], read)).steps[1:]] == [True, False]


def test_expectations_on_bits_corrections_and_modes():
    report = run(*WORN, {"do": "read", "policy": "table"}).steps[-1].report
    mode, step = report.winning_mode, {"rber": 1e-6, "corrections": 1, "corrections_per_page": 0.1}
    for name, margin in (step | {"winning_mode": 1}).items():
        value = getattr(report, name)
        for shift, passed in ((0, True), (margin, False)):
            expect = {f"min_{name}": value + shift, f"max_{name}": value - shift}
            for key, limit in expect.items():
                read = {"do": "read", "policy": "table", "expect": {key: limit}}
                assert run(*WORN, read).passed == passed, (key, limit)
    one = {
        "do": "read",
        "retry_mode": 8,
        "decoders": ["set", "soft"],
        "expect": {"winning_mode": 8},
    }
    assert run(*WORN, one).passed
    assert not run(
        *WORN, {"do": "read", "policy": "table", "expect": {"winning_mode": mode + 1}}
    ).passed


def test_one_policy_against_another():
    def checks(**expectations):
        read = {"do": "read", "policies": ["remember", "table"], **expectations}
        return [[(x.passed, x.seen) for x in y.checks] for y in run(*WORN, read).steps[-2:]]

    ours, theirs = (
        x.report.senses
        for x in run(*WORN, {"do": "read", "policies": ["remember", "table"]}).steps[-2:]
    )
    assert checks(expect_for={"remember": {"max_total_senses": "Table - 1"}}) == [
        [(True, f"{ours}, against {theirs - 1}")],
        [],
    ]
    assert not checks(expect={"max_senses": "10% * table"})[0][0][0]
    assert [len(x) for x in checks(expect={"max_latency_us": {"p99": "remember"}})] == [0, 1]


@pytest.mark.parametrize(
    ("step", "message"),
    [
        ({"do": "read", "expect": {"max_senses": "0.5 * tabel"}}, "another policy of this read"),
        ({"do": "read", "expect": {"max_senses": "default"}}, "with itself"),
        (
            {"do": "read", "policies": ["table", "plain"], "expect": {"max_senses": "table *"}},
            "not a sum",
        ),
        ({"do": "read", "block": 0, "page": "3-1"}, "FIRST-LAST"),
        ({"do": "read", "block": 0, "page": "60-64"}, "page is 64"),
        ({"do": "read", "decoders": ["set", "sfot"]}, "did you mean 'soft'"),
        ({"do": "read", "retry_mode": 9}, "from 0 to 8"),
        ({"do": "read", "policy": "adaptive(searches=0)"}, "searches is 0"),
        ({"do": "repeat", "until": "lost", "steps": [WRITE]}, "a read among its steps"),
        ({"do": "repeat", "times": 2, "steps": [WRITE], "expect": {"min_rounds": 1}}, "give until"),
        (
            {"do": "read", "policies": ["table", "plain"], "expect": {"max_senses": "table + 10%"}},
            "as in 110%",
        ),
        (sweep(["a", "ab"], [[1, 2]], {"do": "age", "days": "$ab"}), 'uses "\\$a"'),
        (sweep("a", [1], {"do": "cycle", "pe_cycles": "$a / 3"}), "use // or round"),
        (until("gone"), "'lost' or 'advised'"),
        (
            sweep(["a", "b"], [[1, 2], [3]], {"do": "age", "days": "$a + $b"}),
            "a list of 2, for a, b",
        ),
        (sweep("a", [0], {"do": "age", "days": "1 / $a"}), "divides by zero"),
        (sweep("a", [9], {"do": "age", "days": "$a ** $a ** $a"}), "within 2\\^63"),
        (sweep("a", [1], {"do": "age", "days": "$a + $b"}), "no sweep has the parameter 'b'"),
    ],
)
def test_mistakes_are_named_before_anything_runs(step, message):
    with pytest.raises(InputError, match=message):
        Scenario({"chip": CHIP, "steps": [WRITE, step]})


TEXT = """
[chip]
profile = "synthetic-tlc"
page_size = 512
[[steps]]
do = "sweep"
parameter = ["pages", "days"]
values = [[1, 1], [2, 30], [3, 2000]]
steps = [
    { do = "write", pages = "$pages" },
    { do = "cycle", pe_cycles = 3000 },
    { do = "age", days = "$days" },
    { do = "read", policies = ["plain", "table"] },
]
"""


def test_a_run_is_traced_ranked_and_drawn(cli, tmp_path):
    (tmp_path / "s.toml").write_text(TEXT)
    document = cli("run s.toml --trace --json --csv r.csv").json
    reads, last = [x for x in document["steps"] if x["policy"]], document["trace"][-1]
    assert sum(x["senses"] for y in document["trace"] for x in y["attempts"]) == sum(
        x["senses"] for x in reads
    )
    assert (last["policy"], last["context"]["days"], last["page"]) == ("table", 2000, 2)
    assert [(x["policy"], x["pages_read"]) for x in document["ranking"]] == [
        ("table", 6),
        ("plain", 3),
    ]
    text = cli("run s.toml --trace").out
    assert all(
        x in text for x in ("1.4 table pages=3 days=2000", "(mode ", "best first", "best case")
    )
    read, senses, *_, modes = run_charts(["r.csv"], "Days")
    assert [(x.x, x.y) for x in read.curves["plain"]] == [(1, 100), (30, 100), (2000, 0)]
    assert senses.curves["table"][-1].y == reads[-1]["senses_per_page"]
    assert modes.curves["table"][-1].y == reads[-1]["winning_mode"]
    assert [x.x for x in run_charts(["r.csv"], "pages")[0].curves["table"]] == [1, 2, 3]
    assert "days (log)" in cli("plot r.csv --x days").out
    assert "choose from pages, days" in cli("plot r.csv --x wear", status=2).err.lower()


def test_a_run_that_ends_in_an_error_keeps_its_trace(cli, tmp_path):
    (tmp_path / "p.py").write_text(
        "class P:\n    def read(self, page):\n"
        "        page.sense(offsets=1.25 / (1 - page.page))\n        page.decode()"
    )
    (tmp_path / "s.toml").write_text('steps = [{do="write", pages=2}, {do="read", policy="p.py"}]')
    assert "1.25" in cli("run s.toml --trace --allow-policy p.py", status=2).out


def curves(tmp_path, *steps, edit=lambda rows: rows):
    run(WRITE, *steps).save_csv(path := tmp_path / "r.csv")
    rows = edit(list(csv.reader(path.read_text().splitlines())))
    with path.open("w", newline="") as file:
        csv.writer(file).writerows(rows)
    chart = run_charts([path], None)[0]
    return {label: [mark.x for mark in marks] for label, marks in chart.curves.items()}


def test_every_read_is_drawn_in_its_place_or_counted(tmp_path):
    read = {"do": "read", "policy": "plain"}
    wear = sweep("wear", ["1k", "2k", 3000], {"do": "cycle", "pe_cycles": "$wear"}, read)
    expected = {"plain": [1000, 2000, 3000]}
    assert curves(tmp_path, wear) == expected
    assert curves(tmp_path, wear, edit=lambda rows: [x[::-1] for x in rows]) == expected
    with pytest.warns(AssumptionWarning, match="2 of 5 reads have no wear.*--x takes days"):
        curves(tmp_path, wear, sweep("days", [1, 2], {"do": "age", "days": "$days"}, read))
    twice = {"do": "repeat", "times": 2}
    nested = twice | {"steps": [twice | {"steps": [read]}]}
    assert curves(tmp_path, nested) == {"plain": [1, 2], "plain #2": [1, 2]}
    guards = sweep("n", [1, 2], {"do": "read", "policies": ["plain(guard=$n)", "plain"]})
    assert curves(tmp_path, guards) == {"plain(...)": [1, 2], "plain": [1, 2]}
    policies = ["plain(guard=1)", "plain(guard=$n)", "plain(guard=9)"]
    with pytest.warns(AssumptionWarning, match="a policy twice"):
        found = curves(tmp_path, sweep("n", [1, 2, 3], {"do": "read", "policies": policies}))
    assert found == {policies[0]: [1, 2, 3], policies[2]: [1, 2, 3], "plain(...)": [2, 3]}
