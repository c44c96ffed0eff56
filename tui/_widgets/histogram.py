"""A page's voltages by level, with references, guard bands and what the controller believes."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from textual import events
from textual.message import Message

from qmbc_emu import PageView
from qmbc_emu.tui._look import Glyph, Row
from qmbc_emu.tui._widgets.cells import LEVELS
from qmbc_emu.tui._widgets.lines import Lines, width_of

_BARS = " ▁▂▃▄▅▆▇█"
_BLANK: Glyph = (" ", "plain")
_OTHER_LINES = 4
_TICK_COLUMNS = 9


class Picture(NamedTuple):
    view: PageView
    selected: list[int]
    tried: Mapping[int, float]
    """The voltages of an attempt's references."""
    tried_name: str
    belief: NDArray[Any] | None
    """Means, and sigmas."""


class Histogram(Lines, can_focus=True):
    @dataclass
    class Clicked(Message):
        voltage: float

    picture: Picture | None = None
    _edges: NDArray[Any] = np.zeros(0)

    def show(self, picture: Picture) -> None:
        self.picture = picture
        self.repaint()

    def on_click(self, event: events.Click) -> None:
        spot = event.get_content_offset(self)
        if spot is not None and spot.x + 1 < len(self._edges):
            self.post_message(self.Clicked(float(self._edges[spot.x : spot.x + 2].mean())))

    def paint(self, width: int, height: int) -> list[Row]:
        if (picture := self.picture) is None or width < 10 or height <= _OTHER_LINES:
            return []
        view, height = picture.view, height - _OTHER_LINES
        self._edges = edges = view.histogram(width)[1]
        levels, columns = len(view.references) + 1, self._columns(view.voltages)
        counts = np.bincount(view.levels.astype(int) * width + columns, minlength=levels * width)
        counts = counts.reshape(levels, width)
        believed = (
            np.zeros(width) if picture.belief is None else _expected(picture.belief, counts, edges)
        )
        tallest = counts.sum(axis=0).max()
        # A belief in far narrower levels must not flatten the bars.
        scale = height / math.sqrt(min(max(tallest, believed.max()), 2 * tallest))
        rows = _bars(counts, scale, height)
        own = dict(
            zip(
                view._applied,
                self._columns([view.references[r - 1] for r in view._applied]).tolist(),
                strict=True,
            )
        )
        tried = self._columns(list(picture.tried.values())).tolist()
        self._draw_references(rows, picture, own, tried)
        for x, top in enumerate((np.sqrt(believed) * scale).tolist()):
            if top > 0.25:
                bar, tone = (row := rows[max(height - math.ceil(top), 0)])[x]
                row[x] = "•", f"{tone} reverse" if bar in _BARS[5:] else "bold"
        for level, column in enumerate(counts):
            if column.any():
                x = round(float(np.average(range(width), weights=column)))
                rows[-1][x] = LEVELS[level], f"level{level} reverse"
        return [_names(own, picture.selected, width), *rows, *self._axis(picture, tried, width)]

    def _columns(self, voltages: Any) -> NDArray[np.intp]:
        found: NDArray[np.intp] = np.searchsorted(self._edges, voltages) - 1
        return found.clip(0, len(self._edges) - 2)

    def _draw_references(
        self, rows: list[Row], picture: Picture, own: dict[int, int], tried: list[int]
    ) -> None:
        view, settings = picture.view, picture.view.sensed.settings
        applied = np.array([view.references[r - 1] for r in own if r not in settings.skipped])
        centres = (self._edges[1:] + self._edges[:-1]) / 2
        guarded = np.flatnonzero((abs(centres[:, None] - applied) < settings.guard).any(axis=1))
        lines = dict.fromkeys(guarded.tolist(), ("·", "warn")) | dict.fromkeys(tried, ("║", "good"))
        for r, x in own.items():
            is_selected = [r] == picture.selected
            glyph = "┊" if r in settings.skipped else "┃" if is_selected else "│"
            lines[x] = ("║", "good") if x in tried else (glyph, "plain" if is_selected else "faint")
        for row in rows:
            for x in guarded.tolist():
                row[x] = row[x] if row[x] == _BLANK else ("▒", "warn")
            for x, line in lines.items():
                row[x] = line if row[x] == _BLANK else row[x]

    def _axis(self, picture: Picture, tried: list[int], width: int) -> list[Row]:
        line, values = [("─", "faint")] * width, [" "] * width
        low, high = self._edges[0], self._edges[-1]
        least = (high - low) * _TICK_COLUMNS / width
        decade = 10 ** math.floor(math.log10(least))
        step = next(x * decade for x in (1, 2, 5, 10) if x * decade >= least)
        for tick in range(math.ceil(low / step), math.floor(high / step) + 1):
            x, text = int(self._columns([tick * step])[0]), f"{tick * step:g}"
            start = min(max(x - len(text) // 2, 0), width - len(text))
            line[x], values[start : start + len(text)] = ("┬", "faint"), text
        for x in tried:
            line[x] = "▲", "good"
        key: Row = []
        if tried:
            key += [("  ▲ ", "good"), (picture.tried_name, "plain")]
        if picture.belief is not None:
            key += [("  • ", "bold"), ("belief", "plain")]
        label = "→ threshold voltage  ↑ cells (square root)"
        gap = " " * max(width - len(label) - width_of(key), 0)
        return [line, [("".join(values), "faint")], [(label + gap, "plain"), *key]]


def _bars(counts: NDArray[Any], scale: float, height: int) -> list[Row]:
    """Each in the colour of its commonest level."""
    above = np.sqrt(counts.sum(axis=0)) * scale - np.arange(height)[::-1, None]
    eighths = np.ceil(np.clip(above, 0, 1) * 8).astype(int).tolist()
    tones = [f"level{level}" for level in counts.argmax(axis=0).tolist()]
    return [
        [(_BARS[x], tone) if x else _BLANK for x, tone in zip(row, tones, strict=True)]
        for row in eighths
    ]


def _expected(belief: NDArray[Any], counts: NDArray[Any], edges: NDArray[Any]) -> NDArray[Any]:
    """The cells in each column, if the levels were as believed."""
    step, centres = edges[1] - edges[0], (edges[1:] + edges[:-1]) / 2
    mean, sigma = belief[0][:, None], np.maximum(belief[1], step / 2)[:, None]
    density = np.exp(-(((centres - mean) / sigma) ** 2) / 2) / (sigma * math.sqrt(2 * math.pi))
    cells: NDArray[Any] = counts.sum(axis=1) @ density * step
    return cells


def _names(own: dict[int, int], selected: list[int], width: int) -> Row:
    names = [" "] * (width + 5)
    for r, x in sorted(own.items(), key=lambda item: [item[0]] == selected):
        name = f"R{r}" if width > 4 * len(own) + 20 else str(r)
        name = f"[{name}]" if [r] == selected else name
        start = max(x - ([r] == selected), 0)
        names[start : start + len(name)] = name
    return [("".join(names[:width]), "plain")]
