"""The mean SER of random (3,27) graphs: counted where frames fail often enough, else estimated."""

import functools
import math
from typing import NamedTuple

from qmbc_emu._codes.code import Code
from qmbc_emu._plot.chart import Mark
from qmbc_emu._sweep.points import SerPoint
from qmbc_emu._sweep.ser import ser
from qmbc_emu._sweep.tally import Tally

_ENOUGH_FAILURES = 1000
_FEWEST_FAILURES = 30


class Effort(NamedTuple):
    graphs: int
    frames: int
    seed: int
    threads: int | None
    runs: int = 0
    """Of the estimator, for each graph, at a point that the frames do not settle."""


def labelled_code(q: int, n: int, kind: str, seed: int) -> Code:
    """`kind` is a labelling, or ``binary`` for a binary code on the same bits."""
    if kind == "binary":
        return Code.regular(2, n * (q.bit_length() - 1), seed=seed)
    return Code.regular(q, n, seed=seed, labels=kind)


def mean_curve(q: int, n: int, kind: str, rates: tuple[float, ...], effort: Effort) -> list[Mark]:
    """The mean SER of several graphs. Each runs equally many frames, so none weighs more."""
    seeds = range(effort.seed, effort.seed + effort.graphs)
    codes, marks = [labelled_code(q, n, kind, seed) for seed in seeds], []
    for rate in rates:
        measure = functools.partial(
            ser, eps={1: rate}, cell_bits=codes[0].n // n, threads=effort.threads
        )
        [pilot] = measure(codes[0], frames=effort.frames, errors=_ENOUGH_FAILURES, seed=seeds[0])
        rest = (
            measure(code, frames=pilot.frames, seed=seed)[0]
            for code, seed in zip(codes[1:], seeds[1:], strict=True)
        )
        total = sum((point._tally for point in (pilot, *rest)), Tally())
        if total.frame_errors >= _FEWEST_FAILURES or not effort.runs:
            marks.append(
                Mark(rate, total.symbol_errors / (total.frames * n), total.ser_interval(n))
            )
        else:
            points = measure(codes, method="rare", runs=effort.runs, seed=effort.seed)
            marks.append(_mean_estimate(rate, points))
    return marks


def _mean_estimate(rate: float, points: list[SerPoint]) -> Mark:
    """The estimates are independent, so their errors add in squares."""
    mean = sum(point.ser for point in points) / len(points)
    below, above = (
        math.hypot(*(point.ser_interval[end] - point.ser for point in points)) / len(points)
        for end in (0, 1)
    )
    return Mark(rate, mean, (mean - below, mean + above), True, any(x.caveats for x in points))
