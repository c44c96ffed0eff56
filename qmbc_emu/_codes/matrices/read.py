"""Reading a matrix file, in the layout that its content shows or the one that is asked for."""

import re
from dataclasses import replace

from qmbc_emu._codes.matrices import pchk
from qmbc_emu._codes.matrices.arrays import array_cells, array_kind, array_written, saved_array
from qmbc_emu._codes.matrices.candidates import bare_lists
from qmbc_emu._codes.matrices.dense import dense, exponents, is_exponent_table
from qmbc_emu._codes.matrices.detect import detect
from qmbc_emu._codes.matrices.edges import EDGES, edge_list
from qmbc_emu._codes.matrices.indices import LISTS, peg
from qmbc_emu._codes.matrices.interpret import interpret
from qmbc_emu._codes.matrices.lines import Cursor, cell_lines
from qmbc_emu._codes.matrices.literals import literal_cells
from qmbc_emu._codes.matrices.market import BANNER, market
from qmbc_emu._codes.matrices.model import LineError, Matrix, Options, Source, Written
from qmbc_emu._codes.matrices.native import is_json, native
from qmbc_emu._codes.matrices.shifts import (
    check_lifting,
    set_table,
    shift_sets,
    shifts,
    stated_liftings,
)
from qmbc_emu._codes.matrices.table import HEADED, Table
from qmbc_emu._codes.matrices.wrapping import unfenced
from qmbc_emu._errors import InputError
from qmbc_emu._input.checks import choice, integer
from qmbc_emu._input.files import PathLike, read_bytes
from qmbc_emu._input.text import MAX_TEXT_BYTES, decode_text

_SIGNED = ("qmbc", "mtx", "mat", "npz", "npy", "pchk")
_TABLES = (*HEADED, "peg", *LISTS, *EDGES, "shifts", "shift-sets", "dense", "exponent")
LAYOUTS = (*_TABLES, *_SIGNED)


def read_matrix(path: PathLike, options: Options) -> tuple[Matrix, Source]:
    if options.layout is not None:
        options = replace(options, layout=choice("layout", options.layout, LAYOUTS))
    if options.lifting is not None:
        options = replace(options, lifting=integer("lifting", options.lifting, 1))
    data = read_bytes(path, MAX_TEXT_BYTES)
    binary = data.startswith(pchk.MAGIC) or array_kind(data)
    text = None if binary else decode_text(data, path, numbers_only=True)
    try:
        written = _binary(data, options) if text is None else _text(unfenced(text), options)
        _refuse_unused(written, options)
        return interpret(written, str(path), options)
    except InputError as error:
        at_line = isinstance(error, LineError) and error.line
        raise InputError(f"{path}{',' if at_line else ':'} {error}") from None


def _refuse_unused(written: Written, options: Options) -> None:
    if options.lifting not in (None, written.lifting):
        raise InputError(
            f"it states Z = {written.lifting}, so the lifting cannot be {options.lifting}"
            if written.lifting
            else f"its layout is {written.layout}, and only a shift table takes a lifting"
        )
    if options.select is not None and not written.selected:
        raise InputError(f"its layout is {written.layout}, with one matrix and nothing to select")


def _check_layout(found: str, options: Options) -> None:
    if options.layout not in (None, found):
        raise InputError(f"its content shows the layout {found}, so it cannot be {options.layout}")


def _binary(data: bytes, options: Options) -> Written:
    kind = array_kind(data)
    if kind is None:
        _check_layout("pchk", options)
        return pchk.pchk(data)
    if options.layout in _SIGNED:
        _check_layout(kind, options)
    array, notes, liftings = saved_array(data, kind, options.select)
    inner = replace(options, layout=None if options.layout == kind else options.layout, select=None)
    if cells := array_cells(array, inner):
        written = check_lifting(_table(Table(cells, plain=True), inner), liftings)
        if written.layout == "dense":
            written.layout = kind
    else:
        written = array_written(array, kind)
    return replace(written, notes=(*notes, *written.notes), selected=kind != "npy")


def _text(text: str, options: Options) -> Written:
    if is_json(text):
        _check_layout("qmbc", options)
        return native(text)
    if banner := BANNER.search(text):
        _check_layout("mtx", options)
        return market(text, banner)
    if options.layout in _SIGNED:
        raise InputError(f"it does not start as the layout {options.layout} does; name another")
    if len(re.findall(r"# name: \w+\n# type: ", text)) > 1:
        raise InputError("it is an Octave text file of several variables; save it with save -v7")
    rows = literal_cells(text)
    table = Table(rows, plain=True) if rows else Table(cell_lines(text))
    return check_lifting(_table(table, options), stated_liftings(text))


def _table(table: Table, options: Options) -> Written:
    match options.layout:
        case None:
            return detect(table, options)
        case "qc" if options.lifting is not None:
            return detect(table, options)
        case "peg":
            return peg(table.lines)
        case "shifts":
            return shifts(table.grid, options.lifting)
        case "shift-sets":
            return shift_sets(set_table(table.cells), options.lifting, options.select)
        case "exponent":
            return exponents(table.grid)
        case "dense":
            full = dense(table.grid)
            return exponents(table.grid) if is_exponent_table(full, options) else full
        case layout if layout in HEADED:
            return HEADED[layout](Cursor(table.lines))
        case layout if layout in EDGES and table.keys:
            return edge_list(table.lines, table.keys, layout)
        case layout:
            return bare_lists(table, layout)
