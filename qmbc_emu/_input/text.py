"""Reading text in any encoding and with any line ends, and writing users' text safely."""

import codecs
import csv
import io
import re
from collections.abc import Iterable

from qmbc_emu._errors import InputError
from qmbc_emu._input.files import PathLike, read_bytes

MAX_TEXT_BYTES = 512 * 2**20
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile(
    "[\x00-\x08\x0a-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)


def encoding_of(data: bytes) -> str:
    """Of a text that begins with `data`."""
    encoding = next((codec for mark, codec in _MARKS if data.startswith(mark)), "utf-8")
    head = data[:200]
    if encoding == "utf-8" and head.count(0) * 3 > len(head):
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return encoding


def decode_text(data: bytes, name: PathLike, *, numbers_only: bool = False) -> str:
    """Text with ``\\n`` line ends, from UTF-8, UTF-16 or UTF-32.

    A legacy code page cannot be told from the bytes. It is accepted only with `numbers_only`,
    where its letters can stand in titles and comments alone.
    """
    encoding = encoding_of(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if not (numbers_only and encoding == "utf-8"):
            line = data.count(b"\n", 0, error.start) + 1
            raise InputError(
                f"{name}, line {line}: byte 0x{data[error.start]:02X} is not valid "
                f"{encoding.upper()}; save the file as UTF-8"
            ) from None
        text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    text = text.rstrip("\0\x1a")
    if "\0" in text:
        raise InputError(
            f"{name} is not a text file: it holds zero bytes; export it as text or CSV"
        )
    return re.sub("\r\r?\n?", "\n", text).lstrip("\ufeff").replace("\n\ufeff", "\n")


def is_legacy(data: bytes) -> bool:
    """Whether `decode_text` can only guess the letters beyond ASCII."""
    try:
        decode_text(data, "")
    except InputError:
        return True
    return False


def read_text(path: PathLike, limit: int = MAX_TEXT_BYTES, *, numbers_only: bool = False) -> str:
    return decode_text(read_bytes(path, limit), path, numbers_only=numbers_only)


def printable(text: object) -> str:
    """`text` with control characters spelled out, so that it cannot steer a terminal or XML."""
    return _CONTROL.sub(lambda found: ascii(found[0])[1:-1], respelt(str(text)))


def respelt(text: str) -> str:
    """A file name or argument with its letters back, if an ASCII locale kept them as bytes."""
    try:
        return text.encode(errors="surrogateescape").decode(errors="surrogateescape")
    except UnicodeEncodeError:
        return text


def key_name(text: str) -> str:
    """A column or key in its plain spelling: ``PE Cycles`` is ``pe_cycles``."""
    return re.sub(r"[\s\-]+", "_", text.strip().lower())


def csv_text(rows: Iterable[Iterable[object]]) -> str:
    """Lines of CSV, in which text stays on its line and never starts a spreadsheet formula."""

    def guarded(cell: object) -> object:
        if not isinstance(cell, str):
            return cell
        return ("'" if cell.startswith(FORMULA_STARTS) else "") + printable(cell)

    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows(map(guarded, row) for row in rows)
    return buffer.getvalue()


def counted(count: float, noun: str, plural: str | None = None) -> str:
    """
    >>> counted(1, "page"), counted(1200, "page"), counted(2, "retry", "retries")
    ('1 page', '1,200 pages', '2 retries')
    >>> counted(1.0, "day"), counted(0.25, "day"), counted(1, "page is", "pages are")
    ('1 day', '0.25 days', '1 page is')
    """
    number = f"{count:g}" if isinstance(count, float) else f"{count:,}"
    return f"{number} {noun if number == '1' else plural or noun + 's'}"


def as_text(data: bytes) -> str:
    """As a hex dump shows it.

    >>> as_text(b"hi\\n\\xff")
    'hi..'
    """
    return "".join(chr(byte) if 32 <= byte < 127 else "." for byte in data)
