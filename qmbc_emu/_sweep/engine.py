"""Running tasks until a rule stops them.

Batches are counted strictly in order, so the counts depend on the seed and the rule alone: not on
threads, workers, or where a run was interrupted.
"""

import math
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import astuple, dataclass, replace
from typing import TypeVar

from qmbc_emu._errors import InputError
from qmbc_emu._input.checks import integer, real, seed_value
from qmbc_emu._input.files import PathLike
from qmbc_emu._sweep.blocks import summand
from qmbc_emu._sweep.points import Point
from qmbc_emu._sweep.results import Ledger
from qmbc_emu._sweep.tally import Tally
from qmbc_emu._sweep.tasks import Batch, Task
from qmbc_emu._sweep.workers import Pending, Workers, workers

_P = TypeVar("_P", bound=Point)

MAX_FRAMES = 10**15
# A relative width means little on fewer failed frames than this.
_FEWEST_FOR_WIDTH = 10


@dataclass(frozen=True)
class Stop:
    """A point ends when any of these is met."""

    frames: int | None = None
    errors: int | None = None
    seconds: float | None = None
    width: float | None = None

    def __post_init__(self) -> None:
        if all(limit is None for limit in astuple(self)):
            raise InputError("nothing would end the run; give frames, errors, seconds or width")
        for name in ("frames", "errors"):
            if (count := getattr(self, name)) is not None:
                object.__setattr__(self, name, integer(name, count, 1, MAX_FRAMES))
        for name in ("seconds", "width"):
            if getattr(self, name) is not None:
                real(name, getattr(self, name), 1e-6)

    def share(self, tally: Tally, n: int) -> float:
        """How far a run is toward its nearest end; 1 or more once it is met."""
        shares = [
            tally.frames / (self.frames or MAX_FRAMES),
            tally.frame_errors / (self.errors or math.inf),
            tally.seconds / (self.seconds or math.inf),
        ]
        if self.width and tally.frame_errors >= _FEWEST_FOR_WIDTH and tally.symbol_errors:
            low, high = tally.ser_interval(n)
            shares.append(
                (self.width * tally.symbol_errors / (tally.frames * n) / (high - low)) ** 2
            )
        return max(shares)


def run_tasks(
    kind: type[_P],
    tasks: Sequence[Task],
    stop: Stop,
    *,
    seed: int,
    threads: int | None,
    scheduler: str | None,
    resume: PathLike | None,
    progress: Callable[[_P, float], None] | None,
) -> list[_P]:
    """Each task's point. With `resume` it includes all that the file holds, of any seed."""
    seed, ledger = seed_value(seed), Ledger(resume)
    ledger.warn_of_restarts(tasks)
    with workers(threads, scheduler) as pool:
        for index, task in enumerate(tasks):
            for tally, share in _run(task, stop, seed, pool, ledger):
                if progress is not None:
                    done = (index + min(share, 1)) / len(tasks)
                    progress(kind(task.name, task.settings, tally), done)
    return [kind(task.name, task.settings, ledger.of(task).total()) for task in tasks]


def _run(
    task: Task, stop: Stop, seed: int, pool: Workers, ledger: Ledger
) -> Iterator[tuple[Tally, float]]:
    stored, batches = ledger.of(task).batches, task.batches(stop.frames or MAX_FRAMES)
    queue: deque[tuple[Batch, Pending[Tally] | None]] = deque()
    tally, share, slots, clock = Tally(), 0.0, pool.slots(), time.perf_counter()
    try:
        while share < 1:
            # Nothing is started behind a stored batch, which may yet end the run.
            while len(queue) < 2 * slots and (not queue or queue[0][1] is not None):
                if (batch := next(batches, None)) is None:
                    break
                done = stored.get((seed, batch.number), Tally()).frames >= batch.stop - batch.start
                queue.append((batch, None if done else pool.submit(task, seed, batch)))
            batch, pending = queue.popleft()
            if pending is not None:
                counts = pending.result()
                # A batch is charged the wait since the last one, so seconds add up to wall time.
                before, clock = clock, time.perf_counter()
                ledger.record(task, seed, batch.number, replace(counts, seconds=clock - before))
                if batch.number % (8 * slots) == 0:
                    slots = pool.slots()
            tally += summand(stored[seed, batch.number], task.settings)
            share = stop.share(tally, task.settings["n"])
            yield tally, share
    finally:
        for _, pending in queue:
            if pending is not None:
                pending.cancel()
