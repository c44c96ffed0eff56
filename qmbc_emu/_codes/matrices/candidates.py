"""The readings of a table as bare lists, and the evidence for each."""

import contextlib
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from qmbc_emu._codes.matrices.edges import EDGES, edge_list, in_order
from qmbc_emu._codes.matrices.indices import LISTS, ascending, index_lists
from qmbc_emu._codes.matrices.interpret import interpret
from qmbc_emu._codes.matrices.model import Options, Written
from qmbc_emu._codes.matrices.rank import has_messages
from qmbc_emu._codes.matrices.table import Table
from qmbc_emu._errors import InputError

_T = TypeVar("_T")


def tried(read: Callable[..., _T], *arguments: object) -> _T | None:
    with contextlib.suppress(InputError):
        return read(*arguments)
    return None


def bare_lists(table: Table, layout: str) -> Written:
    if layout in EDGES:
        written = edge_list(table.lists, {}, layout)
    else:
        written = index_lists(table.lists, layout)
    written.notes += table.sheet.notes
    if table.sheet.numbered:
        written.notes += (
            "the first column counts up; assumed the names of the lines; if it is not, remove the "
            "header",
        )
    return written


def fitting_lists(table: Table, options: Options) -> list[Written]:
    """Every reading that nothing in the file rules out."""
    lines = tried(lambda: table.lists)
    if not lines:
        return []
    zeros = any(0 in line.values for line in lines)
    from_1 = tried(index_lists, lines, "rows") is not None and (not zeros or ascending(lines))
    layouts = [x for x in LISTS if not (from_1 and x.endswith("-from-0"))]
    layouts.append(EDGES[not any(0 in line.values[:2] for line in lines)])
    found = (tried(bare_lists, table, layout) for layout in layouts)
    return [x for x in found if x and tried(interpret, x, "", options)]


def covers(written: Written) -> bool:
    """Whether every check and every symbol has an edge."""
    rows, cols = written.entries[:, 0], written.entries[:, 1]
    return all(np.bincount(x, minlength=k).all() for x, k in ((rows, written.m), (cols, written.n)))


def likely_lists(fitting: list[Written], table: Table, options: Options) -> list[Written]:
    """Those that make a code as codes are made: fewer checks than symbols, and none left out."""
    if not fitting or all(len(x) < 2 for _, x in table.lists):
        return []
    matrices = {x.layout: interpret(x, "", options)[0] for x in fitting}

    def likely(written: Written) -> bool:
        matrix = matrices[written.layout]
        if matrix.n <= matrix.m or not covers(written):
            return False
        if written.layout in EDGES:
            return in_order(table.lists)
        if written.layout.startswith("rows"):
            return True
        # Lines are checks by custom, and redundant checks may outnumber the symbols. Short lines
        # in order may be a list of edges with a slip in it.
        as_rows = matrices.get(written.layout.replace("columns", "rows"))
        if as_rows is None or options.orientation is not None:
            return False
        pairs = [line for line in table.lists if len(line.values) == 2]
        as_edges = 2 * len(pairs) > len(table.lists) and in_order(pairs)
        return not as_edges and has_messages(as_rows) is False

    return list(filter(likely, fitting))
