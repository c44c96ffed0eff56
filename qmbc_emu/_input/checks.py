"""Checks of arguments. Each error names the value and what is allowed."""

import importlib
import math
import numbers
import operator
from collections.abc import Iterable
from types import ModuleType
from typing import Any

from qmbc_emu._errors import InputError, QmbcError


def shown(value: object) -> str:
    """A short, printable form of a user's value."""
    if isinstance(value, int) and value.bit_length() > 128:
        return "a huge number"
    text = str(value) if isinstance(value, numbers.Number) else repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def integer(name: str, value: Any, low: int = 0, high: int = 2**63 - 1) -> int:
    if type(value) is int and low <= value <= high:
        return value
    try:
        whole = int(value) if isinstance(value, float) and value.is_integer() else value
        result = operator.index(whole)
    except TypeError:
        raise InputError(f"{name} is {shown(value)}; it must be a whole number") from None
    if not low <= result <= high:
        allowed = f"at least {low}" if high >= 2**63 - 1 > result else f"from {low} to {high}"
        raise InputError(f"{name} is {shown(result)}; it must be {allowed}")
    return result


def real(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    if type(value) is float and -1e300 < low <= value <= high < 1e300:
        return value
    if not isinstance(value, numbers.Real) or not -1e300 < value < 1e300:  # type: ignore[operator]
        raise InputError(f"{name} is {shown(value)}; it must be a finite number")
    if not low <= float(value) <= high:
        allowed = f"at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
        raise InputError(f"{name} is {shown(value)}; it must be {allowed}")
    return float(value)


def several(values: Any) -> Iterable[object]:
    """One value stands for a list of it. Text, and an array of no dimensions, are one value."""
    alone = isinstance(values, str | bytes) or getattr(values, "ndim", None) == 0
    return values if isinstance(values, Iterable) and not alone else [values]


def seed_value(value: Any) -> int:
    return integer("seed", value, 0, 2**64 - 1)


def suggestion(word: object, valid: Iterable[str]) -> str:
    """The nearest valid spelling, if one is near, and the choices."""
    import difflib

    choices = list(valid)
    typed = str(word)[:60].lower()
    near = difflib.get_close_matches(typed, choices, n=2)
    # People seldom get the start of a word wrong.
    near.sort(key=lambda x: not x.startswith(typed[:-1]))
    return (
        (f"did you mean {near[0]!r}? Choose" if near else "choose") + " from " + ", ".join(choices)
    )


def choice(name: str, value: Any, valid: Iterable[str]) -> str:
    """One of `valid`, given in any letter case."""
    choices = list(valid)
    word = value.strip().lower() if isinstance(value, str) else None
    if word is None or word not in choices:
        raise InputError(f"{name} is {shown(value)}; {suggestion(value, choices)}")
    return word


def symbol_bits(q: Any) -> int:
    """s, for a field of q = 2^s elements."""
    size = integer("q", q, -(2**63))
    if size not in (2, 4, 8, 16, 32, 64, 128, 256):
        raise InputError(f"q is {size}; q must be a power of two from 2 to 256")
    return size.bit_length() - 1


def optional_module(module: str, extra: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise QmbcError(
            f"this needs {module.split('.')[0]}, which comes with the {extra!r} extra; "
            f'install it with: pip install ".[{extra}]" in the qmbc-emu checkout'
        ) from None
