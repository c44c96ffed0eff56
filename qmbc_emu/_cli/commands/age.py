"""``age``: wear, time and reads added to a chip."""

from typing import Annotated

import qmbc_emu
from qmbc_emu._cli import options as o
from qmbc_emu._cli.options.chips import Wear
from qmbc_emu._cli.output import finish, note
from qmbc_emu._cli.parsing import new_app, with_groups
from qmbc_emu._input.text import counted

app = new_app()


@app.command()
@with_groups
def age(
    image: o.Image,
    wear: Wear,
    block: Annotated[int | None, o.count("Add the cycles and reads to this block only.")] = None,
    as_json: o.Json = False,
) -> None:
    """Wear and age the chip. No data is erased."""
    from qmbc_emu._chip.ageing import unfelt_by

    with qmbc_emu.Flash.open(image) as flash:
        flash.age(**wear.keywords(), block=block)
        info, clock = flash.block_info(block or 0), flash.days
        immune = unfelt_by(flash, pe_cycles=wear.pe, days=wear.days, reads=wear.reads)
    if immune:
        note(f"note: {immune}")
    finish(
        as_json,
        {"days": clock, "pe_cycles": info.pe_cycles, "reads": info.reads},
        f"the clock is at {counted(clock, 'day')}; block {block or 0} has "
        f"{counted(info.pe_cycles, 'cycle')} and {counted(info.reads, 'read')}",
    )
