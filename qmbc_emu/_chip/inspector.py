"""A page laid open: the truth beside what a read makes of it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from qmbc_emu._chip.gray_bits import GrayBits
from qmbc_emu._chip.part import PartChip
from qmbc_emu._chip.scheme import Sectors, sectors_of
from qmbc_emu._codes.code import Code
from qmbc_emu._codes.decoded import Decoded
from qmbc_emu._input.arrays import Indices, Symbols, frames_of
from qmbc_emu._input.checks import integer
from qmbc_emu._input.text import counted
from qmbc_emu._retry.controller import Controller
from qmbc_emu._retry.page_reader import Datasheet, PageReader
from qmbc_emu._retry.read_result import ReadResult


class _Inspected(Datasheet, PartChip, Protocol):
    _controller: Controller
    q: int
    page_size: int
    gray_map: tuple[str, ...] | None
    _page_bits: int

    @property
    def page_code(self) -> Code: ...
    @property
    def _page_edges(self) -> tuple[Indices, Indices, Indices]: ...


@dataclass(frozen=True)
class SearchStep:
    """One comparison in a cell's binary search."""

    reference: int
    voltage: float
    outcome: str
    """``above`` or ``below``; or why the search stopped: ``injected``, ``skipped`` or ``guard``."""
    levels: range
    """The set that remains; of a Gray page, the levels between its references."""


@dataclass(frozen=True, eq=False)
class PageDecode:
    """What one decoder made of a page."""

    result: ReadResult
    symbols: Symbols
    unknown_bits: Symbols
    reason: str
    """Why it ended as it did, in a sentence or two."""


class PageView:
    """Made by `Flash.inspect`. It shows the voltages that the chip's next read will find."""

    def __init__(self, flash: _Inspected, block: int, page: int, sensing: dict[str, Any]) -> None:
        self._flash, self._sensing = flash, sensing
        self.block, self.page, self._bch = block, page, sectors_of(flash)
        self._core, self._truth = flash._chip.peek(block, page)
        self._start = self._core.copy()
        self.stored = self._truth.stored()
        """Each cell's programmed level; of a Gray page, its bit, where erased is 0."""
        self.levels = self._truth.levels()
        """Each cell's programmed level, whatever the scheme."""
        self.voltages = self._truth.voltages()
        self.injected = self._truth.injected()
        """The type of each cell's injected erasure."""
        self._reader = reader = PageReader(flash, self._core, block, page)
        self.page_type, self._applied = reader.page_type, reader.references
        self.sensed = reader.sense(**sensing)
        self.blank = self._core.check_blank()

    @cached_property
    def references(self) -> NDArray[np.float32]:
        """The voltages of references 1 to q - 1, with their offsets."""
        nominal = np.array(self._flash.controller_profile.references, np.float32)
        return nominal + np.array(self.sensed.settings.offsets or 0, np.float32)

    @cached_property
    def wrong(self) -> NDArray[np.bool_]:
        """The cells whose set misses their stored level."""
        return ((self.sensed.symbols ^ self.stored) >> self.sensed.erased).astype(np.bool_)

    def search(self, cell: int) -> list[SearchStep]:
        """A cell's binary search, step by step; of a Gray page, its senses from the lowest up."""
        cell, levels, steps = self._cell(cell), range(self._flash.q), list[SearchStep]()
        if self.page_type is not None:
            stopped = bool(self.injected[cell] and self.sensed.erased[cell])
            for r in self._applied:
                steps.append(step := self._step(cell, r, levels, stopped))
                if step.outcome not in ("above", "skipped"):
                    break
                levels = step.levels
            return steps
        while len(levels) > 1:
            stopped = len(levels) <= 2 ** int(self.injected[cell])
            steps.append(step := self._step(cell, levels[len(levels) // 2], levels, stopped))
            if step.levels is levels:
                break
            levels = step.levels
        return steps

    def _step(self, cell: int, r: int, levels: range, stopped: bool) -> SearchStep:
        settings, voltage, at = self.sensed.settings, self.voltages[cell], self.references[r - 1]
        guard = np.float32(settings.guard)
        if stopped:
            outcome = "injected"
        elif r in settings.skipped:
            outcome = "skipped"
        elif voltage > at + guard:
            outcome, levels = "above", range(r, levels.stop)
        elif voltage <= at - guard:
            outcome, levels = "below", range(levels.start, r)
        else:
            outcome = "guard"
        return SearchStep(r, float(at), outcome, levels)

    @cached_property
    def _gray_bits(self) -> GrayBits | None:
        """If the page's code is over several bits of each cell."""
        flash = self._flash
        if flash.gray_map is None or self.page_type is not None:
            return None
        return GrayBits(flash.gray_map, len(self.stored), flash.page_code)

    def checks(self, cell: int) -> dict[int, dict[int, int]]:
        """The checks that a cell is in, each as ``{cell: label}``."""
        rows, cols, labels = self._flash._page_edges
        if self._gray_bits is not None:
            cols = self._gray_bits.cell_of_bit[cols]
        found = {}
        for row in rows[cols == self._cell(cell)].tolist():
            span = slice(*np.searchsorted(rows, [row, row + 1]))
            found[row] = dict(zip(cols[span].tolist(), labels[span].tolist(), strict=True))
        return found

    def trace(self) -> list[Decoded]:
        """The sets as sensed, then after each iteration of the set decoder."""
        if self._gray_bits is not None:
            return self._gray_bits.trace(self.sensed.symbols, self.sensed.erased)
        return self._flash.page_code.trace(self.sensed.symbols, self.sensed.erased)

    def decode(self, decoder: str = "set") -> PageDecode:
        """Run the ``set``, ``ml`` or ``soft`` decoder on the sensed sets; under BCH, that."""
        reader = PageReader(self._flash, read := self._start.copy(), self.block, self.page)
        reader.sense(**self._sensing)
        if not read.check_blank():
            reader.decode(decoder)
        word, result = read.word(), self._flash._controller.result(self._truth.report(read))
        assert word is not None, "it has just been sensed"
        if self._bch is None or self.blank:
            reason = self._reason(result, int(np.count_nonzero(word.types())))
        else:
            reason = self._bch_reason(self._bch, result, word.symbols())
        return PageDecode(result, word.symbols(), word.types(), reason)

    def _reason(self, result: ReadResult, left: int) -> str:
        if self.blank:
            return "The page is blank: there is nothing to decode."
        attempt, bits, parity = (
            result.attempts[-1],
            self.sensed.erased_bits,
            self._flash._parity_bits,
        )
        if attempt.outcome == "ok":
            mended = f" It mended {counted(attempt.corrections, 'wrong cell')}."
            return "Every check holds, and so does the checksum." + mended * bool(
                attempt.corrections
            )
        if attempt.outcome == "checksum":
            return "The decoder found a codeword, but by its checksum not this page's."
        if bits > parity and not result._needs_soft:
            return (
                f"{bits:,} bits are unknown and the code has only {parity:,} parity bits: "
                "no decoder can fill them in."
            )
        if attempt.outcome == "contradiction":
            return (
                f"{counted(int(self.wrong.sum()), 'cell was', 'cells were')} read wrong, not just "
                "unsure, so some checks cannot hold. Only the soft decoder mends wrong cells."
            )
        return {
            "set": f"A stopping set of {counted(left, 'cell')} is left: each of its checks has "
            "other unknowns that could hide the same bits. The ML decoder may get further.",
            "ml": f"Several codewords agree with the read; they differ in {counted(left, 'cell')}.",
            "soft": "The soft decoder did not converge. Better references or more senses may help.",
        }[attempt.decoder]

    @cached_property
    def _cell_sectors(self) -> NDArray[np.intp]:
        """The sector of each cell under BCH, or -1 for one that has no ECC."""
        assert self._bch is not None, "only BCH has sectors"
        sectors = map(self._bch.of_cell, range(0, len(self.stored), 8))
        return np.repeat([-1 if x is None else x for x in sectors], 8)

    def _by_sector(self, chosen: NDArray[np.bool_]) -> list[int]:
        """How many of these cells each sector has."""
        return list(map(int, np.bincount(self._cell_sectors + 1, chosen)[1:]))

    @cached_property
    def _sector_flips(self) -> list[int]:
        """The truth. BCH is given an unknown cell as an erased one."""
        return self._by_sector(self.sensed.symbols != self.stored)

    def _miscorrected_sectors(self, result: ReadResult, symbols: Symbols) -> list[int]:
        pairs = enumerate(zip(result.sectors, self._by_sector(symbols != self.stored), strict=True))
        return [i for i, (found, wrong) in pairs if found is not None and wrong and not result.ok]

    def _bch_reason(self, bch: Sectors, result: ReadResult, symbols: Symbols) -> str:
        limit = bch.strength
        if result.ok:
            erased = "The page reads as erased. " * result.blank
            if not result.corrections:
                return erased + "No sector has a flipped bit."
            worst = max(x or 0 for x in result.sectors)
            return (
                f"{erased}BCH corrected {counted(result.corrections, 'bit')}; the worst sector had "
                f"{worst} of the {limit} that it can."
            )
        lost = [i for i, found in enumerate(result.sectors) if found is None]
        sector = next(iter(lost + self._miscorrected_sectors(result, symbols)), 0)
        if (flips := self._sector_flips[sector]) > limit:
            cause = f"Sector {sector} has {flips:,} flipped bits, and BCH corrects {limit}."
        else:
            cause = (
                f"The parity of sector {sector} does not fit its data, as after a second, raw or "
                "torn program."
            )
        if lost:
            return cause
        if bch.part is None:
            return cause + " BCH found codewords, but by the checksum not this page's."
        return cause + " It miscorrected: the part passes wrong data as good."

    def ser(self, symbols: Symbols, unknown: NDArray[Any]) -> float:
        """The share of cells that are `unknown`, or whose symbol is not their stored level."""
        return float(np.mean((symbols != self.stored) | (unknown != 0)))

    def histogram(self, bins: int) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
        """Cells by voltage, and the bins' edges, which take in all of the profile's references."""
        profile = self._flash.controller_profile
        low = min(self.voltages.min(), profile.references[0] - 0.75 * profile.spacing)
        high = max(self.voltages.max(), profile.references[-1] + 0.75 * profile.spacing)
        return np.histogram(
            self.voltages.astype(float), integer("bins", bins, 1, 10**6), (float(low), float(high))
        )

    def bytes_of(self, symbols: Symbols) -> bytes:
        """The data that these levels stand for, descrambled but unchecked."""
        levels = frames_of("symbols", symbols, len(self.stored), 2**self._flash._page_bits - 1)
        return self._core.payload_of(levels.tobytes()[: len(self.stored)])[: self._flash.page_size]

    def _cell(self, cell: int) -> int:
        return integer("cell", cell, 0, len(self.stored) - 1)
