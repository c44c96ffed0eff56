"""``inject``: erasures, wrong cells and flipped bits into written pages."""

import itertools
from collections import Counter
from typing import Annotated, Any

import typer

import qmbc_emu
from qmbc_emu._chip.part import Part, bch_part
from qmbc_emu._chip.scheme import hidden_share, sectors_of
from qmbc_emu._cli import options as o
from qmbc_emu._cli.output import finish, note, progress_bar
from qmbc_emu._cli.parsing import new_app
from qmbc_emu._cli.quick_values import QuickCommand
from qmbc_emu._errors import InputError
from qmbc_emu._input.quantities import parse_cells, parse_eps
from qmbc_emu._input.spans import parse_bits
from qmbc_emu._input.text import counted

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
    flip: Annotated[
        list[str] | None,
        o.word(
            "Bits of one raw page to invert, such as 0,4100,200-207; bit 8 is in byte 1.", "B,.."
        ),
    ] = None,
    block: o.Block = None,
    page: o.Page = None,
    seed: Annotated[
        int | None, o.count("Chooses the cells; by default the chip's seed does.")
    ] = None,
    clear: Annotated[bool, typer.Option("--clear", help="Remove what was injected.")] = False,
    as_json: o.Json = False,
) -> None:
    """Put graded erasures or flips in written pages. They last until erased or cleared."""
    asked: dict[str, Any] = {
        "eps": o.one_eps(eps) if eps else None,
        "cells": parse_cells(cells or []),
        "erased": parse_eps(erased)[0] if erased else None,
        "wrong": wrong,
    }
    named = o.pages(page, block)
    wanted, pages = any(value is not None for value in asked.values()), 0
    spans, flipped = parse_bits(flip or []), ""
    if not (wanted or spans or clear):
        raise InputError(
            "nothing to inject; give --eps, --cells, --erased, --wrong, --flip or --clear"
        )
    with (
        qmbc_emu.Flash.open(image) as flash,
        flash.transaction(),
        progress_bar("injecting") as advance,
    ):
        if clear:
            flash.clear_injection(block, named, progress=advance)
        if wanted:
            pages = flash.inject(block, named, seed=seed, progress=advance, **asked)
        if spans:
            flipped = _flip(flash, block, named, spans)
        bch, gray_pages = sectors_of(flash), flash.page_type(0)
    rate = 1 - flash._parity_bits / (flash.cells_per_page * flash._page_bits)
    text = f"injected {counted(pages, 'page')}" if wanted else "cleared"
    if wanted and not pages:
        note("note: no page there is written, so nothing was injected; write first")
    elif bch and (eps or cells or erased):
        text += f"; BCH takes an unknown bit for a 1, and corrects {bch}"
    elif eps and flash.gray_map is not None:
        pages_of_line = range(flash.s) if gray_pages else [None]
        chances = [asked["eps"].get(j, 0) for j in range(1, flash.s + 1)]
        worst = max(hidden_share(flash.gray_map, chances, x) for x in pages_of_line)
        text += f"; {worst:.2%} of the worst page's Gray bits are unknown, code rate {rate:.4f}"
    elif eps:
        capacity = qmbc_emu.capacity(flash.q, asked["eps"])
        text += f"; capacity {capacity:.4f}, code rate {rate:.4f}"
    if flipped:
        text, pages = f"{text}\n" * (wanted or clear) + flipped, 1
    finish(as_json, {"pages": pages, "cleared": clear}, text)


def _flip(
    flash: "qmbc_emu.Flash", block: int | None, pages: tuple[int, ...] | None, spans: list[range]
) -> str:
    if block is None or pages is None or len(pages) > 1:
        raise InputError("--flip names bits of one page; give --block and --page")
    [page] = pages
    flash.flip_bits(block, page, itertools.chain(*spans))
    if flash.page_info(block, page).state == "blank":
        note("note: that page is blank, so `read` takes it in only with --block and --page")
    bits, bch = set(itertools.chain(*spans)), bch_part(flash)
    text = f"flipped {counted(len(bits), 'bit')} of block {block} page {page}"
    return f"{text}: {_by_sector(bch, bits)}" if bch else text


def _by_sector(part: Part, bits: set[int]) -> str:
    counts = Counter(part._sector_of(bit // 8) for bit in sorted(bits))
    places = (
        f"{count:,} " + ("outside the ECC" if sector is None else f"in sector {sector}")
        for sector, count in counts.items()
    )
    return f"{', '.join(places)}; BCH corrects {part.ecc_strength} a sector"
