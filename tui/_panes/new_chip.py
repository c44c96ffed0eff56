"""The fields of the form that creates a chip."""

from typing import Any

from qmbc_emu import Part, Profile
from qmbc_emu._chip import geometry
from qmbc_emu._chip.part import NAMES
from qmbc_emu._chip.scheme import spelt
from qmbc_emu._input.quantities import parse_count, parse_size, size_text

_PROFILE = "cai2017-tlc"

TITLE = "Create a chip. For ideal cells, give a profile of tlc."
HINTS = {
    "Image file": "none: in memory",
    "Profile": f"{_PROFILE}, or a part's SLC cells",
    "Blocks": f"{geometry.BLOCKS}, or all of a part's",
    "Pages a block": f"{geometry.PAGES_PER_BLOCK}, or the part's",
    "Page size": f"{size_text(geometry.PAGE_SIZE)}, or the part's",
    "OOB size": "1/128 of a page and a marker, or the part's",
    "Part": "none; a real chip's name or file",
    "ECC": "qary, or the part's; bch, ldpc, ldpc-wordline",
}
"""What each field stands for while it is empty."""
FOOTNOTE = f"Parts: {', '.join(NAMES)}"


def chip_options(
    profile: str, blocks: str, pages: str, page_size: str, oob_size: str, part: str, ecc: str
) -> dict[str, Any]:
    """The arguments of `Flash`. Sizes that conflict are refused here, while the form is open."""
    real = Part.load(part.strip()) if part.strip() else None
    sizes: dict[str, int | str | None] = {
        name: parse(text)
        for name, parse, text in (
            ("blocks", parse_count, blocks),
            ("pages_per_block", parse_count, pages),
            ("page_size", parse_size, page_size),
            ("oob_size", parse_size, oob_size),
        )
        if text.strip()
    }
    geometry.checked(sizes, real)
    cells = profile.strip() or (None if real else _PROFILE)
    scheme = spelt(ecc) if ecc.strip() else None
    return {**sizes, "ecc": scheme, "part": real, "profile": cells and Profile.load(cells)}
