"""The figures of the paper's section VII: SER of binary codes, uniform labels and Algorithm 1."""

import functools
import itertools
from collections.abc import Callable
from typing import NamedTuple

from qmbc_emu._codes.code import Code
from qmbc_emu._plot.chart import Chart, Mark
from qmbc_emu._reproduce.findings import Claim, Figure
from qmbc_emu._sweep.ser import ser
from qmbc_emu._sweep.tally import Tally

QUICK, FULL = (4, 1_000_000), (10, 20_000_000)

_RATES = {
    4: (0.04, 0.06, 0.08, 0.10, 0.12, 0.14, 0.16, 0.18),
    8: (0.09, 0.12, 0.15, 0.18, 0.21, 0.24, 0.27),
}
_LENGTHS = (513, 1026)
_KINDS = ("binary", "uniform", "paper")
_NAMES = {"binary": "binary code", "uniform": "uniform labels", "paper": "Algorithm 1"}
_ENOUGH_FAILURES = 1000


class Effort(NamedTuple):
    graphs: int
    frames: int
    seed: int
    threads: int | None


def mean_curve(q: int, n: int, kind: str, rates: tuple[float, ...], effort: Effort) -> list[Mark]:
    """The mean SER of several graphs. Each runs equally many frames, so none weighs more."""
    bits = q.bit_length() - 1 if kind == "binary" else 1
    seeds = range(effort.seed, effort.seed + effort.graphs)
    codes = [
        Code.regular(2, n * bits, seed=seed)
        if kind == "binary"
        else Code.regular(q, n, seed=seed, labels=kind)
        for seed in seeds
    ]
    marks = []
    for rate in rates:
        measure = functools.partial(ser, eps={1: rate}, cell_bits=bits, threads=effort.threads)
        [pilot] = measure(codes[0], frames=effort.frames, errors=_ENOUGH_FAILURES, seed=seeds[0])
        rest = (
            measure(code, frames=pilot.frames, seed=seed)[0]
            for code, seed in zip(codes[1:], seeds[1:], strict=True)
        )
        total = sum((point._tally for point in (pilot, *rest)), Tally())
        marks.append(Mark(rate, total.symbol_errors / (total.frames * n), total.ser_interval(n)))
    return marks


def figures(effort: Effort, progress: Callable[[float], None] | None) -> list[Figure]:
    cases, curves = list(itertools.product(_RATES, _LENGTHS, _KINDS)), {}
    for q, n, kind in cases:
        curves[q, n, kind] = mean_curve(q, n, kind, _RATES[q], effort)
        if progress is not None:
            progress(len(curves) / len(cases))
    found = []
    for name, (old, new), text, promised in (
        ("binary", _KINDS[:2], "GF(q) with uniform labels beats a binary code", "up to 10 times"),
        ("labels", _KINDS[1:], "Algorithm 1 beats uniform labels", "up to 100 times"),
    ):
        for q in _RATES:
            chart = Chart("eps1", "SER", title=f"(3,27), q = {q}, mean of {effort.graphs} graphs")
            chart.curves = {
                f"{_NAMES[kind]}, n = {n}": curves[q, n, kind]
                for n in _LENGTHS
                for kind in (old, new)
            }
            claims = [
                Claim(
                    f"{text}, q = {q}, n = {n}",
                    promised,
                    *_compared(curves[q, n, old], curves[q, n, new]),
                )
                for n in _LENGTHS
            ]
            found.append(Figure(f"ser-{name}-q{q}", [chart], claims))
    return found


def _compared(old: list[Mark], new: list[Mark]) -> tuple[str, str]:
    """A gain counts where the intervals are apart and the factor is over 1.5."""
    factors = {}
    for a, b in zip(old, new, strict=True):
        assert a.interval is not None
        assert b.interval is not None
        if a.interval[0] > b.interval[1] or b.interval[0] > a.interval[1]:
            factors[a.x] = (a.y or a.interval[1]) / (b.y or b.interval[1])
    gains, losses = ({x: f for x, f in factors.items() if f**sign > 1.5} for sign in (1, -1))
    parts = [
        f"{max(f**sign for f in side.values()):.2g} times {word} at most (eps1 = "
        f"{', '.join(f'{x:g}' for x in side)})"
        for side, sign, word in ((gains, 1, "better"), (losses, -1, "worse"))
        if side
    ]
    ours = "; ".join(parts) or "no difference that these frames can show"
    if not gains:
        return ours, "does not hold" if losses else "not shown"
    # The waterfall is taken to be where the first curve is above 1e-4.
    in_waterfall = any(mark.x in gains and mark.y > 1e-4 for mark in old)
    return ours, "holds" if in_waterfall and not losses else "holds only in the floor"
