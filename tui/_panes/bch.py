"""What the tabs say of a page that BCH protects."""

import numpy as np

from qmbc_emu import PageView
from qmbc_emu._chip.inspector import PageDecode
from qmbc_emu._chip.scheme import Sectors
from qmbc_emu._input.text import counted
from qmbc_emu.tui._look import Glyph
from qmbc_emu.tui._widgets.cells import partly_decoded
from qmbc_emu.tui._widgets.grid import Contents


def about_cell(view: PageView, bch: Sectors, cell: int) -> list[str | Glyph]:
    cover = "No ECC covers it."
    if (sector := int(view._cell_sectors[cell])) >= 0:
        flips = counted(view._sector_flips[sector], "bit")
        cover = f"Sector {sector} has {flips} flipped; BCH corrects {bch.strength}."
    if (part := bch.part) is None:
        return [cover]
    byte = part._byte_of_cell(cell)
    place = f"byte {byte}" if byte < part.page_size else f"spare byte {byte - part.page_size}"
    return [f"It is bit {cell % 8} of {place}.", ("Level 0 is erased: a 1 bit.", "faint"), cover]


def outlook(view: PageView, bch: Sectors, hidden: float) -> list[Glyph]:
    """A share of the bits is `hidden`. They are taken as erased, so only charged ones flip."""
    mean = hidden * max(view._by_sector(view.stored != 0))
    tone = "good" if mean <= bch.strength else "bad"
    return [
        (f"BCH: {bch}", "bold"),
        (f"It reads an unknown bit as 1: about {mean:,.1f} flips in the worst sector.", tone),
    ]


def decoded_up_to(view: PageView, outcome: PageDecode, count: int) -> tuple[Contents, float]:
    """The cells after that many sectors, and their SER."""
    done = (view._cell_sectors >= 0) & (view._cell_sectors < count)
    symbols = np.where(done, outcome.symbols, view.sensed.symbols)
    unknown = np.where(done, outcome.unknown_bits, view.sensed.erased)
    return partly_decoded(view, symbols, unknown), view.ser(symbols, unknown)


def table(view: PageView, outcome: PageDecode | None, count: int) -> list[str | Glyph]:
    """Each sector's true flips, and for the first `count` what BCH made of them."""
    verdicts: list[Glyph] = []
    if outcome is not None:
        wrong = view._miscorrected_sectors(outcome.result, outcome.symbols)
        verdicts = [_verdict(x, i in wrong) for i, x in enumerate(outcome.result.sectors[:count])]
    verdicts += [("", "plain")] * (len(view._sector_flips) - len(verdicts))
    rows = enumerate(zip(view._sector_flips, verdicts, strict=True))
    return [
        ("sector  flips  BCH", "faint"),
        *((f"{i:>6}  {flips:>5,}  {text}", tone) for i, (flips, (text, tone)) in rows),
    ]


def _verdict(found: int | None, miscorrected: bool) -> Glyph:
    if found is None:
        return "uncorrectable", "bad"
    if miscorrected:
        return "miscorrected", "bad"
    return (f"corrected {found}", "info") if found else ("clean", "good")
