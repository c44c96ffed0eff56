"""Subgroups, labels that resolve erasures, and stopping sets."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from qmbc_emu import _core
from qmbc_emu._codes.code import Code
from qmbc_emu._codes.field import field
from qmbc_emu._codes.labels import distributions
from qmbc_emu._errors import InputError
from qmbc_emu._input.checks import integer, symbol_bits
from qmbc_emu._input.text import counted


def subgroup_count(q: int) -> int:
    """How many additive subgroups GF(q) has: a sum of Gaussian binomials.

    >>> subgroup_count(8)
    16
    """
    s = symbol_bits(q)
    return sum(
        math.prod(2**s - 2**i for i in range(j)) // math.prod(2**j - 2**i for i in range(j))
        for j in range(s + 1)
    )


def subgroups(q: int) -> Iterator[list[int]]:
    """The elements of each additive subgroup, smallest first.

    >>> list(subgroups(4))
    [[0], [0, 1], [0, 2], [0, 3], [0, 1, 2, 3]]
    """
    s = symbol_bits(q)
    # Each has one basis in reduced echelon form: leading bits, and any of the other bits below.
    for tops in (x for size in range(s + 1) for x in itertools.combinations(range(s), size)):
        taken = sum(1 << top for top in tops)
        rows = ([1 << top | low for low in range(1 << top) if not low & taken] for top in tops)
        for basis in itertools.product(*rows):
            elements = [0]
            for vector in basis:
                elements += [x ^ vector for x in elements]
            yield sorted(elements)


def resolvable_labels(q: int, erasure_type: int = 1) -> list[int]:
    """The most labels that one check can resolve erasures of this type on; the optimal distribution
    is uniform on them. A type that does not divide s is taken as the next lower that does.

    >>> resolvable_labels(16, 2)
    [1, 4]
    """
    gf = field(q)
    return distributions.resolvable_labels(gf, integer("the erasure type", erasure_type, 1, gf.s))


def universal_pairs(q: int, *, poly: int | None = None) -> list[tuple[int, int]]:
    """The labels (1, h) that resolve any two erasures whose types sum to at most s.

    >>> universal_pairs(8)
    [(1, 4), (1, 7)]
    """
    return [(1, h) for h in distributions.universal_labels(field(q, poly))]


def is_resolvable(
    q: int, labels: Sequence[int], types: int | Sequence[int] = 1, *, poly: int | None = None
) -> bool:
    """Whether one check with these labels resolves erasures of these types, one or one for each.

    >>> is_resolvable(8, [1, 2, 4]), is_resolvable(8, [1, 2, 3])
    (True, False)
    """
    count = len(labels)
    erased = np.full(count, types) if np.ndim(types) == 0 else np.asarray(types)
    if len(erased) != count:
        raise InputError(
            f"{counted(len(erased), 'type is', 'types are')} given for {counted(count, 'label')}; "
            "give one, or one for each"
        )
    check = Code.from_edges(q, count, 1, [0] * count, range(count), labels, poly)
    return bool(check.decode([0] * count, erased).ok)


class StoppingSet(NamedTuple):
    symbols: list[int]
    resolved: bool
    """Whether the code's labels decode it when all its symbols have the erasure type asked for."""


def stopping_sets(code: Code, max_size: int = 5, *, erasure_type: int = 1) -> list[StoppingSet]:
    """Every minimal stopping set of up to `max_size` symbols. The search is exhaustive."""
    j = integer("the erasure type", erasure_type, 1, code.s)
    zeros, found = np.zeros(code.n, np.uint8), []
    for symbols in _core.stopping_sets(code._core, integer("max_size", max_size, 1, 64)):
        erased = zeros.copy()
        erased[symbols] = j
        found.append(StoppingSet(symbols, bool(code.decode(zeros, erased).ok)))
    return found
