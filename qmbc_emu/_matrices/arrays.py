"""numpy, scipy.sparse and galois arrays, in memory or saved as .npy or .npz."""

import io
import math
import warnings
import zipfile
from typing import Any

import numpy as np

from qmbc_emu._errors import InputError
from qmbc_emu._matrices.interpret import interpret
from qmbc_emu._matrices.model import Matrix, Source, Written, check_size

MAGIC = (b"PK\x03\x04", b"\x93NUMPY")
MAX_UNPACKED_BYTES = 2**30


def matrix_from_array(array: Any, *, q: int | None, poly: int | None) -> tuple[Matrix, Source]:
    return interpret(
        _written(array, "array"), "the matrix", label_meaning="integer", q=q, poly=poly
    )


def _written(array: Any, layout: str) -> Written:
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


def saved_array(data: bytes) -> Written:
    """Nothing is unpickled, and nothing is allocated on a header's word alone."""
    zipped = data.startswith(MAGIC[0])
    try:
        with warnings.catch_warnings(action="ignore"):
            array = _unzipped(data) if zipped else _npy(data)
            return _written(array, "npz" if zipped else "npy")
    except InputError:
        raise
    except Exception as error:  # zipfile, numpy and scipy each fail in ways of their own
        raise InputError(
            f"it is a damaged or cut-off numpy file ({error}); save it again"
        ) from None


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


def _unzipped(data: bytes) -> Any:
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
        if len(arrays) != 1:
            raise InputError(f"it holds {len(arrays)} arrays; save the parity-check matrix alone")
        return next(iter(arrays.values()))
    m, n = (int(size) for size in arrays["shape"])
    check_size(0, n, m)
    matrix = scipy.sparse.load_npz(io.BytesIO(data))
    if hasattr(matrix, "check_format"):
        # scipy's conversions trust the index arrays, and skip some checks for an empty matrix.
        matrix.check_format(full_check=True)
        if (np.diff(arrays["indptr"].astype(np.int64)) < 0).any():
            raise InputError("its index pointers run backwards; save it again")
    return matrix
