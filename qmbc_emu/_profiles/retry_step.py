"""What a 1 in a retry table is worth, by what its file and its caller say."""

import re
import warnings
from collections.abc import Iterable

from qmbc_emu._errors import AssumptionWarning, InputError
from qmbc_emu._input.checks import shown
from qmbc_emu._input.columns import Column
from qmbc_emu._input.files import PathLike
from qmbc_emu._input.rows import Row

COLUMN = Column("step_size", "", None, may_be_blank=True)

COUNTS = {"", "step", "steps", "lsb", "lsbs", "dac", "code", "codes", "dec", "decimal", "signed"}
"""Units that say that an offset is a number of steps."""

Stated = set[tuple[float, str]]
"""Sizes, each with its unit, if any."""

_WORD = r"(?:step[ _-]?size|step|lsb|resolution|unit)\b"
_UNIT = r"[mu\xb5\u03bc]?v|units?"
_LINE = re.compile(
    # It starts a line's first cell, or a clause there: it is no mode's note, or "Program step".
    r"(?im)^[ \t,;|]{0,20}(?:[^,;|\t\n]{0,200}?[^\w\s,;|])? {0,20}"
    r"(?:(?:1|one|a|the|read|retry|voltage|offset|reference|register|dac) ){0,3}"
    # "Step 2" may name a mode, and "Unit 2" a chip.
    rf"(?!\w+ \d+\b(?!\.\d| ?(?:{_UNIT}))){_WORD}(?: is| of)?"
    r"(?: ?[(\[](?P<title>\w+)[)\]])?[ \t:=;,|\"]*"
    # 1,000 is left to the doubts.
    r"(?![1-9]\d{0,2},\d{3}\b)(?P<size>\d{1,9}(?:[.,]\d{1,9})?|\.\d{1,9})"
    rf"(?:[ \t;,|]{{0,3}}(?P<unit>{_UNIT}))?(?: ?(?:/|per ){_WORD})?(?: ?\(typ\.?\))?[ \t;,|\").]*$"
)
_MENTION = re.compile(
    r"(?i)(?<![a-z])(?:step(?:size)?s?|lsbs?|resolution|granularity|increment|scale|mv)(?![a-z])"
    r"|\bunits?(?: of)?\W+\d"
)
# The word alone, or with a number, at the start of a line is the title or the name of a mode.
_MODE_CELL = re.compile(r"(?i)^\W*(?:read )?(?:retry )?step ?\d* *\"?[,;|\t](?=.*[,;|\t])")


def stated_in_lines(text: str) -> tuple[str, Stated]:
    """The text without the lines that state a step, and what they state."""
    lines = _LINE.finditer(text)
    stated = {(float(x["size"].replace(",", ".")), x["unit"] or x["title"] or "") for x in lines}
    return _LINE.sub("", text), stated


def stated_in_rows(rows: Iterable[Row]) -> Stated:
    name = COLUMN.name
    return {(row.amount(name), row.unit(name)) for row in rows if row.text(name).strip("-")}


def of_voltages(given: float | None, units: set[str], path: PathLike) -> float:
    """Offsets that have a unit are no count of steps, whatever step the file states."""
    if len(units) > 1:
        raise InputError(f"{path} has offsets in several units; give all in one")
    warn(
        f"{path}: its offsets are in {units.pop()}, and one of those is taken as {given or 1:g} in "
        "the unit of the profile's references; retry_step sets that"
    )
    return given or 1


def chosen(
    given: float | None, stated: Stated, rest: str, registers: bool, path: PathLike
) -> float:
    """`rest` is the file's text, less the lines that were understood."""
    size, unit = min(stated, default=(1, ""))
    if given is not None:
        if stated and not unit and size != given:
            warn(f"{path} states a step of {size:g}; retry_step makes it {given:g}")
        return given
    if len(stated) > 1 or size <= 0:
        raise InputError(f"{path} states no one step size above 0; give it as retry_step")
    if unit:
        warn(
            f"{path}: a step is {size:g} {unit}, which is taken to be the unit of the profile's "
            "references; if it is not, give retry_step"
        )
    elif not stated:
        unread = (x for x in rest.split("\n") if _MENTION.search(_MODE_CELL.sub("", x[:500])))
        if (line := next(unread, None)) is not None:
            warn(
                f"{path}: no step size could be read in {shown(line)}, so a step is taken as 1; "
                "give it as retry_step"
            )
        elif registers:
            warn(f"{path} states no step size, so a step is taken as 1; give it as retry_step")
    return size


def warn(text: str) -> None:
    warnings.warn(text, AssumptionWarning, stacklevel=5)
