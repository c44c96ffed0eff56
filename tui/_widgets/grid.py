"""A scrollable grid with a cursor. It asks only for the rows on screen, so any size is quick."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar

from rich.segment import Segment
from rich.style import Style
from textual import events
from textual.binding import Binding, BindingType
from textual.geometry import Region, Size
from textual.message import Message
from textual.scroll_view import ScrollView
from textual.strip import Strip

Glyph = tuple[str, str]
"""Text, and one of the `TONES`."""

TONES = ("plain", "faint", "good", "info", "warn", "bad")


def segments(glyphs: list[Glyph], styles: dict[str, Style]) -> list[Segment]:
    """One for each run of a tone."""
    return [
        Segment("".join([text for text, _ in run]), styles[tone])
        for tone, run in itertools.groupby(glyphs, lambda glyph: glyph[1])
    ]


@dataclass(frozen=True)
class Contents:
    count: int = 0
    paint: Callable[[int, int], Sequence[Glyph]] = lambda start, stop: ()
    label: Callable[[int], str] = str
    """Gets the index that a row starts with."""
    item_width: int = 1
    columns: int | None = None
    """By default as many as fit, in fours."""
    trailer: Callable[[int, int], str] | None = None
    """Text after a row: one character for each item."""


class Grid(ScrollView, can_focus=True):
    COMPONENT_CLASSES: ClassVar[set[str]] = {f"grid--{tone}" for tone in TONES}
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("left", "move(-1, 0)", show=False),
        Binding("right", "move(1, 0)", show=False),
        Binding("up", "move(0, -1)", show=False),
        Binding("down", "move(0, 1)", show=False),
        Binding("pageup", "leaf(-1)", show=False),
        Binding("pagedown", "leaf(1)", show=False),
        Binding("home", "jump(0)", show=False),
        Binding("end", "jump(-1)", show=False),
    ]

    class Moved(Message):
        """The user has moved the cursor."""

    class Chosen(Message):
        """The user has double-clicked."""

    def __init__(self) -> None:
        super().__init__()
        self._contents, self.cursor = Contents(), 0
        self._columns = self._gutter = self._width = 1
        self._drawn: dict[int, object] = {}

    def show(self, contents: Contents, cursor: int) -> None:
        self._contents, self.cursor = contents, min(cursor, max(contents.count - 1, 0))
        self.on_resize()

    def on_resize(self) -> None:
        contents = self._contents
        self._gutter = len(contents.label(max(contents.count - 1, 0))) + 1
        # Single characters are spread out where the window has room for them all.
        roomy = 2.2 * contents.count < (self.size.width - self._gutter) * self.size.height
        self._width = (
            2
            if roomy and (contents.item_width, contents.columns) == (1, None)
            else contents.item_width
        )
        each = self._width + (contents.trailer is not None)
        room = (self.size.width - self._gutter - self.styles.scrollbar_size_vertical - 1) // each
        self._columns = contents.columns or max(room - room % 4, 1)
        size = Size(self._gutter + self._columns * each, -(-contents.count // self._columns))
        if size != self.virtual_size:
            self.virtual_size = size
            self.call_after_refresh(self._follow)
        self._follow()

    def _follow(self) -> None:
        row, column = divmod(self.cursor, self._columns)
        spot = Region(column * self._width, row, self._gutter + self._width, 1)
        self.scroll_to_region(spot, animate=False, immediate=True)
        # Drawing is most of a key's cost, so rows that would look the same are left alone.
        for y in range(self.size.height):
            if self._row(y) != self._drawn.get(y):
                self.refresh(Region(0, y, self.size.width, 1))

    def _row(self, y: int) -> tuple[list[Glyph], object]:
        """The glyphs of a line on screen, and whatever else decides its look."""
        contents, start = self._contents, (self.scroll_offset.y + y) * self._columns
        stop = min(start + self._columns, contents.count)
        if start >= stop:
            return [], None
        trailer = contents.trailer and contents.trailer(start, stop)
        cursor = self.cursor if start <= self.cursor < stop else None
        look = contents.label(start), trailer, cursor, self._gutter, self._width, self._columns
        return list(contents.paint(start, stop)), look

    def render_line(self, y: int) -> Strip:
        contents, (left, top) = self._contents, self.scroll_offset
        start = (top + y) * self._columns
        stop, base = min(start + self._columns, contents.count), self.rich_style
        self._drawn[y] = glyphs, _ = self._row(y)
        if not glyphs:
            return Strip.blank(self.size.width, base)
        styles = {tone: base + self.get_component_rich_style(f"grid--{tone}") for tone in TONES}
        if start <= self.cursor < stop:
            text, tone = glyphs[self.cursor - start]
            styles["cursor"], glyphs = styles[tone] + Style(reverse=True), glyphs.copy()
            # A solid shade would hide a cursor that only swapped its colours.
            glyphs[self.cursor - start] = "■" if text in "░▒▓█" else text, "cursor"
        if self._width > contents.item_width:
            glyphs = [part for glyph in glyphs for part in (glyph, (" ", "plain"))]
        items = segments(glyphs, styles)
        if contents.trailer is not None:
            gap = " " * (self._width * (self._columns - (stop - start)))
            items.append(Segment(gap + contents.trailer(start, stop), base))
        label = Strip([Segment(f"{contents.label(start):>{self._gutter - 1}} ", styles["faint"])])
        body = Strip(items).crop_extend(left, left + self.size.width - self._gutter, base)
        return Strip.join([label, body])

    def go(self, index: int) -> None:
        if 0 <= index < self._contents.count:
            self.cursor = index
            self._follow()
            self.post_message(self.Moved())

    def action_move(self, across: int, down: int) -> None:
        self.go(self.cursor + across + down * self._columns)

    def action_leaf(self, pages: int) -> None:
        target = self.cursor + pages * self.size.height * self._columns
        self.go(min(max(target, self.cursor % self._columns), self._contents.count - 1))

    def action_jump(self, index: int) -> None:
        self.go(index % max(self._contents.count, 1))

    def on_click(self, event: events.Click) -> None:
        spot = event.get_content_offset(self)
        if spot is not None and spot.x >= self._gutter:
            column = (spot.x + self.scroll_offset.x - self._gutter) // self._width
            if column < self._columns:
                self.go((spot.y + self.scroll_offset.y) * self._columns + column)
                if event.chain == 2:
                    self.post_message(self.Chosen())
