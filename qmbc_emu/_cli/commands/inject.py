"""``inject``: erasures and wrong cells into written pages."""

from typing import Annotated, Any

import typer

import qmbc_emu
from qmbc_emu._cli import options as o
from qmbc_emu._cli.output import finish, note, progress_bar
from qmbc_emu._cli.parsing import new_app
from qmbc_emu._cli.quick_values import QuickCommand
from qmbc_emu._errors import InputError
from qmbc_emu._input.quantities import parse_cells, parse_eps

app = new_app()


@app.command(cls=QuickCommand)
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
    with (
        qmbc_emu.Flash.open(image) as flash,
        flash.transaction(),
        progress_bar("injecting") as advance,
    ):
        if clear:
            flash.clear_injection(block, page, progress=advance)
        if wanted:
            pages = flash.inject(block, page, seed=seed, progress=advance, **asked)
    text = f"injected {pages:,} pages" if wanted else "cleared"
    if wanted and not pages:
        note("note: no page there is written, so nothing was injected; write first")
    elif eps:
        capacity = qmbc_emu.capacity(flash.q, asked["eps"])
        rate = 1 - flash._parity_bits / (flash.cells_per_page * flash.s)
        text += f"; capacity {capacity:.4f}, code rate {rate:.4f}"
    finish(as_json, {"pages": pages, "cleared": clear}, text)
