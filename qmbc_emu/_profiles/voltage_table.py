"""A user's own measurements: a CSV with a line for each condition and level."""

import re
import warnings
from collections.abc import Sequence
from typing import Any

from qmbc_emu._errors import AssumptionWarning, InputError
from qmbc_emu._input.columns import COUNTED, Column
from qmbc_emu._input.documents import MAX_DOCUMENT_BYTES
from qmbc_emu._input.files import PathLike
from qmbc_emu._input.numerals import split_unit
from qmbc_emu._input.rows import Row
from qmbc_emu._input.tables import table_rows
from qmbc_emu._input.text import read_text


def _units(*groups: tuple[str, float]) -> dict[str, float]:
    return {name: worth for names, worth in groups for name in names.split()}


_CYCLES = (
    _units(
        ("cycles cycle p/e pe pec p/ecycles times", 1), ("k kcycles thousands x1000 x10^3", 1000)
    )
    | COUNTED
)
_DAYS = _units(
    ("days day d", 1),
    ("hours hour hrs hr h", 1 / 24),
    ("minutes minute mins min", 1 / 1440),
    ("seconds second secs sec s", 1 / 86400),
    ("weeks week wks wk w", 7),
    ("months month mo", 30),
    ("years year yrs yr y", 365),
)
_VOLTS = _units(("v volt volts", 1e6), ("mv millivolt millivolts", 1e3), ("uv", 1))
_OF = "(?:vth|vt|threshold)?(?:voltage)?"
COLUMNS = (
    Column(
        "pe_cycles",
        "(?:pe|programerase|erase)(?:cycles?)?(?:count)?|pec|cycles?|wear",
        _CYCLES,
        is_count=True,
    ),
    Column(
        "retention_days", "(?:data)?retention(?:time|age)?|age|time|days", _DAYS, named_unit="days"
    ),
    Column("state", f"{_OF}(?:cell|program)?(?:state|level)", None),
    Column("mean", f"{_OF}(?:mean|average|avg|mu|[\xb5\u03bc]){_OF}", None, may_be_blank=True),
    Column(
        "sigma",
        f"{_OF}(?:sigma|\u03c3|sd|std|(?:std?|standard)dev(?:iation)?){_OF}",
        None,
        may_be_blank=True,
    ),
)
_NOT_MEASURED = ("", "nan", "na", "n/a", "#n/a", "-", "\u2013", "\u2014", "null", "none")
_ERASED = r"er(?:ased?)?|[pls]? ?0(?:[.,]0)?"


def read_voltages(path: PathLike) -> list[dict[str, Any]]:
    """The rows of a profile's `voltages`, in the unit of the means."""
    rows = list(table_rows(read_text(path, MAX_DOCUMENT_BYTES, numbers_only=True), path, COLUMNS))
    if not rows:
        raise InputError(
            f"{path} has a header and no rows; add a line for each condition and state"
        )
    letters, unit = _letters(rows, path), _voltage_unit(rows, path)
    if any(_DAYS.get(row.unit("retention_days")) == _DAYS["month"] for row in rows):
        warnings.warn(f"{path}: a month is taken as 30 days", AssumptionWarning, stacklevel=2)
    rows[0].notation.ascending = _means_by_level(rows, letters)
    conditions: dict[tuple[int, float], dict[int, tuple[float | None, ...]]] = {}
    for row in rows:
        levels = conditions.setdefault((_cycles(row), _days(row)), {})
        values = _voltage(row, "mean", unit), _voltage(row, "sigma", unit)
        if levels.setdefault(_level(row, letters), values) != values:
            raise row.error("state", "an earlier line gives it other values for this condition")
    count = 2 ** max(max(levels) for levels in conditions.values()).bit_length()
    return [
        {"pe_cycles": pe_cycles, "retention_days": days}
        | {
            name: [levels.get(level, (None, None))[index] for level in range(count)]
            for index, name in enumerate(("mean", "sigma"))
        }
        for (pe_cycles, days), levels in sorted(conditions.items())
    ]


def _means_by_level(rows: Sequence[Row], letters: dict[str, int]) -> list[list[str]]:
    series: dict[tuple[str, ...], list[str]] = {}
    for row in sorted(rows, key=lambda row: _level(row, letters)):
        condition = row.text("pe_cycles"), row.text("retention_days"), row.unit("mean")
        series.setdefault(condition, []).append(split_unit(row.text("mean"))[0])
    return list(series.values())


def _scaled(value: float, worth: float) -> float:
    """Without the last bit's error, so that 24 hours and 1 day are one condition."""
    return value if worth == 1 else float(f"{value * worth:.14g}")


def _cycles(row: Row) -> int:
    unit = row.unit("pe_cycles")
    if unit not in ("", *_CYCLES):
        raise row.error("pe_cycles", "it must be a whole number of cycles")
    worth = _CYCLES.get(unit, 1)
    cycles = _scaled(row.amount("pe_cycles", whole=worth == 1), worth)
    if not (0 <= cycles <= 2**53 and cycles.is_integer()):
        raise row.error("pe_cycles", "it must be a whole number, 0 or more")
    return int(cycles)


def _days(row: Row) -> float:
    unit = row.unit("retention_days")
    if unit not in _DAYS:
        raise row.error(
            "retention_days",
            "it must be a number of days, hours, weeks, months or years, with that unit in the "
            "column's title, as in `Retention (days)`",
        )
    round_number = bool(re.search(r"[.,]\d00(?!\d)", row.text("retention_days")))
    return _scaled(row.amount("retention_days", whole=round_number), _DAYS[unit])


def _measured(row: Row, column: str) -> bool:
    return row.text(column).lower() not in _NOT_MEASURED


def _voltage_unit(rows: Sequence[Row], path: PathLike) -> str:
    columns = [[row.unit(x) for row in rows if _measured(row, x)] for x in ("mean", "sigma")]
    stated = [unit for column in columns for unit in column if unit]
    unit, mixed = next(iter(stated), ""), len({_VOLTS[x] for x in stated if x in _VOLTS}) > 1
    if any("" in column and (mixed or any(column)) for column in columns):
        raise InputError(
            f"{path} has voltages with a unit and voltages without; put units in the titles, as "
            "in `mean (mV)`"
        )
    if mixed and unit in _VOLTS:
        warnings.warn(
            f"{path} mixes units of voltage; all were converted to {unit.replace('v', 'V', 1)}, "
            "which must be the unit of the profile's references too",
            AssumptionWarning,
            stacklevel=3,
        )
    return unit


def _voltage(row: Row, column: str, unit: str) -> float | None:
    if not _measured(row, column):
        return None
    own, value = row.unit(column), row.amount(column)
    if own in _VOLTS and unit in _VOLTS:
        return _scaled(value, _VOLTS[own] / _VOLTS[unit])
    # Steps of a chip's own scale will do, if the means' column is on that scale too.
    if own and not own == unit == row.units["mean"]:
        raise row.error(column, f"its unit is {own!r}; give means and sigmas in V, mV or one scale")
    return value


def _letters(rows: Sequence[Row], path: PathLike) -> dict[str, int]:
    """Makers count Er, A, B, C or E, A, B, C. With as many letters as levels, A is erased."""
    states = {_state(row) for row in rows}
    from_zero = dict(zip("abcdefghijklmnop", range(16), strict=True))
    from_one = {letter: level + 1 for letter, level in from_zero.items() if level < 15}
    if any(re.fullmatch(_ERASED, state) for state in states):
        return from_one
    if "e" in states and not states & set(from_zero) - set("abce"):
        return from_one | {"e": 0}
    if states != set(list(from_zero)[: len(states)]):
        return {}
    named = "state A" if len(states) == 1 else f"states A to {max(states).upper()}"
    if len(states) not in (2, 4, 8, 16):
        raise InputError(
            f"{path} has {named} and lacks the erased level; add lines for it with the "
            "state Er, since a cell has 2, 4, 8 or 16 levels"
        )
    warnings.warn(
        f"{path} has {named} and no Er; A is taken as the lowest, erased level",
        AssumptionWarning,
        stacklevel=3,
    )
    return from_zero


def _state(row: Row) -> str:
    return re.sub(r"^(?:state|level) ?| ?(?:state|level)$", "", row.text("state").lower())


def _level(row: Row, letters: dict[str, int]) -> int:
    if (state := _state(row)) in letters:
        return letters[state]
    found = re.fullmatch(_ERASED + r"|[pls]? ?([1-9]|1[0-5])(?:[.,]0)?", state)
    if not found:
        raise row.error(
            "state",
            "it must be ER, P1 to P15, a level from 0 to 15, or a letter in a table that also "
            "has the erased state, as in Er, A, B, C",
        )
    return int(found[1] or 0)
