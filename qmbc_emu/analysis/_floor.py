"""The failing patterns that make a code's error floor."""

import math
import threading
from collections.abc import Callable
from dataclasses import dataclass
from time import perf_counter
from typing import NamedTuple

from qmbc_emu import _core
from qmbc_emu._codes.channel import Eps, eps_vector
from qmbc_emu._codes.code import DECODERS, Code, as_code
from qmbc_emu._errors import InputError
from qmbc_emu._input.checks import choice, integer, real, seed_value

_MOST_PASSES = 16
_MOST_LISTED = 100_000

_Pattern = tuple[tuple[int, int], ...]


class FailingPattern(NamedTuple):
    """Erasures that the decoder cannot resolve, but could with any one of them milder."""

    symbols: list[int]
    types: list[int]
    checks: list[list[int]]
    """For each symbol, its checks; `labels` has the label of each."""
    labels: list[list[int]]
    copies: int
    """In a code of 64 by 64 circulants, its rotations, itself included; otherwise 1."""
    probability: float
    """That a frame has these erasures or worse."""
    share: float
    """Of the floor, with its copies."""


@dataclass(frozen=True)
class Floor:
    patterns: list[FailingPattern]
    """The likeliest first."""
    found: int
    """How many there were to list."""
    fer: float
    """The sum of the probabilities of all small patterns, with an estimate for those not found."""
    complete_to: int
    """Every failing pattern of up to this many symbols was found."""


def error_floor(
    code: Code,
    eps: Eps,
    *,
    seconds: float = 10,
    limit: int = 20,
    decoder: str = "set",
    seed: int = 1,
    progress: Callable[[float], None] | None = None,
) -> Floor:
    """Search for minimal failing patterns, ever deeper, until none is left or time is up.

    >>> floor = error_floor(Code.from_matrix([[1, 1, 2]], q=4), {1: 0.01})
    >>> [(x.symbols, x.labels, x.share) for x in floor.patterns]
    [([0, 1], [[1], [1]], 1.0)]
    """
    code, budget = as_code(code), real("seconds", seconds, 1e-6, 1e9)
    limit, seed = integer("limit", limit, 1, _MOST_LISTED), seed_value(seed)
    search = _core.Rare(code._core, eps_vector(eps, code.s), choice("decoder", decoder, DECODERS))
    code._warn_if_empty()
    known: dict[_Pattern, tuple[float, int]] = {}
    fer, complete_to, start = None, 0, perf_counter()
    timer = threading.Timer(budget, search.cancel)
    timer.start()
    try:
        for doublings in range(_MOST_PASSES):
            if (findings := search.search(seed, doublings)) is None:
                break
            # What earlier passes found counts once; a new pattern stands for those like it too.
            new = [x for x in findings["found"] if tuple(x["pattern"]) not in known]
            fer = math.fsum(p * copies for p, copies in known.values())
            fer += math.fsum(x["probability"] * x["copies"] / x["chance"] for x in new)
            known |= {tuple(x["pattern"]): (x["probability"], x["copies"]) for x in new}
            if (complete_to := max(complete_to, findings["complete_to"])) >= code.n:
                break
            if progress is not None:
                progress(min((perf_counter() - start) / budget, 1))
    finally:
        timer.cancel()
        search.cancel()
    if fer is None:
        raise InputError(f"the search could not begin in {budget:g} s; give it more seconds")
    ranked = sorted(known.items(), key=lambda x: (-x[1][0] * x[1][1], len(x[0]), x[0]))
    return Floor(_described(code, ranked[:limit], fer), len(known), fer, complete_to)


def _described(
    code: Code, ranked: list[tuple[_Pattern, tuple[float, int]]], fer: float
) -> list[FailingPattern]:
    edges: dict[int, list[tuple[int, int]]] = {col: [] for x, _ in ranked for col, _ in x}
    for row, col, label in zip(*(part.tolist() for part in code.edges()), strict=True):
        if col in edges:
            edges[col].append((row, label))
    return [
        FailingPattern(
            [col for col, _ in pattern],
            [kind for _, kind in pattern],
            [[row for row, _ in edges[col]] for col, _ in pattern],
            [[label for _, label in edges[col]] for col, _ in pattern],
            copies,
            probability,
            probability * copies / fer if fer else 0.0,
        )
        for pattern, (probability, copies) in ranked
    ]
