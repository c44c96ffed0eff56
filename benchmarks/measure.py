"""Timing."""

import resource
import sys
import time
from collections.abc import Callable, Iterator
from typing import NamedTuple


class Row(NamedTuple):
    work: str
    measured: str
    target: str = ""
    met: bool | None = None


Benchmark = Callable[[], Iterator[Row]]


def seconds(work: Callable[[], object], repeats: int = 1) -> float:
    """The least wall time of `repeats` runs; on a shared machine, noise only ever adds."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def at_least(work: str, value: float, least: float, unit: str, detail: str = "") -> Row:
    return Row(
        work,
        f"{value:,.{0 if value >= 100 else 1 if value >= 3 else 2}f} {unit}{detail}",
        f"{least:,g} {unit}",
        value >= least,
    )


def at_most(work: str, value: float, most: float, unit: str) -> Row:
    return Row(work, f"{value:.3g} {unit}", f"{most:g} {unit}", value <= most)


def with_memory(benchmark: Benchmark) -> list[tuple[str, ...]]:
    def peak() -> str:
        unit = 1 if sys.platform == "darwin" else 1024
        return f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6:.0f} MB"

    def verdict(row: Row) -> str:
        return {None: "", True: "met", False: "MISSED"}[row.met]

    return [(row.work, row.measured, row.target, verdict(row), peak()) for row in benchmark()]
