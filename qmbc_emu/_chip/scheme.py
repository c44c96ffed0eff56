"""A chip's ECC scheme: its name as users give it, and what it is in words."""

import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import qmbc_emu
from qmbc_emu import _core
from qmbc_emu._chip.part import Part, PartChip, bch_part
from qmbc_emu._errors import InputError
from qmbc_emu._input.checks import shown
from qmbc_emu._input.text import counted, printable

SCHEMES = tuple(_core.SCHEMES)


def spelt(ecc: object) -> str:
    """In its one spelling.

    >>> spelt(" BCH( sector_size = 1KiB, strength=40 )")
    'bch(strength=40, sector_size=1024)'
    """
    if not isinstance(ecc, str):
        raise InputError(f"ecc is {shown(ecc)}; choose from {', '.join(SCHEMES)}")
    return _core.spelt_scheme(printable(" ".join(ecc.split())))


def listed(*texts: str) -> list[str]:
    """Schemes that commas part.

    >>> listed("qary,bch(strength=40, map=1-2-4)")
    ['qary', 'bch(strength=40, map=1-2-4)']
    """
    return [name for text in texts for name in re.split(r",(?![^(]*\))", text)]


def name_of(ecc: str) -> str:
    """Without its options."""
    return ecc.partition("(")[0]


class Sectors(NamedTuple):
    """The BCH codewords of a page."""

    sectors: int
    strength: int
    """Bits corrected in each."""
    data_bits: int
    """Of each, with its share of the spare bytes and any checksum."""
    parity_bits: int
    part: Part | None
    """The one whose own ECC this is."""

    @property
    def owner(self) -> str:
        """What a message calls the chip."""
        return "chip" if self.part is None else self.part.name

    def __str__(self) -> str:
        if self.part is not None:
            return self.part._ecc_text
        return f"{counted(self.strength, 'bit')} in each sector of {self.data_bits // 8:,} bytes"

    def of_cell(self, cell: int) -> int | None:
        """The sector that a cell holds a bit of, if any."""
        if self.part is not None:
            return self.part._sector_of(self.part._byte_of_cell(cell))
        past_data = cell - self.sectors * self.data_bits
        return cell // self.data_bits if past_data < 0 else past_data // self.parity_bits


def sectors_of(flash: PartChip) -> Sectors | None:
    """None under an LDPC code."""
    sizes = flash._chip.sizes()
    if sizes["sectors"] is None:
        return None
    (count, strength), parity = sizes["sectors"], sizes["parity_bits"]
    data = sizes["cells_per_page"] - parity
    if (part := bch_part(flash)) is not None:
        data = 8 * (sizes["page_size"] + sizes["spare_size"])
    return Sectors(count, strength, data // count, parity // count, part)


class _Coded(PartChip, Protocol):
    ecc: str
    gray_map: tuple[str, ...] | None

    @property
    def code(self) -> "qmbc_emu.Code": ...


def code_facts(flash: _Coded) -> dict[str, float]:
    """Under BCH, of one sector. All of its parity bytes count, since flips in any of them do."""
    if (bch := sectors_of(flash)) is None:
        return {key: getattr(flash.code, key) for key in ("q", "n", "m", "k", "rate")}
    k, m = bch.data_bits, bch.parity_bits
    size = k // 8 if bch.part is None else bch.part.sector_size
    sizes = {"q": 2, "n": k + m, "m": m, "k": k, "rate": k / (k + m)}
    return sizes | {"strength": bch.strength, "sector_size": size}


def map_name(gray_map: tuple[str, ...]) -> str:
    """How many references each page has.

    >>> map_name(("11", "10", "00", "01"))
    '1-2'
    """
    pages = zip(*gray_map, strict=True)
    return "-".join(str(sum(a != b for a, b in itertools.pairwise(bits))) for bits in pages)


def layout_text(flash: _Coded) -> str:
    """How pages lie in the cells; empty if their levels are a code's symbols."""
    if flash.gray_map is None:
        return ""
    name = map_name(flash.gray_map)
    if name_of(flash.ecc) == "ldpc-wordline":
        return f"a page is all bits of a word line, under Gray map {name}"
    return f"{len(flash.gray_map[0])} to a word line, under Gray map {name}"


def hidden_share(gray_map: tuple[str, ...], eps: Sequence[float], page: int | None) -> float:
    """Of the Gray bits of one `page` of a word line, or of all, the share that erasures hide.

    >>> hidden_share(("11", "10", "00", "01"), [0.5, 0], 1)
    0.5
    """
    pages = list(zip(*gray_map, strict=True))[
        slice(None) if page is None else slice(page, page + 1)
    ]
    return sum(
        chance * (len(set(bits[start : start + 2**j])) > 1) * 2**j / len(bits) / len(pages)
        for j, chance in enumerate(eps, 1)
        for bits in pages
        for start in range(0, len(bits), 2**j)
    )
