"""``import``: a flat dump onto a chip."""

from pathlib import Path
from typing import Annotated

import typer

import qmbc_emu
from qmbc_emu._cli import options as o
from qmbc_emu._cli.options.chips import DumpFormat
from qmbc_emu._cli.output import finish, progress_bar
from qmbc_emu._cli.parsing import new_app, with_groups

app = new_app()


@app.command("import")
@with_groups
def import_(
    image: o.Image,
    dump: Annotated[Path, typer.Argument(help="A flat dump.")],
    form: DumpFormat,
    as_json: o.Json = False,
) -> None:
    """Program a flat dump into a blank chip, from page 0 on."""
    with qmbc_emu.Flash.open(image) as flash, progress_bar("importing") as advance:
        pages = flash.import_dump(dump, **vars(form), progress=advance)
    finish(as_json, {"pages": pages}, f"programmed {pages:,} pages")
