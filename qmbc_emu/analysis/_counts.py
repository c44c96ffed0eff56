"""The expectation, over how many symbols have each erasure type, that both bounds take."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from qmbc_emu._errors import InputError

MAX_STATES = 30_000_000
SMALLEST = 1e-300
"""A probability that is not zero is never reported as less than this."""


def check_states(shape: Sequence[int], limit: int = MAX_STATES) -> None:
    if math.prod(shape) > limit:
        raise InputError(
            f"this bound sums over {math.prod(shape):,} cases and the limit is {limit:,}; "
            "use fewer erasure types or a shorter code"
        )


def expected_failure(
    n: int, probabilities: Sequence[float], log_failure: NDArray[np.float64]
) -> float:
    """`log_failure` has an axis of counts for each probability; beyond it, failure is certain.

    The multinomial is taken one type at a time, so that the mass beyond each axis is a binomial
    tail and never one minus something.
    """
    from scipy.special import logsumexp
    from scipy.stats import binom

    log_mass, left, unspent, beyond = np.zeros(()), np.array(n), 1.0, []
    with np.errstate(divide="ignore"):
        for size, p in zip(log_failure.shape, probabilities, strict=True):
            chance, counts = min(p / max(unspent, p), 1.0), np.arange(size)
            beyond.append(logsumexp(log_mass + binom.logsf(size - 1, left, chance)))
            log_mass = log_mass[..., None] + binom.logpmf(counts, left[..., None], chance)
            left, unspent = np.maximum(left[..., None] - counts, 0), unspent - p
        total = float(logsumexp([logsumexp(log_mass + log_failure), *beyond]))
    return min(max(math.exp(total), SMALLEST), 1.0)
