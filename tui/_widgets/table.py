"""A table that wraps its cells in place of cutting them, and asks only for the rows on screen."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from rich.cells import cell_len
from textual import events
from textual.binding import Binding, BindingType
from textual.message import Message

from qmbc_emu._input.text import printable
from qmbc_emu.tui._look import Glyph, Row
from qmbc_emu.tui._widgets.lines import Scrolled, flowed, wrapped

_GAP = 2
_MEASURED_ROWS = 60
_NOTE_INDENT = 4


class Entry(NamedTuple):
    cells: Sequence[str | Glyph]
    notes: Sequence[Glyph] = ()
    """Lines below the cells, across the table."""


@dataclass(frozen=True)
class Sheet:
    titles: Sequence[str] = ()
    """A title that starts with ``>`` is of a column of numbers. If all are empty, none is shown."""
    count: int = 0
    entry: Callable[[int], Entry] = lambda _: Entry(())


def sheet_of(titles: Sequence[str], entries: Sequence[Entry]) -> Sheet:
    return Sheet(titles, len(entries), entries.__getitem__)


def _glyph(cell: str | Glyph) -> Glyph:
    text, tone = (cell, "plain") if isinstance(cell, str) else cell
    return printable(text), tone


class Table(Scrolled, can_focus=True):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("up", "move(-1)"),
        Binding("down", "move(1)"),
        Binding("pageup", "leaf(-1)"),
        Binding("pagedown", "leaf(1)"),
        Binding("home", "jump(0)"),
        Binding("end", "jump(-1)"),
    ]

    class Moved(Message):
        """The user has moved the cursor."""

    class Chosen(Message):
        """The user has double-clicked."""

    def __init__(self, classes: str | None = None) -> None:
        super().__init__(classes)
        self.sheet, self.cursor = Sheet(), -1
        self._follows = False
        self._skipped = 0
        """Lines of the top row, if it is higher than the table."""
        self._hidden_below = 0
        """Lines of the cursor's row."""
        self._row_of_line: list[int] = []

    def show(self, sheet: Sheet, cursor: int | None = None) -> None:
        """A `cursor` of -1 is on no row."""
        wanted = min(max(self.cursor, 0) if cursor is None else cursor, sheet.count - 1)
        self.sheet = sheet
        if wanted != self.cursor:
            self.cursor, self._follows, self._skipped = wanted, True, 0
        self.repaint()

    def _widths(self, width: int) -> list[int]:
        """The widest columns give way, until they fit."""
        sheet, near = self.sheet, self.cursor if self._follows else self.top
        rows = range(max(near - _MEASURED_ROWS, 0), min(near + _MEASURED_ROWS, sheet.count))
        columns = zip(
            (x.removeprefix(">") for x in sheet.titles),
            *([_glyph(cell)[0] for cell in sheet.entry(i).cells] for i in rows),
            strict=True,
        )
        widths = [min(max(map(cell_len, column)), width) for column in columns]
        room = width - _GAP * (sum(map(bool, widths)) - 1)
        while sum(widths) > room and max(widths) > 2:
            widths[widths.index(max(widths))] -= 1
        return widths

    def _lines(self, entry: Entry, widths: list[int], width: int) -> list[Row]:
        columns = []
        for cell, size, title in zip(entry.cells, widths, self.sheet.titles, strict=True):
            if size:
                text, tone = _glyph(cell)
                parts = [(x, " " * (size - cell_len(x))) for x in wrapped(text, size)]
                padded = [gap + x if title.startswith(">") else x + gap for x, gap in parts]
                columns.append(([(x, tone) for x in padded], (" " * size, "plain")))
        gap: Glyph = " " * _GAP, "plain"
        lines = [
            [part for x, blank in columns for part in (gap, x[y] if y < len(x) else blank)][1:]
            for y in range(max((len(x) for x, _ in columns), default=1))
        ]
        notes = flowed(entry.notes, width - _NOTE_INDENT)
        return lines + [[(" " * _NOTE_INDENT, "plain"), *note] for note in notes]

    def paint(self, width: int, height: int) -> list[Row]:
        # The first column is the cursor's, and the last the scroll bar's.
        sheet, inner, made = self.sheet, width - 2, dict[int, list[Row]]()
        self.top = max(min(self.top, sheet.count - 1), 0)
        widths = self._widths(inner)

        def lines(index: int) -> list[Row]:
            if index not in made:
                made[index] = self._lines(sheet.entry(index), widths, inner)
            return made[index]

        titles = Entry([(x.removeprefix(">"), "faint bold") for x in sheet.titles])
        head = self._lines(titles, widths, inner) if any(sheet.titles) and sheet.count else []
        room = max(height - len(head), 1)

        def first_to_show(last: int) -> int:
            heights = itertools.accumulate(len(lines(i)) for i in range(last, -1, -1))
            return last + 1 - max(sum(1 for _ in itertools.takewhile(room.__ge__, heights)), 1)

        if self._follows and self.cursor >= 0:
            self.top = max(min(self.top, self.cursor), first_to_show(self.cursor))
        self._follows, last_top = False, max(first_to_show(sheet.count - 1), 0)
        self.top = min(self.top, last_top)
        skipped = self._skipped if self.top == self.cursor else 0
        every = ((i, line) for i in range(self.top, sheet.count) for line in lines(i))
        body = list(itertools.islice(every, skipped, skipped + room))
        self._row_of_line = [-1] * len(head) + [i for i, _ in body]
        is_tall = self.top == self.cursor >= 0
        self._hidden_below = max(len(lines(self.top)) - skipped - room, 0) if is_tall else 0
        rows = [[(" ", "plain"), *line] for line in head]
        for y, (index, line) in enumerate(body):
            is_first = index == self.cursor and (y == 0 or body[y - 1][0] != index)
            mark = ("▶", "info") if is_first else (" ", "plain")
            rows.append(
                [mark, *((x, f"{t} reverse") for x, t in line)] if is_first else [mark, *line]
            )
        return self.with_bar(rows[:height], (width, height), sheet.count - last_top, sheet.count)

    def go(self, index: int) -> None:
        if self.sheet.count:
            self._follows = True
            self.show(self.sheet, max(index, 0))
            self.post_message(self.Moved())

    def action_move(self, rows: int) -> None:
        if self._hidden_below if rows > 0 else self._skipped:
            self._skipped += rows
            self.repaint()
        else:
            self.go(self.cursor + rows)

    def action_leaf(self, pages: int) -> None:
        self.go(self.cursor + pages * max(len(set(self._row_of_line)) - 2, 1))

    def action_jump(self, index: int) -> None:
        self.go(index % max(self.sheet.count, 1))

    def on_click(self, event: events.Click) -> None:
        y, rows = event.get_content_offset_capture(self).y, self._row_of_line
        if 0 <= y < len(rows) and rows[y] >= 0 and not self.is_on_bar(event):
            self.go(rows[y])
            if event.chain == 2:
                self.post_message(self.Chosen())
