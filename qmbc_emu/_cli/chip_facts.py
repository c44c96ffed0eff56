"""A chip as ``create`` and ``info`` describe it."""

import dataclasses
from typing import Any

import qmbc_emu
from qmbc_emu._chip.part import Part, bch_part
from qmbc_emu._input.quantities import size_text
from qmbc_emu._retry.read_report import BEST_CASE


def chip_facts(flash: "qmbc_emu.Flash") -> dict[str, Any]:
    own = ["cell", "blocks", "pages_per_block", "page_size", "spare_size", "raw_page_size"]
    own += ["cells_per_page", "capacity", "seed", "strict", "days", "oob_size"]
    bch = bch_part(flash)
    return {key: getattr(flash, key) for key in own} | {
        "profile": flash.profile.name,
        "controller_profile": flash.controller_profile.name,
        "informed": flash._controller.informed,
        "part": flash.part and flash.part.name,
        "code": _sector_code(bch)
        if bch
        else {key: getattr(flash.code, key) for key in ("q", "n", "m", "k", "rate")},
        "written_pages": len(flash._select(None, None)),
        "bad_blocks": flash.bad_blocks(),
        "counters": dataclasses.asdict(flash.counters),
    }


def _sector_code(part: Part) -> dict[str, Any]:
    """One sector as a binary code. All of its parity bytes count, since flips in any of them do."""
    ecc = part._fields["ecc"]
    k, m = 8 * (part.sector_size + ecc["protected"]["length"]), 8 * ecc["parity"]["length"]
    sizes = {"q": 2, "n": k + m, "m": m, "k": k, "rate": k / (k + m)}
    return sizes | {"strength": part.ecc_strength, "sector_size": part.sector_size}


def controller_text(flash: "qmbc_emu.Flash") -> str:
    return (
        BEST_CASE if flash._controller.informed else f"knows only {flash.controller_profile.name}"
    )


def code_text(flash: "qmbc_emu.Flash") -> str:
    if bch := bch_part(flash):
        return f"BCH, which corrects {bch._ecc_text}"
    code = flash.code
    text = f"GF({code.q}), n = {code.n:,}, k = {code.k:,}, rate {code.rate:.4f}"
    return text + ", in place of the part's BCH" * (flash.part is not None)


def spare_text(flash: "qmbc_emu.Flash") -> str:
    sizes = flash._chip.sizes()
    shares = {"mark": sizes["mark_bytes"], "under ECC": flash.spare_size}
    shares["parity"] = len(sizes["parity_bytes"])
    shares["without ECC"] = flash.oob_size - sum(shares.values())
    listed = ", ".join(f"{count:,} {use}" for use, count in shares.items() if count)
    return f"{flash.oob_size:,} byte{'s' * (flash.oob_size != 1)} a page: {listed}"


def geometry_text(facts: dict[str, Any]) -> str:
    return (
        f"{facts['blocks']:,} blocks x {facts['pages_per_block']} pages x "
        f"{size_text(facts['page_size'])} = {size_text(facts['capacity'])}"
    )
