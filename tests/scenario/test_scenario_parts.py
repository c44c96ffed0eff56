"""Scenarios on real parts."""

import warnings

import pytest

from qmbc_emu import AssumptionWarning, InputError, Scenario

PART = {"part": "W25N01GV", "blocks": 2}
AT = {"block": 0, "page": 0}
WRITE, INTACT = {"do": "write", "pages": 1}, {"do": "read", "expect": {"data": "intact"}}


def run(*steps, chip=PART, **more):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AssumptionWarning)
        return Scenario({"chip": chip, "steps": list(steps), **more}).run()


def flip(bits):
    return {"do": "inject", "flip": bits, **AT}


def test_a_part_file_is_named_from_the_scenario(cli, tmp_path):
    (folder := tmp_path / "sub").mkdir()
    text = '[chip]\npart = "mine"\n[[steps]]\ndo = "write"\npages = 1\nblock = 2047\n'
    (folder / "s.toml").write_text(text)
    cli("parts MT29F2G01ABAGD --out mine")
    assert "or a file" in cli("run sub/s.toml", status=2).err
    (tmp_path / "mine").rename(folder / "mine")
    assert cli("run sub/s.toml --json").json["steps"][0]["detail"] == "2 KiB in block 2047"


@pytest.mark.parametrize(
    ("chip", "step", "words"),
    [
        (PART | {"page_size": 512}, WRITE, "leave it out"),
        ({"oob_size": 64, "spare_size": 8}, WRITE, "give one"),
        (PART, {"do": "write", "size": 2048 * 128 + 1}, "needs 129 pages"),
        (PART, {"do": "inject", "flip": 1, "block": 0}, "give block and page"),
        (PART, flip([True]), "FIRST-LAST"),
        (PART, flip(8 * 2112), "bit is"),
        ({"cell": "slc", "page_size": 64, "oob_size": 0}, WRITE, "oob_size"),
    ],
)
def test_the_check_refuses(chip, step, words):
    with pytest.raises(InputError, match=words):
        Scenario({"chip": chip, "steps": [step]})


def test_the_rehearsal_counts_a_parts_pages():
    half = {"do": "write", "size": 2048 * 64}
    assert run(half, half).passed
    with pytest.raises(InputError, match="step 3"):
        Scenario({"chip": PART, "steps": [half, half, WRITE]})


def test_flips_walk_a_sector_from_corrected_to_miscorrected():
    values = [[0, 4100], "0-1", [0, 1, "3-5"]]
    sweep = {"do": "sweep", "parameter": "b", "values": values, "steps": [flip("$b"), INTACT]}
    result = run(WRITE, sweep)
    checks = [check for step in result.steps for check in step.checks]
    assert [(x.passed, "miscorrected" in x.seen) for x in checks] == [
        (True, False),
        (False, False),
        (False, True),
    ]
    assert result.warnings == ()


@pytest.mark.parametrize(
    ("steps", "words"),
    [
        ([WRITE, flip(0), {"do": "inject", "clear": True}, INTACT], "no later read"),
        ([WRITE, flip([]), INTACT], "damages no cell"),
        ([WRITE, INTACT | {"decoder": "soft"}], "only its BCH"),
        ([WRITE | AT, WRITE | AT], "spoils its parity"),
    ],
)
def test_warnings(steps, words):
    [warning] = run(*steps).warnings
    assert words in warning


def test_a_flip_in_an_erased_page_is_a_fair_test():
    result = run(flip(9), {"do": "read", "expect": {"blank": True}, **AT})
    assert (result.passed, result.warnings) == (True, ())


def test_a_part_takes_several_programs_of_a_page(tmp_path):
    (file := tmp_path / "second").write_bytes(b"\xff" * 512 + b"more")
    first, second = {"do": "write", "text": "some", **AT}, {"do": "write", "file": str(file), **AT}
    steps = [first, second, INTACT, second, second, second | {"expect_error": "rule"}]
    scenario = Scenario({"chip": PART, "steps": steps})
    assert scenario._foreseen == []
    assert scenario.run().passed
    fronted = Scenario({"chip": PART | {"cell": "tlc"}, "steps": steps})
    assert "step 2 (write): it will fail" in fronted._foreseen[0]


def test_a_mistake_in_the_log_is_no_worn_out_block():
    result = run(WRITE | AT, WRITE | AT, chip=PART | {"strict": False}, faults={"endurance": 10**6})
    worn, spoilt = result.warnings
    assert (worn, "spoils its parity" in spoilt) == ("[faults]: no block wore out", True)


def test_ageing_a_torn_page_of_ideal_cells_has_an_effect():
    cut = [{"do": "cut_power", "progress": 0.8}, WRITE | {"expect_error": "power_loss"}]
    later = [{"do": "age", "days": 365}, {"do": "read", "expect": {"data": "lost"}}]
    result = run(*cut, {"do": "power_on"}, INTACT, *later, chip={"cell": "slc"})
    assert (result.passed, result.warnings) == (True, ())
