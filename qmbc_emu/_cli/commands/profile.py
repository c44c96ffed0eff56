"""``profile``: the shipped models of cells."""

from pathlib import Path
from typing import Annotated

import typer

import qmbc_emu
from qmbc_emu._cli import options as o
from qmbc_emu._cli.output import print_table, say
from qmbc_emu._cli.parsing import new_app

app = new_app()


@app.command()
def profile(
    name: Annotated[str | None, typer.Argument(help="A shipped profile or a file.")] = None,
    out: Annotated[Path | None, o.file("Save it here, to edit.")] = None,
) -> None:
    """List the shipped chip profiles, or print one."""
    from qmbc_emu._profiles.profile import NAMES

    if name is None:
        profiles = map(qmbc_emu.Profile.load, NAMES)
        print_table(
            ("name", "measured"),
            ((x.name, x.measured.split(",")[0][:70]) for x in profiles),
            left=2,
        )
    elif out is None:
        say(qmbc_emu.Profile.load(name).to_toml().rstrip())
    else:
        qmbc_emu.Profile.load(name).save(out)
