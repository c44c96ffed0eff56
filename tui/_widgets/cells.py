"""Cells and bytes as a grid's contents. Glyphs carry the meaning; colour only adds to it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from qmbc_emu import PageView
from qmbc_emu._input.text import as_text
from qmbc_emu.tui._look import Glyph
from qmbc_emu.tui._widgets.grid import Contents, Painter

LEVELS = "0123456789abcdef"
_ERASURES: list[Glyph] = [("░", "info"), ("▒", "warn"), ("▓", "warn"), ("█", "warn")]
WRONG: Glyph = ("X", "bad")
MENDED = "good underline"


def erasure_legend(s: int) -> list[tuple[Glyph, str]]:
    return [(glyph, f"type {j}") for j, glyph in enumerate(_ERASURES[:s], 1)]


def cell_legend(s: int) -> list[tuple[Glyph, str]]:
    return [((f"0-{LEVELS[2**s - 1]}", "faint"), "known"), *erasure_legend(s), (WRONG, "wrong")]


def painter(glyphs: list[Glyph], kinds: NDArray[Any]) -> Painter:
    return lambda start, stop: [glyphs[x] for x in kinds[start:stop].tolist()]


def cells(
    symbols: NDArray[Any],
    unknown_bits: NDArray[Any],
    wrong: NDArray[Any],
    mended: NDArray[Any] | None = None,
) -> Contents:
    """`mended` cells are those that were unsure or wrong and are now right."""
    glyphs = [*((x, tone) for tone in ("faint", MENDED) for x in LEVELS), *_ERASURES, WRONG]
    known = symbols if mended is None else symbols + 16 * mended
    kinds = np.where(wrong, len(glyphs) - 1, np.where(unknown_bits, 31 + unknown_bits, known))
    return Contents(len(kinds), painter(glyphs, kinds))


def sensed_cells(view: PageView) -> Contents:
    return cells(view.sensed.symbols, view.sensed.erased, view.wrong)


def marked_cells(erased: NDArray[Any], wrong: NDArray[Any]) -> Contents:
    """The others are dots."""
    glyphs = [("·", "faint"), *_ERASURES, WRONG]
    return Contents(len(erased), painter(glyphs, np.where(wrong, len(glyphs) - 1, erased)))


def hex_painter(data: bytes, truth: bytes) -> Painter:
    """A byte that differs from what was stored is starred."""

    def paint(start: int, stop: int) -> list[Glyph]:
        pairs = zip(data[start:stop], truth[start:stop], strict=True)
        return [(f"{a:02x} ", "plain") if a == b else (f"{a:02x}*", "bad") for a, b in pairs]

    return paint


def hex_dump(data: bytes, truth: bytes) -> Contents:
    return Contents(
        len(data),
        hex_painter(data, truth),
        lambda at: f"{at:04x}",
        3,
        trailer=lambda start, stop: as_text(data[start:stop]),
    )


def partly_decoded(view: PageView, symbols: NDArray[Any], unknown_bits: NDArray[Any]) -> Contents:
    wrong = np.where(unknown_bits, view.wrong, symbols != view.stored)
    return cells(symbols, unknown_bits, wrong, (view.sensed.erased > 0) | view.wrong)
