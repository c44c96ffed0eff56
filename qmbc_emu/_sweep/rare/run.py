"""One run of the estimator, and its form in a results file."""

import math
from dataclasses import dataclass
from typing import Any, Self

from qmbc_emu import _core

LARGE = 0
"""Names the class of failures that are larger than every other."""
CLASSES = (*_core.CLASS_ENDS, LARGE)
MOST_DOUBLINGS = 10
# A rate is at most 1, and an estimate of it is not.
_LARGEST = 1e100

Spectrum = dict[int, tuple[float, float]]
"""By the most unresolved symbols of a class: its failures, and its unresolved symbols, a frame."""


@dataclass(frozen=True)
class Run:
    doublings: int
    searched: Spectrum
    split: Spectrum
    unreached: tuple[float, float]
    """Bounds on the failures, and the unresolved symbols, below where splitting ended."""
    complete_to: int
    unseen: float
    sensitivities: tuple[tuple[int, int, float], ...]
    """Each a type, a size, and the chance that the search had of finding such a set."""
    copies: int
    """The rotations of a quasi-cyclic code, else 1; and 0 if no pattern can fail."""
    seconds: float = 0.0

    @classmethod
    def of(cls, fields: Any, seconds: float = 0.0) -> Self:
        """From what `fields` returns, or the core. Raises ValueError if they are not that."""
        try:
            frames, symbols = map(_number, fields["unreached"])
            return cls(
                _whole(fields["doublings"], MOST_DOUBLINGS),
                _spectrum(fields["searched"]),
                _spectrum(fields["split"]),
                (frames, symbols),
                _whole(fields["complete_to"], _core.MAX_LENGTH),
                _number(fields["unseen"]),
                tuple(
                    (_whole(kind, 8), _whole(size, 64), float(f"{_number(chance, 1):.2g}"))
                    for kind, size, chance in fields["sensitivities"]
                ),
                _whole(fields["copies"], 64),
                _number(seconds),
            )
        except (KeyError, TypeError) as error:
            raise ValueError(error) from None

    def fields(self) -> dict[str, Any]:
        """All but the seconds, as JSON holds them."""
        return {
            name: [[end, *rates] for end, rates in x.items()] if isinstance(x, dict) else x
            for name, x in vars(self).items()
            if name != "seconds"
        }


def _number(value: Any, most: float = _LARGEST) -> float:
    if not 0 <= value <= most:
        raise ValueError(value)
    return float(value)


def _whole(value: Any, most: int) -> int:
    if _number(value, most) != math.floor(value):
        raise ValueError(value)
    return int(value)


def _spectrum(classes: Any) -> Spectrum:
    found = {end: (_number(frames), _number(symbols)) for end, frames, symbols in classes}
    if not found.keys() <= set(CLASSES):
        raise ValueError(classes)
    return {int(end): rates for end, rates in found.items()}
