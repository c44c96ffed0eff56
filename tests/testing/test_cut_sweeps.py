"""A power-cut sweep never passes by accident, and each failure can be replayed."""

import asyncio
import contextlib
import copyreg
import dataclasses
import pickle
import sys
import threading
import types
import unittest

import numpy as np
import pytest
from tblib.pickling_support import pickle_exception, pickle_traceback

from qmbc_emu import Flash, InputError, PowerLoss, UncorrectableError
from qmbc_emu.testing import CutsFailed, sweep_power_cuts


def write(flash, notes):
    flash.program(0, 0, b"x")
    notes["done"] = True


def readable(flash, notes):
    """It fails at the depth 0.5 alone."""
    return flash.read(0, 0).data


def anything(flash, notes):
    return None


def sweep(workload=write, check=readable, **options):
    return sweep_power_cuts(Flash(page_size=64), workload, check, **{"depths": [0.5, 1]} | options)


def failures(*stages, **options):
    # BaseException, so that a skip which escapes the sweep fails the test.
    with pytest.raises(BaseException, match="runs failed") as caught:
        sweep(*stages, **options)
    return caught.value.report.failures


def when_cut(action):
    return lambda flash, notes: None if notes else action()


def throw(error):
    raise error


@pytest.mark.parametrize(
    "stale", ["seed1-uncut", "seed1-op0-at1.0", "seed1-op9-at0.5", "seed7-uncut"]
)
def test_an_id_in_the_environment_hides_no_failure(monkeypatch, stale):
    monkeypatch.setenv("QMBC_EMU_REPLAY", stale)
    assert [failure.id for failure in failures()] == ["seed1-op0-at0.5"]


def test_an_id_in_the_environment_stops_at_its_own_failure(monkeypatch):
    monkeypatch.setenv("QMBC_EMU_REPLAY", " seed1-op0-at0.5\n")
    assert sweep(check=anything).runs == 3
    with pytest.raises(UncorrectableError, match=r"replayed seed1-op0-at0\.5"):
        sweep()
    assert sweep(replay="seed1-uncut").runs == 1


def test_an_id_that_cannot_be_replayed_is_named(monkeypatch):
    monkeypatch.setenv("QMBC_EMU_REPLAY", "seed7-uncut")
    with pytest.warns(UserWarning, match="seed7-uncut was not replayed"):
        assert sweep(check=anything).runs == 3
    for text in ("nonsense", "seed1-op0-at1.5", "seed1-op0-at-", f"seed{'9' * 5000}-uncut"):
        monkeypatch.setenv("QMBC_EMU_REPLAY", text)
        with pytest.raises(InputError, match="QMBC_EMU_REPLAY is"):
            sweep(check=anything)


def expects_an_error():
    with pytest.raises(KeyError):
        pass


@pytest.mark.parametrize(
    "action",
    [
        lambda: pytest.fail("lost"),
        expects_an_error,
        lambda: False,
        lambda: np.False_,
        lambda: sys.exit(0),
        lambda: throw(asyncio.CancelledError()),
    ],
)
def test_every_way_of_failing_gets_an_id(action):
    found = failures(write, when_cut(action))
    assert [failure.id for failure in found] == ["seed1-op0-at0.5", "seed1-op0-at1.0"]
    with pytest.raises(type(found[0].error), match="replayed seed1-op0"):
        sweep(write, when_cut(action), replay=found[0].id)


@pytest.mark.parametrize("power_on", [False, True])
def test_a_workload_that_fails_after_the_cut_names_the_cut(power_on):
    def workload(flash, notes):
        try:
            write(flash, notes)
        except PowerLoss:
            if power_on:
                flash.power_on()
            pytest.fail("no recovery")

    assert failures(workload, anything)[0].during == "cut in the program of block 0 page 0"


@pytest.mark.parametrize("skip", [pytest.skip, pytest.xfail, lambda x: throw(unittest.SkipTest(x))])
def test_a_skip_hides_no_failure_and_is_no_pass(skip):
    def check(flash, notes):
        return readable(flash, notes) and skip("not this one")

    assert [failure.id for failure in failures(write, check, depths=[1, 0.5])] == [
        "seed1-op0-at0.5"
    ]
    skips = pytest.skip.Exception, pytest.xfail.Exception, unittest.SkipTest
    with pytest.raises(skips, match="not this one"):
        sweep(write, check, depths=[1])


@pytest.mark.parametrize("error", [KeyboardInterrupt(), pytest.exit.Exception("enough")])
def test_a_request_to_stop_ends_the_sweep(error):
    with pytest.raises(type(error)):
        sweep(write, when_cut(lambda: throw(error)))


def generator(flash, notes):
    yield


async def coroutine(flash, notes):
    pass


async def async_generator(flash, notes):
    yield


def boots(flash, notes):
    flash.power_on()
    write(flash, notes)


def cuts_by_itself(flash, notes):
    flash.cut_power(progress=1)
    write(flash, notes)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"depths": []}, "depths is empty"),
        ({"depths": 0.5}, "give a list"),
        ({"workload": anything}, "no program or erase"),
        ({"workload": boots}, "called off the cut"),
        ({"workload": cuts_by_itself}, "only the sweep may cut it"),
        *(
            ({role: stage}, f"the {role} returned .* without running it")
            for role in ("workload", "check")
            for stage in (generator, coroutine, async_generator)
        ),
    ],
)
def test_a_sweep_that_would_try_nothing_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        sweep(**options)


def test_a_chip_without_power_is_refused():
    with pytest.raises(PowerLoss):
        cuts_by_itself(flash := Flash(), {})
    with pytest.raises(InputError, match="no power"):
        sweep_power_cuts(flash, write, anything)


class TwoArguments(Exception):
    def __init__(self, sector, why):
        super().__init__(f"{sector}: {why}")


class Reworded(Exception):
    def __init__(self, sector):
        super().__init__(f"sector {sector}")


@dataclasses.dataclass(frozen=True)
class Frozen(Exception):
    sector: int


@pytest.mark.parametrize(
    ("error", "survives"),
    [
        (KeyError("sector"), True),
        (ValueError(threading.Lock()), False),
        (TwoArguments(3, "lost"), False),
        (Reworded(3), False),
        (Frozen(3), False),
        (pytest.fail.Exception("lost"), False),
    ],
    ids=lambda x: type(x).__name__,
)
@pytest.mark.parametrize("as_under_dask", [False, True])
def test_failures_pickle_whatever_the_check_raised(monkeypatch, error, survives, as_under_dask):
    for kind in [x for x in copyreg.dispatch_table if issubclass(x, BaseException)]:
        monkeypatch.delitem(copyreg.dispatch_table, kind)
    if as_under_dask:
        monkeypatch.setitem(copyreg.dispatch_table, CutsFailed, pickle_exception)
        monkeypatch.setitem(copyreg.dispatch_table, types.TracebackType, pickle_traceback)
    with pytest.raises(CutsFailed) as caught:
        sweep(write, when_cut(lambda: throw(error)))
    caught.value.add_note("mine")
    copy = caught.value
    for _ in range(2):
        copy = pickle.loads(pickle.dumps(copy))
        assert (type(copy), str(copy), copy.__notes__) == (CutsFailed, str(caught.value), ["mine"])
        assert (type(copy.report.failures[0].error) is type(error)) == survives


@pytest.mark.parametrize("undo", ["transaction", "restore"])
def test_operations_after_an_undo_are_cut_too(undo):
    def workload(flash, notes):
        snapshot = flash.snapshot()
        with contextlib.suppress(KeyError), flash.transaction():
            flash.write(bytes(2 * flash.page_size))
            if undo == "transaction":
                raise KeyError
        flash.restore(snapshot) if undo == "restore" else None
        notes["acknowledged too early"] = True
        flash.program(1, 0, b"x")

    def check(flash, notes):
        assert not notes or flash.read(1, 0).data[:1] == b"x"

    with pytest.raises(CutsFailed) as failed:
        sweep_power_cuts(Flash(), workload, check, depths=[0.5])
    assert [x.id for x in failed.value.report.failures] == ["seed1-op2-at0.5"]


@pytest.mark.parametrize("undo", ["transaction", "restore"])
def test_no_undo_hides_what_the_sweeps_cut_did(undo):
    def workload(flash, notes):
        snapshot = flash.snapshot()
        with flash.transaction() if undo == "transaction" else contextlib.nullcontext():
            try:
                flash.erase(0)
                flash.program(0, 0, b"x")
            except PowerLoss:
                if undo == "restore":
                    flash.restore(snapshot)
                raise OSError("the driver's own error") from None

    def check(flash, notes):
        assert flash.read(0, 0).data[:1] == b"x"

    (flash := Flash()).write(b"x")
    with pytest.raises(CutsFailed) as failed:
        sweep_power_cuts(flash, workload, check, depths=[0.5])
    assert [x.during for x in failed.value.report.failures] == [
        "cut in the erase of block 0",
        "cut in the program of block 0 page 0",
    ]
