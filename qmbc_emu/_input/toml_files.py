"""Reading TOML as people type it."""

import re
import tomllib
from typing import Any

from qmbc_emu._errors import InputError
from qmbc_emu._input.documents import MAX_DEPTH, MAX_DOCUMENT_BYTES
from qmbc_emu._input.files import PathLike
from qmbc_emu._input.text import read_text
from qmbc_emu._input.wrappers import fence_fault, wrapper_fault

_KEYWORD = re.compile(
    r'("(?:[^"\\\n]|\\.)*"|\'[^\'\n]*\'|#.*)|\b(true|false|nan)\b|[\xa0\u202f]', re.I
)


def read_toml(path: PathLike) -> dict[str, Any]:
    return _read(path)[1]


def toml_text(path: PathLike) -> str:
    """The file as valid TOML, line for line, for the core to read."""
    return _read(path)[0]


def _read(path: PathLike) -> tuple[str, dict[str, Any]]:
    text = read_text(path, MAX_DOCUMENT_BYTES)
    if re.search(r"(?:\.[^.\n=]*){40}\s*[=\]]", re.sub(r"\d\.\d|\. ", "", text)):
        raise InputError(f"{path} has a key nested more than {MAX_DEPTH} deep")
    try:
        try:
            return text, tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            # TOML forbids True and no-break spaces, but they can mean only one thing.
            mended = _KEYWORD.sub(lambda x: x[1] or (x[2] or " ").lower(), text)
            return mended, tomllib.loads(mended)
    except tomllib.TOMLDecodeError as error:
        raise InputError(fence_fault(text, path) or _syntax_fault(text, path, error)) from None
    except (RecursionError, ValueError):
        raise InputError(f"{path} is nested too deeply or holds an endless number") from None


def _syntax_fault(text: str, path: PathLike, error: tomllib.TOMLDecodeError) -> str:
    if place := re.search(r"at line (\d+), column (\d+)", str(error)):
        line = text.split("\n")[int(place[1]) - 1]
        rest = line[int(place[2]) - 1 :]
        # A sign straight after a number is no comment: 15% wants quotes.
        if fault := wrapper_fault(line) or (f" {rest}" in line and wrapper_fault(rest)):
            return f"{path}, line {place[1]}: {fault}"
    return f"{path} is not valid TOML: {error}. Text needs straight quotes, and decimals a point"
