"""A page's voltages, with the references and their guard bands."""

from dataclasses import dataclass

import numpy as np
from rich.text import Text
from textual import events
from textual.message import Message
from textual.widget import Widget

from qmbc_emu import PageView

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

    def show(self, view: PageView, selected: list[int], colours: dict[str, str]) -> None:
        self._view, self._selected, self._colours = view, selected, colours
        self.refresh()

    def on_click(self, event: events.Click) -> None:
        if self._view is not None and (spot := event.get_content_offset(self)) is not None:
            edges = self._view.histogram(self.size.width)[1]
            self.post_message(self.Clicked(float(edges[spot.x : spot.x + 2].mean())))

    def render(self) -> Text:
        view, width, height = self._view, self.size.width, self.size.height - 2
        if view is None or width < 10 or height < 1:
            return Text()
        (counts, edges), settings = view.histogram(width), view.sensed.settings
        heights = np.sqrt(counts / counts.max()) * height
        places = np.clip(np.searchsorted(edges, view.references) - 1, 0, width - 1).tolist()
        applied = [x for r, x in enumerate(view.references, 1) if r not in settings.skipped]
        centres = (edges[1:] + edges[:-1]) / 2
        guarded = [any(abs(centre - x) < settings.guard for x in applied) for centre in centres]
        lines = {
            x: ("┊" if r in settings.skipped else "┃" if r in self._selected else "│")
            for r, x in enumerate(places, 1)
        }
        text = Text(no_wrap=True)
        for row in reversed(range(height)):
            for x in range(width):
                bar = _BARS[int(np.ceil(min(max(heights[x] - row, 0), 1) * 8))]
                if x in lines and bar == " ":
                    text.append(lines[x], self._colours["good" if lines[x] == "┃" else "plain"])
                elif guarded[x] or x in lines:
                    text.append(
                        "·" if bar == " " else "▒" if guarded[x] else bar, self._colours["warn"]
                    )
                else:
                    text.append(bar, self._colours["info"])
            text.append("\n")
        names = [" "] * (width + 5)
        for r, x in enumerate(places, 1):
            name = f"R{r}" if width > 4 * len(places) + 20 else str(r)
            name = f"[{name}]" if [r] == self._selected else f" {name}"
            names[max(x - 1, 0) : max(x - 1, 0) + len(name)] = name
        low, high = f"{edges[0]:.0f}", f"{edges[-1]:.0f}"
        axis = low + "voltage".center(width - len(low) - len(high)) + high
        return text.append("".join(names[:width]) + "\n").append(axis, self._colours["faint"])
