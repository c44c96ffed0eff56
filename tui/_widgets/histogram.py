"""A page's voltages, with the references and their guard bands."""

from dataclasses import dataclass

import numpy as np
from rich.style import Style
from textual import events
from textual.message import Message
from textual.strip import Strip
from textual.widget import Widget

from qmbc_emu import PageView
from qmbc_emu.tui._widgets.grid import Glyph, segments

_BARS = " ▁▂▃▄▅▆▇█"


class Histogram(Widget, can_focus=True):
    @dataclass
    class Clicked(Message):
        voltage: float

    def __init__(self) -> None:
        super().__init__()
        self._view: PageView | None = None
        self._selected: list[int] = []
        self._colours: dict[str, str] = {}
        self._rows: list[list[Glyph]] = []

    def show(self, view: PageView, selected: list[int], colours: dict[str, str]) -> None:
        self._view, self._selected, self._colours = view, selected, colours
        self.on_resize()

    def on_resize(self) -> None:
        self._rows = self._paint()
        self.refresh()

    def on_click(self, event: events.Click) -> None:
        if self._view is not None and (spot := event.get_content_offset(self)) is not None:
            edges = self._view.histogram(self.size.width)[1]
            self.post_message(self.Clicked(float(edges[spot.x : spot.x + 2].mean())))

    def render_line(self, y: int) -> Strip:
        base = self.rich_style
        row = self._rows[y] if y < len(self._rows) else []
        styles = {tone: base + Style.parse(colour) for tone, colour in self._colours.items()}
        return Strip(segments(row, styles)).adjust_cell_length(self.size.width, base)

    def _paint(self) -> list[list[Glyph]]:
        view, width, height = self._view, self.size.width, self.size.height - 2
        if view is None or width < 10 or height < 1:
            return []
        (counts, edges), settings = view.histogram(width), view.sensed.settings
        above = np.sqrt(counts / counts.max()) * height - np.arange(height)[::-1, None]
        eighths = np.ceil(np.clip(above, 0, 1) * 8).astype(int).tolist()
        columns = np.clip(np.searchsorted(edges, view.references) - 1, 0, width - 1).tolist()
        places = {r: columns[r - 1] for r in view._applied}
        applied = [view.references[r - 1] for r in places if r not in settings.skipped]
        centres = (edges[1:] + edges[:-1]) / 2
        guarded = [any(abs(centre - x) < settings.guard for x in applied) for centre in centres]
        lines = {
            x: ("┊" if r in settings.skipped else "┃" if r in self._selected else "│")
            for r, x in places.items()
        }

        def glyph(x: int, bar: str) -> Glyph:
            if x in lines and bar == " ":
                return lines[x], "good" if lines[x] == "┃" else "plain"
            if guarded[x] or x in lines:
                return "·" if bar == " " else "▒" if guarded[x] else bar, "warn"
            return bar, "info"

        rows = [[glyph(x, _BARS[level]) for x, level in enumerate(row)] for row in eighths]
        names = [" "] * (width + 5)
        for r, x in places.items():
            name = f"R{r}" if width > 4 * len(places) + 20 else str(r)
            name = f"[{name}]" if [r] == self._selected else f" {name}"
            names[max(x - 1, 0) : max(x - 1, 0) + len(name)] = name
        low, high = f"{edges[0]:.0f}", f"{edges[-1]:.0f}"
        axis = low + "voltage".center(width - len(low) - len(high)) + high
        return [*rows, [("".join(names[:width]), "plain")], [(axis, "faint")]]
