"""``write``: a file onto a chip."""

from typing import Annotated

import qmbc_emu
from qmbc_emu._cli import options as o
from qmbc_emu._cli.output import finish, note, progress_bar
from qmbc_emu._cli.parsing import new_app
from qmbc_emu._cli.quick_values import QuickCommand
from qmbc_emu._input.text import counted

app = new_app()


@app.command(cls=QuickCommand)
def write(
    image: o.Image,
    file: Annotated[str, o.source_argument("The file to store.")],
    block: Annotated[
        int | None, o.count("Start at this block, and go on through the blank ones after it.")
    ] = None,
    page: Annotated[int | None, o.count("Start at this page of --block.  [default: 0]")] = None,
    threads: o.Threads = None,
    as_json: o.Json = False,
) -> None:
    """Store a file after the last written page, or from --block on. Bad blocks are passed over."""
    from qmbc_emu._chip import storage

    o.check_page_has_block(page, block)
    with qmbc_emu.Flash.open(image) as flash, progress_bar("writing") as advance:
        start = storage.start_at(flash, block, page)
        # `write_file` and `written_pages` list every page, which would grow with the file.
        earlier = len(flash._select(None, None))
        written = storage.write_file(flash, file, advance, threads, start)
    if earlier:
        others = counted(earlier, "page")
        note(
            f"note: it follows {others} already written; `read` returns them all, `erase` clears "
            "them"
            if start is None
            else f"note: the chip also holds {others} from before; `read` returns all in the order "
            "of their blocks, and `read --block` those of one"
        )
    pages, size, first = written.pages, written.size, next(iter(written), None)
    text = f"wrote {counted(size, 'byte')} to {counted(pages, 'page')}"
    text += ", from block {} page {}".format(*first) if first else ""
    finish(as_json, {"pages": pages, "bytes": size}, text)
