"""One run of a power-cut sweep: the workload on a fork, the cut, then the check."""

import inspect
import sys
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from qmbc_emu._chip.flash import Flash
from qmbc_emu._errors import InputError
from qmbc_emu._input.text import counted
from qmbc_emu._testing.replay import ReplayId

Stage = Callable[[Flash, dict[str, Any]], object]


class CutMissed(InputError):
    """The workload ended, and the cut had not come."""


class Run(NamedTuple):
    id: ReplayId
    operations: int
    """Programs and erases that the workload began; 0 if it raised."""
    during: str = ""
    error: BaseException | None = None

    @property
    def skipped(self) -> bool:
        """Whether it ended in a test runner's skip or xfail."""
        skips = _pytest_outcome("skip"), _pytest_outcome("xfail")
        return isinstance(
            self.error, (*skips, getattr(sys.modules.get("unittest"), "SkipTest", ()))
        )

    @property
    def failed(self) -> bool:
        return self.error is not None and not self.skipped


def run_once(base: Flash, workload: Stage, check: Stage, cut: tuple[int, float] | None) -> Run:
    flash, notes = base.fork(), dict[str, Any]()
    name = ReplayId(flash.seed, cut)
    if cut is not None:
        flash._chip.cut_supply(*cut)
    error = _call("workload", workload, flash, notes)
    status = flash._chip.status()
    operations, cuts = status["operations_supplied"], status["cuts_supplied"]
    if cut is None and cuts:
        raise InputError(
            "power was cut in the uncut run, and only the sweep may cut it; call "
            "cut_power() and power_on() before the sweep, or in the check"
        )
    # Firmware may well turn the loss of power into an error of its own. pytest.fail is no
    # Exception, and never the firmware's.
    if error is not None and (flash.powered or not isinstance(error, Exception)):
        return Run(name, 0, _account(flash, cuts, "before any cut"), error)
    if cut is not None and not cuts:
        raise CutMissed(
            f"the workload ended after {counted(operations, 'operation')}, before the cut {name}; "
            "it must do the same on every run, so seed its randomness"
            if operations <= cut[0]
            else f"the workload called off the cut {name}; it may call power_on() only after "
            "a PowerLoss, and cut_power() not at all"
        )
    flash.power_on()
    if flash.part:
        flash.power_cycle()
    if (error := _call("check", check, flash, notes)) is None:
        return Run(name, operations)
    return Run(name, operations, _account(flash, cuts, "with no cut"), error)


def _call(role: str, stage: Stage, flash: Flash, notes: dict[str, Any]) -> BaseException | None:
    """What went wrong in it, if anything did."""
    try:
        result = stage(flash, notes)
    except SystemExit as error:
        # Passed on as it is, sys.exit(0) would end a script in success.
        failure = AssertionError(f"the {role} called sys.exit({error.code!r})")
        failure.__cause__ = error
        return failure
    except BaseException as error:
        if isinstance(error, (KeyboardInterrupt, _pytest_outcome("exit"))):
            raise
        return error
    if inspect.isgenerator(result) or inspect.isawaitable(result) or inspect.isasyncgen(result):
        if inspect.iscoroutine(result):
            result.close()
        raise InputError(
            f"the {role} returned {type(result).__name__!r} without running it; give a plain "
            "function, with no yield or async (it may call asyncio.run)"
        )
    if role == "check" and isinstance(result, bool | np.bool_) and not result:
        return AssertionError("the check returned False")
    return None


def _pytest_outcome(name: str) -> Any:
    """The class that `pytest.<name>()` raises, for isinstance. Sweeps run without pytest too."""
    pytest = sys.modules.get("pytest")
    return getattr(pytest, name).Exception if pytest else ()


def _account(flash: Flash, cuts: int, uncut: str) -> str:
    """Where the cut came. A part's log may also name the cause of the failure."""
    notes = [entry.note for entry in flash.log if entry.note] if flash.part else []
    said = "; then ".join(dict.fromkeys(notes[:1] + notes[-1:]))
    return (_torn_operation(flash) if cuts else uncut) + f" (the log says: {said})" * bool(said)


def _torn_operation(flash: Flash) -> str:
    for entry in flash.log:
        if entry.outcome == "torn":
            page = "" if entry.page is None else f" page {entry.page}"
            return f"cut in the {entry.operation} of block {entry.block}{page}"
    return "cut in an operation that was undone, or has left the log"
