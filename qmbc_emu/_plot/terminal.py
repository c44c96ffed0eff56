"""Charts as plain text."""

import itertools
import math
from collections.abc import Iterable

from qmbc_emu._input.checks import integer
from qmbc_emu._input.text import printable
from qmbc_emu._plot.chart import TAGS, Chart, Mark, bound_label, charts_of
from qmbc_emu._sweep.points import Point

_HEIGHT, _MARGIN = 17, 9
_MOST_ROWS = 32
_GLYPHS = "o*#x@+%&"


def plot_text(points: Iterable[Point], *, width: int = 80) -> str:
    """The charts of `plot`, drawn in characters."""
    return charts_text(charts_of(points), width)


def charts_text(charts: Iterable[Chart], width: int) -> str:
    columns = min(max(integer("width", width), 40), 120) - _MARGIN - 2
    return "\n\n".join(_drawn(chart, columns) for chart in charts)


def _top(mark: Mark) -> float:
    return mark.y if mark.interval is None else mark.interval[1]


def _drawn(chart: Chart, columns: int) -> str:
    marks = [mark for curve in chart.curves.values() for mark in curve]
    xs = [*(mark.x for mark in marks), *chart.limits.values()]
    scale = math.log10 if chart.log_x else float
    left, span = scale(min(xs)), (scale(max(xs)) - scale(min(xs))) or 1
    low, high, height = 0.0, max(map(_top, marks)) or 1, _HEIGHT
    if chart.log_y:
        low, high = (
            math.floor(math.log10(min(m.y or _top(m) for m in marks))),
            math.ceil(math.log10(high)),
        )
        low = min(low, high - 1)
        decades_a_row = math.ceil((high - low) / _MOST_ROWS)
        low -= (low - high) % decades_a_row
        rows = (high - low) // decades_a_row
        height = int(max((_HEIGHT - 1) // rows, 1) * rows) + 1
    grid = [[" "] * (columns + 2) for _ in range(height)]

    def column(x: float) -> int:
        return round((scale(x) - left) / span * (columns - 1))

    def row(y: float) -> int:
        value = math.log10(max(y, 1e-300)) if chart.log_y else y
        return min(max(round((value - low) / (high - low) * (height - 1)), 0), height - 1)

    legend = []
    for name, x in chart.limits.items():
        glyph = ":" if "capacity" in name else "!"
        legend.append(f"{glyph} {name}")
        for line in grid:
            line[column(x)] = glyph
    for mark in marks:
        if mark.interval is not None and not mark.is_bound:
            for line in grid[row(mark.interval[0]) : row(mark.interval[1]) + 1]:
                line[column(mark.x)] = "|"
    for (name, curve), glyph in zip(chart.curves.items(), itertools.cycle(_GLYPHS)):
        legend += [f"{glyph} {printable(name)}"] * bool(curve)
        for mark in sorted(curve, key=lambda mark: mark.is_estimated):
            line, place = grid[row(_top(mark) if mark.is_bound else mark.y)], column(mark.x)
            # An estimate stands beside a count that it agrees with.
            place += mark.is_estimated and any(x.x == mark.x and not x.is_estimated for x in curve)
            line[place] = "v" if mark.is_bound else glyph
            if mark.is_estimated:
                line[place + 1] = mark.tag
    legend += [f"v {label}"] if (label := bound_label(marks)) else []
    legend += [f"{tag} {text}" for tag, text in TAGS.items() if any(m.tag == tag for m in marks)]
    lines = ["; ".join(filter(None, (chart.y_label, chart.title)))]
    for index in reversed(range(height)):
        value = low + (high - low) * index / (height - 1)
        log_label = f"1e{round(value)}" if abs(value - round(value)) < 1e-9 else ""
        label = (
            log_label if chart.log_y else f"{value:.{0 if high >= 20 else 1}f}" * (index % 4 == 0)
        )
        lines.append(f"{label:>{_MARGIN - 1}} |" + "".join(grid[index]).rstrip())
    ends = f"{min(xs):g}", f"{max(xs) if chart.log_x else left + span:.6g}"
    title = printable(chart.x_label) + " (log)" * chart.log_x
    axis = ends[0] + title.center(columns - len(ends[0]) - len(ends[1])) + ends[1]
    return "\n".join(
        [*lines, " " * _MARGIN + "+" + "-" * columns, " " * (_MARGIN + 1) + axis, *legend]
    )
