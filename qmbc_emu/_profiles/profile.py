"""Chip profiles."""

import dataclasses
import functools
import json
import math
import os
import warnings
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, Self

from qmbc_emu import _core
from qmbc_emu._errors import AssumptionWarning, InputError
from qmbc_emu._input.checks import real, shown, suggestion
from qmbc_emu._input.documents import STRICT_KEYS, check_version, plain_keys, validated
from qmbc_emu._input.files import PathLike, as_path, write_text
from qmbc_emu._input.text import printable

VERSION = 1
# Means and references this many times apart are likely in V and mV.
_OTHER_UNIT = 100
NAMES = (*_core.SHIPPED_PROFILES, *(f"ideal-{cell}" for cell in _core.CELLS))


@dataclass(frozen=True)
class Measurement:
    """A row of the voltage table; None stands for a value that was not measured."""

    __pydantic_config__ = STRICT_KEYS
    pe_cycles: float
    retention_days: float
    mean: tuple[float | None, ...]
    sigma: tuple[float | None, ...]


class Levels(NamedTuple):
    mean: list[float]
    sigma: list[float]
    in_table: bool
    """Whether the table has rows all around the condition; if not, the values are synthetic."""


@dataclass(frozen=True, repr=False)
class Profile:
    """A chip's voltages, references, retry table and times. The fields are a profile file's keys.

    >>> Profile.load("cai2017-tlc").levels(pe_cycles=2000, days=365).mean[1]
    76.6
    """

    __pydantic_config__ = STRICT_KEYS
    version: int
    name: str
    cell: str
    measured: str
    synthetic: str
    references: tuple[float, ...]
    retry_table: tuple[tuple[float, ...], ...]
    sense_us: float
    program_us: float
    erase_us: float
    activation_energy_ev: float
    celsius: float
    block_sigma_spread: float
    block_mean_spread: float
    read_noise: float
    disturb_per_100k_reads: float
    voltages: tuple[Measurement, ...]

    @classmethod
    def load(cls, source: "PathLike | Profile") -> "Profile":
        """A shipped profile by name, a cell type for ideal cells, or a profile file."""
        if isinstance(source, Profile):
            return source
        name = source.strip().lower() if isinstance(source, str) else None
        if name in NAMES or name in _core.CELLS:
            return _named(name)
        path = as_path(source)
        if name is not None and not path.suffix and not os.path.exists(path):
            raise InputError(f"profile is {shown(source)}; {suggestion(name, NAMES)}, or a file")
        return cls._from_file(path)

    @classmethod
    def _from_file(cls, path: Path) -> Self:
        from qmbc_emu._input.toml_files import read_toml
        from qmbc_emu._profiles.voltage_table import read_voltages

        values = plain_keys(read_toml(path), str(path))
        check_version(values, VERSION, str(path))
        if "voltages_csv" in values:
            table = values.pop("voltages_csv")
            if "voltages" in values or not isinstance(table, str):
                raise InputError(f"{path}: give either [[voltages]] rows or one voltages_csv file")
            values["voltages"] = read_voltages(path.parent / as_path(table))
        defaults = _core.named_profile(None) | {"name": printable(path.stem)}
        for required in ("cell", "references", "voltages"):
            del defaults[required]
        profile = cls._checked(defaults | values, str(path))
        _check_scale(profile, path)
        return profile

    @classmethod
    def _checked(cls, values: dict[str, Any], where: str) -> Self:
        given = validated(cls, values, where)
        rows = (
            dataclasses.replace(row, mean=_known(row.mean), sigma=_known(row.sigma))
            for row in given.voltages
        )
        profile = dataclasses.replace(given, cell=given.cell.strip().lower(), voltages=tuple(rows))
        try:
            _ = profile._model
        except InputError as error:
            raise InputError(f"{where}: {error}") from None
        return profile

    def replace(self, **changes: Any) -> Self:
        """A checked copy with some fields changed."""
        return self._checked(dataclasses.asdict(self) | changes, f"profile {self.name}")

    def save(self, path: PathLike) -> None:
        """Write a file that `load` reads back, to copy and edit."""
        write_text(path, self.to_toml())

    def to_toml(self) -> str:
        if self.name in _core.SHIPPED_PROFILES and self == self.load(self.name):
            return _core.SHIPPED_PROFILES[self.name]
        values = dataclasses.asdict(self)
        tables = [values, *values.pop("voltages")]
        blocks = ("".join(f"{key} = {_toml(x)}\n" for key, x in table.items()) for table in tables)
        return "\n[[voltages]]\n".join(blocks)

    @property
    def q(self) -> int:
        """Levels in a cell."""
        return len(self.references) + 1

    @property
    def spacing(self) -> float:
        """The typical voltage between neighbouring levels."""
        return self._model.spacing

    def levels(self, *, pe_cycles: float = 0, days: float = 0, reads: float = 0) -> Levels:
        """Each level's voltage in a typical block."""
        stress = {"pe_cycles": pe_cycles, "days": days, "reads": reads}
        return Levels(**self._model.levels(*(real(key, x, 0, 1e15) for key, x in stress.items())))

    @cached_property
    def _fields(self) -> dict[str, Any]:
        values = dataclasses.asdict(self)
        for key, value in values.items():
            if not isinstance(value, str) and (
                "NaN" in (text := json.dumps(value)) or "Inf" in text
            ):
                raise InputError(f"{key} must be finite; only a mean or sigma may be nan")
        return values

    @cached_property
    def _model(self) -> _core.Model:
        return _core.Model(self._fields)

    def __reduce__(self) -> tuple[Any, ...]:
        return profile_of, (self._fields,)

    def __repr__(self) -> str:
        return f"Profile(name={self.name!r}, cell={self.cell!r})"


def profile_of(fields: dict[str, Any]) -> Profile:
    """From the fields that the core has for it."""

    def row(values: dict[str, Any]) -> Measurement:
        known: dict[str, Any] = {key: _known(values[key]) for key in ("mean", "sigma")}
        return Measurement(**values | known)

    lists: dict[str, Any] = {
        "references": tuple(fields["references"]),
        "retry_table": tuple(map(tuple, fields["retry_table"])),
        "voltages": tuple(map(row, fields["voltages"])),
    }
    return Profile(**fields | lists)


@functools.cache
def _named(name: str) -> Profile:
    return profile_of(_core.named_profile(name))


def _check_scale(profile: Profile, path: Path) -> None:
    means, references = profile.levels().mean, profile.references
    top = max(map(abs, references))
    if len(references) > 1 and not top / _OTHER_UNIT < max(map(abs, means)) < top * _OTHER_UNIT:
        warnings.warn(
            f"{path}: the references end at {references[-1]:g} and the means at {means[-1]:g}; "
            "they are taken to be in one unit",
            AssumptionWarning,
            stacklevel=4,
        )


def _known(values: tuple[float | None, ...]) -> tuple[float | None, ...]:
    return tuple(None if value is None or math.isnan(value) else value for value in values)


def _toml(value: Any) -> str:
    if isinstance(value, tuple):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return (
        "nan" if value is None else json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")
    )
