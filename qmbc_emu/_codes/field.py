"""The tables of GF(q), for array arithmetic in Python."""

from typing import NamedTuple

from qmbc_emu import _core
from qmbc_emu._input.arrays import Symbols
from qmbc_emu._input.checks import integer, symbol_bits


class Field(NamedTuple):
    q: int
    s: int
    poly: int
    products: Symbols
    """``products[a, b]`` is a times b."""
    powers: Symbols
    """alpha^0 to alpha^(q-2); they repeat if the polynomial is not primitive."""


def field(q: int, poly: int | None = None) -> Field:
    s = symbol_bits(q)
    given = None if poly is None else integer("poly", poly, 0, 2**32 - 1)
    used, products, powers = _core.field_tables(2**s, given)
    return Field(2**s, s, used, products.reshape(2**s, 2**s), powers)
