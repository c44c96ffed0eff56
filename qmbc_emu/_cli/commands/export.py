"""``export``: a chip to a flat dump."""

from typing import Annotated

import typer

import qmbc_emu
from qmbc_emu._chip.dumps.exporting import export_dump
from qmbc_emu._chip.dumps.layout import Options, shape
from qmbc_emu._cli import options as o
from qmbc_emu._cli.options.chips import POLICY_HELP, DumpFormat
from qmbc_emu._cli.output import finish, progress_bar
from qmbc_emu._cli.parsing import new_app, with_groups
from qmbc_emu._input.files import check_output
from qmbc_emu._input.text import counted

app = new_app()


@app.command()
@with_groups
def export(
    image: o.Image,
    out: o.Out,
    form: DumpFormat,
    trim: Annotated[bool, typer.Option("--trim", help="End at the last written page.")] = False,
    policy: Annotated[str, o.word(POLICY_HELP, "NAME")] = "default",
    as_json: o.Json = False,
) -> None:
    """Write the chip's pages to a flat dump. The image is not changed."""
    check_output(out)
    with qmbc_emu.Flash.open(image, readonly=True) as flash, progress_bar("exporting") as advance:
        pages, oob_size = export_dump(flash, out, Options(**vars(form)), trim, policy, advance)
    text = f"wrote {counted(pages, 'page')} of {shape(flash.page_size, oob_size)} to {out}"
    finish(as_json, {"pages": pages, "oob_size": oob_size}, text)
