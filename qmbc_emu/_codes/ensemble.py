"""Degree distributions, and the degrees of the nodes of one code drawn from them."""

import math
from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from qmbc_emu import _core
from qmbc_emu._errors import InputError
from qmbc_emu._input.checks import integer, real

Degrees: TypeAlias = int | Mapping[int, float]
"""One degree, or ``{degree: share of the edges}`` as in the paper's lambda and rho."""
NodeDegrees: TypeAlias = NDArray[np.uint32]

MAX_DEGREE = 10_000
# Published distributions are rounded to a few digits.
_SUM_TOLERANCE = 2e-3


def distribution(name: str, degrees: Degrees) -> dict[int, float]:
    """A checked distribution whose shares sum to one."""
    given = degrees.items() if isinstance(degrees, Mapping) else [(degrees, 1.0)]
    shares = {
        integer(name, degree, 1, MAX_DEGREE): real(f"the share of {name} = {degree}", share, 0, 1)
        for degree, share in given
    }
    total = math.fsum(shares.values())
    if abs(total - 1) > _SUM_TOLERANCE:
        raise InputError(f"the shares of {name} sum to {total:g}; they must sum to 1")
    return {degree: share / total for degree, share in sorted(shares.items()) if share}


def nodes_per_edge(shares: Mapping[int, float]) -> float:
    return math.fsum(share / degree for degree, share in shares.items())


def regular_degrees(n: int, dv: int, dc: int) -> tuple[NodeDegrees, NodeDegrees]:
    n = integer("n", n, 1, _core.MAX_LENGTH)
    dv, dc = integer("dv", dv, 1, MAX_DEGREE), integer("dc", dc, 1, MAX_DEGREE)
    integer("the number of edges, n * dv,", n * dv, 1, _core.MAX_EDGES)
    step = dc // math.gcd(dv, dc)
    if n % step:
        near = " or ".join(str(x) for x in (n - n % step, n - n % step + step) if x)
        raise InputError(
            f"n is {n}; a regular ({dv},{dc}) code needs a multiple of {step}, such as {near}"
        )
    return np.full(n, dv, np.uint32), np.full(n * dv // dc, dc, np.uint32)


def irregular_degrees(n: int, dv: Degrees, dc: Degrees) -> tuple[NodeDegrees, NodeDegrees]:
    """Symbol degrees rounded to n; check degrees rounded, then moved by one until edges match."""
    n = integer("n", n, 1, _core.MAX_LENGTH)
    cols, rho = _apportion(distribution("dv", dv), n), distribution("dc", dc)
    edges = integer("the number of edges", int(cols.sum()), 1, _core.MAX_EDGES)
    m = max(1, round(edges * nodes_per_edge(rho)))
    rows = _apportion(rho, integer("the number of checks", m, 1, _core.MAX_LENGTH))
    while missing := edges - int(rows.sum()):
        rows.sort()
        if missing > 0:
            rows[:missing] += 1
        else:
            rows[missing:] -= 1
    return cols.astype(np.uint32), rows.astype(np.uint32)


def _apportion(shares: Mapping[int, float], nodes: int) -> NDArray[np.int64]:
    degrees = np.array(list(shares), np.int64)
    node_shares = np.array(list(shares.values())) / degrees
    ends = np.rint(np.cumsum(node_shares) / node_shares.sum() * nodes).astype(np.int64)
    return np.repeat(degrees, np.diff(ends, prepend=0))


def edge_counts(code: _core.Code) -> list[dict[int, int]]:
    """How many of a code's edges have each symbol degree, each check degree, and each label."""
    rows, cols, labels = code.edges()
    kinds = (np.bincount(cols)[cols], np.bincount(rows)[rows], labels)
    return [dict(zip(*(x.tolist() for x in np.unique_counts(kind)), strict=True)) for kind in kinds]


def shares_of(counts: Mapping[int, int]) -> dict[int, float]:
    total = sum(counts.values())
    return {int(value): count / total for value, count in counts.items()}
