"""Users' lists, bytes and arrays, as the contiguous arrays that the core takes.

numpy loads only when an array is made, so that work on bytes alone does not wait for it.
"""

import importlib
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, ForwardRef, TypeAlias, TypeVar

from qmbc_emu._errors import InputError

if TYPE_CHECKING:
    import numpy
    from numpy.typing import ArrayLike, NDArray

    Symbols: TypeAlias = NDArray[numpy.uint8]
    Indices: TypeAlias = NDArray[numpy.int64]
    Flags: TypeAlias = NDArray[numpy.bool_]
    _T = TypeVar("_T", bound=numpy.integer[Any])
else:

    class _Numpy:
        """Stands for the module, and imports it when one of its names is first used."""

        def __getattr__(self, name: str) -> Any:
            if name.startswith("_"):  # tools such as doctest probe every global
                raise AttributeError(name)
            vars(self)[name] = found = getattr(importlib.import_module("numpy"), name)
            return found

    numpy = _Numpy()
    # `typing.get_type_hints` evaluates these here, whichever module they annotate.
    ArrayLike = ForwardRef("numpy.typing.ArrayLike", module=__name__)
    Symbols = ForwardRef("numpy.typing.NDArray[numpy.uint8]", module=__name__)
    Indices = ForwardRef("numpy.typing.NDArray[numpy.int64]", module=__name__)
    Flags = ForwardRef("numpy.typing.NDArray[numpy.bool_]", module=__name__)

Integers: TypeAlias = ArrayLike | bytes | bytearray | memoryview | Sequence[int]


def is_flat_array(value: object) -> bool:
    return isinstance(value, numpy.ndarray) and value.ndim == 1


def integer_array(
    name: str, values: Integers, low: int, high: int, dtype: "type[_T]"
) -> "NDArray[_T]":
    """An array of whole numbers from `low` to `high`, of whatever shape it has."""
    try:
        array = numpy.asarray(memoryview(values) if isinstance(values, bytes) else values)
    except (ValueError, TypeError):
        raise InputError(f"{name} is ragged; give rows of equal length") from None
    if array.size:
        if array.dtype.kind not in "iub":
            raise InputError(
                f"{name} holds values of type {array.dtype}; it must hold whole numbers "
                f"from {low} to {high}"
            )
        may_be_low = low > 0 or array.dtype.kind == "i"
        if int(array.max()) > high or (may_be_low and int(array.min()) < low):
            index = numpy.argwhere(numpy.atleast_1d((array < low) | (array > high)))[0]
            value = numpy.atleast_1d(array)[tuple(index)]
            raise InputError(f"{name}{index.tolist()} is {value}; it must be from {low} to {high}")
    return numpy.asarray(array, dtype=dtype, order="C")


def vector(name: str, values: Integers, low: int, high: int, dtype: "type[_T]") -> "NDArray[_T]":
    array = integer_array(name, values, low, high, dtype)
    if array.ndim != 1:
        raise InputError(f"{name} has shape {array.shape}; it must be a flat list")
    return array


def frames_of(name: str, values: Integers, length: int, high: int) -> Symbols:
    """One frame of `length` values, or a batch of them."""
    array = integer_array(name, values, 0, high, numpy.uint8)
    if array.ndim not in (1, 2) or array.shape[-1] != length:
        raise InputError(
            f"{name} has shape {array.shape}; it must be ({length},) or (frames, {length})"
        )
    return array


def byte_string(name: str, values: Integers) -> bytes:
    if isinstance(values, bytes | bytearray):
        return bytes(values)
    if isinstance(values, str):
        raise InputError(f"{name} is text; give bytes, as text.encode() makes")
    return vector(name, values, 0, 255, numpy.uint8).tobytes()
