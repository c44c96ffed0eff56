"""A text of numbers, in the forms that the layouts take it in."""

from collections.abc import Callable
from functools import cached_property

from qmbc_emu._codes.matrices import lists
from qmbc_emu._codes.matrices.edges import stated_keys
from qmbc_emu._codes.matrices.lines import Cells, Cursor, Line, number_line, number_lines, whole
from qmbc_emu._codes.matrices.model import LineError, Written
from qmbc_emu._codes.matrices.sheet import Sheet, sheet, size_line, without_total
from qmbc_emu._codes.matrices.shifts import qc
from qmbc_emu._errors import InputError

HEADED: dict[str, Callable[[Cursor], Written]] = {
    "alist": lists.alist,
    "alist-transposed": lists.alist,
    "alist-reduced": lists.alist_reduced,
    "nb-alist": lists.nb_alist,
    "kn-rows": lists.kn_rows,
    "ubs": lists.ubs,
    "qc": qc,
}
_BY_HEADER_LENGTH = {2: ["alist", "alist-reduced"], 3: ["nb-alist", "kn-rows", "ubs", "qc"]}


class Table:
    def __init__(self, cells: Cells, plain: bool = False) -> None:
        """A `plain` table comes from an array, and has nothing around its numbers."""
        if not cells:
            raise InputError("it is empty; a code file holds a parity-check matrix")
        self.cells = without_total(cells)
        self.keys = stated_keys(self.cells)
        self.sizes = None if plain else size_line(self.cells)
        self._plain = plain

    @cached_property
    def lines(self) -> list[Line]:
        """For layouts that state their sizes, and so notice a line that was taken for a title."""
        if lines := number_lines(self.cells):
            return lines
        raise InputError("it is empty; a code file holds a parity-check matrix")

    @cached_property
    def sheet(self) -> Sheet:
        return Sheet(self.cells) if self._plain else sheet(self.cells)

    @cached_property
    def grid(self) -> Sheet:
        """For layouts with a cell for every place, above which their sizes may stand."""
        if self.sizes is None:
            return self.sheet
        below = [line for line in self.cells if line[0] > self.sizes.number]
        return sheet(below)._replace(sizes=self.sizes)

    @cached_property
    def lists(self) -> list[Line]:
        """For layouts that state nothing."""
        if "lines" in vars(self) and self.sheet.rows == self.cells[-len(self.lines) :]:
            return self.lines
        rows = ((number, " ".join(cells).split()) for number, cells in self.sheet.rows)
        if found := [number_line(number, cells) for number, cells in rows if cells]:
            return found
        raise InputError("it has no line of numbers")

    @cached_property
    def has_header(self) -> bool:
        """Whether it starts as one of the `HEADED` layouts does."""
        rows = ([whole(word) for word in " ".join(line).split()] for _, line in self.cells)
        header = next((row for row in rows if None not in row), [])
        # A dense row with few cells filled looks like a header, but has empty cells between them.
        gaps = any("" in "\0".join(x).strip("\0").split("\0") for _, x in self.cells[:50])
        return len(header) in _BY_HEADER_LENGTH and not (gaps or self._plain)

    @cached_property
    def rectangular(self) -> bool:
        return len({len(line.values) for line in self.lines}) == 1

    def headed(self) -> Written:
        """The headed layout that fits. If none does, the fault of the one that read furthest."""
        header, faults = self.lines[0].values, []
        # A third number this large is nobody's q, so it is a circulant's size.
        circulant = len(header) == 3 and header[2] > 2**16
        for layout in ["qc"] if circulant else _BY_HEADER_LENGTH[3 if len(header) == 3 else 2]:
            cursor = Cursor(self.lines)
            try:
                return HEADED[layout](cursor)
            except LineError as fault:
                faults.append((cursor.left, fault))
        raise min(faults, key=lambda item: item[0])[1]
