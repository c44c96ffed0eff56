"""Power cuts at every operation of a workload, each with an id that replays it."""

import os
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from qmbc_emu._checks import real, shown
from qmbc_emu._errors import InputError, QmbcError
from qmbc_emu._flash.flash import Flash
from qmbc_emu._quantities import parse_real

__all__ = ["CutFailure", "CutReport", "CutsFailed", "sweep_power_cuts"]

REPLAY_VARIABLE = "QMBC_EMU_REPLAY"

Stage = Callable[[Flash, dict[str, Any]], object]

_ID = re.compile(r"seed(\d+)-(?:uncut|op(\d+)-at([0-9.e-]+))")
_LISTED = 10


@dataclass(frozen=True)
class CutFailure:
    id: str
    during: str
    """The operation that was cut."""
    error: Exception

    def __str__(self) -> str:
        first_line = str(self.error).partition("\n")[0]
        return f"{self.id}: {self.during}: {type(self.error).__name__}: {first_line}"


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
        lines = [f"{len(failures)} of {report.runs} runs failed:", *map(str, failures[:_LISTED])]
        lines += [f"and {len(failures) - _LISTED} more"] * (len(failures) > _LISTED)
        lines += [
            f'replay one with replay="{failures[0].id}", or {REPLAY_VARIABLE}={failures[0].id}'
        ]
        super().__init__("\n  ".join(lines))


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
    acknowledged. Power then returns and `check` gets both; it raises if recovery fails. Failures
    raise `CutsFailed` with their ids. With `replay`, only that run is made and its own exception
    comes through.

    >>> def workload(flash, notes):
    ...     flash.program(0, 0, b"kept")
    ...     notes["written"] = True
    >>> def check(flash, notes):
    ...     assert "written" not in notes or flash.read(0, 0).data[:4] == b"kept"
    >>> sweep_power_cuts(Flash(), workload, check).runs
    4
    """
    progresses = [real("a depth", depth, 0, 1) for depth in depths]
    if replay := replay or os.environ.get(REPLAY_VARIABLE):
        operations, failure = _run(flash, workload, check, _parse_id(flash, replay))
        if failure is not None:
            failure.error.add_note(f"replayed {failure.id}: {failure.during}")
            raise failure.error
        return CutReport(operations, 1, [])
    operations, failure = _run(flash, workload, check, None)
    # A workload that fails with no cut would fail with most, and tell nothing more.
    cuts = (
        [] if failure else [(after, depth) for after in range(operations) for depth in progresses]
    )
    outcomes = [failure, *(_run(flash, workload, check, cut)[1] for cut in cuts)]
    report = CutReport(operations, len(outcomes), [x for x in outcomes if x is not None])
    if report.failures:
        raise CutsFailed(report) from report.failures[0].error
    return report


def _parse_id(flash: Flash, replay: str) -> tuple[int, float] | None:
    found = _ID.fullmatch(replay.strip())
    if not found:
        raise InputError(f"the replay id is {shown(replay)}; ids look like seed1-op12-at0.5")
    if int(found[1]) != flash.seed:
        raise InputError(
            f"{replay} is of seed {found[1]} and this chip has seed {flash.seed}; use that seed"
        )
    return None if found[2] is None else (int(found[2]), parse_real(found[3]))


def _run(
    base: Flash, workload: Stage, check: Stage, cut: tuple[int, float] | None
) -> tuple[int, CutFailure | None]:
    """How many operations the workload began, and the run's failure if it had one."""
    flash, notes, before = base.fork(), dict[str, Any](), base.counters
    name = f"seed{flash.seed}-" + ("uncut" if cut is None else "op{}-at{}".format(*cut))
    if cut is not None:
        flash.cut_power(*cut)
    try:
        workload(flash, notes)
    except Exception as error:
        # Firmware may well turn the loss of power into an error of its own.
        if flash.powered:
            return 0, CutFailure(name, "before any cut", error)
    after = flash.counters
    operations = after.programs + after.erases - before.programs - before.erases
    if cut is not None and after.power_cuts == before.power_cuts:
        raise InputError(
            f"the workload ended after {operations} operations, before the cut {name}; it must "
            "do the same on every run, so seed its randomness"
        )
    flash.power_on()
    try:
        check(flash, notes)
    except Exception as error:
        return operations, CutFailure(name, _torn_operation(flash), error)
    return operations, None


def _torn_operation(flash: Flash) -> str:
    for entry in flash.log:
        if entry.outcome == "torn":
            page = "" if entry.page is None else f" page {entry.page}"
            return f"cut in the {entry.operation} of block {entry.block}{page}"
    return "with no cut"
