"""The real matrices in a MATLAB file, after MathWorks' "MAT-File Format".

scipy's compiled reader of level 5 trusts the file's type codes and sizes, so that a damaged file
can end the process. Its reader of level 4 is plain Python, and is used.
"""

import io
import struct
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from qmbc_emu._codes.matrices.model import MAX_UNPACKED_BYTES, check_size
from qmbc_emu._errors import InputError

MAX_ELEMENTS = 100_000
_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
_TYPES |= {12: "i8", 13: "u8"}
_MATRIX, _COMPRESSED = 14, 15
_STRUCT, _SPARSE, _NUMERIC = 2, 5, range(6, 16)
_LOGICAL, _COMPLEX = 0x200, 0x800

Element = tuple[int, memoryview]


def is_matlab(data: bytes) -> bool:
    return data[124:128] in (b"\0\1IM", b"\1\0MI", b"\0\2IM") or _is_level_4(data) or _is_cut(data)


def _is_cut(data: bytes) -> bool:
    return len(data) < 128 and data.startswith(b"MATLAB 5.0 MAT-file")


def _is_level_4(data: bytes) -> bool:
    """It has no signature, but starts with a type, two sizes, a flag and the length of a name."""
    for order, kinds in (("<", range(53)), (">", range(1000, 1053))):
        kind, _, _, imaginary, name = struct.unpack(order + "5I", data[:20].ljust(20, b"\xff"))
        if kind in kinds and imaginary < 2 and 1 < name <= 64:
            return data[20 : 19 + name].decode("latin-1").isidentifier()
    return False


def matlab_variables(data: bytes) -> dict[str, Any]:
    """By name; a field of a struct is ``name.field``. Damage raises whatever it runs into."""
    if _is_level_4(data):
        import scipy.io

        stream: Any = io.BytesIO(data)
        return dict(scipy.io.loadmat(stream))
    if data[124:128] == b"\0\2IM":
        raise InputError(
            "it is a MATLAB v7.3 (HDF5) file, which is not read; save it again with "
            "save('H.mat', 'H', '-v7')"
        )
    if _is_cut(data):
        raise ValueError("its header ends early")
    return dict(_Level5("<" if data[126:128] == b"IM" else ">").variables(memoryview(data)[128:]))


class _Level5:
    def __init__(self, order: str) -> None:
        self._order, self._bytes_left, self._elements_left = order, MAX_UNPACKED_BYTES, MAX_ELEMENTS

    def variables(self, data: memoryview) -> Iterator[tuple[str, Any]]:
        for kind, body in self._elements(data):
            if kind == _COMPRESSED:
                kind, body = next(self._elements(self._unpacked(body)))
            if kind != _MATRIX:
                raise ValueError(f"an element of type {kind} stands where a variable is due")
            yield from self._matrices(body, "")

    def _elements(self, data: memoryview) -> Iterator[Element]:
        at = 0
        while at < len(data):
            self._elements_left -= 1
            if self._elements_left < 0:
                raise InputError("it holds too many variables; save the parity-check matrix alone")
            kind, size = struct.unpack_from(self._order + "II", data, at)
            # Up to four bytes may stand in the tag itself.
            kind, size, start = (
                (kind & 0xFFFF, kind >> 16, at + 4) if kind >> 16 else (kind, size, at + 8)
            )
            if start + size > len(data):
                raise ValueError("it ends within a variable")
            yield kind, data[start : start + size]
            at = start + size + (0 if kind == _COMPRESSED else -(start + size - at) % 8)

    def _unpacked(self, packed: memoryview) -> memoryview:
        stream = zlib.decompressobj()
        data = stream.decompress(packed, self._bytes_left + 1)
        self._bytes_left -= len(data)
        if self._bytes_left < 0:
            raise InputError("it unpacks to more than 1 GiB, the limit for a matrix")
        if not stream.eof:
            raise ValueError("it ends within a variable")
        return memoryview(data)

    def _numbers(self, element: Element) -> Any:
        if element[0] not in _TYPES:
            raise ValueError(f"an element of type {element[0]} stands where numbers are due")
        return np.frombuffer(element[1], self._order + _TYPES[element[0]])

    def _matrices(self, body: memoryview, field: str) -> Iterator[tuple[str, Any]]:
        parts = self._elements(body)
        flags = int(self._numbers(next(parts))[0]) if body else 0
        kind = flags & 0xFF
        if flags & _COMPLEX or kind not in (_STRUCT, _SPARSE, *_NUMERIC):
            return
        shape, own_name = self._numbers(next(parts)), bytes(next(parts)[1]).decode("latin-1")
        name = field or own_name
        # The nameless variable is MATLAB's own store of objects.
        if len(shape) != 2 or not shape.all() or not name:
            return
        m, n = map(int, shape)
        if kind == _SPARSE:
            yield name, self._sparse(parts, m, n, bool(flags & _LOGICAL))
        elif kind != _STRUCT:
            yield name, self._numbers(next(parts)).reshape((m, n), order="F")
        elif m == n == 1 and not field:
            width, names = int(self._numbers(next(parts))[0]), bytes(next(parts)[1])
            for i, (_, inner) in enumerate(parts):
                key = names[i * width : (i + 1) * width].split(b"\0")[0].decode("latin-1")
                yield from self._matrices(inner, f"{name}.{key}")

    def _sparse(self, parts: Iterator[Element], m: int, n: int, logical: bool) -> Any:
        import scipy.sparse

        rows, starts = self._numbers(next(parts)), self._numbers(next(parts))
        check_size(0, n, m, count := int(starts[-1]))
        degrees = np.diff(starts.astype(np.int64))
        if len(degrees) != n or starts[0] or degrees.min() < 0 or count > len(rows):
            raise ValueError("the columns of a sparse matrix do not add up")
        kind, stored = next(parts)
        # MATLAB tags the bytes of a logical sparse matrix as doubles.
        values = self._numbers((2 if logical and len(stored) < 8 * count else kind, stored))[:count]
        places = rows[:count].astype(np.int64), np.repeat(np.arange(n), degrees)
        return scipy.sparse.coo_array((values.astype(np.float64), places), shape=(m, n))
