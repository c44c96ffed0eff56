"""A row of items that may be clicked: tabs, keys or a legend. It wraps, and never cuts one."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from textual import events
from textual.dom import DOMNode

from qmbc_emu.tui._look import Glyph, Row
from qmbc_emu.tui._widgets.lines import Fitted, width_of


class Item(NamedTuple):
    row: Row
    action: str = ""
    tooltip: str = ""


def key_item(key: str, label: str, action: str, tooltip: str = "") -> Item:
    return Item([(key, "info bold"), (f" {label}" * bool(label), "plain")], action, tooltip)


def legend(entries: Iterable[tuple[Glyph, str]]) -> list[Item]:
    return [Item([glyph, (f" {meaning}", "plain")]) for glyph, meaning in entries]


class Bar(Fitted):
    def __init__(
        self, items: Iterable[Item] = (), owner: DOMNode | None = None, classes: str | None = None
    ) -> None:
        """The actions are those of the `owner`, or else of the app."""
        super().__init__(classes)
        self.items, self._owner = list(items), owner

    def show(self, items: Iterable[Item]) -> None:
        if (items := list(items)) != self.items:
            self.items = items
            self.refit()

    def _placed(self, width: int) -> Iterator[tuple[int, int, int, Item]]:
        """Each item with its line, and the columns at which it starts and ends."""
        sizes = [width_of(item.row) for item in self.items]
        gap = next((x for x in (3, 2, 1) if sum(sizes) + x * (len(sizes) - 1) <= width), 2)
        x = y = 0
        for size, item in zip(sizes, self.items, strict=True):
            if x and x + size > width:
                x, y = 0, y + 1
            yield y, x, x + size, item
            # A key with no label shares that of the next.
            x += size + (gap if item.row[-1][0] else 1)

    def paint(self, width: int, height: int) -> list[Row]:
        rows: list[Row] = []
        for y, start, _, item in self._placed(width):
            rows += [[] for _ in range(y + 1 - len(rows))]
            rows[y] += [(" " * (start - width_of(rows[y])), "plain"), *item.row]
        return rows

    def _item_at(self, event: events.MouseEvent) -> Item:
        spot = event.get_content_offset_capture(self)
        places = self._placed(self.size.width)
        found = (item for y, start, end, item in places if y == spot.y and start <= spot.x < end)
        return next(found, Item([]))

    def on_mouse_move(self, event: events.MouseMove) -> None:
        self.tooltip = self._item_at(event).tooltip or None

    def on_click(self, event: events.Click) -> None:
        # From the app's queue, as a key's action is: it may take this widget away.
        if action := self._item_at(event).action:
            self.app.call_later(self.app.run_action, action, self._owner or self.app)
