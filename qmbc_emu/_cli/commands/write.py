"""``write``: a file onto a chip."""

from pathlib import Path
from typing import Annotated

import typer

import qmbc_emu
from qmbc_emu._cli import options as o
from qmbc_emu._cli.output import finish, note, progress_bar
from qmbc_emu._cli.parsing import new_app
from qmbc_emu._cli.quick_values import QuickCommand

app = new_app()


@app.command(cls=QuickCommand)
def write(
    image: o.Image,
    file: Annotated[Path, typer.Argument(help="The file to store.")],
    as_json: o.Json = False,
) -> None:
    """Store a file after whatever the chip already holds."""
    with qmbc_emu.Flash.open(image) as flash, progress_bar("writing") as advance:
        earlier = len(flash.written_pages())
        pages = flash.write_file(file, progress=advance)
        size = (
            (len(pages) - 1) * flash.page_size + (flash.page_info(*pages[-1]).length or 0)
            if pages
            else 0
        )
    if earlier:
        note(
            f"note: it follows {earlier:,} pages already written; `read` returns them all, "
            "`erase` clears them"
        )
    span = ", from block {} page {}".format(*pages[0]) if pages else ""
    finish(
        as_json,
        {"pages": len(pages), "bytes": size},
        f"wrote {size:,} bytes to {len(pages):,} pages{span}",
    )
