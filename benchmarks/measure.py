"""Timing. A figure is the median of several runs, and is given with their range."""

import resource
import statistics
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

REPEATS = 7


class Row(NamedTuple):
    work: str
    measured: str
    target: str = ""
    met: bool | None = None


Benchmark = Callable[[], Iterator[Row]]


Runs = float | Sequence[float]


def once(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def seconds(work: Callable[[], object], repeats: int = REPEATS) -> list[float]:
    return [once(work) for _ in range(repeats)]


def rates(amount: float, times: Sequence[float]) -> list[float]:
    return [amount / taken for taken in times]


def ratios(ours: Sequence[float], theirs: Sequence[float]) -> list[float]:
    """Of runs that were made in turn, so that a change in the machine's load meets both."""
    return [a / b for a, b in zip(ours, theirs, strict=True)]


def _median(runs: Runs) -> float:
    return statistics.median(runs) if isinstance(runs, Sequence) else runs


def figure(runs: Runs, unit: str) -> str:
    def text(value: float) -> str:
        return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"

    spread = f" ({text(min(runs))} to {text(max(runs))})" if isinstance(runs, Sequence) else ""
    return f"{text(_median(runs))} {unit}{spread}"


def at_least(work: str, runs: Runs, least: float, unit: str) -> Row:
    return Row(work, figure(runs, unit), f"{least:,g} {unit}", _median(runs) >= least)


def at_most(work: str, runs: Runs, most: float, unit: str) -> Row:
    return Row(work, figure(runs, unit), f"{most:g} {unit}", _median(runs) <= most)


def with_memory(benchmark: Benchmark) -> list[tuple[str, ...]]:
    def peak() -> str:
        unit = 1 if sys.platform == "darwin" else 1024
        return f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6:.0f} MB"

    def verdict(row: Row) -> str:
        return {None: "", True: "met", False: "MISSED"}[row.met]

    return [(row.work, row.measured, row.target, verdict(row), peak()) for row in benchmark()]
