"""Exact error rates of small codes, from the plain decoder on every erasure pattern."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from qmbc_emu import Code, Decoded, DecodedBatch


class Enumerated:
    """Every pattern in which each cell has one of `kinds`, or no erasure."""

    def __init__(
        self, code: Code, kinds: Sequence[int], decoder: str = "set", cell_bits: int = 1
    ) -> None:
        self.cells = code.n // cell_bits
        self.patterns = np.array([*itertools.product((0, *kinds), repeat=self.cells)], np.uint8)
        erased = self.patterns
        if cell_bits > 1:
            erased = (np.arange(cell_bits) < erased[..., None]).reshape(-1, code.n).astype(np.uint8)
        batch = code.decode(0 * erased, erased, decoder=decoder)
        assert isinstance(batch, DecodedBatch)
        self.patterns, self.errors = self.patterns[~batch.ok], np.zeros((~batch.ok).sum())
        for index, pattern in enumerate(erased[~batch.ok]):
            out = code.decode(0 * pattern, pattern, decoder=decoder)
            assert isinstance(out, Decoded)
            self.errors[index] = len(set((out.unresolved // cell_bits).tolist()))

    def rates(self, eps: Sequence[float], copies: int = 1) -> tuple[float, float]:
        """The FER and the SER of that many copies side by side."""
        each = np.array([max(1 - math.fsum(eps), 0), *eps])[self.patterns].prod(axis=1)
        fer, ser = math.fsum(each), math.fsum(each * self.errors) / self.cells
        return (-math.expm1(copies * math.log1p(-fer)) if fer < 1 else 1.0), ser

    def channel_for(self, fer: float, mix: Sequence[float], copies: int = 1) -> list[float]:
        """The multiple of `mix` with this FER."""
        low, high = 1e-30, 1 / sum(mix)
        for _ in range(30):
            middle = math.sqrt(low * high)
            is_low = self.rates([middle * x for x in mix], copies)[0] < fer
            low, high = (middle, high) if is_low else (low, middle)
        return [low * x for x in mix]


def side_by_side(codes: Sequence[Code], seed: int = 1) -> Code:
    """One code that holds each of `codes`, with all symbols and checks shuffled."""
    parts, n, m = [], 0, 0
    for code in codes:
        rows, cols, labels = code.edges()
        parts.append((rows + m, cols + n, labels))
        n, m = n + code.n, m + code.m
    rows, cols, labels = map(np.concatenate, zip(*parts, strict=True))
    generator = np.random.default_rng(seed)
    rows, cols = generator.permutation(m)[rows], generator.permutation(n)[cols]
    return Code.from_edges(codes[0].q, n, m, rows, cols, labels)
