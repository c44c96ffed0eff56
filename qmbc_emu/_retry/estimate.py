"""Where a page's levels are, fitted to what its senses counted.

An estimate is each level's mean, in spacings, and then the logarithm of each one's sigma.
"""

import functools
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

Floats: TypeAlias = NDArray[np.float64]

# Any level may turn up in any interval this often, so that a few stray cells do not bend a fit.
_STRAYS = 2e-4
_MAX_STEPS = 12
# The most that one step of a fit moves a mean, and the logarithm of a sigma.
_LONGEST_STEP = 0.25
_LOG_SIGMAS = np.log([0.02, 2])


class Doubt(NamedTuple):
    """How far levels may be from an estimate, as standard deviations."""

    shift: float
    tilt: float
    """Of the top level against the middle."""
    own_mean: float
    scale: float
    own_sigma: float


UNKNOWN = Doubt(shift=0.4, tilt=0.25, own_mean=0.07, scale=0.3, own_sigma=0.1)
"""Of a profile, about a block that has not been read."""
NEIGHBOUR = Doubt(shift=0.08, tilt=0.02, own_mean=0.008, scale=0.06, own_sigma=0.02)
"""Of one page, about another of its block."""
# The erased level is seen from one side only, and is the one that profiles know least.
_ERASED_DOUBT = 5


class Fit(NamedTuple):
    estimate: Floats
    surprise: float
    """Chi-squared of the counts and of the move, in standard deviations above its mean."""


@functools.cache
def _precision(doubt: Doubt, q: int) -> Floats:
    ramp, own = np.linspace(-1, 1, q), np.diag([_ERASED_DOUBT**2] + [1.0] * (q - 1))
    covariance = np.zeros((2 * q, 2 * q))
    covariance[:q, :q] = doubt.shift**2 + doubt.tilt**2 * np.outer(ramp, ramp)
    covariance[:q, :q] += doubt.own_mean**2 * own
    covariance[q:, q:] = doubt.scale**2 + doubt.own_sigma**2 * own
    return np.linalg.inv(covariance).astype(float)


def deviates(estimate: Floats, voltages: Floats) -> Floats:
    """How many of each level's sigmas each voltage is above its mean."""
    mean, log_sigma = estimate.reshape(2, -1)
    return (voltages[:, None] - mean) * np.exp(-log_sigma)


def between(below: Floats, top: float = 1) -> Floats:
    """Each level's share in each interval, from its share below each ascending voltage."""
    shares = np.empty((len(below) + 1, below.shape[1]))
    shares[:-1], shares[-1] = below, top
    shares[1:] -= below
    return shares


def mix_of(level_symbols: tuple[int, ...], q: int) -> Floats:
    """The share of scrambled cells that is on each level and reads as each symbol."""
    mix = np.zeros((q, max(level_symbols) + 1))
    mix[range(len(level_symbols)), level_symbols] = 1 / len(level_symbols)
    return mix


def fit(start: Floats, doubt: Doubt, voltages: Floats, counts: Floats, mix: Floats) -> Fit:
    """The likeliest estimate within `doubt` of `start`, by Fisher scoring.

    `counts` has the cells in each interval, or a column of them for each symbol of `mix`.
    """
    q, seen = len(start) // 2, counts.ravel()
    precision, totals = _precision(doubt, q), np.atleast_1d(counts.sum(axis=0))
    weights = mix / mix.sum(axis=0) if counts.ndim == 2 else mix.sum(axis=1, keepdims=True)
    cells = weights * totals

    def expected_at(z: Floats) -> Floats:
        return (between(ndtr(z)) @ cells + _STRAYS * totals).ravel() + 1e-9  # type: ignore[no-any-return]

    def misfit(estimate: Floats) -> float:
        expected = expected_at(deviates(estimate, voltages))
        deviance = expected - seen + seen * np.log(np.maximum(seen, 1) / expected)
        return float(2 * deviance.sum() + (estimate - start) @ precision @ (estimate - start))

    # Between narrow levels the counts have no slope, so a wide search tries several starts.
    moves = [(x / 4, y) for x in range(-6, 7) for y in (0, 0.5)] if doubt is UNKNOWN else [(0, 0)]
    estimate = min((start + np.repeat(move, q) for move in moves), key=misfit)
    cost = misfit(estimate)
    for _ in range(_MAX_STEPS):
        z = deviates(estimate, voltages)
        expected = expected_at(z)
        density = np.exp(-z * z / 2) / np.sqrt(2 * np.pi)
        slopes = between(-np.hstack([density * np.exp(-estimate[q:]), density * z]), top=0)
        slopes = (slopes[:, None, :] * np.tile(cells.T, 2)).reshape(-1, 2 * q)
        step = np.linalg.solve(
            slopes.T @ (slopes / expected[:, None]) + precision,
            slopes.T @ (seen / expected - 1) - precision @ (estimate - start),
        )
        step *= _LONGEST_STEP / max(abs(step).max(), _LONGEST_STEP)
        trials = (plausible(estimate + step / 3**halving) for halving in range(4))
        better = next(((x, y) for x in trials if (y := misfit(x)) < cost), None)
        if better is None:
            break
        gain, (estimate, cost) = cost - better[1], better
        if gain < 0.5:
            break
    freedom = len(seen) - 1
    return Fit(estimate, (cost - freedom) / np.sqrt(2 * freedom))


def plausible(estimate: Floats) -> Floats:
    mean, log_sigma = estimate.reshape(2, -1)
    return np.concatenate([np.maximum.accumulate(mean), log_sigma.clip(*_LOG_SIGMAS)])


def entropy(shares: Floats, mix: Floats) -> Floats:
    """For each interval, the bits of doubt that its cells add to the average cell."""
    shares = np.maximum(shares @ mix, 1e-30)
    surprise = np.log2(shares.sum(axis=-1, keepdims=True) / shares)
    return (shares * surprise).sum(axis=-1)  # type: ignore[no-any-return]
