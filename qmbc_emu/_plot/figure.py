"""Charts as PNG, SVG or PDF."""

import itertools
from collections.abc import Iterable, Sequence
from typing import Any

from qmbc_emu._errors import InputError
from qmbc_emu._input.checks import optional_module
from qmbc_emu._input.files import PathLike, check_output, replacing
from qmbc_emu._input.text import printable
from qmbc_emu._plot.chart import Chart, Mark, bound_label, charts_of
from qmbc_emu._sweep.points import Point

FORMATS = ("png", "svg", "pdf")
_HOLLOW = {"markerfacecolor": "white", "markersize": 5}


def plot(points: Iterable[Point], path: PathLike) -> None:
    """Draw a sweep's points with their intervals, upper bounds, threshold and capacity."""
    check_figure(path)
    save_charts(charts_of(points), path)


def check_figure(path: PathLike) -> str:
    ending = check_output(path).suffix.lower().lstrip(".")
    if ending not in FORMATS:
        raise InputError(f"{path} has no known ending; use .png, .svg or .pdf")
    optional_module("matplotlib", "plot")
    return ending


def save_charts(charts: Sequence[Chart], path: PathLike) -> None:
    ending, columns = check_figure(path), 3 if len(charts) == 3 else min(len(charts), 2)
    rows = -(-len(charts) // columns)
    figure = optional_module("matplotlib.figure", "plot").Figure(
        (6.2 * columns, 4.8 * rows), layout="constrained"
    )
    for index, chart in enumerate(charts, 1):
        _draw(figure.add_subplot(rows, columns, index), chart)
    with replacing(path) as file:
        figure.savefig(file, format=ending, dpi=130)


def _draw(axes: Any, chart: Chart) -> None:
    entries = {}
    for (index, (name, marks)), shape in zip(
        enumerate(chart.curves.items()), itertools.cycle("osD^PX")
    ):
        if marks:
            colour = f"C{index % 10}"
            entries[name] = _draw_curve(axes, marks, colour, "" if chart.lines_only else shape)
            if name in chart.curve_limits:
                axes.axvline(chart.curve_limits[name], color=colour, linewidth=1, linestyle=":")
    if chart.curve_limits:
        [entries["information limit of the worst page"]] = axes.plot(
            [], [], ":", color="0.3", linewidth=1
        )
    every = [mark for marks in chart.curves.values() for mark in marks]
    if label := bound_label(every):
        [entries[label]] = axes.plot([], [], "v", color="0.3", fillstyle="none")
    if any(mark.is_estimated for mark in every):
        [entries["hollow: estimated, not counted"]] = axes.plot(
            [], [], "o--", color="0.3", **_HOLLOW
        )
    if any(mark.has_caveat for mark in every):
        [entries["has a caveat: may be higher"]] = axes.plot([], [], " ", marker="$?$", color="0.3")
    for name, x in chart.limits.items():
        entries[name] = axes.axvline(
            x, color="0.35", linewidth=1, linestyle=":" if "capacity" in name else "--"
        )
    axes.set_xlabel(printable(chart.x_label), parse_math=False)
    axes.set(ylabel=chart.y_label, title=chart.title)
    axes.set_yscale("log" if chart.log_y else "linear")
    xs = {mark.x for marks in chart.curves.values() for mark in marks}
    if chart.log_x and 0 in xs:
        axes.set_xscale("symlog", linthresh=min(xs - {0}, default=1), linscale=0.5)
        axes.set_xlim(0, 1.5 * max(*xs, *chart.curve_limits.values(), 1))
    else:
        axes.set_xscale("log" if chart.log_x else "linear")
        if chart.log_x and xs and 4 * min(xs) < max(xs) < 100 * min(xs):
            _mark_steps(axes.xaxis)
    if ticks := chart.y_ticks:
        margin = (ticks[-1] - ticks[0]) / 25
        axes.set(yticks=ticks, ylim=(ticks[0] - margin, ticks[-1] + margin))
    axes.grid(alpha=0.25)
    # Given by hand, since matplotlib would drop a name that starts with an underscore.
    legend = axes.legend(entries.values(), ["-"] * len(entries), fontsize="small")
    for text, name in zip(legend.get_texts(), entries, strict=True):
        text.set(text=printable(name), parse_math=False)


def _mark_steps(axis: Any) -> None:
    """Over a decade or two, matplotlib's own labels run into each other."""
    ticker = optional_module("matplotlib.ticker", "plot")
    axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter("{x:,g}")
    axis.set_minor_formatter(ticker.NullFormatter())


def _draw_curve(axes: Any, marks: list[Mark], colour: str, shape: str) -> Any:
    seen = [mark for mark in marks if not mark.is_bound and not mark.is_estimated]
    estimated = [mark for mark in marks if not mark.is_bound and mark.is_estimated]
    smooth = len(marks) > 15 and marks[0].interval is None
    [line] = axes.plot(
        [m.x for m in seen],
        [m.y for m in seen],
        color=colour,
        marker="" if smooth else shape,
        markersize=4,
    )
    if estimated:
        xs, ys = [m.x for m in estimated], [m.y for m in estimated]
        [dashed] = axes.plot(xs, ys, "--", color=colour, marker=shape, **_HOLLOW)
        line = line if seen else dashed
    for mark in marks:
        if mark.interval is not None and mark.has_caveat:
            place = (mark.x, mark.y or mark.interval[1])
            axes.annotate("?", place, (-8, 3), textcoords="offset points", color=colour)
        if mark.interval is not None and mark.is_bound:
            axes.plot(mark.x, mark.interval[1], "v", color=colour, fillstyle="none")
        elif mark.interval is not None:
            # An interval from one or two failures can reach down for decades.
            axes.vlines(
                mark.x,
                max(mark.interval[0], mark.y / 100),
                mark.interval[1],
                color=colour,
                linewidth=1,
            )
    return line
