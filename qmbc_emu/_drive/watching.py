"""A replay that is looked at as it runs."""

from collections.abc import Iterator
from typing import NamedTuple

from qmbc_emu._drive.replay import Run
from qmbc_emu._drive.results import Latency, ReplayResult, latency_of
from qmbc_emu._drive.settings import Settings
from qmbc_emu._drive.traces import Trace
from qmbc_emu._drive.workloads import Workload

_STEPS, _MOST_REQUESTS = 400, 256


class BlockUse(NamedTuple):
    state: str
    """``free``, ``open``, ``closed`` or ``bad``."""
    live: int
    """The pages in it that are still needed."""
    erases: int


class Figures(NamedTuple):
    """Of the timed requests so far."""

    seconds: float
    ended: int
    reads: Latency
    writes: Latency
    counts: dict[str, int]
    """Under the names of a `ReplayResult`."""


class Moment(NamedTuple):
    blocks: list[BlockUse]
    issued: int
    figures: Figures | None
    """None while the drive is being filled."""


class Watched:
    """Of the layer that ships."""

    def __init__(self, source: Trace | Workload, settings: Settings) -> None:
        self._run = run = Run(source, settings)
        run.step_requests = min(max(source.requests // _STEPS, 1), _MOST_REQUESTS)
        self.requests, self.size, self.issued = source.requests, run.drive.size, 0

    def steps(self) -> Iterator[int]:
        """Each gives how many timed requests it has issued."""
        for amount in self._run.steps():
            self.issued += (timed := amount * self._run.is_timed)
            yield timed

    def now(self) -> Moment:
        run, figures = self._run, None
        if (interim := run.core.interim()) is not None:
            reads, writes, *_ = latencies = list(map(latency_of, interim["latencies"]))
            ended, counts = sum(x.count for x in latencies), interim["counts"] | run.written()
            figures = Figures(interim["elapsed_ns"] / 1e9, ended, reads, writes, counts)
        return Moment(self._blocks(), self.issued, figures)

    def end(self) -> tuple[Moment, ReplayResult]:
        result = self._run.result()
        latencies = result.read_latency_us, result.write_latency_us
        counts = {key: x for key, x in vars(result).items() if isinstance(x, int)}
        figures = Figures(result.seconds, result.requests - result.refused, *latencies, counts)
        return Moment(self._blocks(), self.issued, figures), result

    def _blocks(self) -> list[BlockUse]:
        used = list(map(BlockUse._make, self._run.drive._core.blocks()))
        return used + [BlockUse("free", 0, 0)] * (self._run.flash.blocks - len(used))
