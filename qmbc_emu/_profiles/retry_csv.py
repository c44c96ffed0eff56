"""A read-retry table as a datasheet prints it: a line a mode, and a column a reference."""

import re
from collections.abc import Sequence

from qmbc_emu._errors import InputError
from qmbc_emu._input.columns import Column
from qmbc_emu._input.documents import MAX_DOCUMENT_BYTES
from qmbc_emu._input.files import PathLike
from qmbc_emu._input.rows import Row
from qmbc_emu._input.tables import table_rows, table_titles
from qmbc_emu._input.text import counted, read_text
from qmbc_emu._profiles import retry_step

_RETRY = "(?:read)?(?:retry|rr)"
_MODE = Column(
    "mode",
    f"(?:{_RETRY})?(?:mode|option|index|entry|set|step|level|count|no|number)|{_RETRY}",
    is_text=True,
)
_REFERENCE = "(?:r|v|vr|v?ref(?:erence)?|v?read|rl|p|param(?:eter)?|offset|(?:read)?level)"
_DEFAULT = r"(?:default|normal|nominal|initial|factory|none)(?: read| value)?"
_NUMBERED = (
    r"[a-z #.\-_]*?(?:(\d{1,3})(?:\.0|st|nd|rd|th)?|0x([\da-f]+)|(\d[\da-f]?)h)(?: [a-z ]+)?"
)
_MARKED = re.compile(r"(?:0x|\$)([\da-f]+)|([\da-f]+) ?h", re.I)
_BARE = re.compile(r"[\da-f]{1,2}", re.I)


def read_retry_table(path: PathLike, count: int, step: float | None) -> list[list[float]]:
    """The offsets of `count` references, for each mode from 1. A 1 in it is worth `step`."""
    text = read_text(path, MAX_DOCUMENT_BYTES, numbers_only=True)
    text, stated = retry_step.stated_in_lines(text)
    columns = _columns(text, path, count)
    own_step = [retry_step.COLUMN] * bool(table_titles(text, path, [*columns, retry_step.COLUMN]))
    rows = list(table_rows(text, path, [_MODE, *columns, *own_step]))
    names = [x.name for x in columns]
    units = {row.unit(name) for row in rows for name in names} - retry_step.COUNTS
    values, registers = _values(rows, names, units, path)
    modes: dict[int, list[float]] = {}
    for row, own in zip(rows, values, strict=True):
        if modes.setdefault(_mode(row), own) != own:
            raise row.error("mode", "an earlier line gives it other values")
    default = modes.pop(0, [0.0] * count)
    if not modes:
        raise InputError(f"{path} has no retry mode; add a line for each, from mode 1")
    if missing := set(range(1, max(modes))) - set(modes):
        raise InputError(f"{path} lacks mode {min(missing)}; number the modes 1, 2, 3 and so on")
    if units and not registers:
        worth = retry_step.of_voltages(step, units, path)
    else:
        stated |= retry_step.stated_in_rows(rows)
        worth = retry_step.chosen(step, stated, text, registers, path)

    def offset(value: float, base: float) -> float:
        # Bytes wrap, so FEh is two steps below 00h, as 7Eh is below 80h.
        steps = (value - base + 128) % 256 - 128 if registers else value - base
        return float(f"{steps * worth:.12g}")

    return [list(map(offset, modes[mode], default)) for mode in sorted(modes)]


def _column(number: int) -> Column:
    """Makers count references from 1 or from 0, or name them after the states A to G."""
    named = f"|(?:v|r|vr|read)?{chr(ord('a') + number - 1)}(?:r|level)?" * (number > 0)
    return Column(f"r{number}", f"{_REFERENCE}0?{number}{named}", None)


def _columns(text: str, path: PathLike, count: int) -> list[Column]:
    every = [_column(number) for number in range(17)]
    headers = (table_titles(text, path, [_MODE, first]) for first in (every[1], every[0]))
    if (titles := next(filter(None, headers), None)) is None:
        raise InputError(
            f"{path} has no header that names the mode and the references; write it as "
            f"mode,{','.join(x.name for x in every[1 : count + 1])} with a line for each mode"
        )
    found = [x for x in every if any(x.unit_in(title) is not None for title in titles)]
    first = every.index(found[0])
    if found != every[first : first + count]:
        raise InputError(
            f"{path} has columns for the references {', '.join(x.name for x in found)}; the "
            f"profile has {counted(count, 'reference')}, so give {counted(count, 'column')} in a "
            "row"
        )
    return found


def _mode(row: Row) -> int:
    cell = row.text("mode").lower().strip("*() ")
    if re.fullmatch(rf"(?:0 ?\()?{_DEFAULT}(?: ?\(0)?", cell):
        return 0
    if cell.startswith("-") or not (found := re.fullmatch(_NUMBERED, cell)):
        raise row.error("mode", "it must be a number from 0, or Default")
    number = int(found[1]) if found[1] else int(found[2] or found[3], 16)
    if number and re.search(_DEFAULT, cell):
        raise row.error("mode", "the default is mode 0, and retry modes count from 1")
    if number > 254:
        raise row.error("mode", "the limit is 254")
    return number


def _values(
    rows: Sequence[Row], names: list[str], units: set[str], path: PathLike
) -> tuple[list[list[float]], bool]:
    """Every row's numbers, and whether they are the bytes of registers."""
    cells = [row.text(name) for row in rows for name in names]
    titled = any(row.units[name] in ("hex", "h") for row in rows[:1] for name in names)
    lettered = any(_BARE.fullmatch(x) and not x.isdigit() for x in cells)
    if titled or lettered or any(map(_MARKED.fullmatch, cells)):
        return [[_byte(row, name, titled or lettered) for name in names] for row in rows], True
    padded = cells and all(re.fullmatch(r"\d\d", x) for x in cells)
    if padded and min(cells) < "10" <= max(cells):
        raise InputError(
            f"{path}: {max(cells)} may be hex or decimal; title the columns as in `R1 (hex)`, or "
            "write decimals without leading zeros"
        )
    values = [[row.amount(name) for name in names] for row in rows]
    flat = [x for row in values for x in row]
    # Small steps down show as bytes near 255, with nothing between them and the steps up.
    wraps = all(x in range(64) or x in range(192, 256) for x in flat) and max(flat, default=0) > 64
    if registers := wraps and not units:
        retry_step.warn(f"{path}: its numbers are taken as signed bytes, so 255 is -1")
    return values, registers


def _byte(row: Row, name: str, bare: bool) -> float:
    cell = row.text(name)
    marked = _MARKED.fullmatch(cell)
    plain = _BARE.fullmatch(cell) and (bare or int(cell, 16) < 10)
    if not (marked or plain) or (byte := int(marked[1] or marked[2] if marked else cell, 16)) > 255:
        raise row.error(name, "the table has register bytes, so write one such as FEh or 0x03")
    return byte
