"""Error rates and intervals from independent runs.

Each run estimates each class of failures twice, by the search and by splitting. Both are unbiased,
and where one cannot see a class it is nearly always far too low, never far too high. So a class takes
the estimate that varies less between runs, unless the other is clearly higher.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qmbc_emu._sweep.rare.run import CLASSES, LARGE, Run, Spectrum
from qmbc_emu._sweep.tally import CONFIDENCE

_Floats = NDArray[np.float64]

FEWEST_RUNS = 4
LEAST_RATE = 1e-30
"""Splitting follows nothing rarer."""
# Runs of much less effort than the rest add little but outliers.
_KEPT_DOUBLINGS = 4
# Standard errors, on a logarithmic scale, between two estimates that disagree.
_APART = 2.5
# Runs may all agree, and yet miss what happens in one frame of a few hundred.
_LEAST_ERROR = 0.004
# Failures of up to this many symbols are the floor.
_SMALL = 32
# If splitting has this share of them and the search has none, the floor is near and unmeasured.
_FLOOR_IS_NEAR = 0.01
# A pattern that the runs should find this often is missed by one set of runs in twenty.
_SURE_SIGHTINGS = 3
# Patterns multiply with each symbol more, by about 5 in (3,27) codes. Less allows for more.
_GROWTH = 4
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
    complete_to: int = 0
    unseen: float = 1.0
    floor_share: float = 0.0
    caveats: tuple[str, ...] = ()


def estimate(runs: Sequence[Run], settings: Mapping[str, Any]) -> Estimate:
    """Of the task with these settings."""
    n = settings["n"]
    if not runs:
        unknown = Rate(0.0, (0.0, 1.0))
        return Estimate(unknown, unknown, caveats=("no run ended in time; give it more seconds",))
    complete_to, unseen = max(x.complete_to for x in runs), min(x.unseen for x in runs)
    most = max(x.doublings for x in runs)
    kept = [x for x in runs if x.doublings >= most - _KEPT_DOUBLINGS]
    weights = np.exp2([x.doublings for x in kept])
    weights /= weights.sum()
    searched, split = _table([x.searched for x in kept]), _table([x.split for x in kept])
    ends = np.array([math.inf if end == LARGE else end for end in CLASSES])
    is_proved = ends <= min(x.complete_to for x in kept)
    chosen, excess = _choose(searched, split, weights, is_proved)
    unreached = weights @ np.array([x.unreached for x in kept])
    totals, by_class = chosen.sum(axis=1), weights @ chosen[..., 0]
    fer = float(by_class.sum())
    floor_share = float(by_class[ends <= _SMALL].sum()) / fer if fer else 0.0
    if any(x.likeliest[0] for x in runs):
        hidden = min(_hidden_floor(runs, sum(settings["eps"])), unseen)
    else:
        hidden = unseen * (floor_share > _FLOOR_IS_NEAR)
    slack = excess + unreached + hidden * np.array([1, min(_SMALL, n)])
    is_bound = fer <= unreached[0]
    if is_bound and complete_to < n:
        slack = np.maximum(slack, LEAST_RATE * np.array([1, n]))
    rates = [_rate(totals[:, i] / x, weights, slack[i] / x, is_bound) for i, x in enumerate((1, n))]
    caveats = []
    if len(kept) < FEWEST_RUNS and unseen + fer:
        caveats.append("too few runs ended to give an interval; give it more seconds")
    elif not is_bound and (weights * totals[:, 0]).max() > fer / 2:
        caveats.append("the runs disagree, and one of them makes most of the estimate")
    if hidden > fer:
        caveats.append(
            "there are signs of a floor whose smallest patterns the search has not reached, and "
            "the interval's upper end is an allowance for them; give it more seconds"
        )
    elif unseen > fer / 10:
        caveats.append(
            f"the search is exhaustive only for failing patterns likelier than {unseen:.0e}; "
            "it samples the rarer ones, and may have missed one that matters"
        )
    return Estimate(rates[0], rates[1], complete_to, unseen, floor_share, tuple(caveats))


def _hidden_floor(runs: Sequence[Run], erased: float) -> float:
    """An allowance for smaller patterns than any found.

    If the likeliest one was found by luck, it stands for many of its size, and where there are many
    there are fewer that are smaller still. This is the probability of one at the size where they
    would run out.
    """
    probability = max(x.likeliest[0] for x in runs)
    effort = sum(2**x.doublings for x in runs)
    alike = (x for x in runs if x.likeliest[0] >= probability / 2)
    sightings = max(x.likeliest[1] * effort / 2**x.doublings for x in alike)
    if sightings >= _SURE_SIGHTINGS:
        return 0.0
    smaller = math.log(_SURE_SIGHTINGS / max(sightings, 1e-100), _GROWTH)
    return math.exp(min(math.log(probability) - smaller * math.log(max(erased, 1e-300)), 0))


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
    """Each class from one of the two, and by how much the other exceeds those beyond their error."""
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
    """Runs are skewed: the upper end is Student's on a logarithmic scale, the lower a gamma law's."""
    from scipy.special import gammaincinv, ndtri, stdtrit

    mean, error = map(float, _moments(values, weights))
    if not mean:
        return Rate(0.0, (0.0, min(float(slack), 1.0)))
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
