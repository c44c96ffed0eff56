"""The cells of a word line beside the bits of a binary code that spans them all."""

import numpy as np

from qmbc_emu._codes.code import Code
from qmbc_emu._codes.decoded import Decoded
from qmbc_emu._input.arrays import Symbols

_GROUP = 64


class GrayBits:
    def __init__(self, gray_map: tuple[str, ...], cells: int, code: Code) -> None:
        self._code = code
        self._bits = np.array([[bit == "0" for bit in word] for word in gray_map], np.uint8)
        # Each group of cells has a run of bits for each of its pages.
        pages, places = np.indices((len(gray_map[0]), cells)).reshape(2, -1)
        order = np.lexsort((places, pages, places // _GROUP))[: code.n]
        self.cell_of_bit, self._page_of_bit = places[order], pages[order]

    def trace(self, symbols: Symbols, erased: Symbols) -> list[Decoded]:
        """As `Code.trace`, with the levels that each cell may still have."""
        levels = np.arange(len(self._bits))
        read = levels >> erased[:, None] == (symbols >> erased)[:, None]
        bit_at = self._bits.T[self._page_of_bit]
        may_be = [(read[self.cell_of_bit] & (bit_at == x)).any(axis=1) for x in (0, 1)]
        steps: list[Decoded] = []
        for step in self._code.trace(~may_be[0] * 1, (may_be[0] & may_be[1]) * 1):
            fits = (bit_at == step.symbols[:, None]) | (step.unknown_bits[:, None] > 0)
            left = read.copy()
            np.logical_and.at(left, self.cell_of_bit, fits)
            steps.append(_Levels(step, np.where(left.any(axis=1)[:, None], left, read)))
        return steps


class _Levels(Decoded):
    def __init__(self, bits: Decoded, possible: np.ndarray[tuple[int, ...], np.dtype[np.bool_]]):
        super().__init__(bits._sets)
        self._possible = possible
        self.symbols = possible.argmax(axis=1).astype(np.uint8)
        self.unknown_bits = np.ceil(np.log2(possible.sum(axis=1))).astype(np.uint8)

    def candidates(self, i: int) -> list[int]:
        return list(map(int, np.flatnonzero(self._possible[i])))
