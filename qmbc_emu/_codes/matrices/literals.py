"""A matrix in square brackets, as MATLAB and Python write it."""

import re

from qmbc_emu._codes.matrices.lines import Cells
from qmbc_emu._codes.matrices.model import LineError
from qmbc_emu._codes.matrices.wrapping import line_at, uncommented
from qmbc_emu._input.checks import shown

MAX_LITERALS = 100
_OPENING = re.compile(
    r"^[ \t]*+(?:[\w.]++[ \t]*+=[ \t]*+)?(?:(?:\w++\.)?(?:array|matrix|sparse)\()?"
    r"\[(?=[\s\[]|[-+.\d])",
    re.MULTILINE,
)
_CLOSING = re.compile(r"(?:, *dtype *= *[\w.]+)?[ \t);]*")
_NUMBERS_FIRST = re.compile(r"^[ \t]*+-?\d", re.MULTILINE)
_BRACKET = re.compile(r"[\[\]]")
_TOKEN = re.compile(r"\.\.\..*\n?|[\n;\[\]]|(?:(?!\.\.\.)[^\s,;\[\]])++")


def literal_cells(text: str) -> Cells | None:
    """The rows of the one such matrix in a text; None if its numbers stand outside brackets."""
    if "[" not in text:
        return None
    text = uncommented(text)
    found, end = list[tuple[Cells, int]](), 0
    for _ in range(MAX_LITERALS):
        if not (opening := _OPENING.search(text, end)):
            break
        if _NUMBERS_FIRST.search(text, end, opening.start()):
            return None
        end = _end(text, opening.end() - 1)
        if len(rows := _rows(text, opening.end(), end)) > 1:
            found.append((rows, end))
        if len(found) > 1:
            raise LineError(rows[0][0], "a second matrix starts here; keep only one")
    if not found or _NUMBERS_FIRST.search(text, end) or _OPENING.search(text, end):
        return None
    [(rows, end)] = found
    if not _CLOSING.fullmatch(after := text[end:].partition("\n")[0]):
        raise LineError(
            line_at(text, end), f"{shown(after)} follows the matrix; write out its result instead"
        )
    return rows


def _end(text: str, start: int) -> int:
    depth = 0
    for bracket in _BRACKET.finditer(text, start):
        depth += 1 if bracket[0] == "[" else -1
        if not depth:
            return bracket.end()
    raise LineError(line_at(text, start), "this bracket is never closed; the file may be cut off")


def _rows(text: str, start: int, end: int) -> Cells:
    rows: Cells = []
    nested = "[" in text[start:end]
    if nested and re.search(r"\.\.\.|;", text[start:end]):
        raise LineError(
            line_at(text, start), "this matrix is shortened or made of blocks; write it out in full"
        )
    # NumPy wraps long rows, so in nested brackets the end of a line ends no row.
    ends = "]" if nested else ";\n"
    number, fresh = line_at(text, start), True
    for token in _TOKEN.findall(text, start, end):
        if token in ends:
            fresh = True
        elif token not in "[]" and not token.endswith("\n"):
            if fresh:
                rows.append((number, []))
            rows[-1][1].append(token)
            fresh = False
        number += token.endswith("\n")
    return rows
