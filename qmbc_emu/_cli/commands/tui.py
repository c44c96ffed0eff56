"""``tui``: the terminal UI."""

import gc
import sys
from typing import Annotated

import typer

import qmbc_emu
from qmbc_emu._cli import files
from qmbc_emu._cli import options as o
from qmbc_emu._cli.parsing import new_app
from qmbc_emu._errors import InputError

app = new_app()


@app.command()
def tui(
    image: Annotated[
        str | None, o.argument(files.on_disk("an image"), "[IMG]", "A chip image.")
    ] = None,
    allow_policy: o.AllowPolicy = None,
) -> None:
    """Open the terminal UI; with no image, on a small chip that holds some text."""
    flash = None if image is None else qmbc_emu.Flash.open(image)
    if not (sys.stdin.isatty() and sys.stdout.isatty()):
        raise InputError("the terminal UI needs a terminal; run it without a pipe or redirection")
    # Drawing makes many small objects; at the default threshold, collections stall the keys.
    gc.set_threshold(10_000, 10, 100)
    from qmbc_emu.tui import FlashApp
    from qmbc_emu.tui._escape import hasten_escape

    hasten_escape()
    app = FlashApp(flash, allow_policies=allow_policy or ())
    gc.freeze()
    # A key's work gives way to a job's thread at each call of the core, and for this long.
    sys.setswitchinterval(0.0005)
    app.run()
    raise typer.Exit(app.return_code or 0)
