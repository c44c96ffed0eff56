"""Error rates on a log axis."""

import math
from collections.abc import Sequence

from textual_plot import AxisFormatter, HiResMode, PlotWidget

from qmbc_emu._plot.chart import TAGS, Mark, marks_of

__all__ = ["TAGS", "Curves", "marks_of"]

_Curves = Sequence[tuple[list[Mark], str, str]]
"""Each with its glyph and its style."""


class _Decades(AxisFormatter):
    """The axis holds logarithms."""

    def __init__(self, plot: PlotWidget) -> None:
        self._plot = plot

    def get_ticks(self, min_: float, max_: float, max_ticks: int = 8) -> list[float]:
        plot = self._plot
        lines = plot.size.height - plot.margin_top - plot.margin_bottom - 2
        step = max(math.ceil((max_ - min_) / min(max(lines - 1, 1), 2 * max_ticks)), 1)
        return [float(x) for x in range(math.floor(max_), math.ceil(min_) - 1, -step)][::-1]

    def get_labels_for_ticks(self, ticks: Sequence[float]) -> list[str]:
        return [f"1e{round(tick)}" for tick in ticks]


class Curves(PlotWidget, inherit_bindings=False):
    def __init__(self) -> None:
        super().__init__(allow_pan_and_zoom=False)
        self.can_focus = False
        self._curves: _Curves = ()

    def on_mount(self) -> None:
        self.set_y_formatter(_Decades(self))
        self.margin_top, self.margin_bottom, self.margin_left = 1, 3, 8
        self.set_xlabel("erasure probability")
        self.set_ylabel("SER")

    def on_resize(self) -> None:
        """Also the first drawing, since the plot clears itself as it is mounted."""
        self.call_after_refresh(lambda: self.show(self._curves))

    def show(self, curves: _Curves) -> None:
        self._curves = curves
        if not self.is_mounted:
            return
        self.clear()
        lowest, xs = -3.0, [mark.x for marks, _, _ in curves for mark in marks] or [0.1, 0.3]
        margin = (max(xs) - min(xs)) / 20 or 0.01
        # A column or two of the plot, whose axis takes about ten.
        beside = (max(xs) - min(xs) + 2 * margin) / max(self.size.width - 12, 20)
        for marks, glyph, colour in curves:
            seen = [mark for mark in marks if not mark.is_bound]
            if len(seen) > 1:
                self.plot(
                    [m.x for m in seen], [math.log10(m.y) for m in seen], colour, HiResMode.BRAILLE
                )
            for mark in marks:
                assert mark.interval is not None
                top = math.log10(mark.interval[1])
                if not mark.is_bound:
                    bottom = math.log10(max(mark.interval[0], mark.y / 10))
                    self.plot([mark.x] * 2, [bottom, top], colour, HiResMode.BRAILLE)
                y = top if mark.is_bound else math.log10(mark.y)
                self.scatter([mark.x], [y], "v" if mark.is_bound else glyph, colour)
                if mark.tag:
                    self.scatter([mark.x + beside], [y], mark.tag, colour)
                lowest = min(lowest, y - 0.5)
        self.set_xlimits(min(xs) - margin, max(xs) + margin)
        self.set_ylimits(math.floor(lowest), 0.2)
