"""What a chip tells about itself."""

from dataclasses import dataclass
from typing import NamedTuple

import qmbc_emu
from qmbc_emu import _core
from qmbc_emu._errors import InputError


@dataclass(frozen=True)
class Counters:
    """Totals over the chip's life. An image keeps them."""

    reads: int
    programs: int
    erases: int
    senses: int
    failed_reads: int
    failed_programs: int
    failed_erases: int
    power_cuts: int
    busy_us: float


@dataclass(frozen=True)
class Operation:
    """An entry of the log."""

    time_us: float
    """When it ended: the time aged, plus the time that the chip has been busy."""
    operation: str
    """``read``, ``program``, ``erase`` or ``mark_bad``; of a driver, ``mistake`` or ``caution``."""
    block: int | None
    """Only a mistake or a caution can lack one."""
    page: int | None
    outcome: str
    """``ok``, ``failed``, ``failed_silently``, ``torn`` or ``miscorrected``."""
    latency_us: float
    note: str = ""
    """What went wrong, in words."""


@dataclass(frozen=True)
class BlockInfo:
    pe_cycles: int
    reads: int
    """Since the last erase."""
    bad: bool
    """Whether it is marked bad."""
    next_page: int
    """The lowest page that may be programmed."""


@dataclass(frozen=True)
class PageInfo:
    """The truth about a page, which firmware could not know."""

    state: str
    """``blank``, ``programmed``, or ``torn`` by a cut or failed operation."""
    length: int | None
    """Data bytes programmed; None for a blank or raw page."""
    days: float | None
    """Its age, in days at the profile's temperature."""
    injected: bool


class RawPage(NamedTuple):
    """A page without ECC: data, the bad-block marker byte, then the rest of the cells."""

    data: bytes
    unknown: bytes
    """A one for each bit of `data` that the search did not reach; those read as one."""
    senses: int
    latency_us: float


def code(chip: _core.Chip, *, whole_page: bool) -> "qmbc_emu.Code":
    if (found := chip.code(whole_page)) is None:
        raise InputError(
            "this part's ECC is BCH, so it has no LDPC code; give it a profile such as tlc for one"
            if chip.sizes()["on_die"]
            else "this chip's ECC is BCH, so it has no LDPC code; give ecc as qary or ldpc for one"
        )
    return qmbc_emu.Code(found)


def page_info(chip: _core.Chip, block: int, page: int) -> PageInfo:
    facts = chip.page(block, page)
    state = "torn" if facts["torn"] else "blank" if facts["days"] is None else "programmed"
    return PageInfo(state, facts["length"], facts["days"], facts["injected"])


def page_states(chip: _core.Chip, block: int) -> list[str]:
    states = ["blank"] * chip.sizes()["pages_per_block"]
    for run in chip.runs(block):
        flags = {"torn": run["torn"], "injected": run["injected"], "programmed": run["programmed"]}
        state = next((name for name, holds in flags.items() if holds), "blank")
        states[run["start"] : run["stop"]] = [state] * (run["stop"] - run["start"])
    return states


def raw_pages_among(chip: _core.Chip, addresses: list[tuple[int, int]]) -> bool:
    return any(chip.page(*address)["length"] is None for address in addresses)


def without_mark(oob: bytes, mark: bytes | None) -> bytes:
    """A spare area with 0xFF in place of the bytes that `mark` programs."""
    if mark is None:
        return oob
    return bytes(x if own == 0xFF else 0xFF for x, own in zip(oob, mark, strict=False)) + oob[2:]
