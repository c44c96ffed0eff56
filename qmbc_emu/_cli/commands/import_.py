"""``import``: a flat dump onto a chip."""

from typing import Annotated

import typer

import qmbc_emu
from qmbc_emu._chip.dumps.importing import import_dump
from qmbc_emu._chip.dumps.layout import Options, shape
from qmbc_emu._cli import options as o
from qmbc_emu._cli.options.chips import DumpFormat
from qmbc_emu._cli.output import finish, progress_bar
from qmbc_emu._cli.parsing import new_app, with_groups
from qmbc_emu._input.text import counted

app = new_app()


@app.command("import")
@with_groups
def import_(
    image: o.Image,
    dump: Annotated[str, o.source_argument("A flat dump.", "DUMP")],
    form: DumpFormat,
    pad: Annotated[bool, typer.Option("--pad", help="Fill a short last page with 0xFF.")] = False,
    as_json: o.Json = False,
) -> None:
    """Program a flat dump into a blank chip."""
    with qmbc_emu.Flash.open(image) as flash, progress_bar("importing") as advance:
        before = set(flash.bad_blocks())
        pages, oob_size = import_dump(flash, dump, Options(**vars(form)), pad, advance)
        marked = [block for block in flash.bad_blocks() if block not in before]
    text = f"programmed {counted(pages, 'page')} of {shape(flash.page_size, oob_size)}"
    text += f"; blocks that it marks bad: {len(marked):,}" if marked else ""
    finish(as_json, {"pages": pages, "oob_size": oob_size, "marked_bad": marked}, text)
