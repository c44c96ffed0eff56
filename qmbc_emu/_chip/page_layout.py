"""Where things lie in a page that is laid open: its spare area, and its codewords."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qmbc_emu._chip.flash import Flash
from qmbc_emu._chip.inspector import PageView
from qmbc_emu._input.arrays import Symbols


class SpareByte(NamedTuple):
    use: str
    """``mark``, ``protected``, ``unprotected`` or ``parity``."""
    sector: int | None
    """Of a part's own BCH."""


def spare_layout(flash: Flash, view: PageView) -> list[SpareByte]:
    if flash.part is None:
        return [SpareByte("mark", None), *[SpareByte("protected", None)] * flash.spare_size]
    uses = flash.part._spare_uses
    if view._bch is not None and view._bch.part is not None:
        return list(map(SpareByte._make, uses))
    # Another scheme keeps its parity in further cells.
    return [SpareByte(use, None) for use, _ in uses[: flash.oob_size]]


def spare_bytes(flash: Flash, view: PageView, symbols: Symbols) -> bytes:
    """The spare area that these symbols stand for, unchecked."""
    layout, apart = spare_layout(flash, view), flash._chip.page(view.block, view.page)["apart"]
    held = bytearray(b"\xff" * len(layout))
    if view._bch is not None and view._bch.part is not None:
        cells = np.packbits(symbols[8 * flash.page_size :] == 0, bitorder="little").tobytes()
        held[-len(cells) :] = cells
    elif not view.blank:
        places = (at for at, x in enumerate(layout) if x.use == "protected")
        payload = view._core.payload_of(symbols.astype(np.uint8).tobytes())
        for at, byte in zip(places, payload[flash.page_size :], strict=True):
            held[at] = byte
    return bytes(x & y for x, y in zip(held, apart.ljust(len(held), b"\xff"), strict=True))


def codeword_of_cells(flash: Flash, view: PageView) -> NDArray[np.intp]:
    """For each cell, its BCH sector or its copy of the code; -1 if it has no ECC."""
    if view._bch is not None:
        return view._cell_sectors
    cells, n = flash.cells_per_page, flash.code.n
    if view._gray_bits is None:
        return np.arange(cells) // n
    owners, bits = np.full(cells, -1), view._gray_bits.cell_of_bit
    owners[bits] = np.arange(len(bits)) // n
    return owners
