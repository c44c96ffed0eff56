"""The one reader of text files: encodings, line ends, and tables as spreadsheets save them."""

import codecs
import csv
import io
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from qmbc_emu._checks import shown
from qmbc_emu._errors import InputError
from qmbc_emu._files import PathLike, read_bytes

MAX_TEXT_BYTES = 512 * 2**20
DELIMITERS = ",;\t|"
COMMENT_START = r"#(?!N/A|[A-Z/0]+[!?])"
"""A hash, unless it starts a spreadsheet's error value such as ``#REF!``."""

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")
_CONTROL = re.compile(
    "[\x00-\x08\x0a-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)


def decode_text(data: bytes, name: PathLike, *, numbers_only: bool = False) -> str:
    """Text with ``\\n`` line ends, from UTF-8, UTF-16 or UTF-32.

    A legacy code page cannot be told from the bytes. It is accepted only with `numbers_only`,
    where its letters can stand in titles and comments alone.
    """
    encoding = next((codec for mark, codec in _MARKS if data.startswith(mark)), "utf-8")
    head = data[:200]
    if encoding == "utf-8" and head.count(0) * 3 > len(head):
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if not (numbers_only and encoding == "utf-8"):
            line = data.count(b"\n", 0, error.start) + 1
            raise InputError(
                f"{name}, line {line}: byte 0x{data[error.start]:02X} is not valid "
                f"{encoding.upper()}; save the file as UTF-8"
            ) from None
        text = data.removeprefix(codecs.BOM_UTF8).decode("latin-1")
    text = text.rstrip("\0\x1a")
    if "\0" in text:
        raise InputError(
            f"{name} is not a text file: it holds zero bytes; export it as text or CSV"
        )
    return re.sub("\r\r?\n?", "\n", text).lstrip("\ufeff").replace("\n\ufeff", "\n")


def read_text(path: PathLike, limit: int = MAX_TEXT_BYTES, *, numbers_only: bool = False) -> str:
    return decode_text(read_bytes(path, limit), path, numbers_only=numbers_only)


def printable(text: object) -> str:
    """`text` with control characters spelled out, so that it cannot steer a terminal or XML."""
    return _CONTROL.sub(lambda found: ascii(found[0])[1:-1], str(text))


def key_name(text: str) -> str:
    """A column or key in its plain spelling: ``PE Cycles`` is ``pe_cycles``."""
    return re.sub(r"[\s\-]+", "_", text.strip().lower())


@dataclass(frozen=True)
class Row:
    """A line of a table. Its errors name the file, line and column."""

    where: str
    cells: dict[str, str]
    delimiter: str

    def text(self, column: str) -> str:
        cell = self.cells.get(column, "")
        return cell[1:] if cell.startswith("'") and cell[1:].startswith(_FORMULA_STARTS) else cell

    def number(self, column: str) -> float:
        cell = self.cells.get(column, "").replace("\u2212", "-")
        cell = re.sub(r"(?<=\d)[ \xa0\u202f'](?=\d{3}\b)", "", cell)
        if self.delimiter == "," and re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", cell):
            raise self.error(column, "its comma may mark thousands or decimals; write it without")
        try:
            value = float(cell.replace(",", "."))
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise self.error(column, "it must be a number, without thousands marks or units")
        return value

    def count(self, column: str) -> int:
        cell = self.cells.get(column, "")
        if cell.isascii() and cell.isdigit() and len(cell) < 40:
            return int(cell)
        if re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", cell):
            raise self.error(column, "that may mark thousands or decimals; write plain digits")
        value = self.number(column)
        if value < 0 or not value.is_integer() or value > 2**53:
            raise self.error(column, "it must be a whole number, 0 or more, with all its digits")
        return int(value)

    def error(self, column: str, problem: str) -> InputError:
        return InputError(
            f"{self.where}: {column} is {shown(self.cells.get(column, ''))}; {problem}"
        )


def split_cells(line: str, delimiter: str) -> list[str]:
    if '"' not in line:
        return [cell.strip() for cell in line.split(delimiter)]
    try:
        cells = next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return [line]
    return [cell.strip() for cell in cells]


def table_rows(text: str, name: PathLike, required: Sequence[str]) -> Iterator[Row]:
    """The rows under the first line that names all `required` columns.

    Titles above it, empty rows, ``#`` comments and repeats of the header are passed over.
    """
    lines = enumerate(text.split("\n"), 1)
    header, delimiter = _find_header(lines, name, required)
    width = max(index for index, column in enumerate(header) if column) + 1
    for number, line in lines:
        cells = split_cells(line, delimiter)
        if not any(cells) or re.match(COMMENT_START, cells[0]):
            continue
        if key_name(cells[0]) == header[0] and [key_name(cell) for cell in cells] == header:
            continue
        where = f"{name}, line {number}"
        if any(cells[width:]):
            raise InputError(
                f"{where}: {len(cells)} cells stand under {width} columns; if the numbers have "
                "decimal commas, separate the cells with semicolons"
            )
        yield Row(where, dict(zip(header, cells, strict=False)), delimiter)


def _find_header(
    lines: Iterator[tuple[int, str]], name: PathLike, required: Sequence[str]
) -> tuple[list[str], str]:
    missing = list(required)
    for number, line in lines:
        for delimiter in DELIMITERS:
            header = [key_name(cell) for cell in split_cells(line, delimiter)]
            absent = [column for column in required if column not in header]
            if not absent:
                if twice := [column for column in required if header.count(column) > 1]:
                    raise InputError(f"{name}, line {number}: column {twice[0]} appears twice")
                return header, delimiter
            missing = min(missing, absent, key=len)
        if number > 100:
            break
    raise InputError(
        f"{name} has no header with the column {', '.join(missing)}; "
        f"its header must name {', '.join(required)}"
    )


def csv_text(rows: Iterable[Iterable[object]]) -> str:
    """Lines of CSV, in which text stays on its line and never starts a spreadsheet formula."""

    def guarded(cell: object) -> object:
        if not isinstance(cell, str):
            return cell
        return ("'" if cell.startswith(_FORMULA_STARTS) else "") + printable(cell)

    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows(map(guarded, row) for row in rows)
    return buffer.getvalue()
