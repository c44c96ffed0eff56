"""``reproduce``: the paper's figures and claims."""

from typing import Annotated

import typer

from qmbc_emu._cli import options as o
from qmbc_emu._cli.output import finish, progress_bar
from qmbc_emu._cli.parsing import new_app

app = new_app()


@app.command()
def reproduce(
    out: Annotated[str, o.on_disk("The folder to write to.", "a folder", "DIR")],
    quick: Annotated[
        bool, typer.Option("--quick/--full", help="A few minutes, or 50 times the frames.")
    ] = True,
    seed: o.Seed = 1,
    threads: o.Threads = None,
    as_json: o.Json = False,
) -> None:
    """Write the paper's figures as PNG and CSV, and a report on each of its claims."""
    from qmbc_emu._reproduce import reproduce

    with progress_bar("reproducing") as advance:
        claims = reproduce(out, quick=quick, seed=seed, threads=threads, progress=advance)
    lines = [f"{x.verdict}: {x.claim}\n    paper: {x.paper}; ours: {x.ours}" for x in claims]
    finish(
        as_json,
        {"claims": [vars(x) for x in claims]},
        "\n".join([*lines, f"\nfigures and report.md are in {out}"]),
    )
