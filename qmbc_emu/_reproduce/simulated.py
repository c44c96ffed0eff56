"""The figures of the paper's section VII: SER of binary codes, uniform labels and Algorithm 1."""

import itertools
from collections.abc import Callable

from qmbc_emu._plot.chart import Chart, Mark
from qmbc_emu._reproduce.census import census
from qmbc_emu._reproduce.curves import Effort, mean_curve
from qmbc_emu._reproduce.findings import Claim, Figure

QUICK, FULL = (4, 1_000_000), (10, 20_000_000)
_FRAMES_PER_RUN, _MOST_RUNS = 125_000, 32

_RATES = {
    4: (0.04, 0.06, 0.08, 0.10, 0.12, 0.14, 0.16, 0.18),
    8: (0.09, 0.12, 0.15, 0.18, 0.21, 0.24, 0.27),
}
_LENGTHS = (513, 1026)
_KINDS = ("binary", "uniform", "paper")
_NAMES = {"binary": "binary code", "uniform": "uniform labels", "paper": "Algorithm 1"}
# Where the census looks: well below the waterfall, so that only small sets fail.
_CENSUS_RATES = {4: 0.06, 8: 0.12}


def effort_of(quick: bool, seed: int, threads: int | None) -> Effort:
    graphs, frames = QUICK if quick else FULL
    return Effort(graphs, frames, seed, threads, runs=min(frames // _FRAMES_PER_RUN, _MOST_RUNS))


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
            claims = []
            for n in _LENGTHS:
                ours, verdict = _compared(curves[q, n, old], curves[q, n, new])
                if verdict == "not shown" and old != "binary":
                    counted, is_better = census(q, n, (old, new), _CENSUS_RATES[q], effort)
                    ours += f" on {effort.graphs} graphs; {counted}"
                    verdict = (
                        "holds only in the mean, which a few graphs make" if is_better else verdict
                    )
                claims.append(Claim(f"{text}, q = {q}, n = {n}", promised, ours, verdict))
            found.append(Figure(f"ser-{name}-q{q}", [chart], claims))
    return found


def _compared(old: list[Mark], new: list[Mark]) -> tuple[str, str]:
    """A gain counts where the intervals are apart and the factor is over 1.5.

    Two estimates are not compared: that low, a few graphs differ by luck, and by far more.
    """
    factors = {}
    for a, b in zip(old, new, strict=True):
        assert a.interval is not None
        assert b.interval is not None
        if a.is_estimated and b.is_estimated:
            continue
        if a.interval[0] > b.interval[1] or b.interval[0] > a.interval[1]:
            # Of a bound, or an estimate with a caveat, only the upper end is sure.
            factors[a.x] = (a.y * (not a.has_caveat) or a.interval[1]) / (
                b.y * (not b.has_caveat) or b.interval[1]
            )
    gains, losses = ({x: f for x, f in factors.items() if f**sign > 1.5} for sign in (1, -1))
    parts = [
        f"{max(f**sign for f in side.values()):.2g} times {word} at most (eps1 = "
        f"{', '.join(f'{x:g}' for x in side)})"
        for side, sign, word in ((gains, 1, "better"), (losses, -1, "worse"))
        if side
    ]
    ours = "; ".join(parts) or "no clear difference"
    if not gains:
        return ours, "does not hold" if losses else "not shown"
    # The waterfall is taken to be where the first curve is above 1e-4.
    in_waterfall = any(mark.x in gains and mark.y > 1e-4 for mark in old)
    return ours, "holds" if in_waterfall and not losses else "holds only in the floor"
