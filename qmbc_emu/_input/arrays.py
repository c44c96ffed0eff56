"""Users' lists, bytes and arrays, as the contiguous arrays that the core takes."""

from collections.abc import Sequence
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qmbc_emu._errors import InputError

Integers: TypeAlias = ArrayLike | bytes | bytearray | memoryview | Sequence[int]
Symbols: TypeAlias = NDArray[np.uint8]
Indices: TypeAlias = NDArray[np.int64]
_T = TypeVar("_T", bound=np.integer[Any])


def integer_array(name: str, values: Integers, low: int, high: int, dtype: type[_T]) -> NDArray[_T]:
    """An array of whole numbers from `low` to `high`, of whatever shape it has."""
    try:
        array = np.asarray(memoryview(values) if isinstance(values, bytes) else values)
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
            index = np.argwhere(np.atleast_1d((array < low) | (array > high)))[0]
            value = np.atleast_1d(array)[tuple(index)]
            raise InputError(f"{name}{index.tolist()} is {value}; it must be from {low} to {high}")
    return np.asarray(array, dtype=dtype, order="C")


def vector(name: str, values: Integers, low: int, high: int, dtype: type[_T]) -> NDArray[_T]:
    array = integer_array(name, values, low, high, dtype)
    if array.ndim != 1:
        raise InputError(f"{name} has shape {array.shape}; it must be a flat list")
    return array


def frames_of(name: str, values: Integers, length: int, high: int) -> Symbols:
    """One frame of `length` values, or a batch of them."""
    array = integer_array(name, values, 0, high, np.uint8)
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
    return vector(name, values, 0, 255, np.uint8).tobytes()
