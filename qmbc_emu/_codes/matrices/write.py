"""Writing a matrix in our own format and in others'."""

import numpy as np

from qmbc_emu._codes.matrices.market import FIELD_COMMENT
from qmbc_emu._codes.matrices.model import Matrix
from qmbc_emu._codes.matrices.native import native_text
from qmbc_emu._errors import InputError
from qmbc_emu._input.arrays import Indices
from qmbc_emu._input.checks import choice
from qmbc_emu._input.files import PathLike, write_text

LAYOUTS = ("qmbc", "alist", "nb-alist", "mtx")


def write_matrix(path: PathLike, matrix: Matrix, layout: str) -> None:
    layout = choice("layout", layout, LAYOUTS)
    if layout == "alist" and matrix.q > 2:
        raise InputError(f"alist has no labels and this code has q = {matrix.q}; use nb-alist")
    if layout == "qmbc":
        write_text(path, native_text(matrix))
    else:
        lines = _market(matrix) if layout == "mtx" else _alist(matrix, layout == "nb-alist")
        write_text(path, "\n".join(lines) + "\n")


def _joined(values: list[int]) -> str:
    return " ".join(map(str, values))


def _market(matrix: Matrix) -> list[str]:
    entries = np.column_stack([matrix.rows + 1, matrix.cols + 1, matrix.labels])
    return [
        "%%MatrixMarket matrix coordinate integer general",
        FIELD_COMMENT.format(q=matrix.q, poly=matrix.poly),
        _joined([matrix.m, matrix.n, len(entries)]),
        *map(_joined, entries.tolist()),
    ]


def _alist(matrix: Matrix, labelled: bool) -> list[str]:
    """Lists are padded with 0, as MacKay's own files are; labels are integers."""

    def half(nodes: Indices, others: Indices, count: int) -> tuple[list[int], list[str]]:
        degrees = np.bincount(nodes, minlength=count)
        pairs = np.column_stack([others + 1, matrix.labels])[np.argsort(nodes, kind="stable")]
        items = pairs if labelled else pairs[:, :1]
        width = max(int(degrees.max()), 1) * items.shape[1]
        lists = (part.ravel().tolist() for part in np.split(items, np.cumsum(degrees)[:-1]))
        return degrees.tolist(), [_joined(x + [0] * (width - len(x))) for x in lists]

    col_degrees, cols = half(matrix.cols, matrix.rows, matrix.n)
    row_degrees, rows = half(matrix.rows, matrix.cols, matrix.m)
    header = [matrix.n, matrix.m, matrix.q] if labelled else [matrix.n, matrix.m]
    tops = [header, [max(col_degrees), max(row_degrees)], col_degrees, row_degrees]
    return [*map(_joined, tops), *cols, *rows]
