"""The q-ary multi-bit channel."""

import math
from collections.abc import Mapping, Sequence
from typing import TypeAlias

from qmbc_emu import _core
from qmbc_emu._errors import InputError
from qmbc_emu._input.arrays import Symbols, is_flat_array
from qmbc_emu._input.checks import integer, real, seed_value, shown, symbol_bits

Eps: TypeAlias = Mapping[int, float] | Sequence[float]
"""Erasure probabilities: ``{type: probability}``, or a list for types 1, 2, ..."""

MAX_SAMPLES = 2**32


def eps_vector(eps: Eps, s: int) -> tuple[float, ...]:
    """The checked probabilities of types 1 to s."""
    if isinstance(eps, Mapping):
        given = list(eps.items())
    elif isinstance(eps, list | tuple) or is_flat_array(eps):
        given = list(enumerate(eps, 1))
    else:
        raise InputError(f"eps is {shown(eps)}; give {{type: probability}}, such as {{1: 0.15}}")
    probabilities = [0.0] * s
    for kind, probability in given:
        j = integer(f"the erasure type for q = {2**s}", kind, 1, s)
        probabilities[j - 1] = real(f"the probability of type {j}", probability, 0, 1)
    _core.check_channel(probabilities)
    return tuple(probabilities)


def eps_text(eps: Sequence[float]) -> str:
    """The form that ``--eps`` takes, such as ``1=0.15 2=0.01``."""
    return " ".join(f"{j}={p:g}" for j, p in enumerate(eps, 1) if p) or "1=0"


def capacity(q: int, eps: Eps) -> float:
    """The channel's capacity in symbols a use: the highest rate that any code can have on it.

    >>> capacity(4, {1: 0.25})
    0.875
    """
    s = symbol_bits(q)
    return 1 - math.fsum(j * p for j, p in enumerate(eps_vector(eps, s), 1)) / s


def draw_erasures(q: int, eps: Eps, shape: int | tuple[int, ...], *, seed: int = 1) -> Symbols:
    """Erasure types drawn from the channel, ready to be the `erased` of `Code.decode`.

    >>> draw_erasures(8, {2: 1.0}, 3).tolist()
    [2, 2, 2]
    """
    probabilities = eps_vector(eps, symbol_bits(q))
    sizes = [integer("shape", size) for size in (shape if isinstance(shape, tuple) else [shape])]
    count = integer("the number of symbols", math.prod(sizes), 0, MAX_SAMPLES)
    return _core.sample_channel(probabilities, seed_value(seed), count).reshape(sizes)
