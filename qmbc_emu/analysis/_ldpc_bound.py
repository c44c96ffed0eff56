"""The union bound on ML failure of the regular LDPC ensemble (section VI-B)."""

import functools
import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from qmbc_emu._codes.channel import Eps, eps_vector
from qmbc_emu._codes.ensemble import regular_degrees
from qmbc_emu._input.checks import integer, symbol_bits
from qmbc_emu.analysis._counts import check_states, expected_failure
from qmbc_emu.analysis._random_bound import Bound

MAX_EDGES = 40_000
_MAX_WORK = 2_000_000_000

_Logs = NDArray[np.float64]


def zero_sum_probability(q: int, terms: int) -> float:
    """The chance that `terms` uniform non-zero elements sum to zero.

    >>> round(zero_sum_probability(4, 2), 6)
    0.333333
    """
    size = 1 << symbol_bits(q)
    return float(1 - (1.0 - size) ** (1 - integer("terms", terms, 1, 10**9))) / size


def weight_count(counts: Mapping[int, int], weight: int) -> int:
    """How many vectors with `weight` non-zero entries agree with `counts[j]` erasures of type j.

    >>> weight_count({1: 1, 2: 1}, 1)
    4
    """
    ways = [1] + [0] * integer("weight", weight, 0, 5000)
    for kind, count in counts.items():
        values, count = (
            2 ** integer("the erasure type", kind, 1, 8) - 1,
            integer("a count", count, 0, 10**7),
        )
        own = [math.comb(count, u) * values**u for u in range(min(count, weight) + 1)]
        ways = [sum(x * ways[w - u] for u, x in enumerate(own[: w + 1])) for w in range(len(ways))]
    return ways[-1]


def _log_codeword_chances(q: int, n: int, dv: int, dc: int) -> _Logs:
    """For each weight, a bound on the chance that one given vector of that weight is a codeword."""
    from scipy.special import gammaln

    def log_choose(total: int, chosen: NDArray[np.int64]) -> _Logs:
        return np.asarray(gammaln(total + 1) - gammaln(chosen + 1) - gammaln(total - chosen + 1))

    # The coefficients of ((1 + y)^dc - 1 - dc y)^m: no check may meet the vector just once.
    one_check, ways = log_choose(dc, np.arange(dc + 1)), np.zeros(1)
    for _ in range(n * dv // dc):
        more = np.full(len(ways) + dc, -np.inf)
        for met in (0, *range(2, dc + 1)):
            part = more[met : met + len(ways)]
            np.logaddexp(part, ways + one_check[met], out=part)
        ways = more
    weights = np.arange(n + 1)
    chances = ways[::dv] - log_choose(n * dv, weights * dv) - weights * dv / dc * math.log(q - 1)
    chances[0] = -np.inf
    return np.asarray(chances)


def _erase_one(terms: _Logs, j: int) -> _Logs:
    """The sum over consistent vectors, with one more symbol of type j: zero, or 2^j - 1 values."""
    return np.asarray(np.logaddexp(terms[..., :-1], terms[..., 1:] + math.log(2**j - 1)))


@functools.lru_cache(maxsize=2)
def _log_union(q: int, n: int, dv: int, dc: int, types: tuple[int, ...]) -> _Logs:
    """The inner sum for all counts of each type, up to where that type alone brings it to one."""
    chances, shape = _log_codeword_chances(q, n, dv, dc), []
    for j in types:
        terms = chances
        while len(terms) > 1 and terms[0] < 0:
            terms = _erase_one(terms, j)
        shape.append(n + 2 - len(terms))
    check_states(shape)
    check_states([*shape, shape[-1]], _MAX_WORK)
    table = np.append(chances, np.full(sum(shape), -np.inf))[: sum(shape)]
    for axis, (j, size) in enumerate(zip(types, shape, strict=True)):
        needed, layers = max(sum(shape[axis + 1 :]), 1), []
        for _ in range(size):
            layers.append(table[..., :needed].copy())
            table = _erase_one(table, j)
        table = np.stack(layers, axis=-2)
    return np.asarray(np.minimum(table[..., 0], 0))


def ldpc_bound(q: int, n: int, dv: int, dc: int, eps: Eps) -> Bound:
    """An upper bound on the expected ML failure of regular codes with uniform labels.

    As in the paper, the ensemble allows repeated edges, and those dominate at low erasure rates.
    """
    s, (cols, _) = symbol_bits(q), regular_degrees(n, dv, dc)
    integer("the number of edges, n * dv,", int(cols.sum()), 1, MAX_EDGES)
    mix = {j: p for j, p in enumerate(eps_vector(eps, s), 1) if p}
    if not mix:
        return Bound(0.0, False)
    union = _log_union(2**s, int(n), int(dv), int(dc), tuple(mix))
    return Bound(expected_failure(n, list(mix.values()), union), False)
