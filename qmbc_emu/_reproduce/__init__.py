"""The paper's plotted figures and its claims, computed anew."""

import dataclasses
from collections.abc import Callable

from qmbc_emu._input.checks import seed_value
from qmbc_emu._input.files import PathLike, as_path, explained, write_text
from qmbc_emu._input.text import csv_text
from qmbc_emu._plot.figure import check_figure, save_charts
from qmbc_emu._reproduce import analytic, simulated
from qmbc_emu._reproduce.findings import Claim, Figure


def reproduce(
    folder: PathLike,
    *,
    quick: bool = True,
    seed: int = 1,
    threads: int | None = None,
    progress: Callable[[float], None] | None = None,
) -> list[Claim]:
    """Write each figure as a PNG and a CSV, and ``report.md``; returns the claims."""
    out, claims = as_path(folder), list[Claim]()
    with explained("create", out):
        out.mkdir(parents=True, exist_ok=True)
    check_figure(out / "figure.png")
    effort = simulated.effort_of(quick, seed_value(seed), threads)
    for figure in (*(make() for make in analytic.FIGURES), *simulated.figures(effort, progress)):
        _save(figure, out)
        claims += figure.claims
    rows = [
        ("claim", "the paper", "ours", "verdict"),
        ("---",) * 4,
        *map(dataclasses.astuple, claims),
    ]
    write_text(
        out / "report.md",
        "# The claims of Cohen, Raviv and Cassuto (arXiv 1706.09146)\n\n"
        f"Simulations: (3,27) codes, {effort.graphs} random graphs for each curve, up to "
        f"{effort.frames:,} frames for each graph and point, seed {seed}. Where too few of "
        f"them fail, the rate is estimated from {effort.runs} runs. The paper's simulated "
        "curves are compared through what its text says of them.\n\n"
        + "".join(f"| {' | '.join(row)} |\n" for row in rows),
    )
    return claims


def _save(figure: Figure, out: PathLike) -> None:
    rows: list[list[object]] = [
        ["chart", "curve", "x_name", "x", "y_name", "y", "y_low", "y_high", "estimated"]
    ]
    for chart in figure.charts:
        rows += [
            [
                chart.title,
                name,
                chart.x_label,
                m.x,
                chart.y_label,
                None if m.is_bound else m.y,
                *(m.interval or [None] * 2),
                m.is_estimated,
            ]
            for name, marks in chart.curves.items()
            for m in marks
        ]
    write_text(as_path(out) / f"{figure.name}.csv", csv_text(rows))
    save_charts(figure.charts, as_path(out) / f"{figure.name}.png")
