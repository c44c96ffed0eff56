"""A grid with a cursor. It asks only for the rows on screen, so any size is quick."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from textual import events
from textual.binding import Binding, BindingType
from textual.message import Message

from qmbc_emu.tui._look import Glyph, Row
from qmbc_emu.tui._widgets.lines import Scrolled

Painter = Callable[[int, int], Sequence[Glyph]]
"""Gives the items from a start to a stop."""

_MOST_STRETCH = 3
_SHADES = frozenset("░▒▓█▇▆▅▄▃")


@dataclass(frozen=True)
class Contents:
    count: int = 0
    paint: Painter = lambda start, stop: ()
    label: Callable[[int], str] = str
    """Gets the index that a row starts with."""
    item_width: int = 1
    section: int | None = None
    """So many items begin a row, which alone has a label."""
    group: int | None = None
    """A gap follows so many items."""
    trailer: Callable[[int, int], str] | None = None
    """Text after a row: one character for each item."""
    under: Sequence[tuple[str, Painter]] = ()
    """Further lines for each row, with their labels."""


class _Shape(NamedTuple):
    contents: Contents
    gutter: int
    item_width: int
    columns: int
    section: int

    @property
    def row_height(self) -> int:
        return 1 + len(self.contents.under) + bool(self.contents.under)

    @property
    def rows_a_section(self) -> int:
        return -(-self.section // self.columns)

    @property
    def rows(self) -> int:
        return self.place(self.contents.count - 1)[0] + 1 if self.contents.count else 0

    def place(self, index: int) -> tuple[int, int]:
        section, within = divmod(index, self.section)
        return section * self.rows_a_section + within // self.columns, within % self.columns

    def items(self, row: int) -> range:
        section, within = divmod(row, self.rows_a_section)
        start, end = section * self.section + within * self.columns, (section + 1) * self.section
        return range(start, min(start + self.columns, end, self.contents.count))

    def x(self, column: int) -> int:
        gaps = column // self.contents.group if self.contents.group else 0
        return self.gutter + column * self.item_width + gaps


def _shape(contents: Contents, width: int, height: int) -> _Shape:
    labels = [contents.label(max(contents.count - 1, 0)), *(name for name, _ in contents.under)]
    gutter, section = max(map(len, labels)) + 1, contents.section or max(contents.count, 1)
    room, unit = width - gutter - 1, contents.group or 4

    def fitting(item_width: int) -> _Shape:
        each = unit * (item_width + (contents.trailer is not None)) + bool(contents.group)
        most = max((room + bool(contents.group)) // each * unit, 1)
        if contents.trailer is not None:
            most = 2 ** (most.bit_length() - 1)
        elif contents.section is not None:
            even = -(-section // -(-section // most))
            most = min(even + -even % unit, most)
        return _Shape(contents, gutter, item_width, most, section)

    # Single characters are spread out where the window has room.
    for item_width in range(_MOST_STRETCH if contents.section else 2, 1, -1):
        shape = fitting(item_width)
        fits = (
            shape.rows_a_section == 1
            if contents.section
            else shape.rows * shape.row_height <= height
        )
        if fits and contents.item_width == 1:
            return shape
    return fitting(contents.item_width)


class CellGrid(Scrolled, can_focus=True):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("left", "across(-1)"),
        Binding("right", "across(1)"),
        Binding("up", "down(-1)"),
        Binding("down", "down(1)"),
        Binding("pageup", "leaf(-1)"),
        Binding("pagedown", "leaf(1)"),
        Binding("home", "jump(0)"),
        Binding("end", "jump(-1)"),
    ]

    @dataclass
    class Moved(Message):
        """The user has moved the cursor."""

        index: int

    class Chosen(Message):
        """The user has double-clicked."""

    def __init__(self, classes: str | None = None) -> None:
        super().__init__(classes)
        self._contents, self.cursor = Contents(), 0
        self._followed: object = None

    def show(self, contents: Contents, cursor: int) -> None:
        self._contents, self.cursor = contents, min(cursor, max(contents.count - 1, 0))
        self.repaint()

    def paint(self, width: int, height: int) -> list[Row]:
        shape = _shape(self._contents, width, height)
        shown = max((height + bool(self._contents.under)) // shape.row_height, 1)
        # The wheel may take the cursor out of sight, until it moves.
        if self._followed != (now := (self.cursor, shape.columns, shown)):
            row, self._followed = shape.place(self.cursor)[0], now
            self.top = max(min(self.top, row), row - shown + 1)
        self.top = max(min(self.top, shape.rows - shown), 0)
        rows = range(self.top, min(self.top + shown, shape.rows))
        lines = [line for row in rows for line in self._row(shape, shape.items(row))]
        return self.with_bar(lines[:height], (width, height), shown, shape.rows)

    def _row(self, shape: _Shape, items: range) -> list[Row]:
        contents, span = self._contents, (items.start, items.stop)
        is_labelled = contents.section is None or items.start % shape.section == 0
        lines: list[Row] = []
        for label, paint in (
            (contents.label(items.start) * is_labelled, contents.paint),
            *contents.under,
        ):
            glyphs = list(paint(*span))
            if self.cursor in items:
                text, tone = glyphs[self.cursor - items.start]
                glyphs[self.cursor - items.start] = (
                    text,
                    "cursor" if text in _SHADES else f"{tone} reverse",
                )
            lines.append([(f"{label:>{shape.gutter - 1}} ", "faint"), *_spaced(glyphs, shape)])
        if contents.trailer is not None:
            gap = " " * (shape.item_width * (shape.columns - len(items)))
            lines[0].append((gap + contents.trailer(*span), "plain"))
        return lines + [[]] * bool(contents.under)

    def go(self, index: int) -> None:
        if 0 <= index < self._contents.count:
            self.cursor, self._followed = index, None
            self.repaint()
            self.post_message(self.Moved(index))

    def action_across(self, items: int) -> None:
        self.go(self.cursor + items)

    def action_down(self, rows: int) -> None:
        shape = _shape(self._contents, *self.size)
        row, column = shape.place(self.cursor)
        if items := shape.items(max(min(row + rows, shape.rows - 1), 0)):
            self.go(items[min(column, len(items) - 1)])

    def action_leaf(self, pages: int) -> None:
        self.action_down(pages * self._span[0])

    def action_jump(self, index: int) -> None:
        self.go(index % max(self._contents.count, 1))

    def on_click(self, event: events.Click) -> None:
        shape, spot = _shape(self._contents, *self.size), event.get_content_offset_capture(self)
        for column, index in enumerate(shape.items(self.top + spot.y // shape.row_height)):
            if shape.x(column) <= spot.x < shape.x(column + 1) and not self.is_on_bar(event):
                self.go(index)
                if event.chain == 2:
                    self.post_message(self.Chosen())


def _spaced(glyphs: Row, shape: _Shape) -> Row:
    if pad := " " * (shape.item_width - shape.contents.item_width):
        # A blank takes its neighbour's colour, so that runs of one tone stay one segment.
        glyphs = [
            part
            for text, tone in glyphs
            for part in ((text, tone), (pad, "plain" if " " in tone or tone == "cursor" else tone))
        ]
    if (group := shape.contents.group) is None:
        return glyphs
    step = group * (1 + bool(pad))
    starts = range(0, len(glyphs), step)
    return [part for at in starts for part in ((" ", "plain"), *glyphs[at : at + step])][1:]
