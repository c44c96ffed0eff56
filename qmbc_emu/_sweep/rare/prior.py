"""How many small failing sets a random code is apt to have.

It counts, in expectation, the sets on which every check is stuck, among graphs with the code's
degrees and independent labels of the same frequencies (after Di, Proietti, Telatar, Richardson and
Urbanke, 2002). That is no measurement of the code, and serves only to widen an interval.
"""

import functools
import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qmbc_emu._codes.code import Code
from qmbc_emu._codes.decoded import Decoded

_Logs = NDArray[np.float64]

MOST_SYMBOLS, _MOST_EDGES = 48, 192
# A check with more erased symbols than this is taken to be stuck.
_MOST_TRIED, _TRIALS = 10, 2000


def expected_sets(settings: Mapping[str, Any], kind: int) -> NDArray[np.float64]:
    """Of one erasure type, by their number of symbols from 1 to `MOST_SYMBOLS`."""
    shape = {x: settings[x] for x in ("q", "poly", "cell_bits", "dv", "dc", "labels")}
    return _expected_sets(json.dumps(shape), kind)


@functools.lru_cache(maxsize=64)
def _expected_sets(shape: str, kind: int) -> _Logs:
    code = json.loads(shape)
    dv, dc = ({int(d): edges // int(d) for d, edges in code[x].items()} for x in ("dv", "dc"))
    edges, stuck = np.arange(_MOST_EDGES + 1), _log_stuck(code, kind)
    checks = np.where(edges == 0, 0.0, -np.inf)
    for degree, count in dc.items():
        checks = _times(checks, _power(_log_choose(degree, edges) + stuck, count))
    # By symbols and their edges. A binary code's erasures of one type meet one bit of a cell.
    symbols = np.full((MOST_SYMBOLS + 1, len(edges)), -np.inf)
    symbols[0, 0] = 0
    for degree, count in dv.items():
        before = symbols.copy()
        for more in range(1, min(MOST_SYMBOLS, _MOST_EDGES // degree) + 1):
            ways = _log_choose(count * min(kind / code["cell_bits"], 1), np.array(more))
            grown = symbols[more:, more * degree :]
            np.logaddexp(grown, before[: len(grown), : grown.shape[1]] + ways, out=grown)
    sockets = _log_choose(sum(code["dv"].values()), edges)
    matched = np.subtract(checks, sockets, out=checks, where=sockets > -np.inf)
    expected: _Logs = np.exp(np.minimum(np.logaddexp.reduce(symbols + matched, axis=1), 100))
    return expected[1:]


def _log_stuck(code: dict[str, Any], kind: int) -> _Logs:
    """By its number of erased symbols, the chance that a check alone resolves none of them."""
    q, stuck = 2 if code["cell_bits"] > 1 else code["q"], np.zeros(_MOST_EDGES + 1)
    shares = {int(x): n for x, n in code["labels"].items()} or dict.fromkeys(range(1, q), 1)
    generator, weights = np.random.default_rng(1), np.array([*shares.values()], float)
    for erased in range(1, _MOST_TRIED + 1):
        cols = np.arange(_TRIALS * erased)
        labels = generator.choice([*shares], len(cols), p=weights / weights.sum())
        alone = Code.from_edges(q, len(cols), _TRIALS, cols // erased, cols, labels, code["poly"])
        out = alone.decode(0 * cols, np.full(len(cols), min(kind, alone.s)))
        assert isinstance(out, Decoded)
        whole = np.count_nonzero(np.bincount(out.unresolved // erased) == erased)
        stuck[erased] = math.log(whole / _TRIALS) if whole else -np.inf
    return stuck


def _log_choose(n: float, k: NDArray[np.int64]) -> _Logs:
    from scipy.special import gammaln

    return np.where(k <= n, gammaln(n + 1) - gammaln(k + 1) - gammaln(abs(n - k) + 1), -np.inf)


def _times(a: _Logs, b: _Logs) -> _Logs:
    """The product of two polynomials, cut to their length, all as logarithms of coefficients."""
    product = np.full(len(a), -np.inf)
    for power in np.flatnonzero(a > -np.inf):
        np.logaddexp(product[power:], a[power] + b[: len(a) - power], out=product[power:])
    return product


def _power(base: _Logs, exponent: int) -> _Logs:
    if exponent == 1:
        return base
    half = _power(_times(base, base), exponent // 2)
    return _times(half, base) if exponent % 2 else half
