"""A chip as ``create`` and ``info`` describe it."""

import dataclasses
from typing import Any

import qmbc_emu
from qmbc_emu._input.quantities import size_text


def chip_facts(flash: "qmbc_emu.Flash") -> dict[str, Any]:
    own = ["cell", "blocks", "pages_per_block", "page_size", "spare_size", "raw_page_size"]
    own += ["cells_per_page", "capacity", "seed", "strict", "days"]
    return {key: getattr(flash, key) for key in own} | {
        "profile": flash.profile.name,
        "code": {key: getattr(flash.code, key) for key in ("q", "n", "m", "k", "rate")},
        "written_pages": len(flash._select(None, None)),
        "bad_blocks": flash.bad_blocks(),
        "counters": dataclasses.asdict(flash.counters),
    }


def geometry_text(facts: dict[str, Any]) -> str:
    return (
        f"{facts['blocks']:,} blocks x {facts['pages_per_block']} pages x "
        f"{size_text(facts['page_size'])} = {size_text(facts['capacity'])}"
    )
