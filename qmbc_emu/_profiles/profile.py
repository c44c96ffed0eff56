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
from qmbc_emu._input.checks import integer, real, shown, suggestion
from qmbc_emu._input.documents import STRICT_KEYS, check_version, plain_keys, validated
from qmbc_emu._input.files import PathLike, as_path, folder_of, write_text
from qmbc_emu._input.streams import Stream
from qmbc_emu._input.text import counted, printable

VERSION = 1
MAX_BASES = 16
# Means and references this many times apart are likely in V and mV.
_OTHER_UNIT = 100
# In spacings of the levels.
_FARTHEST_RETRY = 1.5
MAX_MAGNITUDE = 1e9
"""Of any number in a profile."""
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
    low_tail: float = 0.0
    high_tail: float = 0.0
    tail_length: float = 0.0
    coupling: float = 0.0
    layer_mean_spread: float = 0.0
    layer_sigma_spread: float = 0.0
    word_line_mean_spread: float = 0.0
    word_line_sigma_spread: float = 0.0
    transfer_us_per_kib: float = 0.0
    decode_us: float = 0.0
    soft_iteration_us: float = 0.0
    word_lines_per_layer: int = 1
    gray_map: str = ""

    @classmethod
    def load(cls, source: "PathLike | Profile") -> "Profile":
        """A shipped profile by name, a cell type for ideal cells, or a profile file."""
        if isinstance(source, Profile):
            return source
        if isinstance(source, Stream):
            return cls._from_file(source)
        name = source.strip().lower() if isinstance(source, str) else None
        if name in NAMES or name in _core.CELLS:
            return _named(name)
        path = as_path(source)
        if name is not None and not path.suffix and not os.path.exists(path):
            raise InputError(f"profile is {shown(source)}; {suggestion(name, NAMES)}, or a file")
        return cls._from_file(path)

    @classmethod
    def _find(cls, name: str, folder: Path, depth: int = 0) -> "Profile":
        """A file in `folder`, or else a shipped one. `depth` counts the bases so far."""
        beside, shipped = folder / as_path(name), name.strip().lower() in (*NAMES, *_core.CELLS)
        # A file may have the name of the profile that it is based on.
        if (beside.suffix or os.path.isfile(beside)) and not (shipped and depth):
            return cls._from_file(beside, depth)
        if depth and not shipped:
            raise InputError(f"it is {shown(name)}; {suggestion(name, NAMES)}, or a file beside it")
        return cls.load(name)

    @classmethod
    def _from_file(cls, path: PathLike, depth: int = 0) -> Self:
        from qmbc_emu._input.toml_files import read_toml

        document = {"name": printable(as_path(path).stem)} | plain_keys(read_toml(path), str(path))
        return cls._from_document(document, str(path), folder_of(path), depth)

    @classmethod
    def _from_document(
        cls, document: dict[str, Any], where: str, folder: Path, depth: int = 0
    ) -> Self:
        from qmbc_emu._profiles.documents import inherited, parted

        check_version(document, VERSION, where)
        values, sources = parted(document, [x.name for x in dataclasses.fields(cls)], where, folder)
        if sources.base is None:
            required = ("cell", "references", "voltages")
            start = {key: x for key, x in _core.named_profile(None).items() if key not in required}
        elif depth == MAX_BASES:
            raise InputError(f"{where}: its bases run in a circle, or over {MAX_BASES} deep")
        else:
            try:
                base = cls._find(sources.base, folder, depth + 1)
            except InputError as error:
                # Each file of a chain would otherwise add its name.
                raise InputError(f"{where}, base: " * (depth == 0) + str(error)) from None
            start = inherited(dataclasses.asdict(base), values)
        profile = cls._checked(start | values, where)
        _check_scale(profile, where)
        if sources.retry_table_csv is not None:
            table = folder / as_path(sources.retry_table_csv)
            profile = profile.with_retry_table(table, step=sources.retry_step)
        if sources.calibrated_at is None:
            return profile
        return profile.calibrated(**vars(sources.calibrated_at)).replace(name=profile.name)

    @classmethod
    def _checked(cls, values: dict[str, Any], where: str) -> Self:
        words = values.get("gray_map")
        if isinstance(words, list | tuple) and all(isinstance(x, str) for x in words):
            values = values | {"gray_map": " ".join(words)}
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

    def calibrated(self, *, pe_cycles: float = 0, days: float = 0) -> Self:
        """What a lab that measured one condition would know: a single row, which never moves.

        >>> Profile.load("cai2017-tlc").calibrated(pe_cycles=2000, days=1).levels(days=365).mean[1]
        66.6
        """
        real("pe_cycles", pe_cycles, 0, MAX_MAGNITUDE)
        real("days", days, 0, MAX_MAGNITUDE)
        mean, sigma, _ = self.levels(pe_cycles=pe_cycles, days=days)
        return self.replace(
            name=f"{self.name} at {counted(float(pe_cycles), 'cycle')} and "
            + counted(float(days), "day"),
            voltages=[
                {"pe_cycles": pe_cycles, "retention_days": days, "mean": mean, "sigma": sigma}
            ],
            **dict.fromkeys(("disturb_per_100k_reads", "low_tail", "high_tail", "coupling"), 0),
        )

    def with_retry_table(self, path: PathLike, *, step: float | None = None) -> Self:
        """A copy with the retry table of a CSV file, in which a 1 is a voltage of `step`."""
        from qmbc_emu._profiles.retry_csv import read_retry_table

        if step is not None and not real("retry_step", step, -1e6, 1e6):
            raise InputError("retry_step is 0; give the voltage of one step")
        table = read_retry_table(path, self.q - 1, step)
        if (most := max(abs(x) for row in table for x in row)) > _FARTHEST_RETRY * self.spacing:
            warnings.warn(
                f"{path}: a mode moves a reference by {most:g}, and the levels of {self.name} are "
                f"{self.spacing:.3g} apart; check the step size and its unit",
                AssumptionWarning,
                stacklevel=2,
            )
        return self.replace(retry_table=table)

    def save(self, path: PathLike) -> None:
        """Write a file that `load` reads back, to copy and edit."""
        write_text(path, self.to_toml())

    def to_toml(self) -> str:
        if self.name in _core.SHIPPED_PROFILES and self == self.load(self.name):
            return _core.SHIPPED_PROFILES[self.name]
        values = dict(self._fields)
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
        """Each level's voltage in a typical block, with what tails and coupling add to it."""
        stress = {"pe_cycles": pe_cycles, "days": days, "reads": reads}
        return Levels(**self._model.levels(*(real(key, x, 0, 1e15) for key, x in stress.items())))

    @property
    def _is_ideal(self) -> bool:
        return self.name.startswith("ideal-")

    @cached_property
    def _fields(self) -> dict[str, Any]:
        """Without the optional keys that are not set, so that stored digests still match."""
        integer("word_lines_per_layer", self.word_lines_per_layer, 1, 2**14)
        unset = {x.name for x in dataclasses.fields(self) if getattr(self, x.name) == x.default}
        values = {key: x for key, x in dataclasses.asdict(self).items() if key not in unset}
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


def _check_scale(profile: Profile, where: str) -> None:
    means, references = profile.levels().mean, profile.references
    top = max(map(abs, references))
    if len(references) > 1 and not top / _OTHER_UNIT < max(map(abs, means)) < top * _OTHER_UNIT:
        warnings.warn(
            f"{where}: the references end at {references[-1]:g} and the means at {means[-1]:g}; "
            "they are taken to be in one unit",
            AssumptionWarning,
            stacklevel=5,
        )


def _known(values: tuple[float | None, ...]) -> tuple[float | None, ...]:
    return tuple(None if value is None or math.isnan(value) else value for value in values)


def _toml(value: Any) -> str:
    if isinstance(value, tuple | list):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return (
        "nan" if value is None else json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")
    )
