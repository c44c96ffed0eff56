"""``create``: a blank chip in an image."""

from typing import Annotated

import typer

import qmbc_emu
from qmbc_emu._chip import geometry
from qmbc_emu._cli import options as o
from qmbc_emu._cli.chip_facts import chip_facts, geometry_text
from qmbc_emu._cli.options import codes as co
from qmbc_emu._cli.options.chips import PageSize
from qmbc_emu._cli.output import finish, progress_bar
from qmbc_emu._cli.parsing import new_app, with_groups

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
    profile: Annotated[
        str | None, o.word("Cells that wear and age: a name or a file.", "NAME")
    ] = None,
    blocks: Annotated[int, o.count("Blocks in the chip.")] = _BLOCKS,
    pages_per_block: Annotated[int, o.count("Pages in a block.")] = geometry.PAGES_PER_BLOCK,
    page_size: PageSize = geometry.PAGE_SIZE,
    spare_size: Annotated[
        int | None, o.size("Spare bytes in a page; by default 1/128 of it.")
    ] = None,
    seed: o.Seed = 1,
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
    with (
        progress_bar("creating"),
        qmbc_emu.Flash.create(
            image,
            cell,
            overwrite=force,
            profile=profile,
            blocks=blocks,
            pages_per_block=pages_per_block,
            page_size=page_size,
            spare_size=spare_size,
            seed=seed,
            code=hints.load(code) if code else None,
            strict=not lenient,
        ) as flash,
    ):
        facts = chip_facts(flash)
    finish(as_json, facts, f"created {image}: {flash.profile.name}, {geometry_text(facts)}")
