"""Tables with a cell for every place: of labels, or of exponents or shifts with -1 for none."""

from qmbc_emu._codes.matrices.lines import NO_ENTRY, number_line
from qmbc_emu._codes.matrices.model import LineError, Options, Written, check_size, entries_of
from qmbc_emu._codes.matrices.numbering import counts_up
from qmbc_emu._codes.matrices.sheet import Sheet
from qmbc_emu._input.text import counted

NEEDS_LIFTING = "give the size Z of its blocks (--lifting, or lifting=)"


def _grid(layout: str, table: Sheet, skipped: str) -> Written:
    """An entry for each cell that is neither empty nor `skipped`."""
    first, width = table.rows[0][0], len(table.rows[0][1])
    check_size(first, width, len(table.rows))
    entries = []
    for row, (number, cells) in enumerate(table.rows):
        if len(cells) < width or any(cells[width:]):
            raise LineError(
                number, f"this row has {counted(len(cells), 'value')} and the first has {width}"
            )
        columns = [col for col, cell in enumerate(cells) if cell and cell != skipped]
        values = number_line(
            number, [NO_ENTRY.get(cells[col], cells[col]) for col in columns]
        ).values
        entries += [(row, col, x, number) for col, x in zip(columns, values, strict=True)]
    written = Written(layout, width, len(table.rows), entries_of(entries), notes=table.notes)
    if written.m > 2 and counts_up([cells[0] for _, cells in table.rows]):
        written.notes += (
            "the first column counts up; assumed part of the matrix; if not, remove it",
        )
    return written


def _with_field(written: Written, table: Sheet) -> Written:
    if table.sizes and table.sizes.values[2:]:
        number, (_, _, q) = table.sizes
        if q.bit_count() != 1 or not 2 <= q <= 256:
            raise LineError(number, f"{q} is not a field's size; if shifts follow, {NEEDS_LIFTING}")
        written.q = q
        written.notes += (f"line {number} is assumed to give the sizes and q = {q}",)
    return written


def _settle_empty_cells(written: Written, table: Sheet, spelled: bool) -> None:
    """An empty column at the edge is part of a matrix that writes no entry as an empty cell.
    `spelled` says that this one has another way to write it."""
    gap = next((number for number, cells in table.rows if "" in cells[: written.n]), None)
    before, after = table.margins
    notes = []
    if gap and spelled:
        notes.append(f"line {gap} has an empty cell, which is assumed to be no entry")
    if gap and not spelled:
        written.n += after
        if after:
            notes.append(
                f"the lines end in empty cells; assumed {counted(written.n, 'symbol')}, the last "
                f"{after} in no check; if there are fewer, remove the separators that end the lines"
            )
        if before:
            notes.append(
                "the lines start with empty cells; assumed a margin; if they are symbols, put a "
                "header of names above them"
            )
    elif after:
        notes.append(
            f"the lines end in empty cells; assumed a margin after {counted(written.n, 'symbol')}; "
            "if they are symbols, fill them in"
        )
    written.notes += tuple(notes)


def dense(table: Sheet) -> Written:
    written = _grid("dense", table, "0")
    zeros = written.entries[:, 2] == 0
    spelled = zeros.any() or any("0" in cells for _, cells in table.rows)
    written.entries = written.entries[~zeros]
    _settle_empty_cells(written, table, bool(spelled))
    return _with_field(written, table)


def is_exponent_table(full: Written, options: Options) -> bool:
    """Whether a dense reading is meant as exponents, and plainly does not write no edge as 0."""
    if str(options.label_meaning).strip().lower() != "exponent":
        return False
    values = full.entries[:, 2]
    filled = full.n >= full.m and len(values) == full.n * full.m and values.max() > 1
    return bool(filled or (values < 0).any())


def exponents(table: Sheet) -> Written:
    return _with_field(signed_grid(table), table)


def signed_grid(table: Sheet) -> Written:
    """Exponents or shifts: a shift is an exponent of the cyclic shift by one."""
    written = _grid("exponent", table, "")
    entries = written.entries
    for _, _, value, number in entries[entries[:, 2] < -1][:1]:
        raise LineError(number, f"{value} is below -1, which marks a place with no entry")
    written.entries, written.meanings = entries[entries[:, 2] >= 0], ("exponent",)
    _settle_empty_cells(written, table, len(written.entries) < len(entries))
    return written
