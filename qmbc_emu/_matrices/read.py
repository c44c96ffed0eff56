"""Recognising a matrix file by its content."""

from collections.abc import Callable

from qmbc_emu._errors import InputError
from qmbc_emu._files import PathLike, read_bytes
from qmbc_emu._matrices import lists
from qmbc_emu._matrices.arrays import MAGIC, saved_array
from qmbc_emu._matrices.dense import dense
from qmbc_emu._matrices.interpret import interpret
from qmbc_emu._matrices.lines import Cursor, Line, cell_lines, number_lines, whole
from qmbc_emu._matrices.market import BANNER, market
from qmbc_emu._matrices.model import LineError, Matrix, Source, Written
from qmbc_emu._matrices.native import native
from qmbc_emu._text import MAX_TEXT_BYTES, decode_text

_BY_HEADER_LENGTH: dict[int, list[Callable[[Cursor], Written]]] = {
    2: [lists.alist, lists.alist_reduced],
    3: [lists.nb_alist, lists.kn_rows, lists.ubs, lists.qc],
}


def read_matrix(
    path: PathLike,
    *,
    label_meaning: str | None = None,
    poly: int | None = None,
    q: int | None = None,
    orientation: str | None = None,
) -> tuple[Matrix, Source]:
    data = read_bytes(path, MAX_TEXT_BYTES)
    text = None if data.startswith(MAGIC) else decode_text(data, path, numbers_only=True)
    try:
        written = saved_array(data) if text is None else _parse(text)
        return interpret(
            written, str(path), label_meaning=label_meaning, poly=poly, q=q, orientation=orientation
        )
    except InputError as error:
        at_line = isinstance(error, LineError) and error.line
        raise InputError(f"{path}{',' if at_line else ':'} {error}") from None


def _parse(text: str) -> Written:
    if text.lstrip().startswith("{"):
        return native(text)
    if banner := BANNER.search(text):
        return market(text, banner)
    cells = cell_lines(text)
    if not cells:
        raise InputError("it is empty; a code file holds a parity-check matrix")
    rows = ([whole(word) for word in " ".join(line).split()] for _, line in cells)
    header = next((row for row in rows if None not in row), [])
    # A dense row with few cells filled looks like a header, but has empty cells between them.
    if len(header) not in _BY_HEADER_LENGTH or any("" in _trimmed(line) for _, line in cells[:50]):
        return dense(cells)
    lines = number_lines(cells)
    try:
        return _parse_lists(lines, _layouts(lines[0].values))
    except LineError:
        # A dense matrix of two or three columns, unless it could be the top of a cut-off file.
        narrow = all(len(line.values) == len(header) for line in lines)
        if narrow and (max(lines[0].values) <= 1 or 0 in header):
            return dense(cells)
        raise


def _layouts(header: list[int]) -> list[Callable[[Cursor], Written]]:
    # A third number this large is nobody's q, so it is a circulant's size.
    if len(header) == 3 and header[2] > 2**16:
        return [lists.qc]
    return _BY_HEADER_LENGTH[3 if len(header) == 3 else 2]


def _trimmed(cells: list[str]) -> list[str]:
    return "\0".join(cells).strip("\0").split("\0")


def _parse_lists(lines: list[Line], layouts: list[Callable[[Cursor], Written]]) -> Written:
    """The layout that fits. If none does, the fault of the one that read furthest."""
    faults = []
    for layout in layouts:
        cursor = Cursor(lines)
        try:
            return layout(cursor)
        except LineError as fault:
            faults.append((cursor.left, fault))
    raise min(faults, key=lambda item: item[0])[1]
