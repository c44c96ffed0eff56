"""Commands that make, change and describe an image."""

import dataclasses
from pathlib import Path
from typing import Annotated, Any

import typer

import qmbc_emu
from qmbc_emu._cli import code_options as co
from qmbc_emu._cli import options as o
from qmbc_emu._cli.output import (
    finish,
    note,
    print_fields,
    print_json,
    print_table,
    progress_bar,
    say,
)
from qmbc_emu._errors import InputError
from qmbc_emu._input.files import check_output
from qmbc_emu._input.quantities import parse_cells, parse_eps, size_text

app = o.new_app()

Spare = Annotated[bool, typer.Option("--spare", help="Each page is followed by its spare bytes.")]
Raw = Annotated[
    bool, typer.Option("--raw", help="The bytes in the cells, with no ECC or scrambler.")
]


@app.command()
def create(
    image: o.Image,
    cell: Annotated[
        str | None, o.word("slc, mlc, tlc or qlc, with ideal cells.  [default: tlc]", "TYPE")
    ] = None,
    profile: Annotated[
        str | None, o.word("Cells that wear and age: a name or a file.", "NAME")
    ] = None,
    blocks: Annotated[int, o.count("Blocks in the chip.")] = 1024,
    pages_per_block: Annotated[int, o.count("Pages in a block.")] = 64,
    page_size: Annotated[int, o.size("Data bytes in a page.")] = 4096,
    spare_size: Annotated[
        int | None, o.size("Spare bytes in a page; by default 1/128 of it.")
    ] = None,
    seed: o.Seed = 1,
    code: co.CodeFile = None,
    poly: co.Poly = None,
    label_meaning: co.LabelMeaning = None,
    orientation: co.Orientation = None,
    layout: co.Layout = None,
    lifting: co.Lifting = None,
    select: co.Select = None,
    lenient: Annotated[
        bool, typer.Option("--lenient", help="Allow what NAND forbids, as silicon does.")
    ] = False,
    force: o.Force = False,
    as_json: o.Json = False,
) -> None:
    """Make a blank chip. It takes disk space only as pages are written."""
    unsaid = co.FileOptions(None, poly, label_meaning, orientation, layout, lifting, select)
    if code is None:
        unsaid.refuse_layout_without_file()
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
            code=unsaid.load(code) if code else None,
            strict=not lenient,
        ) as flash,
    ):
        facts = _facts(flash)
    finish(as_json, facts, f"created {image}: {flash.profile.name}, {_geometry(facts)}")


@app.command()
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


@app.command()
def inject(
    image: o.Image,
    eps: o.EpsItems = None,
    cells: Annotated[
        list[str] | None, o.word("Named cells and their type, such as 100-199=2.", "A-B=J")
    ] = None,
    erased: Annotated[
        list[str] | None, o.word("An exact number N of type-J cells a page.", "J=N")
    ] = None,
    wrong: Annotated[int | None, o.count("An exact number of wrong cells a page.")] = None,
    block: o.Block = None,
    page: o.Page = None,
    seed: Annotated[
        int | None, o.count("Chooses the cells; by default the chip's seed does.")
    ] = None,
    clear: Annotated[bool, typer.Option("--clear", help="Remove what was injected.")] = False,
    as_json: o.Json = False,
) -> None:
    """Put graded erasures in written pages. They last until erased or cleared."""
    asked: dict[str, Any] = {
        "eps": o.one_eps(eps) if eps else None,
        "cells": parse_cells(cells or []),
        "erased": parse_eps(erased)[0] if erased else None,
        "wrong": wrong,
    }
    wanted, pages = any(value is not None for value in asked.values()), 0
    if not (wanted or clear):
        raise InputError("nothing to inject; give --eps, --cells, --erased, --wrong or --clear")
    with qmbc_emu.Flash.open(image) as flash, flash.transaction(), progress_bar("injecting"):
        if clear:
            flash.clear_injection(block, page)
        if wanted:
            pages = flash.inject(block, page, seed=seed, **asked)
    text = f"injected {pages:,} pages" if wanted else "cleared"
    if wanted and not pages:
        note("note: no page there is written, so nothing was injected; write first")
    elif eps:
        capacity = qmbc_emu.capacity(flash.q, asked["eps"])
        text += f"; capacity {capacity:.4f}, code rate {flash.code.rate:.4f}"
    finish(as_json, {"pages": pages, "cleared": clear}, text)


@app.command()
def erase(image: o.Image, block: o.Block = None, as_json: o.Json = False) -> None:
    """Erase every written block, or one."""
    with qmbc_emu.Flash.open(image) as flash, progress_bar("erasing") as advance:
        count = 1
        if block is None:
            count = flash.erase_all(progress=advance)
        else:
            flash.erase(block)
    finish(as_json, {"blocks": count}, f"erased {count:,} block" + "s" * (count != 1))


@app.command()
def age(
    image: o.Image,
    pe: Annotated[int, o.count("Program/erase cycles to add.")] = 0,
    days: Annotated[float, o.number("Days to let pass.")] = 0,
    celsius: Annotated[
        float | None, o.number("Their temperature; by default the profile's.")
    ] = None,
    reads: Annotated[int, o.count("Reads of each block to add.")] = 0,
    block: Annotated[int | None, o.count("Add the cycles and reads to this block only.")] = None,
    as_json: o.Json = False,
) -> None:
    """Wear and age the chip. No data is erased."""
    from qmbc_emu._profiles.immunity import unfelt

    with qmbc_emu.Flash.open(image) as flash:
        flash.age(pe_cycles=pe, days=days, celsius=celsius, reads=reads, block=block)
        info, clock = flash.block_info(block or 0), flash.days
    if immune := unfelt(flash.profile, pe_cycles=pe, days=days, reads=reads):
        note(f"note: {immune}")
    finish(
        as_json,
        {"days": clock, "pe_cycles": info.pe_cycles, "reads": info.reads},
        f"the clock is at {clock:g} days; block {block or 0} has {info.pe_cycles:,} cycles and "
        f"{info.reads:,} reads",
    )


def _geometry(facts: dict[str, Any]) -> str:
    return (
        f"{facts['blocks']:,} blocks x {facts['pages_per_block']} pages x "
        f"{size_text(facts['page_size'])} = {size_text(facts['capacity'])}"
    )


def _facts(flash: "qmbc_emu.Flash") -> dict[str, Any]:
    own = ["cell", "blocks", "pages_per_block", "page_size", "spare_size", "raw_page_size"]
    own += ["cells_per_page", "capacity", "seed", "strict", "days"]
    return {key: getattr(flash, key) for key in own} | {
        "profile": flash.profile.name,
        "code": {key: getattr(flash.code, key) for key in ("q", "n", "m", "k", "rate")},
        "written_pages": len(flash.written_pages()),
        "bad_blocks": flash.bad_blocks(),
        "counters": dataclasses.asdict(flash.counters),
    }


@app.command()
def info(
    image: o.Image,
    block: Annotated[int | None, o.count("Also list this block's pages.")] = None,
    verify: Annotated[
        bool, typer.Option("--verify", help="Check the whole file for damage.")
    ] = False,
    as_json: o.Json = False,
) -> None:
    """Describe a chip."""
    with qmbc_emu.Flash.open(image, readonly=True) as flash:
        if verify:
            with progress_bar("verifying"):
                flash.verify()
        facts = _facts(flash)
        if block is not None:
            pages = [
                {"page": p} | vars(flash.page_info(b, p)) for b, p in flash.written_pages(block)
            ]
            facts["block"] = vars(flash.block_info(block)) | {"pages": pages}
    if as_json:
        print_json(facts)
        return
    print_fields(
        {
            "cells": "{profile}, {cells_per_page:,} a page".format(**facts),
            "geometry": _geometry(facts) + f", {facts['spare_size']} spare bytes a page",
            "code": "GF({q}), n = {n:,}, k = {k:,}, rate {rate:.4f}".format(**facts["code"]),
            "written": f"{facts['written_pages']:,} pages",
            "bad blocks": len(facts["bad_blocks"]),
            "clock": f"{facts['days']:g} days",
            "operations": "{reads:,} reads, {programs:,} programs, {erases:,} erases".format(
                **facts["counters"]
            ),
            "rules": "strict" if facts["strict"] else "lenient",
            "seed": facts["seed"],
        }
        | ({"file": "sound"} if verify else {})
    )
    if block is not None:
        say(
            f"\nblock {block}: "
            + "{pe_cycles:,} cycles, {reads:,} reads".format(**facts["block"])
            + ", bad" * facts["block"]["bad"]
        )
        print_table(
            ("page", "state", "bytes", "days", "injected"),
            (
                (
                    x["page"],
                    x["state"],
                    "raw" if x["length"] is None else x["length"],
                    f"{x['days']:.4g}",
                    "yes" * x["injected"],
                )
                for x in pages
            ),
            left=2,
        )


@app.command()
def export(
    image: o.Image,
    out: o.Out,
    spare: Spare = False,
    raw: Raw = False,
    trim: Annotated[bool, typer.Option("--trim", help="End at the last written page.")] = False,
    as_json: o.Json = False,
) -> None:
    """Write the chip's pages to a flat dump. The image is not changed."""
    check_output(out)
    with qmbc_emu.Flash.open(image, readonly=True) as flash, progress_bar("exporting") as advance:
        pages = flash.export_dump(out, spare=spare, raw=raw, trim=trim, progress=advance)
    finish(as_json, {"pages": pages}, f"wrote {pages:,} pages to {out}")


@app.command("import")
def import_(
    image: o.Image,
    dump: Annotated[Path, typer.Argument(help="A flat dump.")],
    spare: Spare = False,
    raw: Raw = False,
    as_json: o.Json = False,
) -> None:
    """Program a flat dump into a blank chip, from page 0 on."""
    with qmbc_emu.Flash.open(image) as flash, progress_bar("importing") as advance:
        pages = flash.import_dump(dump, spare=spare, raw=raw, progress=advance)
    finish(as_json, {"pages": pages}, f"programmed {pages:,} pages")
