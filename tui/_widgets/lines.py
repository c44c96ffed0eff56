"""The base of the widgets that paint their own lines. Mounting and laying out many small widgets
is what makes a Textual screen slow to answer, so each of these stands for many."""

import itertools
import textwrap
from collections.abc import Iterable
from typing import Protocol, cast

from rich.cells import cell_len, chop_cells
from rich.segment import Segment
from textual import events
from textual.geometry import Region, Size
from textual.strip import Strip
from textual.widget import Widget

from qmbc_emu._input.text import printable
from qmbc_emu.tui._look import Glyph, Row, Tones

Line = str | Glyph | Row
"""The first two are made printable and wrapped. A row is drawn as it is."""

_WHEEL_LINES = 3


class _Themed(Protocol):
    _tones: Tones


def width_of(row: Iterable[Glyph]) -> int:
    return sum(cell_len(text) for text, _ in row)


def wrapped(text: str, width: int) -> list[str]:
    if cell_len(text) <= (width := max(width, 2)):
        return [text]
    lines = textwrap.wrap(text, width, break_on_hyphens=False) or [""]
    return lines if text.isascii() else [part for x in lines for part in chop_cells(x, width)]


def flowed(lines: Iterable[Line], width: int) -> list[Row]:
    rows: list[Row] = []
    for line in lines:
        if isinstance(line, list):
            rows.append(line)
            continue
        text, tone = (line, "plain") if isinstance(line, str) else line
        for paragraph in text.split("\n"):
            rows += ([(part, tone)] for part in wrapped(printable(paragraph), width))
    return rows


class Lines(Widget):
    ALLOW_SELECT = False

    def __init__(self, classes: str | None = None) -> None:
        super().__init__(classes=classes)
        self._painted: list[Row] = []
        self._painted_size: Size | None = None

    def paint(self, width: int, height: int) -> list[Row]:
        raise NotImplementedError

    def repaint(self) -> None:
        """Drawing is most of a key's cost, so lines that look the same are left alone."""
        if (size := self.size) != self._painted_size:
            self._painted_size = None
            self.refresh()
            return
        old, self._painted = self._painted, self.paint(*size)
        pairs = enumerate(itertools.zip_longest(old, self._painted))
        if changed := [Region(0, y, size.width, 1) for y, (was, now) in pairs if was != now]:
            self.refresh(*changed)

    def render_lines(self, crop: Region) -> list[Strip]:
        if (size := self.size) != self._painted_size:
            self._painted_size, self._painted = size, self.paint(*size) if size.area else []
        self._ground = self.rich_style
        return super().render_lines(crop)

    def render_line(self, y: int) -> Strip:
        tones, row = cast(_Themed, self.app)._tones, self._painted[y : y + 1]
        segments = [
            Segment("".join([text for text, _ in run]), self._ground + tones[tone])
            for tone, run in itertools.groupby(row[0] if row else (), lambda glyph: glyph[1])
        ]
        width = self._painted_size.width if self._painted_size else 0
        return Strip(segments).adjust_cell_length(width, self._ground)


class Fitted(Lines):
    """As high as what it paints."""

    def get_content_height(self, container: Size, viewport: Size, width: int) -> int:
        return len(self.paint(width, 0))

    def refit(self) -> None:
        """Lays the screen out again only if the height changes."""
        width, height = self.size
        if not width or len(self.paint(width, 0)) != height:
            self._painted_size = None
            self.refresh(layout=True)
        else:
            self.repaint()


class Scrolled(Lines):
    """Shows some of `total` things from number `top` on, with a scroll bar in its last column."""

    top = 0
    _span = 0, 0
    """How many are shown, and how many there are."""

    def with_bar(self, rows: list[Row], size: tuple[int, int], shown: int, total: int) -> list[Row]:
        (width, height), self._span = size, (shown, total)
        if shown >= total:
            return rows
        length = max(height * shown // total, 1)
        start = min(round((height - length) * self.top / (total - shown)), height - length)
        return [
            [
                *row,
                (" " * (width - 1 - width_of(row)), "plain"),
                ("┃", "info") if start <= y < start + length else ("│", "faint"),
            ]
            for y, row in enumerate(rows + [[]] * (height - len(rows)))
        ]

    def slide_to(self, top: int) -> None:
        shown, total = self._span
        self.top = max(min(top, total - shown), 0)
        self.repaint()

    def on_mouse_scroll_down(self) -> None:
        self.slide_to(self.top + _WHEEL_LINES)

    def on_mouse_scroll_up(self) -> None:
        self.slide_to(self.top - _WHEEL_LINES)

    def is_on_bar(self, event: events.MouseEvent) -> bool:
        spot = event.get_content_offset(self)
        return spot is not None and spot.x == self.size.width - 1 and self._span[0] < self._span[1]

    def on_mouse_down(self, event: events.MouseDown) -> None:
        if self.is_on_bar(event):
            self.capture_mouse()
            self.on_mouse_move(event)

    def on_mouse_move(self, event: events.MouseEvent) -> None:
        if self.app.mouse_captured is self:
            (shown, total), y = self._span, event.get_content_offset_capture(self).y
            self.slide_to(round((total - shown) * y / max(self.size.height - 1, 1)))

    def on_mouse_up(self) -> None:
        self.release_mouse()

    on_hide = on_mouse_up
