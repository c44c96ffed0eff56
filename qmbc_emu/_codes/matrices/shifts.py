"""Quasi-cyclic codes: a table of shifts, under a header, bare, or in 3GPP's sets."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qmbc_emu._codes.matrices.dense import NEEDS_LIFTING, signed_grid
from qmbc_emu._codes.matrices.lines import Cells, Cursor, Line, number_line, whole
from qmbc_emu._codes.matrices.model import LineError, Written, check_size, entries_of
from qmbc_emu._codes.matrices.numbering import counts_up
from qmbc_emu._codes.matrices.sheet import Sheet
from qmbc_emu._errors import InputError
from qmbc_emu._input.checks import integer, shown
from qmbc_emu._input.text import counted

Z_NAME = r"(?i:z|z_?c|(?:lifting|expansion|circulant)(?:[ _](?:size|factor))?)"

# 3GPP TS 38.212, table 5.3.2-1: set i serves Z = a 2^j up to 384, for the i-th of these a.
_5G_SETS = {
    a << j: i for i, a in enumerate((2, 3, 5, 7, 9, 11, 13, 15)) for j in range(8) if a << j <= 384
}


def _lifted(base: Written, size: int, line: int = 0) -> Written:
    """Shift s puts the one of a block's row k in its column (k + s) mod Z."""
    n, m, blocks = base.n * size, base.m * size, len(base.entries)
    check_size(line, n, m, blocks * size)
    entries = np.repeat(base.entries, size, axis=0)
    lanes = np.tile(np.arange(size), blocks)
    entries[:, 0] = entries[:, 0] * size + lanes
    entries[:, 1] = entries[:, 1] * size + (lanes + entries[:, 2]) % size
    entries[:, 2] = 1
    return replace(base, n=n, m=m, entries=entries, meanings=("integer",), lifting=size)


def qc(cursor: Cursor) -> Written:
    first, (block_cols, block_rows, size) = cursor.take("the header", 3)
    check_size(first, block_cols, block_rows)
    check_size(first, block_cols * size, block_rows * size)
    blocks = []
    for row in range(block_rows):
        line = cursor.take(f"block row {row + 1} of {block_rows}", block_cols)
        if min(line.values) < -1:
            raise LineError(line.number, f"shift {min(line.values)} is below -1, the zero block")
        blocks += [(row, col, x, line.number) for col, x in enumerate(line.values) if x >= 0]
    base = Written("qc", block_cols, block_rows, entries_of(blocks))
    if cursor.left and set(cursor.peek("").values) <= {0, 1}:
        line = cursor.take("the puncturing pattern", block_cols)
        if 0 in line.values:
            base.notes = (
                f"line {line.number} marks punctured columns; they are kept as ordinary symbols",
            )
    cursor.finish()
    return _lifted(base, size, first)


def shifts(table: Sheet, lifting: int | None) -> Written:
    base = replace(signed_grid(table), layout="shifts")
    if table.sizes and table.sizes.values[2:]:
        lifting = integer("Z", table.sizes.values[2], 1)
    if lifting is None:
        raise InputError(f"a shift table does not state its lifting; {NEEDS_LIFTING}")
    largest = base.entries[:, 2].max(initial=0)
    if largest > lifting:
        base.notes += (
            f"its shifts reach {largest}; assumed shifts mod {lifting}, as in 5G NR, and not "
            "scaled, as in 802.16e",
        )
    if largest == 1 and len(base.entries) == base.n * base.m:
        base.notes += ("it holds only 0 and 1; assumed shifts, with no zero block",)
    return _lifted(base, lifting)


def stated_liftings(text: str) -> list[int]:
    """Each Z that a title or a comment near the top gives."""
    lists = re.findall(rf"\b{Z_NAME} *[=:][ ,;\t]*(\d{{1,9}}(?:, ?\d{{1,9}})*)", text[:10_000])
    return [int(size) for sizes in lists for size in sizes.split(",")]


def check_lifting(written: Written, stated: list[int]) -> Written:
    if written.layout == "shifts" and stated and written.lifting not in stated:
        raise InputError(
            f"it states Z = {stated[0]}, so the lifting cannot be {written.lifting}; if its shifts "
            "serve both, remove that Z from the file"
        )
    return written


class SetTable(NamedTuple):
    blocks: list[Line]
    """Block row and block column from 0, then a shift for each set."""
    merged: bool
    """Whether a block row is named only on its first line."""


def set_table(lines: Cells) -> SetTable:
    """Lines of block row, block column and shifts, in order."""
    rows = [(number, " ".join(cells).split()) for number, cells in lines]
    rows = [(number, cells) for number, cells in rows if cells]
    start = next((i for i, (_, x) in enumerate(rows) if None not in map(whole, x)), len(rows))
    rows = rows[start:]
    if len(rows) > 1 and counts_up(rows[0][1]) and len(rows[0][1]) + 2 == len(rows[1][1]):
        rows = rows[1:]
    if not rows or len(rows[0][1]) < 3:
        raise LineError(
            rows[0][0] if rows else 1, "a block row, a block column and their shifts are due"
        )
    for number, cells in lines:
        if number >= rows[0][0] and "\0\0" in "\0".join(cells).strip("\0"):
            raise LineError(number, "a cell is empty; each block needs a shift in every set")
    width, blocks = len(rows[0][1]), list[Line]()
    for number, cells in rows:
        values = number_line(number, cells).values
        if len(values) not in (width, width - 1) or min(values) < 0:
            raise LineError(
                number, f"a block column and {counted(width - 2, 'shift')} from 0 up are due"
            )
        if blocks:
            last = blocks[-1].values
            values = last[: width - len(values)] + values
            if values[:2] <= last[:2] or values[0] > last[0] + 1:
                raise LineError(number, "the blocks must be in order, by row and then column")
        blocks.append(Line(number, values))
    first = blocks[0].values[0]
    if first not in (0, 1) or min(block.values[1] for block in blocks) < first:
        raise LineError(blocks[0].number, "block rows and columns must both count from 0 or from 1")
    for block in blocks:
        block.values[:2] = (index - first for index in block.values[:2])
    return SetTable(blocks, any(len(cells) < width for _, cells in rows))


def shift_sets(table: SetTable, lifting: int | None, select: str | None) -> Written:
    count, notes = len(table.blocks[0].values) - 2, list[str]()
    choose = f"choose one from 0 to {count - 1} (--select, or select=)"
    if lifting is None:
        in_sets = f" in {count} sets" * (count > 1)
        raise InputError(f"it is a table of shifts{in_sets}; {NEEDS_LIFTING}")
    if select is not None:
        chosen = whole(select)
        if chosen is None or not 0 <= chosen < count:
            raise InputError(f"it has no set {shown(select)}; {choose}")
    elif count == 8 and lifting in _5G_SETS:
        chosen = _5G_SETS[lifting]
        notes.append(
            f"it has 8 sets of shifts; assumed set {chosen}, which 5G NR uses for Z = {lifting}, "
            "with no symbol punctured (--select, or select=)"
        )
    elif count == 1:
        chosen = 0
    else:
        raise InputError(f"it has {count} sets of shifts; {choose}")
    entries = entries_of([(x[0], x[1], x[2 + chosen], number) for number, x in table.blocks])
    m, n = (int(size) + 1 for size in entries[:, :2].max(axis=0))
    base = Written("shift-sets", n, m, entries, notes=tuple(notes), selected=True)
    return _lifted(base, lifting)
