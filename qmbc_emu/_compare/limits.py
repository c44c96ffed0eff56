"""How far a scheme can go: where the information in a read falls to the rate of its code.

The levels are taken to be normal and equally full, and the references to be at their best.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr

from qmbc_emu._chip.scheme import name_of
from qmbc_emu._compare.cells import FARTHEST, Axis, Cells
from qmbc_emu._profiles.profile import Levels
from qmbc_emu._retry.estimate import Floats, between, entropy, mix_of

Limits: TypeAlias = dict[str, float | None]
"""For each of `READS`; None if the scheme makes no such read, or never reaches its limit."""

# For each read, the ways to place its senses that are tried. A sense is placed where the levels on
# its two sides have a given log-likelihood ratio.
READS = {
    "one_sense": [np.zeros(1)],
    "three_senses": [np.array([-x, 0, x]) for x in np.arange(1.2, 3.3, 0.2)],
    "unquantised": [np.linspace(-14, 14, 113)],
}
_LEAST_SIGMA = 1e-9
_LEAST: dict[Axis, float] = {"sigma": 1e-3, "pe_cycles": 0, "days": 0}


def _senses(mean: Floats, sigma: Floats, ratios: Floats) -> Floats:
    """A row of voltages for each reference."""
    rows = []
    for low in range(len(mean) - 1):
        voltages = np.linspace(mean[low], mean[low + 1], 200)
        z = (voltages[:, None] - mean[low : low + 2]) / sigma[low : low + 2]
        ratio = (z[:, 0] ** 2 - z[:, 1] ** 2) / 2 + np.log(sigma[low] / sigma[low + 1])
        rows.append(np.interp(ratios, ratio, voltages))
    return np.array(rows)


def information(levels: Levels, ecc: str, gray_map: tuple[str, ...] | None, read: str) -> float:
    """The share of each stored bit that a read carries; of Gray pages, the worst one's."""
    mean, sigma, q = np.array(levels.mean), np.maximum(levels.sigma, _LEAST_SIGMA), len(levels.mean)

    def doubt(symbols: tuple[int, ...], senses: Floats) -> float:
        below = ndtr((np.sort(senses.ravel())[:, None] - mean) / sigma)
        return float(entropy(between(below), mix_of(symbols, q)).sum())

    def lacking(senses: Floats) -> float:
        if gray_map is None:
            return doubt(tuple(range(q)), senses) / (q.bit_length() - 1)
        pages = [tuple(map(int, bits)) for bits in zip(*gray_map, strict=True)]
        if name_of(ecc) == "ldpc-wordline":
            return sum(doubt(page, senses) for page in pages) / len(pages)
        return max(doubt(page, senses[np.diff(page) != 0]) for page in pages)

    return 1 - min(lacking(_senses(mean, sigma, ratios)) for ratios in READS[read])


def limits(
    cells: Cells, axis: Axis, ecc: str, gray_map: tuple[str, ...] | None, rate: float
) -> Limits:
    def margin(read: str) -> Callable[[float], float]:
        return lambda x: information(cells.at(axis, x).levels(), ecc, gray_map, read) - rate

    hard_only = name_of(ecc) == "bch"
    return {
        read: None if hard_only and read != "one_sense" else _first_zero(margin(read), axis)
        for read in READS
    }


def _first_zero(margin: Callable[[float], float], axis: Axis) -> float | None:
    low, high = _LEAST[axis], 1.0
    if margin(low) <= 0:
        return 0.0
    while margin(high) > 0:
        low, high = high, 2 * high
        if high > FARTHEST[axis]:
            return None
    return float(f"{brentq(margin, low, high, rtol=1e-5):.4g}")
