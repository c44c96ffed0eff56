"""ML failure of the random ensemble, whose parity-check entries are uniform (section VI-A)."""

import functools
import itertools
import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qmbc_emu._codes.channel import Eps, eps_vector
from qmbc_emu._codes.field import Field, field
from qmbc_emu._errors import InputError
from qmbc_emu._input.checks import choice, integer
from qmbc_emu.analysis._counts import check_states, expected_failure

BASES = ("polynomial", "subfield")
MAX_LENGTH = 1_000_000


class Bound(NamedTuple):
    failure: float
    """The expected probability that ML decoding fails, or an upper bound on it."""
    exact: bool


def _erased_sets(gf: Field, types: tuple[int, ...], basis: str) -> list[NDArray[np.intp]]:
    """The set that each type hides."""
    if basis == "polynomial":
        return [np.arange(2**j) for j in types]
    if not _nested(gf, types):
        raise InputError(
            f"types {list(types)} have no subfield basis in GF({gf.q}): each must divide the next, "
            f"and s = {gf.s}; use the polynomial basis"
        )
    # The subfield of 2^j elements is where j squarings change nothing.
    elements, squared = np.arange(gf.q), [np.arange(gf.q)]
    for _ in range(gf.s):
        squared.append(gf.products[squared[-1], squared[-1]].astype(np.intp))
    return [np.flatnonzero(squared[j] == elements) for j in types]


def _nested(gf: Field, types: tuple[int, ...]) -> bool:
    return all(b % a == 0 for a, b in itertools.pairwise((*types, gf.s)))


@functools.lru_cache(maxsize=2)
def _log_independence(
    q: int, poly: int, checks: int, types: tuple[int, ...], shape: tuple[int, ...], basis: str
) -> NDArray[np.float64]:
    """log psi for all counts of each type, maximised over the orders of placing the columns."""
    check_states(shape)
    gf = field(q, poly)
    sets, inverse = _erased_sets(gf, types, basis), (gf.products == 1).argmax(axis=1)
    log_chi = np.log2(
        [[len(np.unique(gf.products[np.ix_(a, inverse[b[1:]])])) for b in sets] for a in sets]
    )
    totals = functools.reduce(
        np.add.outer, [np.arange(size, dtype=np.int32) for size in shape]
    ).ravel()
    order, strides = np.argsort(totals, kind="stable"), np.cumprod([1, *shape[:0:-1]])[::-1]
    log_psi = np.full(len(totals), -np.inf)
    log_psi[0] = 0
    # A count is reached from those with one column fewer, so go by the number of columns.
    with np.errstate(divide="ignore"):
        for states in np.split(order, np.cumsum(np.bincount(totals))[:-1])[1:]:
            counts = np.array(np.unravel_index(states, shape))
            for last, stride in enumerate(strides):
                here = counts[last] > 0
                excluded = log_chi[last] @ counts[:, here] - log_chi[last, last] - gf.s * checks
                placed = log_psi[states[here] - stride] + np.log1p(
                    -np.exp2(np.minimum(excluded, 0))
                )
                log_psi[states[here]] = np.maximum(log_psi[states[here]], placed)
    return log_psi.reshape(shape)


def independence_probability(
    q: int,
    checks: int,
    counts: Mapping[int, int],
    *,
    basis: str = "polynomial",
    poly: int | None = None,
) -> float:
    """A lower bound on the chance that random columns, `counts[j]` of them erased with type j, are
    partially independent. It is exact where `random_bound` is.

    >>> round(independence_probability(4, 1, {1: 2}), 6)
    0.375
    """
    gf, m = field(q, poly), integer("checks", checks, 0, MAX_LENGTH)
    sizes = {
        integer("the erasure type", j, 1, gf.s): integer("a count", x) + 1
        for j, x in sorted(counts.items())
    }
    if not sizes:
        return 1.0
    table = _log_independence(
        gf.q, gf.poly, m, tuple(sizes), tuple(sizes.values()), choice("basis", basis, BASES)
    )
    return math.exp(table.flat[-1])


def random_bound(
    q: int, n: int, k: int, eps: Eps, *, basis: str = "polynomial", poly: int | None = None
) -> Bound:
    """The expected ML failure of a random code with n - k checks.

    It is exact when every erased set is a subfield. In the ``polynomial`` basis, which codes and
    chips here use, that holds for types 1 and s. A ``subfield`` basis serves any types that divide
    one another and s.

    >>> f"{random_bound(4, 504, 448, {1: 0.05, 2: 0.005}).failure:.4e}"
    '1.1718e-20'
    """
    gf, basis = field(q, poly), choice("basis", basis, BASES)
    n = integer("n", n, 1, MAX_LENGTH)
    checks = n - integer("k", k, 0, n)
    mix = {j: p for j, p in enumerate(eps_vector(eps, gf.s), 1) if p}
    if not mix:
        return Bound(0.0, True)
    shape = tuple(min(gf.s * checks // j, n) + 1 for j in mix)
    log_psi = _log_independence(gf.q, gf.poly, checks, tuple(mix), shape, basis)
    with np.errstate(divide="ignore"):
        failure = expected_failure(n, list(mix.values()), np.log(-np.expm1(log_psi)))
    return Bound(failure, basis == "subfield" or set(mix) <= {1, gf.s})
