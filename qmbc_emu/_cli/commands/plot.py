"""``plot``: stored error rates, or a scenario's reads, drawn."""

import shutil
from pathlib import Path
from typing import Annotated

import typer

import qmbc_emu
from qmbc_emu._cli import options as o
from qmbc_emu._cli.output import note, say
from qmbc_emu._cli.parsing import new_app
from qmbc_emu._errors import InputError

app = new_app()


@app.command()
def plot(
    results: Annotated[
        list[Path],
        typer.Argument(metavar="FILE.csv...", help="Files from --resume, or from `run --csv`."),
    ],
    out: Annotated[
        Path | None, o.file("A .png, .svg or .pdf; without it, draw in the terminal.")
    ] = None,
    x: Annotated[
        str | None, o.word("Of a scenario: the swept parameter to draw against.", "NAME", "--x")
    ] = None,
) -> None:
    """Draw error rates with their intervals and limits, or a scenario's reads."""
    from qmbc_emu._plot.chart import charts_of
    from qmbc_emu._plot.figure import check_figure, save_charts
    from qmbc_emu._plot.runs import is_run, run_charts
    from qmbc_emu._plot.terminal import charts_text

    if out is not None:
        check_figure(out)
    runs = [path for path in results if is_run(path)]
    if x is not None and not runs:
        raise InputError("--x names a parameter of a scenario, and no file is from `run --csv`")
    sweeps = [path for path in results if path not in runs]
    charts = run_charts(runs, x) if runs else []
    charts += charts_of(qmbc_emu.load_points(*sweeps)) if sweeps else []
    if out is None:
        say(charts_text(charts, shutil.get_terminal_size().columns))
    else:
        save_charts(charts, out)
        note(f"wrote {out}")
