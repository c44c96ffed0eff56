"""Reading the file that QMBC_EMU_BUS_LOG names. The Rust core writes it."""

import re
import sys
import warnings
from collections.abc import Callable, Iterator

from qmbc_emu._bus.command import BusCommand
from qmbc_emu._errors import AssumptionWarning, InputError
from qmbc_emu._input.columns import Column
from qmbc_emu._input.files import PathLike
from qmbc_emu._input.rows import Row
from qmbc_emu._input.tables import DELIMITERS, split_cells, table_rows, table_titles
from qmbc_emu._input.text import key_name, printable, read_text

VERSION = 1
MAX_LINES = 1_100_000
_BUSES = ("spi", "onfi")
_BETWEEN_NOTES = " | "
_ROWS_A_REPORT = 2000
_COLUMNS = [
    *(Column(x, is_count=True) for x in ("version", "chip", "number")),
    Column("time_us", "time", units={"us": 1.0}),
    *(Column(x, is_text=True) for x in ("bus", "name")),
    *(
        Column(x, is_text=True, may_be_blank=True)
        for x in ("detail", "sent", "received", "mistakes", "cautions")
    ),
    Column("repeats", is_count=True),
]
_TELLING = [x for x in _COLUMNS if x.name in ("bus", "sent")]
_HEADER = (
    "version,chip,number,time_us,bus,command,name,detail,sent,received,mistakes,cautions,repeats\n"
)
_COUNT, _TEXT = r"([0-9]{1,18})", r"""("(?!')(?:[ !#-~]++|"")*+"|(?!')[ !#-+\--~]*+)"""
# A line as it was written, in printable ASCII and with no guard against a formula.
_AS_WRITTEN = re.compile(
    rf"{VERSION},{_COUNT},{_COUNT},([0-9]{{1,30}}\.[0-9]{{2}}),(spi|onfi),[0-9A-F]*,"
    rf"([a-z][A-Za-z ]*),{_TEXT},{_TEXT},{_TEXT},{_TEXT},{_TEXT},([1-9][0-9]{{0,17}})"
)


def load(path: PathLike, progress: Callable[[float], object] | None = None) -> list[BusCommand]:
    """The commands in a file, in its order. `progress` gets the share done, and may raise."""
    text = read_text(path, numbers_only=True)
    if (lines := text.count("\n")) > MAX_LINES:
        raise InputError(f"{path} has {lines:,} lines, and the limit for a log is {MAX_LINES:,}")
    titles = table_titles(text, path, _COLUMNS)
    # Where only some columns are missing, the table's reader names them.
    if titles is None and table_titles(text, path, _TELLING) is None:
        raise InputError(
            f"{path} is not a bus log; to make one, run a driver with QMBC_EMU_BUS_LOG=bus.csv"
        )
    if titles and _is_cut_short(text, titles):
        text = text[: text.rindex("\n")]
        note = f"{path}, line {lines + 1} is cut short, and was left out"
        warnings.warn(note, AssumptionWarning, stacklevel=2)

    def gathered(commands: Iterator[BusCommand]) -> list[BusCommand]:
        # A command that went on after another chip's is written again, and keeps its first place.
        latest = {}
        for done, command in enumerate(commands):
            if progress is not None and done % _ROWS_A_REPORT == 0:
                progress(done / (lines + 1))
            latest[command.chip, command.number] = command
        return list(latest.values())

    try:
        found = gathered(_as_written(text))
    except _Edited:
        found = gathered(map(_command, table_rows(text, path, _COLUMNS)))
    if progress is not None:
        progress(1.0)
    return found


def _is_cut_short(text: str, titles: list[str]) -> bool:
    """Whether the last line has no end, and stops before a cell that every row has."""
    above, _, line = text.rpartition("\n")
    if not above or not line[:1].isdigit():
        return False
    place = max((i for i, x in enumerate(titles) if key_name(x) == "repeats"), default=0)
    return not any(any(split_cells(line, x)[place : place + 1]) for x in DELIMITERS)


class _Edited(Exception):
    """The file is not just as the core writes it."""


def _as_written(text: str) -> Iterator[BusCommand]:
    """A million lines are read many times faster than as a table that people may have edited."""
    if not text.startswith(_HEADER):
        raise _Edited
    for line in filter(None, text[len(_HEADER) :].split("\n")):
        if (found := _AS_WRITTEN.fullmatch(line)) is None:
            raise _Edited
        chip, number, time_us, bus, name, detail, sent, received, mistakes, cautions, repeats = (
            found.groups()
        )
        yield BusCommand(
            int(number),
            int(chip),
            float(time_us),
            sys.intern(bus),
            sys.intern(name),
            sys.intern(_unquoted(detail)),
            sys.intern(_hex(_unquoted(sent))),
            sys.intern(_hex(_unquoted(received))),
            int(repeats),
            _notes(_unquoted(mistakes)),
            _notes(_unquoted(cautions)),
        )


def _unquoted(cell: str) -> str:
    return cell[1:-1].replace('""', '"') if '"' in cell else cell


def _command(row: Row) -> BusCommand:
    if row.count("version") != VERSION:
        raise row.error("version", f"this release reads {VERSION}; upgrade qmbc-emu if it is newer")
    if (bus := row.text("bus").lower()) not in _BUSES:
        raise row.error("bus", f"it must be {' or '.join(_BUSES)}")
    if (repeats := row.count("repeats")) < 1:
        raise row.error("repeats", "it must be 1 or more")
    if row.unit("time_us") not in ("", "us"):
        raise row.error("time_us", "it must be in microseconds")
    name, detail, sent, received, mistakes, cautions = (
        printable(row.text(x).replace("\xa0", " "))
        for x in ("name", "detail", "sent", "received", "mistakes", "cautions")
    )
    return BusCommand(
        number=row.count("number"),
        chip=row.count("chip"),
        time_us=row.amount("time_us"),
        bus=bus,
        name=name,
        detail=detail,
        sent=_hex(sent),
        received=_hex(received),
        repeats=repeats,
        mistakes=_notes(mistakes),
        cautions=_notes(cautions),
    )


def _hex(cell: str) -> str:
    """A spreadsheet takes a lone 06 for the number 6."""
    return "0" + cell if len(cell) == 1 else cell


def _notes(cell: str) -> tuple[str, ...]:
    return tuple(cell.split(_BETWEEN_NOTES)) if cell else ()
