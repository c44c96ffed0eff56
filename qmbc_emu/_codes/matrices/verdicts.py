"""How a reading is announced, and how a refusal names those that fit."""

from qmbc_emu._codes.matrices.candidates import tried
from qmbc_emu._codes.matrices.dense import NEEDS_LIFTING, exponents
from qmbc_emu._codes.matrices.indices import index_lists
from qmbc_emu._codes.matrices.model import LineError, Written
from qmbc_emu._codes.matrices.table import Table
from qmbc_emu._errors import InputError
from qmbc_emu._input.text import counted

OPTION = "(--layout, or layout=)"
_ABOUT = {
    "rows": "each check's columns from 1",
    "rows-from-0": "each check's columns from 0",
    "columns": "each symbol's checks from 1",
    "columns-from-0": "each symbol's checks from 0",
    "edges": "a row and a column from 0",
    "edges-from-1": "a row and a column from 1",
    "peg": "each check's columns under the sizes",
    "qc": "shifts under their sizes and Z",
    "dense": "a label for every place",
    "exponent": "powers of alpha with -1 for no edge",
}


def no_code(written: Written) -> str:
    return (
        f"it is no code, with {counted(written.m, 'check')} on {counted(written.n, 'symbol')} "
        "(see --orientation, or orientation=)"
    )


def other_readings(table: Table, lists: list[Written], after: int) -> str:
    """What else nearly fits, if it reads past line `after`."""
    if lists:
        fits = ", or ".join(map(_described, lists))
        return f"; with some rows or columns empty it fits {fits} {OPTION}"
    faults = []
    for layout in ("rows", "rows-from-0"):
        try:
            index_lists(table.lists, layout)
        except LineError as error:
            faults.append(error)
    fault = max(faults, key=lambda x: x.line) if len(faults) == 2 else None
    # An earlier fault in the numbers themselves was passed over as a title.
    if fault and (fault.line > after or (fault.line < after and not tried(lambda: table.lists))):
        return f"; as lists of indices, {fault}; or name its layout {OPTION}"
    return f"; or name its layout {OPTION}"


def _described(written: Written) -> str:
    return f"{written.layout} ({_ABOUT[written.layout]}; n = {written.n}, m = {written.m})"


def announced(written: Written) -> Written:
    about = f"the layout is not stated; assumed {_described(written)} {OPTION}"
    written.notes = (about, *written.notes)
    return written


def undecided(fitting: list[Written], doubt: str | None = None) -> InputError:
    listed = ", or ".join(map(_described, fitting))
    but = f", but {doubt}" if doubt else ""
    return InputError(f"its layout is not certain: it fits {listed}{but}; name one {OPTION}")


def edges_or_sets(edges: Written) -> InputError:
    return InputError(
        f"its layout is not certain: it fits {_described(edges)} with labels, or shift-sets (a "
        f"block row, a block column and a shift); name one {OPTION}; for shifts, {NEEDS_LIFTING}"
    )


def asks_for_lifting(table: Table, likely: list[Written]) -> InputError:
    powers = exponents(table.grid)
    others = [powers, *likely] if powers.entries[:, 2].max(initial=0) < 255 else likely
    also = f". It also fits {', or '.join(map(_described, others))} {OPTION}" if others else ""
    return InputError(f"it fits shifts, with -1 or nothing for a zero block; {NEEDS_LIFTING}{also}")
