"""Error rates and intervals from independent runs.

Each run estimates each class of failures twice, by the search and by splitting. Both are unbiased,
and where one cannot see a class it is nearly always far too low, never far too high. So a class
takes the estimate that varies less between runs, unless the other is clearly higher.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qmbc_emu._sweep.rare.coverage import Coverage, coverage
from qmbc_emu._sweep.rare.run import CLASSES, LARGE, Run, Spectrum
from qmbc_emu._sweep.tally import CONFIDENCE

_Floats = NDArray[np.float64]

FEWEST_RUNS = 4
LEAST_RATE = 1e-30
"""Splitting follows nothing rarer."""
# Runs of much less effort than the rest add little but outliers.
_KEPT_DOUBLINGS = 2
# Standard errors, on a logarithmic scale, between two estimates that disagree.
_APART = 2.5
# Runs may all agree, and yet miss what happens in one frame of a few hundred.
_LEAST_ERROR = 0.004
# Failures of up to this many symbols are the floor.
_SMALL = 32
_TAIL = (1 - CONFIDENCE) / 2


@dataclass(frozen=True)
class Rate:
    """The value is 0 where only an upper bound is known."""

    value: float
    interval: tuple[float, float]


@dataclass(frozen=True)
class Estimate:
    fer: Rate
    ser: Rate
    coverage: Coverage = field(default_factory=Coverage)
    floor_share: float = 0.0
    caveats: tuple[str, ...] = ()


def estimate(runs: Sequence[Run], settings: Mapping[str, Any]) -> Estimate:
    """Of the task with these settings."""
    n = settings["n"]
    if not runs:
        unknown = Rate(0.0, (0.0, 1.0))
        return Estimate(unknown, unknown, caveats=("no run ended in time; give it more seconds",))
    if not any(x.copies for x in runs):
        never = Rate(0.0, (0.0, 0.0))
        return Estimate(never, never, Coverage(n, n, 0.0))
    most = max(x.doublings for x in runs)
    kept = [x for x in runs if x.doublings >= most - _KEPT_DOUBLINGS]
    covered = coverage(kept, settings)
    weights = np.exp2([x.doublings for x in kept])
    weights /= weights.sum()
    searched, split = _table([x.searched for x in kept]), _table([x.split for x in kept])
    ends = np.array([math.inf if end == LARGE else end for end in CLASSES])
    is_proved = ends <= min(x.complete_to for x in kept)
    chosen, excess = _choose(searched, split, weights, is_proved)
    unreached = weights @ np.array([x.unreached for x in kept]) * (covered.complete_to < n)
    totals, by_class = chosen.sum(axis=1), weights @ chosen[..., 0]
    fer = float(by_class.sum())
    floor_share = float(by_class[ends <= _SMALL].sum()) / fer if fer else 0.0
    slack = excess + unreached + covered.allowance * np.array([1, min(_SMALL, n)])
    is_bound = fer <= unreached[0]
    if is_bound:
        slack = np.maximum(slack, LEAST_RATE * np.array([1, n]))
    rates = [_rate(totals[:, i] / x, weights, slack[i] / x, is_bound) for i, x in enumerate((1, n))]
    caveats = []
    if len(kept) < FEWEST_RUNS:
        caveats.append("too few runs ended to give an interval; give it more seconds or runs")
    elif not is_bound and (weights * totals[:, 0]).max() > fer / 2:
        caveats.append("the runs disagree, and one of them makes most of the estimate")
    if covered.allowance > fer:
        caveats.append(
            "such a code is apt to have a floor that the search has not reached; the interval's "
            "upper end is an allowance for it, and more seconds may narrow it"
        )
    elif covered.unseen > max(rates[0].interval[1] - fer, fer / 10):
        caveats.append(
            f"the search reached sets of size {covered.searched_to}; a random code like this "
            f"seldom has a failing set just beyond, but one could add up to {covered.unseen:.0e}"
        )
    return Estimate(rates[0], rates[1], covered, floor_share, tuple(caveats))


def _table(spectra: list[Spectrum]) -> _Floats:
    """By run, by class, and then failures or unresolved symbols."""
    return np.array([[spectrum.get(end, (0, 0)) for end in CLASSES] for spectrum in spectra], float)


def _moments(values: _Floats, weights: _Floats) -> tuple[_Floats, _Floats]:
    """The weighted mean over runs, and its standard error over it; infinite for a mean of 0."""
    mean = weights @ values
    scaled = np.divide(values, mean, out=np.zeros_like(values), where=mean > 0)
    # Each run draws the mean toward itself (Horn, Horn and Duncan, 1975).
    variance = (weights**2 / np.maximum(1 - weights, 1e-9)) @ (scaled - 1) ** 2
    return mean, np.where(mean > 0, np.sqrt(variance), np.inf)


def _choose(
    searched: _Floats, split: _Floats, weights: _Floats, is_proved: NDArray[np.bool_]
) -> tuple[_Floats, _Floats]:
    """Each class from one of the two, and by how much the other is beyond their error."""
    (a, a_error), (b, b_error) = (_moments(x[..., 0], weights) for x in (searched, split))
    apart = np.exp(_APART * np.minimum(a_error + b_error, 10))
    takes_split = b_error < a_error
    takes_split |= (b > a * apart) & ~is_proved
    takes_split &= ~(a > b * apart)
    chosen, other = (
        np.where(takes_split[:, None], *x) for x in ((split, searched), (searched, split))
    )
    margin = np.exp(2 * np.minimum(np.minimum(a_error, b_error), 1))[:, None]
    beyond = np.tensordot(weights, other, 1) - np.tensordot(weights, chosen, 1) * margin
    return chosen, np.maximum(beyond, 0)[~is_proved].sum(axis=0)


def _rate(values: _Floats, weights: _Floats, slack: float, is_bound: bool) -> Rate:
    """Runs are skewed: the upper end is Student's on a log scale, the lower a gamma law's."""
    from scipy.special import gammaincinv, ndtri, stdtrit

    mean, error = map(float, _moments(values, weights))
    if not mean:
        return Rate(0.0, (0.0, 1.0 if len(values) < FEWEST_RUNS else min(float(slack), 1.0)))
    value = min(mean, 1.0)
    if len(values) < FEWEST_RUNS:
        # Markov's inequality, which needs no variance.
        low, high = value * _TAIL, 1.0
    else:
        freedom = 1 / (weights**2).sum() - 1
        spread = math.hypot(error, _LEAST_ERROR) * float(stdtrit(max(freedom, 1), 1 - _TAIL))
        shape = (float(ndtri(1 - _TAIL)) / spread) ** 2
        low = value * max(float(gammaincinv(shape, _TAIL)) / shape, _TAIL)
        high = min(mean * math.exp(spread) + float(slack), 1.0)
    return Rate(0.0, (0.0, high)) if is_bound else Rate(value, (low, high))
