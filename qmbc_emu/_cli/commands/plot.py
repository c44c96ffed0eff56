"""``plot``: stored error rates, or a scenario's reads, drawn."""

from typing import Annotated

import qmbc_emu
from qmbc_emu._cli import options as o
from qmbc_emu._cli.files import DASH
from qmbc_emu._cli.output import say
from qmbc_emu._cli.parsing import new_app
from qmbc_emu._errors import InputError

app = new_app()


@app.command()
def plot(
    results: Annotated[
        list[str],
        o.source_argument("Files from --resume, or from `run --csv`.", "FILE.csv..."),
    ],
    out: Annotated[str, o.figure("Where to draw.")] = DASH,
    x: Annotated[
        str | None, o.word("Of a scenario: the swept parameter to draw against.", "NAME", "--x")
    ] = None,
) -> None:
    """Draw error rates with their intervals and limits, or a scenario's reads."""
    from qmbc_emu._cli.drawing import as_text, check_plot, draw
    from qmbc_emu._plot.chart import charts_of
    from qmbc_emu._plot.runs import is_run, run_charts

    check_plot(out)
    runs = [path for path in results if is_run(path)]
    if x is not None and not runs:
        raise InputError("--x names a parameter of a scenario, and no file is from `run --csv`")
    sweeps = [path for path in results if path not in runs]
    charts = run_charts(runs, x) if runs else []
    charts += charts_of(qmbc_emu.load_points(*sweeps)) if sweeps else []
    if out == DASH:
        say(as_text(charts))
    else:
        draw(charts, out)
