"""Parity-check matrices as files and arrays."""

from qmbc_emu._codes.matrices.arrays import matrix_from_array
from qmbc_emu._codes.matrices.model import Matrix, Options, Source
from qmbc_emu._codes.matrices.rank import has_messages
from qmbc_emu._codes.matrices.read import read_matrix
from qmbc_emu._codes.matrices.write import write_matrix

__all__ = [
    "Matrix",
    "Options",
    "Source",
    "has_messages",
    "matrix_from_array",
    "read_matrix",
    "write_matrix",
]
