"""A chip as ``create`` and ``info`` describe it."""

import dataclasses
from typing import Any

import qmbc_emu
from qmbc_emu._chip.scheme import code_facts, sectors_of
from qmbc_emu._input.quantities import size_text
from qmbc_emu._input.spans import spans_text
from qmbc_emu._input.text import counted
from qmbc_emu._retry.read_report import BEST_CASE

_LISTED = 12


def chip_facts(flash: "qmbc_emu.Flash") -> dict[str, Any]:
    own = ["cell", "blocks", "pages_per_block", "page_size", "spare_size", "raw_page_size"]
    own += ["cells_per_page", "capacity", "seed", "strict", "days", "oob_size", "ecc", "gray_map"]
    return {key: getattr(flash, key) for key in own} | {
        "profile": flash.profile.name,
        "controller_profile": flash.controller_profile.name,
        "informed": flash._controller.informed,
        "part": flash.part and flash.part.name,
        "code": code_facts(flash),
        "written_pages": len(flash._select(None, None)),
        "bad_blocks": flash.bad_blocks(),
        "counters": dataclasses.asdict(flash.counters),
    }


def controller_text(flash: "qmbc_emu.Flash") -> str:
    return (
        BEST_CASE if flash._controller.informed else f"knows only {flash.controller_profile.name}"
    )


def code_text(flash: "qmbc_emu.Flash") -> str:
    code = code_facts(flash)
    if (bch := sectors_of(flash)) is None:
        text = "GF({q}), n = {n:,}, k = {k:,}, rate {rate:.4f}".format(**code)
    elif bch.part is None:
        text = f"BCH, which corrects {bch}, rate {code['rate']:.4f}"
    else:
        return f"BCH, which corrects {bch}"
    return text + ", in place of the part's BCH" * (flash.part is not None)


def spare_text(flash: "qmbc_emu.Flash") -> str:
    sizes = flash._chip.sizes()
    shares = {"mark": sizes["mark_bytes"], "under ECC": flash.spare_size}
    shares["parity"] = len(sizes["parity_bytes"])
    shares["without ECC"] = flash.oob_size - sum(shares.values())
    listed = ", ".join(f"{count:,} {use}" for use, count in shares.items() if count)
    return f"{counted(flash.oob_size, 'byte')} a page: {listed}"


def bad_blocks_text(blocks: list[int]) -> str:
    """How many, and which as ``--bad-blocks`` takes them."""
    spans = spans_text(blocks).split(",")
    listed = ",".join(spans[:_LISTED]) + ",...; --json lists all" * (len(spans) > _LISTED)
    return f"{len(blocks):,} ({listed})" if blocks else "0"


def geometry_text(facts: dict[str, Any]) -> str:
    return (
        f"{counted(facts['blocks'], 'block')} x {counted(facts['pages_per_block'], 'page')} x "
        f"{size_text(facts['page_size'])} = {size_text(facts['capacity'])}"
    )
