"""The keys that only a profile's file has: a base, tables in CSV, and one calibrated row."""

import dataclasses
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qmbc_emu._errors import InputError
from qmbc_emu._input.checks import shown, suggestion
from qmbc_emu._input.documents import STRICT_KEYS, validated
from qmbc_emu._input.files import as_path
from qmbc_emu._profiles.voltage_table import read_voltages


@dataclass(frozen=True)
class Condition:
    __pydantic_config__ = STRICT_KEYS
    pe_cycles: float = 0
    days: float = 0


@dataclass(frozen=True)
class Sources:
    base: str | None = None
    voltages_csv: str | None = None
    retry_table_csv: str | None = None
    retry_step: float | None = None
    calibrated_at: Condition | None = None


def parted(
    document: Mapping[str, Any], fields: Collection[str], where: str, folder: Path
) -> tuple[dict[str, Any], Sources]:
    """Its values for a profile's `fields`, with those of a voltage table; and its other keys."""
    others = [field.name for field in dataclasses.fields(Sources)]
    if unknown := [key for key in document if key not in (*fields, *others)]:
        hint = suggestion(unknown[0], (*fields, *others))
        raise InputError(f"{where}: unknown key {shown(unknown[0])}; {hint}")
    values = {key: x for key, x in document.items() if key in fields}
    sources = validated(Sources, {key: x for key, x in document.items() if key in others}, where)
    if sources.voltages_csv is not None:
        if "voltages" in values:
            raise InputError(f"{where}: give either [[voltages]] rows or one voltages_csv file")
        values["voltages"] = read_voltages(folder / as_path(sources.voltages_csv))
    if sources.retry_table_csv is not None:
        if values.setdefault("retry_table", []):
            raise InputError(f"{where}: give either retry_table or retry_table_csv")
    elif sources.retry_step is not None:
        raise InputError(f"{where}: retry_step describes a file; give retry_table_csv")
    return values, sources


def inherited(base: dict[str, Any], changes: Collection[str]) -> dict[str, Any]:
    """The keys of a base, with no claim that what has been changed was measured."""
    keys = ", ".join(x for x in changes if x not in ("version", "name", "measured", "synthetic"))
    text = f"As {base['name']} apart from {keys}. {base['measured']}"
    return base | ({"measured": text} if keys else {})
