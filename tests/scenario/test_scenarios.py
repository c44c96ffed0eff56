import csv
import json
import pickle
from datetime import UTC, datetime
from decimal import Decimal
from xml.etree import ElementTree

import pytest
from support import ROOT, SAMPLES

from qmbc_emu import InputError, Scenario

EXAMPLES = sorted((ROOT / "examples" / "scenarios").glob("*.toml"))
WRITE = {"do": "write", "pages": 2}

pytestmark = pytest.mark.filterwarnings("ignore::qmbc_emu.AssumptionWarning")


@pytest.mark.parametrize(
    "path", [*EXAMPLES, SAMPLES / "scenario-v1.toml"], ids=lambda path: path.stem
)
def test_shipped_scenarios_meet_their_expectations(cli, path):
    result = cli("run --json", path).json
    assert result["passed"]
    assert bool(result["warnings"]) == (path not in EXAMPLES)
    assert sum(len(step["checks"]) for step in result["steps"]) >= 2


@pytest.mark.parametrize(
    "expect",
    [
        {"data": "lost"},
        {"rewrite_advised": True},
        {"min_failed_pages": 1},
        {"min_retries": 1},
        {"max_ser_before": "5%"},
        {"min_ser_after": 0.01},
        {"max_senses": 6},
        {"max_senses_per_page": 6},
        {"max_total_senses": 13},
        {"min_total_retries": 1},
        {"min_worst_page_retries": 1},
        {"max_latency_us": {"p99": 272}},
        {"max_latency_us": {"mean": 272}},
    ],
)
def test_each_expectation_can_fail(expect):
    steps = [WRITE, {"do": "inject", "eps": {1: 0.1}}, {"do": "read", "expect": expect}]
    assert [step.passed for step in Scenario({"steps": steps}).run().steps] == [True, True, False]


def test_nothing_to_read_and_unexpected_errors_fail():
    assert not Scenario({"steps": [{"do": "read", "expect": {"data": "intact"}}]}).run().passed
    assert not Scenario({"steps": [WRITE | {"expect_error": "rule"}]}).run().passed
    result = Scenario({"steps": [{"do": "cut_power"}, WRITE, WRITE]}).run()
    assert [step.passed for step in result.steps] == [True, False]


def test_policies_and_sweep_values_see_the_same_cells():
    inner = [{"do": "age", "days": "$days"}, {"do": "read", "policies": ["none", "plain"]}]
    scenario = Scenario(
        {
            "chip": {"profile": "cai2017-tlc"},
            "steps": [
                WRITE,
                {"do": "sweep", "parameter": "days", "values": [300, 300], "steps": inner},
            ],
        }
    )

    def rates(seed):
        return [step.report.ser_before for step in scenario.run(seed=seed).steps if step.report]

    assert rates(1) == rates(1)[:1] * 4 != rates(2)


def test_reports_keep_users_text_as_text(cli, tmp_path):
    (tmp_path / "s.toml").write_text(
        'title = "<a> & \\u001b[31m"\n[[steps]]\ndo = "write"\ntext = "x"\n'
        '[[steps]]\ndo = "read"\nnote = "=1+1"\nexpect = { data = "lost", max_retries = 0 }\n'
    )
    outcome = cli("run s.toml --junit out.xml --csv out.csv", status=1)
    assert "<a> & \\x1b[31m" in outcome.out
    assert "FAILED step 2 read default: expected data lost" in outcome.err
    suite = ElementTree.parse(tmp_path / "out.xml").find("testsuite")
    assert (suite.get("tests"), suite.get("failures"), len(suite.findall("*/failure"))) == (
        "2",
        "1",
        1,
    )
    assert list(csv.DictReader((tmp_path / "out.csv").open()))[1]["detail"] == "'=1+1"


def test_each_measure_of_effort_has_one_name(cli, tmp_path):
    (tmp_path / "s.toml").write_text(
        'chip = { profile = "cai2017-tlc" }\nsteps = [{ do = "write", pages = 4 }, '
        '{ do = "cycle", pe_cycles = 6000 }, { do = "age", days = 1500 }, '
        '{ do = "read", policy = "table", expect = { max_senses = 99, min_retries = 1 } }]'
    )
    step = cli("run s.toml --json --csv out.csv").json["steps"][-1]
    *_, row = csv.DictReader((tmp_path / "out.csv").read_text().splitlines())
    effort = {
        "total_senses": step["senses"],
        "senses_per_page": step["senses"] / 4,
        "total_retries": step["retries"],
        "worst_page_retries": step["max_retries"],
    }
    assert len(set(effort.values())) == 4
    assert effort == {key: step[key] for key in effort} == {key: float(row[key]) for key in effort}
    assert {x["expected"]: float(x["seen"]) for x in step["checks"]} == {
        "worst_page_retries >= 1": step["max_retries"],
        "senses_per_page <= 99": step["senses"] / 4,
    }
    assert "total retries  senses per page" in cli("run s.toml").out


def test_junit_has_times_and_distinct_names_and_json_still_repeats(tmp_path):
    read = {"do": "read", "eps": {1: "$p"}, "expect": {"data": "intact"}}
    sweep = {"do": "sweep", "parameter": "p", "values": [0.1, 0.1], "steps": [read]}
    scenario = Scenario({"steps": [{"do": "write", "pages": 64}, sweep]})
    before = datetime.now(UTC).replace(microsecond=0, tzinfo=None)
    (result := scenario.run()).save_junit(tmp_path / "out.xml")
    suite = ElementTree.parse(tmp_path / "out.xml").find("testsuite")
    assert before <= datetime.strptime(suite.get("timestamp"), "%Y-%m-%dT%H:%M:%S")
    cases = suite.findall("testcase")
    times = [Decimal(x.get("time")) for x in (suite, *cases)]
    assert {x.as_tuple().exponent for x in times} == {-3}
    assert all(step.seconds > 0 for step in result.steps)
    assert [float(x) for x in times[1:]] == [round(x.seconds, 3) for x in result.steps[1:]]
    assert times[0] >= max(times)
    assert len({case.get("name") for case in cases}) == 2
    assert result.to_dict() == scenario.run().to_dict()


def test_junit_of_no_expectation_is_a_skip(cli, tmp_path):
    (tmp_path / "s.toml").write_text('steps = [{ do = "write", pages = 1 }, { do = "read" }]')
    assert "checked nothing" in cli("run s.toml --junit out.xml").err
    suite = ElementTree.parse(tmp_path / "out.xml").find("testsuite")
    assert (suite.get("skipped"), len(suite.findall("testcase/skipped"))) == ("1", 1)


def test_a_scenario_and_its_result_pickle():
    scenario = Scenario.load(SAMPLES / "scenario-v1.toml")
    result = pickle.loads(pickle.dumps(scenario)).run()
    assert pickle.loads(pickle.dumps(result)).to_dict() == scenario.run().to_dict()


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: ("\n  " + text.replace("\n", "  \n\n\t")).encode("utf-8-sig"),
        lambda text: text.upper().encode(),
    ],
)
def test_a_scenario_as_people_save_it(tmp_path, save):
    def facts(path):
        return [step.to_dict() | {"detail": ""} for step in Scenario.load(path).run().steps]

    text = (SAMPLES / "scenario-v1.toml").read_text().replace("Sample", "SAMPLE")
    (tmp_path / "a.toml").write_text(text)
    (tmp_path / "b.toml").write_bytes(save(text))
    assert facts(tmp_path / "a.toml") == facts(tmp_path / "b.toml")


def nested(depth, times=1):
    return (
        [{"do": "repeat", "times": times, "steps": nested(depth - 1, times)}]
        if depth
        else [{"do": "power_on"}]
    )


@pytest.mark.parametrize(
    ("steps", "message"),
    [
        ([WRITE, {"do": "raed"}], "step 2: do is 'raed'; did you mean 'read'"),
        ([{"do": "age", "dayz": 3}], r"step 1 \(age\): unknown key 'dayz'; did you mean 'days'"),
        (
            [{"do": "read", "expect": {"max_retry": 1}}],
            "'expect.max_retry'; did you mean 'max_retries'",
        ),
        (
            [{"do": "read", "expect": {"data": "fine"}}],
            "expect.data is 'fine'; it should be 'intact' or 'lost'",
        ),
        ([{"do": "read", "policy": "tabel"}], "did you mean 'table'"),
        ([{"do": "read", "expect_for": {"none": {}}}], "expect_for names 'none'"),
        ([{"do": "age", "days": "3 weeks"}], "days: '3 weeks' is not a number"),
        ([{"do": "bake", "hours": 1}], "the key 'celsius' is missing"),
        (
            [{"do": "repeat", "times": 2, "steps": [{"do": "erase", "block": 99}]}],
            r"step 1.1 \(erase\): block is 99",
        ),
        (
            [
                {
                    "do": "sweep",
                    "parameter": "p",
                    "values": [0.1, 2],
                    "steps": [{"do": "inject", "eps": {"1": "$p"}}],
                }
            ],
            "type 1 is 2",
        ),
        (
            [{"do": "sweep", "parameter": "p", "values": [1], "steps": [WRITE]}],
            "no step inside uses",
        ),
        ([{"do": "write", "size": "10MiB"}] * 2, "step 2 .* there is room for 4,096"),
        ([{"do": "write", "file": "absent"}], "no file"),
        (nested(9), "nested more than 8"),
        (nested(3, 1000), "over 100,000 steps"),
        (
            [
                {
                    "do": "sweep",
                    "parameter": "d",
                    "values": "0:1e9:1",
                    "steps": [{"do": "age", "days": "$d"}],
                }
            ],
            "limit is 10,000",
        ),
    ],
)
def test_mistakes_are_named_before_anything_runs(steps, message):
    with pytest.raises(InputError, match=message):
        Scenario({"steps": steps})


def test_a_file_runs_code_only_when_allowed(cli, tmp_path):
    (tmp_path / "d").mkdir()
    (tmp_path / "d/p.py").write_text(
        "open('ran', 'w').close()\nclass P:\n    def read(self, page): pass\n"
    )
    for name in ("os:getcwd", "p.py"):
        (tmp_path / "d/s.toml").write_text(f'[[steps]]\ndo = "read"\npolicy = {json.dumps(name)}\n')
        assert f"--allow-policy {name}" in cli("run d/s.toml", status=2).err
    assert not (tmp_path / "ran").exists()
    cli("run d/s.toml --allow-policy d/p.py")
    assert (tmp_path / "ran").exists()
