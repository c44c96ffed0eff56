"""Power cuts at every operation of a workload, each with an id that replays it."""

import contextlib
import copyreg
import functools
import os
import pickle
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from qmbc_emu._chip.flash import Flash
from qmbc_emu._errors import InputError, QmbcError
from qmbc_emu._input.checks import real, shown
from qmbc_emu._input.text import counted
from qmbc_emu._testing.cut_run import CutMissed, Run, Stage, run_once
from qmbc_emu._testing.replay import REPLAY_VARIABLE, parse_id

_LISTED = 10


@dataclass(frozen=True)
class CutFailure:
    id: str
    during: str
    """The operation that was cut."""
    error: BaseException
    """If it does not survive pickling, a copy holds an exception of the same name and text."""

    def __str__(self) -> str:
        first_line = str(self.error).partition("\n")[0]
        return f"{self.id}: {self.during}: {type(self.error).__name__}: {first_line}"

    def __reduce__(self) -> tuple[Any, ...]:
        pickled = b""
        with contextlib.suppress(Exception):
            pickled = pickle.dumps(self.error)
        name, text = type(self.error).__name__, str(self.error)
        return _unpickled_failure, (self.id, self.during, pickled, name, text)


def _unpickled_failure(id: str, during: str, pickled: bytes, name: str, text: str) -> CutFailure:
    # An exception with its own __init__ often pickles, then fails to load or loads reworded.
    with contextlib.suppress(Exception):
        if str(error := pickle.loads(pickled)) == text:
            return CutFailure(id, during, error)
    return CutFailure(id, during, type(name, (Exception,), {})(text))


@dataclass(frozen=True)
class CutReport:
    operations: int
    """Programs and erases in the workload."""
    runs: int
    failures: list[CutFailure]


class CutsFailed(QmbcError, AssertionError):
    """Some runs of a sweep failed; `report` has them all."""

    def __init__(self, report: CutReport) -> None:
        self.report, failures = report, report.failures
        lines = [
            f"{len(failures)} of {counted(report.runs, 'run')} failed:",
            *map(str, failures[:_LISTED]),
        ]
        lines += [f"and {len(failures) - _LISTED} more"] * (len(failures) > _LISTED)
        lines += [
            f'replay one with replay="{failures[0].id}", or {REPLAY_VARIABLE}={failures[0].id}'
        ]
        super().__init__("\n  ".join(lines))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.report,), vars(self)


def sweep_power_cuts(
    flash: Flash,
    workload: Stage,
    check: Stage,
    *,
    depths: Iterable[float] = (0.05, 0.5, 0.95),
    replay: str | None = None,
) -> CutReport:
    """Run `workload` uncut, then with each program and erase in turn cut at each depth.

    Every run gets a fork of `flash` and an empty dict, in which the workload notes what has been
    acknowledged. Power then returns and `check` gets both; it raises or returns False if recovery
    fails. Failures raise `CutsFailed` with their ids. With `replay`, only that run is made and its
    own exception comes through. An id in QMBC_EMU_REPLAY does the same if its run fails; if not,
    the whole sweep follows.

    >>> def workload(flash, notes):
    ...     flash.program(0, 0, b"kept")
    ...     notes["written"] = True
    >>> def check(flash, notes):
    ...     assert "written" not in notes or flash.read(0, 0).data[:4] == b"kept"
    >>> sweep_power_cuts(Flash(), workload, check).runs
    4
    """
    if not isinstance(depths, Iterable):
        raise InputError(f"depths is {shown(depths)}; give a list, such as [0.05, 0.5, 0.95]")
    progresses = [real("a depth", depth, 0, 1) for depth in depths]
    if not flash.powered:
        raise InputError("the chip has no power; call power_on() before the sweep")
    run = functools.partial(run_once, flash, workload, check)
    if replay:
        if (asked := parse_id(replay)).seed != flash.seed:
            raise InputError(
                f"{asked} is of seed {asked.seed} and this chip has seed {flash.seed}; "
                "use that seed"
            )
        _raise_replayed(only := run(asked.cut))
        return CutReport(only.operations, 1, [])
    if not progresses:
        raise InputError("depths is empty, so nothing would be cut; give one or more, from 0 to 1")
    # The variable reaches every sweep, and may be stale or meant for another. So it can only
    # bring a failure forward.
    text = os.environ.get(REPLAY_VARIABLE, "").strip()
    ambient = parse_id(text, REPLAY_VARIABLE) if text else None
    if ambient and ambient.seed == flash.seed:
        with contextlib.suppress(CutMissed):
            if (first := run(ambient.cut)).failed:
                _raise_replayed(first)
    runs = [uncut := run(None)]
    # A workload that fails with no cut would fail with most, and tell nothing more.
    if not uncut.failed:
        runs += [run((after, depth)) for after in range(uncut.operations) for depth in progresses]
    report = _verdict(runs)
    if ambient and ambient.seed != flash.seed:
        warnings.warn(
            f"{ambient} was not replayed, since this chip has seed {flash.seed}; use that id's "
            f"seed, or unset {REPLAY_VARIABLE}",
            stacklevel=2,
        )
    return report


def _raise_replayed(run: Run) -> None:
    if run.error is not None:
        # A frozen dataclass takes no note.
        with contextlib.suppress(AttributeError):
            run.error.add_note(f"replayed {run.id}: {run.during}")
        raise run.error


def _cause(failure: CutFailure) -> BaseException:
    """tblib, which Dask installs, pickles an exception's cause too, so that must then pickle."""
    error = failure.error
    if CutsFailed in copyreg.dispatch_table:
        copy = pickle.loads(pickle.dumps(failure)).error
        if type(copy) is not type(error):
            return RuntimeError(str(failure)).with_traceback(error.__traceback__)
    return error


def _verdict(runs: list[Run]) -> CutReport:
    """A failure in any run comes before a skip in any, which comes before a pass."""
    ended = [(run, run.error) for run in runs if run.error is not None]
    failures = [CutFailure(str(run.id), run.during, error) for run, error in ended if run.failed]
    report = CutReport(runs[0].operations, len(runs), failures)
    if failures:
        raise CutsFailed(report) from _cause(failures[0])
    if ended:
        raise ended[0][1]
    if not report.operations:
        raise InputError(
            "the workload made no program or erase, so nothing was cut; it must work on the chip "
            "that it is given, which is a fork"
        )
    return report
