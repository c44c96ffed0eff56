"""How a page is sensed, and the sets that come of it."""

import numbers
from array import array
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

from qmbc_emu import _core
from qmbc_emu._errors import InputError
from qmbc_emu._input.arrays import Symbols
from qmbc_emu._input.checks import integer, real, shown
from qmbc_emu._profiles.profile import Profile

Offsets: TypeAlias = float | Sequence[float] | None
"""One offset for all references, or one for each."""

MAX_VOLTAGE = 1e9


class Settings(NamedTuple):
    """Reference r, from 1 to q - 1, lies between levels r - 1 and r."""

    offsets: tuple[float, ...] = ()
    """Empty for none."""
    guard: float = 0.0
    skipped: tuple[int, ...] = ()
    """The references that were not applied."""

    def __str__(self) -> str:
        parts = voltage_texts(self) | {"without": " ".join(f"R{r}" for r in self.skipped)}
        return " ".join(f"{name} {text}" for name, text in parts.items() if text) or "default"


def voltage_texts(chosen: Settings) -> dict[str, str]:
    """The offsets and the guard, as options that repeat the read take them; empty for none.

    >>> voltage_texts(Settings((-0.1, 0.0, 100 / 3), guard=2.5))
    {'offsets': '-0.1,+0,+33.333332', 'guard': '2.5'}
    """
    offsets = chosen.offsets if any(chosen.offsets) else ()
    return {
        "offsets": ",".join(map(_signed, offsets)),
        "guard": _signed(chosen.guard).removeprefix("+") if chosen.guard else "",
    }


def _signed(voltage: float) -> str:
    """In the fewest digits that keep its value in single precision, in which cells are sensed."""
    single = array("f", [voltage])
    texts = (f"{single[0] + 0.0:+.{digits}g}" for digits in range(6, 10))
    return next((x for x in texts if array("f", [float(x)]) == single), str(voltage))


DEFAULT = Settings()


def settings_fields(chosen: Settings) -> "_core.SettingsFields":
    skipped = sum(1 << r for r in chosen.skipped) if chosen.skipped else 0
    return {"offsets": chosen.offsets, "guard": chosen.guard, "skipped": skipped}


def settings_of(fields: "_core.SettingsFields") -> Settings:
    mask = fields["skipped"]
    skipped = tuple(r for r in range(mask.bit_length()) if mask >> r & 1)
    return Settings(tuple(fields["offsets"]), fields["guard"], skipped)


def offset_list(q: int, offsets: Offsets) -> tuple[float, ...]:
    if offsets is None:
        return ()
    given: Any = [offsets] * (q - 1) if isinstance(offsets, numbers.Real | str) else offsets
    if not isinstance(given, Iterable) or len(given := list(given)) not in (0, q - 1):
        each = f", or one for each of the {q - 1} references" * (q > 2)
        raise InputError(f"offsets is {shown(offsets)}; give one number{each}")
    return tuple(real("an offset", x, -MAX_VOLTAGE, MAX_VOLTAGE) for x in given)


def mode_offsets(profile: Profile, mode: int) -> tuple[float, ...]:
    table = ((0.0,) * (profile.q - 1), *profile.retry_table)
    if len(table) == 1 and mode != 0:
        raise InputError(f"the retry mode is {shown(mode)}, and {profile.name} has no retry table")
    return table[integer("the retry mode", mode, 0, len(table) - 1)]


def settings(
    q: int,
    offsets: Offsets = None,
    guard: float = 0,
    depth: int | None = None,
    references: Iterable[int] | None = None,
) -> Settings:
    if offsets is None and depth is None and references is None and guard == 0:
        return DEFAULT
    s, everything = q.bit_length() - 1, range(1, q)
    mask = 0 if depth is None else _core.skipped_at_depth(s, integer("depth", depth, 0, s))
    if not isinstance(references, Iterable | None):
        raise InputError(
            f"references is {shown(references)}; list those to apply, from 1 to {q - 1}"
        )
    chosen = (
        everything
        if references is None
        else {integer("a reference", r, 1, q - 1) for r in references}
    )
    skipped = tuple(r for r in everything if mask >> r & 1 or r not in chosen)
    return Settings(offset_list(q, offsets), real("guard", guard, 0, MAX_VOLTAGE), skipped)


class _CopiedSets:
    """Stands in for the core's sets in a pickle."""

    def __init__(self, sets: "_core.Sensed | _CopiedSets") -> None:
        self._symbols: Symbols = sets.symbols()
        self._types: Symbols = sets.types()
        self._erased: list[int] = sets.erased()

    def symbols(self) -> Symbols:
        return self._symbols

    def types(self) -> Symbols:
        return self._types

    def erased(self) -> list[int]:
        return self._erased


class Sensed:
    """The QMBC's output for a page: `symbols` and `erased` are what `Code.decode` takes."""

    def __init__(
        self, sets: _core.Sensed, settings: Settings, senses: int, sense_us: float
    ) -> None:
        self._sets = sets
        self.settings = settings
        self.senses = senses
        """How many voltages this search applied that the read had not applied before."""
        self.latency_us = senses * sense_us

    @cached_property
    def symbols(self) -> Symbols:
        """Each cell's known bits; unknown bits are zero."""
        return self._sets.symbols()

    @cached_property
    def erased(self) -> Symbols:
        """Each cell's erasure type."""
        return self._sets.types()

    @property
    def erasures(self) -> dict[int, int]:
        """The number of cells of each type from 1 to s."""
        return dict(enumerate(self._sets.erased(), 1))

    @property
    def erased_bits(self) -> int:
        return sum(j * count for j, count in self.erasures.items())

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_sets": _CopiedSets(self._sets)}

    def __repr__(self) -> str:
        return f"Sensed(erasures={self.erasures}, senses={self.senses})"
