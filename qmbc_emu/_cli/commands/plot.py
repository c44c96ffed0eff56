"""``plot``: stored error rates, drawn."""

import shutil
from pathlib import Path
from typing import Annotated

import typer

import qmbc_emu
from qmbc_emu._cli import options as o
from qmbc_emu._cli.output import note, say
from qmbc_emu._cli.parsing import new_app

app = new_app()


@app.command()
def plot(
    results: Annotated[
        list[Path], typer.Argument(metavar="FILE.csv...", help="Files from --resume.")
    ],
    out: Annotated[
        Path | None, o.file("A .png, .svg or .pdf; without it, draw in the terminal.")
    ] = None,
) -> None:
    """Draw error rates with their intervals, upper bounds, threshold and capacity."""
    points = qmbc_emu.load_points(*results)
    if out is None:
        say(qmbc_emu.plot_text(points, width=shutil.get_terminal_size().columns))
    else:
        qmbc_emu.plot(points, out)
        note(f"wrote {out}")
