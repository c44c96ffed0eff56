"""Text that wraps: a caption that is as high as it needs, and a page that scrolls."""

from typing import ClassVar

from textual.binding import Binding, BindingType

from qmbc_emu.tui._look import Row
from qmbc_emu.tui._widgets.lines import Fitted, Line, Scrolled, flowed


class Caption(Fitted):
    def __init__(
        self, *lines: Line, classes: str | None = None, most: int = 6, more: str = "…"
    ) -> None:
        """Beyond the `most` lines, the last gives way to `more`."""
        super().__init__(classes)
        self.text, self._most, self._more = lines, most, more

    def show(self, *lines: Line) -> None:
        if lines != self.text:
            self.text = lines
            self.refit()

    def paint(self, width: int, height: int) -> list[Row]:
        rows = flowed(self.text, width)
        if len(rows) > self._most:
            rows[self._most - 1 :] = [[(self._more, "faint")]]
        return rows


class Pager(Scrolled, can_focus=True):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("up", "slide(-1, 0)"),
        Binding("down", "slide(1, 0)"),
        Binding("pageup", "slide(0, -1)"),
        Binding("pagedown", "slide(0, 1)"),
        Binding("home", "slide(0, -100000)"),
        Binding("end", "slide(0, 100000)"),
    ]

    def __init__(self, *lines: Line, classes: str | None = None) -> None:
        super().__init__(classes)
        self.text = lines

    def show(self, *lines: Line) -> None:
        if lines != self.text:
            self.text = lines
            self.repaint()

    def allow_focus(self) -> bool:
        """Tab stops here only if there is something to scroll to."""
        return self.has_class("main") or self._span[0] < self._span[1]

    def paint(self, width: int, height: int) -> list[Row]:
        rows = flowed(self.text, width - 1)
        self.top = max(min(self.top, len(rows) - height), 0)
        return self.with_bar(rows[self.top : self.top + height], (width, height), height, len(rows))

    def action_slide(self, lines: int, pages: int) -> None:
        self.slide_to(self.top + lines + pages * (self.size.height - 1))
