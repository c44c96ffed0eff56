"""``erase``: blocks made blank."""

import qmbc_emu
from qmbc_emu._cli import options as o
from qmbc_emu._cli.output import finish, progress_bar
from qmbc_emu._cli.parsing import new_app
from qmbc_emu._input.text import counted

app = new_app()


@app.command()
def erase(image: o.Image, block: o.Block = None, as_json: o.Json = False) -> None:
    """Erase every written block, or one."""
    with qmbc_emu.Flash.open(image) as flash, progress_bar("erasing") as advance:
        count = 1
        if block is None:
            count = flash.erase_all(progress=advance)
        else:
            flash.erase(block)
    finish(as_json, {"blocks": count}, f"erased {counted(count, 'block')}")
