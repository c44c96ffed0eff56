"""How far a scheme can go: where the information in a read falls to the rate of its code.

The levels are equally full, and the references at their best. Coupling counts as normal noise.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.optimize import brentq, minimize
from scipy.special import log_ndtr, ndtr

from qmbc_emu._chip.scheme import name_of
from qmbc_emu._compare.cells import FARTHEST, Axis, Cells
from qmbc_emu._retry.estimate import Floats, between, entropy, mix_of

Limits: TypeAlias = dict[str, float | None]
"""For each of `READS`; None if the scheme makes no such read, or never reaches its limit."""

# Where a read's senses start out, in sigmas from each reference; unquantised, from each level.
READS = {"one_sense": [0.0], "three_senses": [-0.5, 0.0, 0.5], "unquantised": []}
_DENSE = np.linspace(-8, 8, 129)
_LEAST_SIGMA = 1e-9
_LEAST: dict[Axis, float] = {"sigma": 1e-3, "pe_cycles": 0, "days": 0}


class _Voltages(NamedTuple):
    """Normal levels, of whose cells some go further down or up by an exponential distance."""

    mean: Floats
    sigma: Floats
    low_tail: float
    high_tail: float
    tail_length: float

    @classmethod
    def of(cls, cells: Cells) -> "_Voltages":
        profile = cells.scaled()
        tails = profile.low_tail, profile.high_tail, profile.tail_length
        plain = profile.replace(low_tail=0, high_tail=0) if any(tails[:2]) else profile
        levels = plain.levels(pe_cycles=cells.pe_cycles, days=cells.days)
        return cls(np.array(levels.mean), np.maximum(levels.sigma, _LEAST_SIGMA), *tails)

    def below(self, voltages: Floats) -> Floats:
        """Each level's share below each voltage."""
        z = (voltages[:, None] - self.mean) / self.sigma
        shares: Floats = ndtr(z)
        for side, share in ((-1, self.low_tail), (1, self.high_tail)):
            if share:
                ratio = np.minimum(self.sigma / self.tail_length, 1e4)
                moved = ratio**2 / 2 - side * z * ratio + log_ndtr(side * z - ratio)
                shares = shares - side * share * np.exp(moved)
        return shares


@dataclass(frozen=True)
class _Codeword:
    """What one code has to recover, and how its senses are placed."""

    parts: list[tuple[int, ...]]
    """Each is a symbol for every level, and is decoded without regard to the others."""
    read: str

    def _senses(self, cells: _Voltages, moves: Floats) -> Floats:
        mean, sigma = cells.mean, cells.sigma
        if not READS[self.read]:
            widths = [sigma, *[sigma + cells.tail_length] * bool(cells.low_tail + cells.high_tail)]
            return np.concatenate([(mean + np.outer(_DENSE, x)).ravel() for x in widths])
        share = sigma[:-1] / (sigma[:-1] + sigma[1:])
        width = 2 * share * sigma[1:]
        at = mean[:-1] + share * np.diff(mean) + np.outer(READS[self.read], width)
        own = np.diff(self.parts).any(axis=0)
        return (at[:, own] + moves.reshape(len(at), -1) * width[own]).ravel()

    def _doubt(self, moves: Floats, cells: _Voltages) -> float:
        """The share of each stored bit that a read leaves unknown."""
        shares = between(cells.below(np.sort(self._senses(cells, moves))))
        doubt = sum(entropy(shares, mix_of(x, len(x))).sum() for x in self.parts)
        return float(doubt / sum(max(x).bit_length() for x in self.parts))

    def limit(self, at: Callable[[float], _Voltages], axis: Axis, rate: float) -> float | None:
        """The senses are moved to their best at a first estimate, and then once more."""
        moves = np.zeros(len(READS[self.read]) * np.diff(self.parts).any(axis=0).sum())

        def margin(value: float) -> float:
            return 1 - rate - self._doubt(moves, at(value))

        limit = _first_zero(margin, axis)
        for _ in range(2):
            if limit is not None and moves.size:
                moves = minimize(self._doubt, moves, (at(limit),), "L-BFGS-B", tol=1e-8).x
                limit = _first_zero(margin, axis)
        return limit


def limits(
    cells: Cells, axis: Axis, ecc: str, gray_map: tuple[str, ...] | None, rate: float
) -> Limits:
    """Of Gray pages, those of the worst."""
    pages = [tuple(map(int, bits)) for bits in zip(*gray_map or (), strict=True)]
    words = {"qary": [[tuple(range(cells.profile.q))]], "ldpc-wordline": [pages]}.get(
        name_of(ecc), [[page] for page in pages]
    )

    def at(value: float) -> _Voltages:
        return _Voltages.of(cells.at(axis, value))

    def worst(read: str) -> float | None:
        found = (_Codeword(parts, read).limit(at, axis, rate) for parts in words)
        return min((x for x in found if x is not None), default=None)

    hard_only = name_of(ecc) == "bch"
    return {read: None if hard_only and read != "one_sense" else worst(read) for read in READS}


def _first_zero(margin: Callable[[float], float], axis: Axis) -> float | None:
    low, high = _LEAST[axis], 1.0
    if margin(low) <= 0:
        return 0.0
    while margin(high) > 0:
        if high == FARTHEST[axis]:
            return None
        low, high = high, min(2 * high, FARTHEST[axis])
    return float(f"{brentq(margin, low, high, rtol=1e-5):.4g}")
