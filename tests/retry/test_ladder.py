"""The default policy, against the traces that release 0.1.0 gave."""

import copy
import dataclasses
import gc
import json
import pickle
from types import FunctionType, ModuleType

import numpy as np
import pytest
from ladder_cases import CASES, chip_of, traces
from support import SAMPLES

from qmbc_emu import Code, Faults, Flash, InputError, _core
from qmbc_emu.policies import Ladder, expected_offsets, find_valleys

RECORDED = [json.loads(x) for x in (SAMPLES / "ladder_traces.jsonl").read_text().splitlines()]
HOPELESS = {"chip": {"profile": "cai2017-tlc"}, "age": {"pe_cycles": 20_000, "days": 3650}}


class Watched:
    """A page that has only the public members of one, and notes the calls made of it."""

    def __init__(self, page):
        self.page, self.calls = page, []

    def __getattr__(self, name):
        assert not name.startswith("_")
        self.calls.append(name)
        return getattr(self.page, name)


class Wrapping:
    def read(self, page):
        Ladder().read(Watched(page))


@pytest.mark.parametrize("policy", ["default", Wrapping()], ids=["in the core", "from Python"])
@pytest.mark.parametrize("recorded", RECORDED, ids=range(len(RECORDED)))
def test_the_traces_are_the_releases(recorded, policy):
    assert traces(recorded["case"], policy) == recorded["reads"]


def test_the_record_has_every_case_and_ends_on_every_rung():
    assert [x["case"] for x in RECORDED] == CASES
    reads = [read for x in RECORDED for read in x["reads"]]
    ends = {
        (len(x["attempts"]), x["attempts"][-1]["decoder"], x["ok"]) for x in reads if x["attempts"]
    }
    assert ends >= {(count, "soft", True) for count in range(2, 7)} | {(6, "soft", False)}
    assert ends >= {(1, "set", True), (1, "set", False), (2, "ml", True), (2, "ml", False)}
    assert any(x["blank"] for x in reads)


def test_a_wrapper_sees_every_step_of_the_ladder():
    with chip_of(HOPELESS).reader(0, 0) as reader:
        Ladder().read(page := Watched(reader))
    assert (page.calls.count("sense"), page.calls.count("decode")) == (5, 6)
    assert page.calls.count("sweep") >= 7


def test_a_subclass_of_the_ladder_is_asked():
    class Counting(Ladder):
        pages = 0

        def read(self, page):
            self.pages += 1
            super().read(page)

    flash, policy = chip_of(CASES[0]), Counting()
    assert flash.read_all(policy=policy).pages == policy.pages == 3


def test_valleys_are_found_near_where_the_profile_expects_them():
    with chip_of({"chip": HOPELESS["chip"], "age": {"pe_cycles": 3000, "days": 365}}).reader(
        0, 0
    ) as page:
        expected = expected_offsets(page)
        assert find_valleys(page, expected)[1:] == pytest.approx(expected[1:], abs=6)
        with pytest.raises(InputError, match="each of 7 references"):
            find_valleys(page, [1.0])


@pytest.mark.parametrize(
    "copied", [copy.deepcopy, dataclasses.replace, lambda x: pickle.loads(pickle.dumps(x))]
)
def test_a_copy_of_a_result_has_its_trace(copied):
    result = chip_of(CASES[0]).read(0, 0)
    twin = copied(result)
    assert (twin, twin.attempts) == (result, result.attempts)
    assert [x.decoder for x in twin.attempts] == ["set", "soft"]


def test_a_policy_has_no_path_to_the_chip_or_the_truth():
    class Looking:
        def read(self, page):
            self.reached, waiting = {}, [page, page.sense()]
            while waiting:
                thing = waiting.pop()
                if id(thing) not in self.reached and not isinstance(
                    thing, type | ModuleType | FunctionType
                ):
                    self.reached[id(thing)] = thing
                    waiting += gc.get_referents(thing)

    chip_of(CASES[0]).read(0, 0, policy=(policy := Looking()))
    kinds = set(map(type, policy.reached.values()))
    assert _core.Read in kinds
    assert not kinds & {Flash, _core.Chip, _core.Truth}


def reads_both_ways(flash):
    """A policy in Python gets each decode's iterations at once, so its pages are never flipped."""
    twin = flash.fork()
    for address in flash.written_pages():
        quick, plain = flash.read(*address), twin.read(*address, policy=Wrapping())
        assert (quick, quick.corrections, quick.retries) == (
            plain,
            plain.corrections,
            plain.retries,
        )
        assert quick.attempts == plain.attempts
        yield quick


@pytest.mark.parametrize("profile", ["cai2017-tlc", "synthetic-mlc", "synthetic-qlc", "slc"])
@pytest.mark.parametrize(("pe_cycles", "wrong"), [(0, 3), (500, 30), (2000, 1)])
def test_flipping_changes_no_read(profile, pe_cycles, wrong):
    flash = Flash(profile=profile, page_size=2048, faults=Faults(stuck_cell_rate=1e-4))
    flash.write(bytes(24 * 2048))
    flash.age(pe_cycles=pe_cycles, days=pe_cycles / 10)
    flash.inject(wrong=wrong)
    assert sum(x.corrections > 0 for x in reads_both_ways(flash)) == 24


def test_a_poor_code_loses_the_pages_that_the_soft_decoder_does():
    # Circulants of 64, with cycles of four. Flipping would mend 12 of the pages that are lost.
    shifts = [[1, 1, 2, 2, 0, 0], [2, 2, 0, 0, 2, 1], [0, 2, 0, 1, 1, 1]]
    matrix = np.block([[np.roll(np.eye(64, dtype=int), x, 1) for x in row] for row in shifts])
    flash = Flash("slc", code=Code.from_matrix(matrix), page_size=16, spare_size=0)
    flash.write(bytes(64 * 16))
    flash.inject(wrong=2)
    assert sum(x.ok for x in reads_both_ways(flash)) == 41


def test_a_wrapper_may_smooth_the_counts_of_a_sweep():
    class Halved(Watched):
        def sweep(self, voltages):
            return [count / 2 for count in self.page.sweep(voltages)]

    with chip_of(CASES[4]).reader(0, 0) as page:
        assert find_valleys(Halved(page)) == pytest.approx(find_valleys(page))
