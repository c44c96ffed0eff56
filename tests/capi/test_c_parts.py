"""Parts, the SPI bus, read policies, the log and sweeps from C: parts.c and sweeps.c."""

import tomllib

import pytest
from c_support import cases_in, compile_c, run_c
from support import ROOT

from qmbc_emu import Flash
from qmbc_emu.testing import CutsFailed, sweep_power_cuts

pytestmark = pytest.mark.xdist_group("cargo")

PARTS, SWEEPS = ROOT / "tests/capi/parts.c", ROOT / "tests/capi/sweeps.c"
PART_FILES = ROOT / "rust/flash/parts"


@pytest.fixture(scope="module")
def parts(c_flags, tmp_path_factory):
    return compile_c([PARTS], c_flags, tmp_path_factory.mktemp("parts"))


@pytest.fixture(scope="module")
def sweeps(c_flags, tmp_path_factory):
    return compile_c([SWEEPS], c_flags, tmp_path_factory.mktemp("sweeps"))


@pytest.mark.parametrize("case", cases_in(PARTS))
def test_parts(parts, case):
    run_c(parts, args=[case])


@pytest.mark.parametrize("case", cases_in(SWEEPS))
def test_sweeps(sweeps, case):
    run_c(sweeps, args=[case])


def test_a_driver_that_polls_a_dead_chip_for_ever_is_told(sweeps):
    run_c(sweeps, args=["stuck", 1000])
    run_c(sweeps, args=["stuck", 10**6], stderr="qmbc: the driver keeps polling .*")


def line_of(file):
    part = tomllib.loads(file.read_text())
    facts = [part["name"], bytes(part["id"]).hex(), int("spi" in part)]
    facts += [part[x] for x in ("blocks", "planes", "oob_size", "programs_per_page")]
    return " ".join(map(str, [*facts, part["ecc"]["sector_size"], part["ecc"]["strength"]]))


def test_each_shipped_part_is_as_its_file_says(parts):
    lines = run_c(parts, args=["shipped_parts"]).splitlines()
    assert sorted(lines) == sorted(map(line_of, PART_FILES.glob("*.toml")))


def test_a_part_from_a_file(parts, tmp_path):
    text = (PART_FILES / "W25N01GV.toml").read_text()
    (file := tmp_path / "own.toml").write_text(
        text.replace('"W25N01GV"', '"OWN512"').replace("blocks = 1024", "blocks = 512")
    )
    assert run_c(parts, args=["part_file", file]) == "OWN512 efaa21 1 512 1 64 4 512 1\n"


@pytest.mark.parametrize("depths", [[], [0, 1e-5, 0.001, 0.1, 1 / 3, 0.65, 0.7, 1]])
def test_the_failures_and_their_ids_are_those_of_python(sweeps, depths):
    def workload(flash, notes):
        for count in range(3):
            flash.erase(0)
            flash.program(0, 0, [count])
            notes["count"] = count

    def check(flash, notes):
        return not notes or flash.read(0, 0).data[0] - notes["count"] in (0, 1)

    flash = Flash(part="W25N01GV", blocks=4, seed=5)
    with pytest.raises(CutsFailed) as failed:
        sweep_power_cuts(flash, workload, check, depths=depths or [0.05, 0.5, 0.66, 0.95])
    report = failed.value.report
    *lines, totals = run_c(sweeps, args=["failures", *depths]).splitlines()
    found = [tuple(x.split(": ")[:2]) for x in lines if x.startswith("seed")]
    assert found == [(x.id, x.during) for x in report.failures]
    assert totals == f"{report.operations} {report.runs}"
