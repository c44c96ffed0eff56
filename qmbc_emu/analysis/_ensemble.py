"""Density evolution: trajectories, thresholds, regions, and the search for a label distribution."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, Self

import numpy as np

from qmbc_emu import _core
from qmbc_emu._codes.channel import Eps, eps_vector
from qmbc_emu._codes.code import Code
from qmbc_emu._codes.ensemble import Degrees, distribution, edge_counts, nodes_per_edge, shares_of
from qmbc_emu._codes.field import field
from qmbc_emu._codes.labels.distributions import Labels, dominant_type, label_weights
from qmbc_emu._errors import InputError
from qmbc_emu._input.checks import integer, seed_value

_MOST_ITERATIONS = 20_000
_TOLERANCE, _SAMPLED_TOLERANCE = 2e-5, 1e-3
# The label search ends after this many trials, or when its step is this small.
_MOST_TRIALS, _LEAST_STEP = 1500, 0.01


class Threshold(NamedTuple):
    threshold: float
    """The highest probability that decodes; 0 if the fixed erasures alone are too many."""
    capacity_limit: float
    """Where capacity falls to the design rate."""
    exact: bool
    """False above q = 64, where it is sampled and good to about 0.005."""


class Ensemble:
    """Infinitely long codes with given degrees, and labels drawn independently.

    `dv` and `dc` are degrees or ``{degree: share of the edges}``. `labels` is ``uniform``,
    ``equal``, ``{label: probability}``, or ``optimal`` for the type that a question is about.

    >>> round(Ensemble(8, 3, 27, labels="optimal").threshold().threshold, 3)
    0.276
    """

    def __init__(
        self,
        q: int,
        dv: Degrees = 3,
        dc: Degrees = 27,
        *,
        labels: Labels = "uniform",
        poly: int | None = None,
        seed: int = 1,
    ) -> None:
        self._field, self._seed = field(q, poly), seed_value(seed)
        self.q, self.labels = self._field.q, labels
        self.dv, self.dc = distribution("dv", dv), distribution("dc", dc)
        self.design_rate = 1 - nodes_per_edge(self.dc) / nodes_per_edge(self.dv)
        self.exact = self.q <= _core.MAX_EXACT_Q
        label_weights(self._field, labels, 1)

    @classmethod
    def of(cls, code: Code) -> Self:
        """The ensemble with a code's degrees and its frequencies of labels."""
        dv, dc, labels = map(shares_of, edge_counts(code._core))
        return cls(code.q, dv, dc, labels=labels, poly=code.poly)

    def _evolution(self, weights: Sequence[float]) -> _core.Evolution:
        return _core.Evolution(
            self._field.poly, list(self.dv.items()), list(self.dc.items()), weights, self._seed
        )

    def _for_type(self, j: int) -> _core.Evolution:
        return self._evolution(label_weights(self._field, self.labels, j))

    def trajectory(self, eps: Eps, *, iterations: int = 1000) -> list[float]:
        """The chance that a message is unresolved, by iteration, until it vanishes or stalls."""
        mix, most = eps_vector(eps, self._field.s), integer("iterations", iterations, 0, 10**6)
        return self._for_type(dominant_type(mix)).trajectory(mix, most)[0]

    def threshold(self, erasure_type: int = 1, eps: Eps | None = None) -> Threshold:
        """The threshold in one type's probability, with `eps` holding the others fixed."""
        s = self._field.s
        j, fixed = integer("the erasure type", erasure_type, 1, s), eps_vector(eps or {}, s)
        if fixed[j - 1]:
            raise InputError(
                f"type {j} is the one varied, so eps cannot also fix it; fix other types"
            )
        found = self._furthest(self._for_type(j), fixed, eps_vector({j: 1}, s))
        spare_bits = s * (1 - self.design_rate) - sum(i * p for i, p in enumerate(fixed, 1))
        return Threshold(found, min(max(spare_bits / j, 0), 1 - sum(fixed)), self.exact)

    def _furthest(
        self,
        evolution: _core.Evolution,
        start: Sequence[float],
        way: Sequence[float],
        low: float = 0,
    ) -> float:
        """By bisection, the most of `way` (which sums to one) that can be added to `start`."""
        high = max(1 - math.fsum(start), 0)

        def decodes(amount: float) -> bool:
            return _decodes(evolution, [a + amount * b for a, b in zip(start, way, strict=True)])

        if decodes(high):
            return high
        while high - low > (_TOLERANCE if self.exact else _SAMPLED_TOLERANCE):
            middle = (low + high) / 2
            low, high = (middle, high) if decodes(middle) else (low, middle)
        return low

    def region(
        self,
        types: tuple[int, int] = (1, 2),
        *,
        points: int = 21,
        progress: Callable[[float], None] | None = None,
    ) -> list[tuple[float, Threshold]]:
        """The edge of the threshold and capacity regions: for values of the second type's
        probability up to its own capacity limit, the threshold in the first."""
        if self._field.s == 1:
            raise InputError(
                "q is 2, which has one erasure type, and a region needs two; give 4 or more, or "
                "find the threshold instead"
            )
        first, second = (integer("an erasure type", j, 1, self._field.s) for j in types)
        if first == second:
            raise InputError(f"both types are {first}; a region needs two different types")
        end, count = (
            min(self._field.s * (1 - self.design_rate) / second, 1),
            integer("points", points, 2, 1000),
        )
        # The corner, where the second type alone reaches its threshold, is always among them.
        corner = self._furthest(
            self._for_type(first), [0] * self._field.s, eps_vector({second: 1}, self._field.s)
        )
        edge = []
        for value in sorted({*np.linspace(0, end, count).tolist(), corner}):
            edge.append((value, self.threshold(first, {second: value})))
            if progress is not None:
                progress(len(edge) / (count + 1))
        return edge

    def margin(self, eps: Eps) -> float:
        """The factor by which all of `eps` can be multiplied and still decode."""
        way, total = self._direction(eps)
        return self._furthest(self._for_type(dominant_type(way)), [0] * len(way), way) / total

    def _direction(self, eps: Eps) -> tuple[tuple[float, ...], float]:
        mix = eps_vector(eps, self._field.s)
        if not any(mix):
            raise InputError("eps has no erasures; give a mix such as {1: 0.1, 2: 0.02}")
        return tuple(p / sum(mix) for p in mix), sum(mix)

    def best_labels(
        self, eps: Eps, *, progress: Callable[[float], None] | None = None
    ) -> dict[int, float]:
        """A label distribution with the widest `margin` found for this mix of erasures.

        It climbs from the best of the uniform and the paper's optimal distributions by moving
        probability to or from one label at a time, so the result is a local optimum.
        """
        if not self.exact:
            raise InputError(
                f"q is {self.q}; the search needs exact thresholds, so q up to {_core.MAX_EXACT_Q}"
            )
        (way, _), gf = self._direction(eps), self._field
        origin = [0.0] * gf.s
        starts = {
            tuple(label_weights(gf, name, j))
            for name in ("uniform", "optimal")
            for j in range(1, gf.s + 1)
        }
        reach, best = max((self._furthest(self._evolution(x), origin, way), x) for x in starts)
        step, trials, most = 0.32, itertools.count(1), _MOST_TRIALS // max(1, self.q // 16) ** 2
        while step >= _LEAST_STEP and reach < 1 - 5 * _TOLERANCE:
            before = reach
            for label, sign in itertools.product(range(1, self.q), (1, -1)):
                weights = np.array(best)
                weights[label] = max(weights[label] + sign * step, 0)
                if weights[label] == best[label] or not weights.any():
                    continue
                if (trial := next(trials)) > most:
                    return _nonzero(best)
                moved = tuple((weights / weights.sum()).tolist())
                evolution, further = self._evolution(moved), min(reach + 5 * _TOLERANCE, 1)
                if _decodes(evolution, [further * p for p in way]):
                    reach, best = self._furthest(evolution, origin, way, further), moved
                if progress is not None:
                    progress(trial / most)
            step /= 2 if reach == before else 1
        return _nonzero(best)


def _decodes(evolution: _core.Evolution, eps: Sequence[float]) -> bool:
    return evolution.trajectory([min(p, 1) for p in eps], _MOST_ITERATIONS)[1]


def _nonzero(weights: Sequence[float]) -> dict[int, float]:
    return {label: weight for label, weight in enumerate(weights) if weight}


def single_letter_trajectory(
    q: int, dv: Degrees, dc: Degrees, eps: Eps, *, iterations: int = 100
) -> list[float]:
    """The paper's scalar recursion: optimal labels, and one erasure type j that divides s.

    Its threshold is s/j times the binary one, capped at 1.
    """
    s = field(q).s
    mix = eps_vector(eps, s)
    j, lambdas, rhos = dominant_type(mix), distribution("dv", dv), distribution("dc", dc)
    if sum(mix) != mix[j - 1] or s % j:
        raise InputError(
            f"the recursion needs one erasure type that divides s = {s}; use Ensemble.trajectory"
        )
    values = [mix[j - 1]]
    for _ in range(integer("iterations", iterations, 0, 10**6)):
        stuck = 1 - sum(share * (1 - values[-1] * j / s) ** (d - 1) for d, share in rhos.items())
        values.append(values[0] * sum(share * stuck ** (d - 1) for d, share in lambdas.items()))
    return values
