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
    threads: o.Threads = None,
    as_json: o.Json = False,
) -> None:
    """Store a file after whatever the chip already holds."""
    from qmbc_emu._chip import storage

    with qmbc_emu.Flash.open(image) as flash, progress_bar("writing") as advance:
        # `write_file` and `written_pages` list every page, which would grow with the file.
        earlier = len(flash._select(None, None))
        written = storage.write_file(flash, file, advance, threads)
    if earlier:
        note(
            f"note: it follows {earlier:,} pages already written; `read` returns them all, "
            "`erase` clears them"
        )
    pages, size = written.pages, written.size
    span = ", from block {} page {}".format(*next(iter(written))) if pages else ""
    finish(
        as_json, {"pages": pages, "bytes": size}, f"wrote {size:,} bytes to {pages:,} pages{span}"
    )
