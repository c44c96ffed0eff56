"""numpy, scipy.sparse and galois arrays, in memory or saved as .npy, .npz or .mat."""

import io
import math
import re
import warnings
import zipfile
from typing import Any

import numpy as np

from qmbc_emu._codes.matrices.interpret import interpret
from qmbc_emu._codes.matrices.lines import Cells
from qmbc_emu._codes.matrices.matlab import is_matlab, matlab_variables
from qmbc_emu._codes.matrices.model import (
    MAX_UNPACKED_BYTES,
    Matrix,
    Options,
    Source,
    Written,
    check_size,
)
from qmbc_emu._codes.matrices.shifts import Z_NAME
from qmbc_emu._errors import InputError
from qmbc_emu._input.checks import shown

MAX_TABLE_CELLS = 10**7
_SELECT = "(--select, or select=)"


def matrix_from_array(array: Any, *, q: int | None, poly: int | None) -> tuple[Matrix, Source]:
    options = Options(label_meaning="integer", q=q, poly=poly)
    return interpret(array_written(array, "array"), "the matrix", options)


def array_written(array: Any, layout: str) -> Written:
    galois_field, q, poly = type(array), None, None
    if hasattr(galois_field, "irreducible_poly"):
        q = int(galois_field.order)
        poly = 3 if q == 2 else int(galois_field.irreducible_poly)
    sparse = hasattr(array, "tocoo")
    try:
        array = array if sparse else np.asarray(array)
    except ValueError:
        raise InputError("the matrix is ragged; give rows of equal length") from None
    if len(array.shape) != 2 or array.dtype.kind not in "iubf":
        raise InputError(
            f"the matrix has shape {array.shape} and type {array.dtype}; "
            "it must be two-dimensional and hold whole numbers"
        )
    m, n = array.shape
    check_size(0, n, m, array.nnz if sparse else int(np.count_nonzero(array)))
    if sparse:
        listed = array.tocoo()
        rows, cols, values = listed.row, listed.col, listed.data
    else:
        rows, cols = np.nonzero(array)
        values = array[rows, cols]
    for i in np.flatnonzero(~np.isin(values, np.arange(256)))[:1]:
        raise InputError(
            f"the entry at ({rows[i]}, {cols[i]}) is {values[i]}; "
            "entries are whole numbers from 0 to 255"
        )
    columns = [part.astype(np.int64) for part in (rows, cols, values, np.zeros_like(rows))]
    return Written(layout, n, m, np.column_stack(columns), q, poly)


def _may_be_indices(array: Any) -> bool:
    """Whether it has more than ones, in rows that neither repeat a value nor have gaps."""
    if (
        len(array) < 3
        or array.size > MAX_TABLE_CELLS
        or array.max() <= 1
        or (array != array.round()).any()
    ):
        return False
    ordered = np.sort(array, axis=1)
    repeats = (ordered[:, 1:] == ordered[:, :-1]) & (ordered[:, 1:] != 0)
    gaps = ((array == 0).cumsum(axis=1) > 1) & (array != 0)
    # An edge's row, column and label may be equal.
    return array.shape[1] <= 3 or not (repeats[1:].any() or gaps.any())


def array_cells(array: Any, options: Options) -> Cells | None:
    """A saved array as a table, if it may hold shifts, exponents or indices rather than labels."""
    asked = options.layout not in (None, "dense") or options.lifting is not None
    if not isinstance(array, np.ndarray):
        if asked:
            raise InputError("it holds a sparse matrix, which takes no other layout and no lifting")
        return None
    if not _is_table(array):
        return None
    if not (asked or array.min() == -1 or (options.layout is None and _may_be_indices(array))):
        return None
    if array.size > MAX_TABLE_CELLS:
        raise InputError(
            f"as a table it has {array.size:,} cells; the limit is {MAX_TABLE_CELLS:,}"
        )
    return [(i, [str(x + 0) for x in row]) for i, row in enumerate(array.tolist(), 1)]


def array_kind(data: bytes) -> str | None:
    if data.startswith(b"PK\x03\x04"):
        return "npz"
    return "npy" if data.startswith(b"\x93NUMPY") else "mat" if is_matlab(data) else None


def saved_array(data: bytes, kind: str, select: str | None) -> tuple[Any, list[str], list[int]]:
    """The array, what was assumed to find it, and any Z saved beside it. Nothing is unpickled, and
    nothing is allocated on a header's word alone."""
    try:
        with warnings.catch_warnings(action="ignore"):
            if kind == "npy":
                return _npy(data), [], []
            arrays = (_unzipped if kind == "npz" else matlab_variables)(data)
            array, notes = _chosen(arrays, select)
            return array.tocoo() if hasattr(array, "tocoo") else array, notes, _liftings(arrays)
    except InputError:
        raise
    except Exception as error:  # zipfile, zlib, numpy and scipy each fail in ways of their own
        maker = "MATLAB" if kind == "mat" else "numpy"
        raise InputError(
            f"it is a damaged or cut-off {maker} file ({error}); save it again"
        ) from None


def _liftings(arrays: dict[str, Any]) -> list[int]:
    named = (x for name, x in arrays.items() if re.fullmatch(Z_NAME, name.rpartition(".")[2]))
    sizes = (x for x in named if isinstance(x, np.ndarray) and x.size == 1)
    return [int(x.item()) for x in sizes if x.dtype.kind in "iuf" and 1 <= x.item() < math.inf]


def _is_table(array: Any) -> bool:
    shape = getattr(array, "shape", ())
    return len(shape) == 2 and math.prod(shape) > 1 and array.dtype.kind in "iubf"


def _chosen(arrays: dict[str, Any], select: str | None) -> tuple[Any, list[str]]:
    if select is None and len(arrays) == 1:
        return next(iter(arrays.values())), []
    tables = {name: array for name, array in arrays.items() if _is_table(array)}
    if not tables:
        raise InputError("it holds no real matrix; save the parity-check matrix as plain numbers")
    listed = ", ".join(
        f"{shown(name)} ({x.shape[0]} by {x.shape[1]})" for name, x in list(tables.items())[:20]
    )
    if select is not None:
        if select not in tables:
            raise InputError(f"it has no matrix {shown(select)}; it holds {listed}")
        return tables[select], []
    named = [name for name in tables if name.rpartition(".")[2] == "H"]
    found = named or [name for name, x in tables.items() if min(x.shape) > 1] or list(tables)
    if len(found) > 1:
        raise InputError(f"it holds the matrices {listed}; choose one {_SELECT}")
    note = f"it holds {listed}; assumed the matrix {shown(found[0])} {_SELECT}"
    return tables[found[0]], [note] * (len(tables) > 1)


def _npy(data: bytes) -> Any:
    stream, formats = io.BytesIO(data), np.lib.format
    old = formats.read_magic(stream) == (1, 0)
    read_header = formats.read_array_header_1_0 if old else formats.read_array_header_2_0
    shape, fortran, dtype = read_header(stream)
    if dtype.hasobject:
        raise InputError(
            "it holds pickled objects, which are never loaded; use scipy.sparse.save_npz"
        )
    flat = np.frombuffer(data, dtype, math.prod(shape), stream.tell())
    return flat.reshape(shape, order="F" if fortran else "C")


def _unzipped(data: bytes) -> dict[str, Any]:
    import scipy.sparse

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = archive.infolist()
        if not all(member.filename.endswith(".npy") for member in members):
            raise InputError(
                "it is a zip archive or workbook; unpack it, or export the sheet as CSV"
            )
        if sum(member.file_size for member in members) > MAX_UNPACKED_BYTES:
            raise InputError("it unpacks to more than 1 GiB, the limit for a matrix")
        arrays = {m.filename[:-4]: _npy(archive.open(m).read(m.file_size)) for m in members}
    if "format" not in arrays:
        return arrays
    m, n = (int(size) for size in arrays["shape"])
    check_size(0, n, m)
    matrix = scipy.sparse.load_npz(io.BytesIO(data))
    if hasattr(matrix, "check_format"):
        # scipy's conversions trust the index arrays, and skip some checks for an empty matrix.
        matrix.check_format(full_check=True)
        if (np.diff(arrays["indptr"].astype(np.int64)) < 0).any():
            raise InputError("its index pointers run backwards; save it again")
    return {"matrix": matrix}
