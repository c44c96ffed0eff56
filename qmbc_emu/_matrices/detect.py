"""Which layout a table of numbers has. Where the evidence is not decisive, none is taken."""

import re

import numpy as np

from qmbc_emu._errors import InputError
from qmbc_emu._matrices.candidates import covers, fitting_lists, likely_lists, tried
from qmbc_emu._matrices.dense import dense, exponents, has_size_line, is_exponent_table
from qmbc_emu._matrices.edges import edge_list
from qmbc_emu._matrices.indices import ascending, has_peg_header, index_lists, peg
from qmbc_emu._matrices.interpret import interpret
from qmbc_emu._matrices.lines import Line
from qmbc_emu._matrices.model import LineError, Options, Written
from qmbc_emu._matrices.rank import has_messages
from qmbc_emu._matrices.shifts import NEEDS_LIFTING, set_table, shift_sets, shifts
from qmbc_emu._matrices.table import Table

_OPTION = "(--layout, or layout=)"
_ABOUT = {
    "rows": "each check's columns from 1",
    "rows-from-0": "each check's columns from 0",
    "columns": "each symbol's checks from 1",
    "columns-from-0": "each symbol's checks from 0",
    "edges": "a row and a column from 0",
    "edges-from-1": "a row and a column from 1",
    "peg": "each check's columns under the sizes",
    "dense": "a label for every place",
    "exponent": "powers of alpha with -1 for no edge",
}


def detect(table: Table, options: Options) -> Written:
    fault = None
    if table.has_header:
        try:
            return table.headed()
        except LineError as error:
            fault = error
    if options.lifting is not None:
        return _shift_table(table, options, fault)
    if table.has_header and _has_edges(table):
        return _announced(edge_list(table.lines, table.keys, None))
    if fault and not _may_be_narrow(table):
        return _weighed(table, options, fault)
    try:
        full = dense(table.cells)
    except LineError as error:
        return _weighed(table, options, fault or error)
    if is_exponent_table(full, options):
        return exponents(table.cells)
    return full if (full.entries[:, 2] == 1).all() else _weighed(table, options, full)


def _has_edges(table: Table) -> bool:
    """Whether its keys head a list of edges, and are not just a title above something else."""
    keys = table.keys
    if keys.keys() & {"edges", "punctured", "shortened"}:
        return True
    sizes = [keys[name].values[0] for name in "nm" if name in keys]
    return len(sizes) == 2 and len(table.lines) not in sizes


def _may_be_narrow(table: Table) -> bool:
    """Whether it may be a matrix of two or three columns, and not the top of a cut-off file."""
    if has_size_line(table.cells):
        return True
    top, labels = table.lines[0].values, all(max(x) < 256 for _, x in table.lines)
    signed = any(min(x) < 0 for _, x in table.lines)
    return table.rectangular and (signed or (labels and (max(top) <= 1 or 0 in top)))


def _shift_table(table: Table, options: Options, fault: LineError | None) -> Written:
    try:
        sets = set_table(table.cells)
    except LineError:
        # Below a line that names block rows and columns, nothing else is meant.
        if re.match(r"(block )?row\b.{0,20}\bcolumn\b", " ".join(table.cells[0][1]).lower()):
            raise
    else:
        if sets.merged or len(sets.blocks) > len(sets.blocks[0].values):
            return shift_sets(sets, options.lifting, options.select)
    if fault and not table.rectangular and not has_size_line(table.cells):
        raise fault
    return shifts(table.cells, options.lifting)


def _weighed(table: Table, options: Options, full: Written | LineError) -> Written:
    """Lists against the dense reading `full`, or the fault that ruled it out."""
    gapped = isinstance(full, Written) and _has_gaps(full)
    lines = [] if gapped else tried(lambda: table.lines) or []
    headed = tried(peg, lines) if lines else None
    if headed and headed.n > headed.m and covers(headed):
        return _announced(headed)
    fitting = [] if gapped else fitting_lists(table, options)
    likely = likely_lists(fitting, table, options)
    if isinstance(full, Written) and (full.entries[:, 2] < 0).any():
        if full.n < full.m and len(likely) == 1:
            return _announced(likely[0])
        raise _asks_for_lifting(table, likely)
    if isinstance(full, Written) and (found := tried(interpret, full, "", options)):
        # Padding that fills a whole column would be a free symbol, and so give a list k > 0.
        listed = likely or (not covers(full) and any(map(covers, fitting)))
        ruled_out = (listed and full.n < full.m) or _is_cut_peg(lines)
        if not ruled_out and has_messages(found[0]) is not False:
            return _dense_despite(full, likely, table, options)
        fitting.append(full)
    if lines and has_peg_header(lines):
        return _announced(peg(lines))
    if len(likely) == 1:
        return _announced(likely[0])
    sets = tried(set_table, table.cells)
    if sets and not likely and len(sets.blocks) > len(sets.blocks[0].values) > 3:
        return shift_sets(sets, None, None)
    lists = [x for x in fitting if x is not full]
    if any(map(covers, lists)):
        raise _undecided(fitting)
    if isinstance(full, LineError):
        raise LineError(full.line, f"{full.problem}{_other_readings(table, lists, full.line)}")
    return _last_resort(table, full, lists)


def _is_cut_peg(lines: list[Line]) -> bool:
    """Whether a padded PEG header stands over several sorted lists."""
    if len(lines) < 4 or lines[0].values[-1] or not has_peg_header(lines):
        return False
    return ascending(lines[1:]) and tried(index_lists, lines[1:], "rows") is not None


def _has_gaps(full: Written) -> bool:
    """Whether a row has two zeros before a value, as no list does."""
    rows, cols = full.entries[:, 0], full.entries[:, 1]
    return full.n > 3 and bool((cols - (np.arange(len(rows)) - rows.searchsorted(rows)) > 1).any())


def _dense_despite(full: Written, likely: list[Written], table: Table, options: Options) -> Written:
    # Labels do not ascend along every one of several rows by chance.
    if likely and full.m > 2 and ascending(table.lists):
        raise _undecided([*likely, full])
    others = [x.layout for x in likely]
    sparse = covers(full) and 2 * len(full.entries) <= full.n * full.m
    if not sparse and not (options.q or options.poly or options.label_meaning):
        others.append("shifts with a lifting")
    if others:
        fits = " or ".join(others)
        full.notes += (f"the layout is not stated; assumed dense, though {fits} fits {_OPTION}",)
    return full


def _last_resort(table: Table, full: Written, lists: list[Written]) -> Written:
    if full.n < full.m:
        raise InputError(
            f"as a dense matrix it is no code, with {full.m} checks on {full.n} symbols (see "
            f"--orientation, or orientation=){_other_readings(table, lists, 0)}"
        )
    if full.entries[:, 2].max() > 255:
        _, _, value, line = full.entries[full.entries[:, 2].argmax()]
        raise LineError(line, f"label {value} is above 255; if these are shifts, {NEEDS_LIFTING}")
    return full


def _other_readings(table: Table, lists: list[Written], after: int) -> str:
    """What else nearly fits, if it reads past line `after`."""
    if lists:
        fits = ", or ".join(map(_described, lists))
        return f"; with some rows or columns empty it fits {fits} {_OPTION}"
    faults = []
    for layout in ("rows", "rows-from-0"):
        try:
            index_lists(table.lists, layout)
        except LineError as error:
            faults.append(error)
    fault = max(faults, key=lambda x: x.line) if len(faults) == 2 else None
    # An earlier fault in the numbers themselves was passed over as a title.
    if fault and (fault.line > after or (fault.line < after and not tried(lambda: table.lists))):
        return f"; as lists of indices, {fault}; or name its layout {_OPTION}"
    return f"; or name its layout {_OPTION}"


def _described(written: Written) -> str:
    return f"{written.layout} ({_ABOUT[written.layout]}; n = {written.n}, m = {written.m})"


def _announced(written: Written) -> Written:
    about = f"the layout is not stated; assumed {_described(written)} {_OPTION}"
    written.notes = (about, *written.notes)
    return written


def _undecided(fitting: list[Written]) -> InputError:
    listed = ", or ".join(map(_described, fitting))
    return InputError(f"its layout is not certain: it fits {listed}; name one {_OPTION}")


def _asks_for_lifting(table: Table, likely: list[Written]) -> InputError:
    powers = exponents(table.cells)
    others = [powers, *likely] if powers.entries[:, 2].max(initial=0) < 255 else likely
    also = f". It also fits {', or '.join(map(_described, others))} {_OPTION}" if others else ""
    return InputError(f"it fits shifts, with -1 for a zero block; {NEEDS_LIFTING}{also}")
