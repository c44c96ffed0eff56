"""Which layout a table of numbers has. Where the evidence is not decisive, none is taken."""

import re

import numpy as np

from qmbc_emu._codes.matrices import doubts
from qmbc_emu._codes.matrices.candidates import covers, fitting_lists, likely_lists, tried
from qmbc_emu._codes.matrices.dense import NEEDS_LIFTING, dense, exponents, is_exponent_table
from qmbc_emu._codes.matrices.edges import EDGES, edge_list
from qmbc_emu._codes.matrices.indices import ascending, has_peg_header, index_lists, peg
from qmbc_emu._codes.matrices.interpret import interpret
from qmbc_emu._codes.matrices.lines import Line
from qmbc_emu._codes.matrices.model import LineError, Options, Written
from qmbc_emu._codes.matrices.rank import has_messages
from qmbc_emu._codes.matrices.shifts import set_table, shift_sets, shifts
from qmbc_emu._codes.matrices.table import Table
from qmbc_emu._codes.matrices.verdicts import (
    OPTION,
    announced,
    asks_for_lifting,
    edges_or_sets,
    no_code,
    other_readings,
    undecided,
)
from qmbc_emu._errors import InputError


def detect(table: Table, options: Options) -> Written:
    fault = None
    if table.has_header:
        try:
            headed = table.headed()
        except LineError as error:
            fault = None if table.sizes else error
        else:
            if headed.layout == "qc" and not options.lifting and doubts.may_be_labels(table.lines):
                raise undecided([headed, dense(table.grid)])
            return headed
    if options.lifting is not None:
        return _shift_table(table, options, fault)
    if table.has_header and _has_edges(table):
        return announced(edge_list(table.lines, table.keys, None))
    if fault and not _may_be_narrow(table):
        return _weighed(table, options, fault)
    try:
        full = dense(table.grid)
    except LineError as error:
        return _weighed(table, options, fault or error)
    if is_exponent_table(full, options):
        return exponents(table.grid)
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
    top, labels = table.lines[0].values, all(max(x) < 256 for _, x in table.lines)
    signed = any(min(x) < 0 for _, x in table.lines)
    return table.rectangular and (signed or (labels and (max(top) <= 1 or 0 in top)))


def _shift_table(table: Table, options: Options, fault: LineError | None) -> Written:
    as_sets = ""
    try:
        sets = set_table(table.cells)
    except LineError as error:
        # Below a line that names block rows and columns, nothing else is meant.
        if re.match(r"(block )?row\b.{0,20}\bcolumn\b", " ".join(table.cells[0][1]).lower()):
            raise
        as_sets = f"; as shift-sets, {error}"
    else:
        if not table.sizes and (sets.merged or len(sets.blocks) > len(sets.blocks[0].values)):
            return shift_sets(sets, options.lifting, options.select)
    if fault and not table.rectangular:
        raise fault
    written = shifts(table.grid, options.lifting)
    if written.n < written.m and options.orientation is None:
        raise InputError(f"as shifts {no_code(written)}{as_sets}; or name its layout {OPTION}")
    return written


def _weighed(table: Table, options: Options, full: Written | LineError) -> Written:
    """Lists against the dense reading `full`, or the fault that ruled it out."""
    gapped = isinstance(full, Written) and _has_gaps(full)
    lines = [] if gapped else tried(lambda: table.lines) or []
    headed = tried(peg, lines) if lines else None
    if headed and headed.n > headed.m and covers(headed):
        return announced(headed)
    fitting = [] if gapped else fitting_lists(table, options)
    likely = likely_lists(fitting, table, options)
    doubt = doubts.about_lists(table, likely[0]) if likely else None
    certain = len(likely) == 1 and not doubt
    if isinstance(full, Written) and (full.entries[:, 2] < 0).any():
        if full.n < full.m and certain:
            return announced(likely[0])
        raise asks_for_lifting(table, likely)
    if isinstance(full, Written) and doubts.may_be_shifts(table, options):
        raise asks_for_lifting(table, [full] * bool(tried(interpret, full, "", options)))
    if isinstance(full, Written) and (found := tried(interpret, full, "", options)):
        # Padding or a pattern among the indices may give lists k > 0 as a dense matrix.
        ruled_out = (full.n < full.m and any(map(covers, fitting))) or _is_cut_peg(lines)
        if not ruled_out and has_messages(found[0]) is not False:
            if not doubts.is_vandermonde(found[0]):
                _refuse_if_lists(full, fitting, likely, table, options)
            return _dense_despite(full, likely, options)
        fitting.append(full)
    if lines and has_peg_header(lines):
        return announced(peg(lines))
    if certain:
        return _lists_despite_sets(likely[0], table, options)
    sets = tried(set_table, table.cells)
    if sets and not likely and len(sets.blocks) > (width := len(sets.blocks[0].values)):
        above_labels = max(x[-1] for _, x in sets.blocks) > 255
        if width > 3 or above_labels:
            return shift_sets(sets, None, None)
    lists = [x for x in fitting if x is not full]
    if any(map(covers, lists)):
        raise undecided(fitting, doubt)
    if isinstance(full, LineError):
        raise LineError(full.line, f"{full.problem}{other_readings(table, lists, full.line)}")
    return _last_resort(table, full, lists)


def _lists_despite_sets(lists: Written, table: Table, options: Options) -> Written:
    """Sorted edges with labels look just like a table with one set of shifts."""
    third = lists.entries[:, 2]
    if lists.layout in EDGES and third.max() > 1 and tried(set_table, table.cells):
        # Every standard has shifts of 0, and most lists of labels have no 0.
        if third.min() == 0 and not doubts.states_field(options):
            raise edges_or_sets(lists)
        lists.notes += (f"shift-sets with a lifting fits as well {OPTION}",)
    return announced(lists)


def _is_cut_peg(lines: list[Line]) -> bool:
    """Whether a padded PEG header stands over several sorted lists."""
    if len(lines) < 4 or lines[0].values[-1] or not has_peg_header(lines):
        return False
    return ascending(lines[1:]) and tried(index_lists, lines[1:], "rows") is not None


def _has_gaps(full: Written) -> bool:
    """Whether a row has two zeros before a value, as no list does."""
    rows, cols = full.entries[:, 0], full.entries[:, 1]
    return full.n > 3 and bool((cols - (np.arange(len(rows)) - rows.searchsorted(rows)) > 1).any())


def _refuse_if_lists(
    full: Written, fitting: list[Written], likely: list[Written], table: Table, options: Options
) -> None:
    if likely and doubts.may_be_lists(full, likely[0], table, options):
        raise undecided([*likely, full], doubts.about_lists(table, likely[0]))
    if fitting and full.m > 2 and full.n > 5 and ascending(table.lists):
        raise undecided([*fitting, full])


def _dense_despite(full: Written, likely: list[Written], options: Options) -> Written:
    others = [x.layout for x in likely]
    sparse = covers(full) and 2 * len(full.entries) <= full.n * full.m
    if not sparse and not doubts.states_field(options):
        others.append("shifts with a lifting")
    if others:
        fits = " or ".join(others)
        full.notes += (f"the layout is not stated; assumed dense, though {fits} fits {OPTION}",)
    return full


def _last_resort(table: Table, full: Written, lists: list[Written]) -> Written:
    if full.n < full.m:
        raise InputError(f"as a dense matrix {no_code(full)}{other_readings(table, lists, 0)}")
    if full.entries[:, 2].max() > 255:
        _, _, value, line = full.entries[full.entries[:, 2].argmax()]
        raise LineError(line, f"label {value} is above 255; if these are shifts, {NEEDS_LIFTING}")
    return full
