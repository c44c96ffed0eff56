"""The paper's Algorithm 1.

Where the paper is silent, this reads it so:

- Step 1 runs at the dominant type's probability or, if that is lower, where 0.3% of binary frames
  fail. Above the binary threshold every run would return one huge set.
- Degrees in steps 3 and 4 are counted within the subgraph.
- Step 5 zeroes the ranks that it uses, so that later sets cannot undo earlier labels. A check with
  only one ranked symbol is left alone, since one label resolves nothing.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable

import numpy as np

from qmbc_emu import _core
from qmbc_emu._codes.field import Field
from qmbc_emu._codes.labels.distributions import dominant_type, resolvable_labels, universal_labels

_BINARY_FER = 0.003
_RUNS, _EDGE_RUNS = 2**20, 2**32
_MOST_SETS = 20_000
# Keeps these runs apart from those of `ser` with the same seed.
_STREAM = 0x9E3779B97F4A7C15


def algorithm_1(code: _core.Code, gf: Field, eps: tuple[float, ...], seed: int) -> _core.Code:
    """`code` has uniform labels; those within its likely stopping sets are changed."""
    j, (rows, cols, labels) = dominant_type(eps), code.edges()
    if gf.q == 2:
        return code
    resolvable, pair = resolvable_labels(gf, j), [1, universal_labels(gf)[0]]
    sets = _binary_failures(code, eps[j - 1], seed ^ _STREAM)
    rank = Counter(col for found in sets for col in found)
    col_of: list[int] = cols.tolist()
    edges_of = defaultdict(list)
    for index in np.flatnonzero(np.isin(cols, list(rank))).tolist():
        edges_of[col_of[index]].append(index)

    def checks_of(symbols: Iterable[int]) -> list[list[int]]:
        by_row = defaultdict(list)
        for index in sorted(index for col in symbols for index in edges_of[col]):
            by_row[rows[index]].append(index)
        return list(by_row.values())

    def place(edges: list[int]) -> None:
        labels[edges] = pair if len(edges) == 2 else resolvable[: len(edges)]
        for index in edges:
            rank[col_of[index]] = 0

    for edges in checks_of(rank):
        if 2 <= len(edges) <= max(2, len(resolvable)):
            place(edges)
    for found in sorted(set(map(tuple, sets)), key=lambda x: (len(x), x)):
        for edges in checks_of(col for col in found if rank[col]):
            ranked = sorted((i for i in edges if rank[col_of[i]]), key=lambda i: -rank[col_of[i]])
            if min(len(ranked), len(resolvable)) >= 2:
                place(ranked[: len(resolvable)])
    return code.with_labels(labels.astype(np.uint8))


def _binary_failures(code: _core.Code, eps: float, seed: int) -> list[list[int]]:
    rows, cols, _ = code.edges()
    ones = np.ones(len(rows), np.uint8)
    binary = _core.Code(
        2, None, (code.m, code.n), rows.astype(np.uint32), cols.astype(np.uint32), ones
    )
    rate = min(eps, *_core.probe_channel(binary, [1], _BINARY_FER, seed))
    runs = min(_RUNS, _EDGE_RUNS // max(len(rows), 1))
    return [found for _, found in binary.failures([rate], "set", seed, (0, runs), _MOST_SETS)]
