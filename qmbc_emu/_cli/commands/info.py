"""``info``: what an image holds."""

from typing import Annotated, Any

import typer

import qmbc_emu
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
from qmbc_emu._cli.output import print_fields, print_json, print_table, progress_bar, say
from qmbc_emu._cli.parsing import new_app
from qmbc_emu._input.text import counted

app = new_app()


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
        facts, part = chip_facts(flash), flash.part
        protection = {"spare area": spare_text(flash), "ECC": flash.ecc, "code": code_text(flash)}
        protection |= {"pages": layout} if (layout := layout_text(flash)) else {}
        protection["controller"] = controller_text(flash)
        if block is not None:
            pages: list[dict[str, Any]] = [
                {"page": p, "page_type": flash.page_type(p)} | vars(flash.page_info(b, p))
                for b, p in flash.written_pages(block)
            ]
            facts["block"] = vars(flash.block_info(block)) | {"pages": pages}
    if as_json:
        print_json(facts)
        return
    print_fields(
        ({"part": f"{part.maker} {part.name}, {part.bus.upper()}"} if part else {})
        | {
            "cells": "{profile}, {cells_per_page:,} a page".format(**facts),
            "geometry": geometry_text(facts),
            **protection,
            "written": counted(facts["written_pages"], "page"),
            "bad blocks": bad_blocks_text(facts["bad_blocks"]),
            "clock": counted(facts["days"], "day"),
            "operations": ", ".join(
                counted(facts["counters"][f"{x}s"], x) for x in ("read", "program", "erase")
            ),
            "rules": "strict" if facts["strict"] else "lenient",
            "seed": facts["seed"],
        }
        | ({"file": "sound"} if verify else {})
    )
    if block is not None:
        say(
            f"\nblock {block}: "
            + f"{counted(facts['block']['pe_cycles'], 'cycle')}, "
            + counted(facts["block"]["reads"], "read")
            + ", bad" * facts["block"]["bad"]
        )
        print_table(
            ("page", "state", "bytes", "days", "injected"),
            (
                (
                    f"{x['page']} {x['page_type'] or ''}".strip(),
                    x["state"],
                    "raw" if x["length"] is None else x["length"],
                    f"{x['days']:.4g}",
                    "yes" * x["injected"],
                )
                for x in pages
            ),
            left=2,
        )
