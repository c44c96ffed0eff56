"""The example FTL under power cuts, as it is and with bugs planted in it."""

import re
import types

import pytest
from support import ROOT

from qmbc_emu import Failing, Faults, Flash, InputError
from qmbc_emu.testing import CutsFailed, sweep_power_cuts


def ftl_module(old="", new=""):
    """The example, or a copy with a bug planted in it."""
    source, module = (ROOT / "examples/ftl.py").read_text(), types.ModuleType("ftl")
    assert old in source
    exec(source.replace(old, new), vars(module))
    return module


def ageing(ftl):
    def workload(flash, notes):
        layer = ftl.Ftl(flash)
        notes["0"] = [bytes(flash.page_size), b"a" * flash.page_size]
        layer.write(0, notes["0"][1])
        del notes["0"][0]
        for _ in range(14):
            flash.age(days=30, reads=200_000)
            layer.refresh()

    flash = Flash(profile="cui2021-tlc", blocks=5, pages_per_block=1, page_size=1024)
    return flash, workload, ftl.check


def churn(ftl):
    return ftl.small_chip(), ftl.workload, ftl.check


@pytest.mark.parametrize("case", [churn, ageing])
def test_the_ftl_keeps_every_acknowledged_write(case):
    report = sweep_power_cuts(*case(ftl_module()), depths=(0, 0.05, 0.5, 0.95, 1))
    assert report.runs == 1 + 5 * report.operations > 30


def test_the_ftl_levels_wear_and_retires_blocks():
    ftl = ftl_module()
    flash = ftl.small_chip(faults=Faults(failing=[Failing("program", 3, 1), Failing("erase", 5)]))
    layer = ftl.Ftl(flash)
    for sector in [*range(16), *[0] * 1000]:
        layer.write(sector, bytes([sector]))
    wear = [flash.block_info(block).pe_cycles for block in layer.good]
    assert (flash.bad_blocks(), max(wear) - min(wear) <= 8) == ([3, 5], True)
    assert [ftl.Ftl(flash).read(sector)[0] for sector in (1, 15)] == [1, 15]


@pytest.mark.parametrize(
    ("case", "old", "new"),
    [
        pytest.param(
            churn,
            "closed.\n            self.head = None",
            "\n            self.head = self.map[newest][0], self.map[newest][1] + 1",
            id="trusts a torn page",
        ),
        pytest.param(
            churn,
            "self._retire(block)\n            return self._append(sector, data)",
            "pass",
            id="ignores a program failure",
        ),
        pytest.param(ageing, "if result.rewrite_advised:", "if False:", id="never refreshes"),
    ],
)
def test_a_planted_bug_is_caught_with_an_id_that_replays(case, old, new):
    with pytest.raises(CutsFailed) as caught:
        sweep_power_cuts(*case(ftl_module(old, new)))
    failure = caught.value.report.failures[-1]
    assert caught.value.report.failures[0].id in str(caught.value)
    with pytest.raises(type(failure.error), match=re.escape(str(failure.error))):
        sweep_power_cuts(*case(ftl_module(old, new)), replay=failure.id)


def test_a_workload_must_repeat_itself():
    counts = iter([3, 1, 0])
    with pytest.raises(InputError, match="same on every run"):
        sweep_power_cuts(
            Flash(), lambda flash, _: [flash.erase(0) for _ in range(next(counts))], print
        )
