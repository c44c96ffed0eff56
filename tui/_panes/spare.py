"""A page's spare area, and its ECC sectors."""

import numpy as np

from qmbc_emu import Flash, PageView
from qmbc_emu._chip.page_layout import SpareByte, codeword_of_cells, spare_bytes, spare_layout
from qmbc_emu._input.arrays import Symbols
from qmbc_emu._input.text import counted
from qmbc_emu.tui._look import Glyph
from qmbc_emu.tui._widgets.cells import hex_painter
from qmbc_emu.tui._widgets.grid import Contents
from qmbc_emu.tui._widgets.lines import Line

_USES: dict[str, tuple[Glyph, str]] = {
    "mark": (("M", "bad"), "bad-block mark"),
    "protected": (("u", "good"), "user byte under ECC"),
    "parity": (("p", "info"), "parity"),
    "unprotected": ((".", "faint"), "no ECC"),
}
LEGEND = [*_USES.values(), (("*", "bad"), "not as stored")]


def _label(byte: SpareByte) -> Glyph:
    letter, tone = _USES[byte.use][0]
    return f"{letter}{'' if byte.sector is None else byte.sector:<2}"[:3], tone


def contents(flash: Flash, view: PageView, symbols: Symbols) -> Contents:
    layout = spare_layout(flash, view)
    return Contents(
        len(layout),
        hex_painter(*(spare_bytes(flash, view, x) for x in (symbols, view.stored))),
        lambda at: f"{flash.page_size + at:04x}",
        3,
        group=8,
        under=[("use", lambda start, stop: list(map(_label, layout[start:stop])))],
    )


def about(flash: Flash, view: PageView, symbols: Symbols, unknown: Symbols, at: int) -> list[Line]:
    (use, sector), bch = spare_layout(flash, view)[at], view._bch
    meaning = _USES[use][1] + ("" if sector is None else f", of sector {sector}")
    if use == "parity" and sector is None:
        meaning = "the part's parity, which these cells do not use"
    owners = codeword_of_cells(flash, view)
    wrong = (symbols ^ view.stored) >> unknown != 0
    if bch is not None:
        count, size = bch.sectors, bch.part.sector_size if bch.part else bch.data_bits // 8
        columns = [symbols != view.stored]
        head = f"BCH: {bch}", f"{'sector':>6}  {'bytes':>11}  {'flips':>6}"
    else:
        count, columns = int(owners.max()) + 1, [unknown, wrong]
        ecc = f"{counted(count, 'LDPC codeword')} of {flash.code.n:,} symbols"
        head = f"{ecc}, over the data, spare bytes and a checksum", "codeword  unknown bits  wrong"
    sums = [np.bincount(owners + 1, x, count + 1)[1:].astype(int).tolist() for x in columns]
    rows: list[Line] = []
    for index, found in enumerate(zip(*sums, strict=True)):
        if bch is None:
            rows.append(f"{index:>8}  {found[0]:>12,}  {found[1]:>5,}")
        else:
            span, is_lost = f"{index * size}-{(index + 1) * size - 1}", found[0] > bch.strength
            text = f"{index:>6}  {span:>11}  {found[0]:>6,}" + " too many" * is_lost
            rows.append((text, "bad" if is_lost else "plain"))
    return [f"Spare byte {at}: {meaning}", "", (head[0], "bold"), (head[1], "faint"), *rows]
