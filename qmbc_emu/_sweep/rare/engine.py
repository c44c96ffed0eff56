"""Running the estimator until time is up.

Runs are counted strictly in order, so a number of them gives the same figures on any threads.
"""

import itertools
import math
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from qmbc_emu import _core
from qmbc_emu._errors import QmbcError
from qmbc_emu._input.checks import integer, real, seed_value
from qmbc_emu._input.files import PathLike
from qmbc_emu._sweep.points import RarePoint, SerPoint
from qmbc_emu._sweep.rare.estimate import estimate
from qmbc_emu._sweep.rare.run import MOST_DOUBLINGS, Run
from qmbc_emu._sweep.results import Ledger
from qmbc_emu._sweep.ser_task import SerTask
from qmbc_emu._sweep.tasks import Batch, settings_key
from qmbc_emu._sweep.workers import Pending, Workers, workers

DEFAULT_SECONDS, DEFAULT_WIDTH = 60.0, 0.05
MAX_RUNS = 1_000_000
_RUNS_PER_SIZE = 8
# Edges times effort in the largest run, which then takes a few minutes.
_MOST_WORK = 2**22
_FEWEST_FOR_WIDTH = 16
_PROGRESS_S = 0.2


class RareTask:
    """One point. Like a `Task`, but its batches are runs, and those under way can be cancelled."""

    def __init__(self, counted: SerTask) -> None:
        self._counted, self.name = counted, counted.name
        self.settings = counted.settings | {"method": "rare"}
        self.key = settings_key(self.settings)
        self._core = _core.Rare(counted.code._core, counted.eps, counted.decoder)
        edges = sum(counted.settings["dv"].values())
        self._doublings = min(
            max((_MOST_WORK // max(edges, 1)).bit_length() - 1, 0), MOST_DOUBLINGS
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._counted,)

    def run(self, seed: int, batch: Batch) -> Run:
        """Runs start small, for quick first results, and grow, to search deeper."""
        doublings = min(batch.number // _RUNS_PER_SIZE, self._doublings)
        fields = self._core.run(seed, batch.number, doublings)
        if fields is None:
            raise QmbcError("the run was cancelled")
        return Run.of({**fields, "doublings": doublings})

    def cancel(self) -> None:
        self._core.cancel()


@dataclass(frozen=True)
class RareStop:
    """A point ends when any of these is met; by its width, only once it has no caveat."""

    runs: int | None
    seconds: float | None
    width: float | None

    @classmethod
    def of(cls, runs: int | None, seconds: float | None, width: float | None) -> "RareStop":
        if runs is None:
            seconds = DEFAULT_SECONDS if seconds is None else seconds
            width = DEFAULT_WIDTH if width is None else width
        return cls(
            None if runs is None else integer("runs", runs, 1, MAX_RUNS),
            None if seconds is None else real("seconds", seconds, 1e-6),
            None if width is None else real("width", width, 1e-6),
        )

    def is_narrow(self, runs: list[Run], settings: dict[str, Any]) -> bool:
        # Testing takes time in proportion to the runs, so it thins out as they grow.
        step = max(len(runs) // _FEWEST_FOR_WIDTH, 1)
        if self.width is None or len(runs) < _FEWEST_FOR_WIDTH or len(runs) % step:
            return False
        found = estimate(runs, settings)
        low, high = found.ser.interval
        return not found.caveats and high - low <= self.width * found.ser.value


def estimate_tasks(
    counted: Sequence[SerTask],
    stop: RareStop,
    *,
    seed: int,
    threads: int | None,
    scheduler: str | None,
    resume: PathLike | None,
    progress: Callable[[SerPoint, float], None] | None,
) -> list[SerPoint]:
    """Each task's point. With `resume` it includes all that the file holds, of any seed."""
    tasks = [RareTask(task) for task in counted]
    seed, ledger = seed_value(seed), Ledger(resume)
    with workers(threads, scheduler) as pool:
        for index, task in enumerate(tasks):
            try:
                for runs, share in _run(task, stop, seed, pool, ledger):
                    if progress is not None:
                        done = (index + min(share, 1)) / len(tasks)
                        progress(RarePoint._of(task.name, task.settings, runs), done)
            finally:
                task.cancel()
    waited = stop.seconds or 0.0
    return [RarePoint._of(x.name, x.settings, ledger.of(x).all_runs(), waited) for x in tasks]


def _run(
    task: RareTask, stop: RareStop, seed: int, pool: Workers, ledger: Ledger
) -> Iterator[tuple[list[Run], float]]:
    stored, runs = ledger.of(task).runs, list[Run]()
    numbers = itertools.count() if stop.runs is None else iter(range(stop.runs))
    queue: deque[tuple[int, Pending[Run] | None]] = deque()
    spent, budget, clock = 0.0, stop.seconds or math.inf, time.perf_counter()
    try:
        while True:
            # Nothing is started behind a stored run, which may yet end the point.
            while len(queue) < 2 * pool.slots() and (not queue or queue[0][1] is not None):
                if (number := next(numbers, None)) is None:
                    break
                is_new = (seed, number) not in stored
                queue.append(
                    (number, pool.submit(task, seed, Batch(number, 0, 0)) if is_new else None)
                )
            number, pending = queue[0]
            if pending is not None:
                run = None
                while run is None and (waited := time.perf_counter() - clock) < budget - spent:
                    try:
                        run = pending.result(min(_PROGRESS_S, budget - spent - waited))
                    except TimeoutError:
                        yield (
                            runs,
                            max((spent + waited) / budget, len(runs) / (stop.runs or MAX_RUNS)),
                        )
                # A run is charged the wait since the last one, so seconds add up to wall time.
                before, clock = clock, time.perf_counter()
                if run is None:
                    # The last pays for those that are cut off, so a resumed point skips them.
                    if runs:
                        runs[-1] = replace(runs[-1], seconds=runs[-1].seconds + clock - before)
                        ledger.record_run(task, seed, number - 1, runs[-1])
                    yield runs, 1.0
                    return
                ledger.record_run(task, seed, number, replace(run, seconds=clock - before))
            queue.popleft()
            runs.append(stored[seed, number])
            spent += runs[-1].seconds
            share = max(spent / budget, len(runs) / (stop.runs or MAX_RUNS))
            share = 1.0 if stop.is_narrow(runs, task.settings) else share
            yield runs, share
            if share >= 1:
                return
    finally:
        for _, pending in queue:
            if pending is not None:
                pending.cancel()
