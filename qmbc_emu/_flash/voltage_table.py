"""A user's own measurements: a CSV with a line for each condition and level."""

import re
from typing import Any

from qmbc_emu._documents import MAX_DOCUMENT_BYTES
from qmbc_emu._errors import InputError
from qmbc_emu._files import PathLike
from qmbc_emu._text import Row, read_text, table_rows

COLUMNS = ("pe_cycles", "retention_days", "state", "mean", "sigma")
_NOT_MEASURED = ("", "nan", "na", "n/a", "#n/a", "-", "null", "none")


def read_voltages(path: PathLike) -> list[dict[str, Any]]:
    """The rows of a profile's `voltages`."""
    conditions: dict[tuple[int, float], dict[int, tuple[float | None, ...]]] = {}
    for row in table_rows(read_text(path, MAX_DOCUMENT_BYTES, numbers_only=True), path, COLUMNS):
        if re.fullmatch(r"[1-9]\d{0,2}[.,]\d00", row.text("retention_days")):
            raise row.error(
                "retention_days", "that may mark thousands or decimals; write it plainly"
            )
        levels = conditions.setdefault((row.count("pe_cycles"), row.number("retention_days")), {})
        level, values = _level(row), (_value(row, "mean"), _value(row, "sigma"))
        if levels.setdefault(level, values) != values:
            raise row.error("state", "an earlier line gives it other values for this condition")
    if not conditions:
        raise InputError(
            f"{path} has a header and no rows; add a line for each condition and state"
        )
    count = 2 ** max(max(levels) for levels in conditions.values()).bit_length()
    return [
        {"pe_cycles": pe_cycles, "retention_days": days}
        | {
            name: [levels.get(level, (None, None))[index] for level in range(count)]
            for index, name in enumerate(("mean", "sigma"))
        }
        for (pe_cycles, days), levels in sorted(conditions.items())
    ]


def _level(row: Row) -> int:
    found = re.fullmatch(
        r"er(?:ased?)?|[pls]? ?([0-9]|1[0-5])(?:[.,]0)?", row.text("state").lower()
    )
    if not found:
        raise row.error("state", "it must be ER, P1 to P15, or a level from 0 to 15")
    return int(found[1] or 0)


def _value(row: Row, column: str) -> float | None:
    return None if row.text(column).lower() in _NOT_MEASURED else row.number(column)
