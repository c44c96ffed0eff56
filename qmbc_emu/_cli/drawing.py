"""The charts that an option asks for: in a file, or as text."""

import shutil
from collections.abc import Sequence

from qmbc_emu._cli.files import DASH
from qmbc_emu._cli.output import note, say
from qmbc_emu._plot.chart import Chart
from qmbc_emu._plot.figure import check_figure, save_charts
from qmbc_emu._plot.terminal import charts_text


def check_plot(path: str | None) -> None:
    if path is not None and path != DASH:
        check_figure(path)


def as_text(charts: Sequence[Chart]) -> str:
    return charts_text(charts, shutil.get_terminal_size().columns)


def draw(charts: Sequence[Chart], path: str, as_json: bool = False) -> None:
    """After a command's other results."""
    if path == DASH:
        (note if as_json else say)("\n" + as_text(charts))
    else:
        save_charts(charts, path)
        note(f"wrote {path}")
