"""A C driver under QMBC_EMU_BUS_LOG."""

import signal

import pytest
from c_support import call, compile_c
from support import ROOT

from qmbc_emu import Flash
from qmbc_emu._bus.traffic import load

pytestmark = pytest.mark.xdist_group("cargo")
ERASE = [("write enable", 1, 0), ("block erase", 1, 1), ("get feature", 1000, 0)]


@pytest.fixture(scope="module")
def driver(c_flags, tmp_path_factory):
    return compile_c([ROOT / "tests/capi/bus_log.c"], c_flags, tmp_path_factory.mktemp("driver"))


@pytest.fixture
def run(driver, tmp_path):
    def run(*arguments, log="bus.csv", stderr="", status=0):
        env = {"QMBC_EMU_BUS_LOG": log}
        call(driver, *arguments, status=status, stderr=stderr, cwd=tmp_path, env=env)

    return run


def outline(path):
    return [(x.name, x.repeats, len(x.mistakes)) for x in load(path)]


def test_both_buses_are_logged_and_the_next_run_replaces_the_log(run, tmp_path):
    run("onfi")
    assert outline(tmp_path / "bus.csv") == [*ERASE, ("reset", 1, 0), ("read ID", 1, 1)]
    assert [x.chip for x in load(tmp_path / "bus.csv")] == [0, 0, 0, 1, 1]
    run()
    assert outline(tmp_path / "bus.csv") == ERASE
    assert (tmp_path / "bus.csv").read_text().count("\n") == 4


def test_a_driver_that_is_killed_leaves_its_last_command(run, tmp_path):
    run("killed", status=-signal.SIGKILL)
    assert load(tmp_path / "bus.csv")[-1].sent == "02 00 00 48"


def test_a_second_process_writes_a_file_of_its_own(run, tmp_path):
    run("again", stderr=r"qmbc: [^\n]*bus.csv: it is in use, [^\n]*bus\.\d+\.csv\n")
    assert outline(tmp_path / "bus.csv") == [*ERASE, ("write disable", 1, 0)]
    assert [outline(x) for x in tmp_path.glob("bus.*.csv")] == [ERASE]


def test_an_empty_variable_asks_for_nothing(run, tmp_path):
    run(log="")
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("log", "reason"),
    [
        ("chip.img", "not a bus log"),
        ("notes.csv", "not a bus log"),
        (".", "not a regular file"),
        ("missing/bus.csv", "No such file"),
    ],
)
def test_a_file_that_cannot_be_the_log_costs_one_line(run, tmp_path, log, reason):
    Flash(blocks=2).save(tmp_path / "chip.img")
    (tmp_path / "notes.csv").write_text("version,chip\n")
    before = {x: x.read_bytes() for x in tmp_path.iterdir()}
    run(log=log, stderr=rf"qmbc: QMBC_EMU_BUS_LOG: [^\n]*{reason}[^\n]*\n")
    assert {x: x.read_bytes() for x in tmp_path.iterdir()} == before
