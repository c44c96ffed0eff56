"""``create``: a blank chip in an image."""

from typing import Annotated

import typer

import qmbc_emu
from qmbc_emu._chip import geometry
from qmbc_emu._chip.scheme import layout_text
from qmbc_emu._cli import options as o
from qmbc_emu._cli.chip_facts import (
    bad_blocks_text,
    chip_facts,
    code_text,
    controller_text,
    geometry_text,
    spare_text,
)
from qmbc_emu._cli.options import codes as co
from qmbc_emu._cli.options.chips import ControllerProfile, Ecc
from qmbc_emu._cli.output import finish, progress_bar
from qmbc_emu._cli.parsing import new_app, with_groups
from qmbc_emu._input.spans import parse_blocks

app = new_app()

# More than a chip in memory has, so that a user's files fit; blank blocks take no disk space.
_BLOCKS = 1024


@app.command()
@with_groups
def create(
    image: o.Image,
    *,
    cell: Annotated[
        str | None, o.word("slc, mlc, tlc or qlc, with ideal cells.  [default: tlc]", "TYPE")
    ] = None,
    profile: Annotated[str | None, o.named("Cells that wear and age: a name or a file.")] = None,
    controller_profile: ControllerProfile = None,
    part: Annotated[
        str | None,
        o.named("A real chip: a name from `parts`, or a file. By default its cells are SLC."),
    ] = None,
    blocks: Annotated[
        int | None, o.count(f"Blocks in the chip.  [default: {_BLOCKS}, or all of a part's]")
    ] = None,
    pages_per_block: Annotated[
        int | None, o.count(f"Pages in a block.  [default: {geometry.PAGES_PER_BLOCK}]")
    ] = None,
    page_size: Annotated[
        int | None, o.size(f"Data bytes in a page.  [default: {geometry.PAGE_SIZE}]")
    ] = None,
    spare_size: Annotated[
        int | None, o.size("Spare bytes in a page; by default 1/128 of it.")
    ] = None,
    oob_size: Annotated[
        int | None, o.size("In its place, the whole spare area with the bad-block marker.")
    ] = None,
    bad_blocks: Annotated[
        list[str] | None, o.word("Which blocks are marked bad, such as 3,100-103.", "N,..")
    ] = None,
    seed: o.Seed = 1,
    ecc: Ecc = None,
    code: co.CodeFile = None,
    hints: co.FileHints,
    lenient: Annotated[
        bool, typer.Option("--lenient", help="Allow what NAND forbids, as silicon does.")
    ] = False,
    force: o.Force = False,
    as_json: o.Json = False,
) -> None:
    """Make a blank chip. It takes disk space only as pages are written."""
    if code is None:
        hints.refuse_layout_without_file()
    with progress_bar("creating"):
        blank = qmbc_emu.Flash(
            cell,
            profile=profile,
            controller_profile=controller_profile,
            part=part,
            blocks=_BLOCKS if blocks is None and part is None else blocks,
            pages_per_block=pages_per_block,
            page_size=page_size,
            spare_size=spare_size,
            oob_size=oob_size,
            seed=seed,
            ecc=ecc,
            code=hints.load(code) if code else None,
            strict=not lenient,
        )
        if bad_blocks:
            bad = parse_blocks("--bad-blocks", bad_blocks, blank.blocks)
            blank.faults = qmbc_emu.Faults(bad_blocks=bad)
        blank.save(image, overwrite=force)
    with qmbc_emu.Flash.open(image) as flash:
        facts = chip_facts(flash)
        names = ", ".join(filter(None, (facts["part"], facts["profile"])))
        text = f"created {image}: {names}, {geometry_text(facts)}"
        if controller_profile is not None:
            text += f"\ncontroller: {controller_text(flash)}"
        if (part, oob_size) != (None, None):
            text += f"\nspare area: {spare_text(flash)}"
        if (part, oob_size, ecc) != (None, None, None):
            text += f"\ncode: {code_text(flash)}"
        if layout := layout_text(flash):
            text += f"\npages: {layout}"
        if bad_blocks:
            text += f"\nbad blocks: {bad_blocks_text(facts['bad_blocks'])}"
    finish(as_json, facts, text)
