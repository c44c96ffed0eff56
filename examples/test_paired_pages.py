"""A journal on Gray pages, where a power cut can take a record that was acknowledged long before.

Run it with ``pytest examples/test_paired_pages.py``.
"""

from typing import Any

import pytest

from qmbc_emu import Flash, PowerLoss
from qmbc_emu.testing import CutsFailed, sweep_power_cuts

RECORDS = [b"first", b"second", b"third", b"fourth"]


class Journal:
    """Appends records to block 0. Once `append` returns, the record is acknowledged."""

    def __init__(self, flash: Flash) -> None:
        self.flash, self.next_page = flash, 0

    def append(self, record: bytes) -> int:
        self.flash.program(0, page := self.next_page, record)
        self.next_page += 1
        return page


class CarefulJournal(Journal):
    """The rule: acknowledge nothing until every page of its word line has been programmed."""

    def append(self, record: bytes) -> int:
        page = super().append(record)
        while self.next_page in self.flash.word_line(page):
            super().append(b"padding")
        return page


def chip(cell: str) -> Flash:
    return Flash(cell, ecc="bch", blocks=1, page_size=1024)


def sweep(journal: type[Journal], cell: str) -> None:
    def workload(flash: Flash, acknowledged: dict[Any, Any]) -> None:
        log = journal(flash)
        for record in RECORDS:
            page = log.append(record)
            acknowledged[page] = record

    def check(flash: Flash, acknowledged: dict[Any, Any]) -> None:
        for page, record in acknowledged.items():
            assert flash.read(0, page).data.startswith(record)

    sweep_power_cuts(chip(cell), workload, check)


def test_a_cut_in_the_upper_page_destroys_the_lower() -> None:
    journal = Journal(flash := chip("mlc"))
    lower = journal.append(b"acknowledged")
    flash.age(days=30)
    assert flash.read(0, lower).data.startswith(b"acknowledged")

    flash.cut_power()
    with pytest.raises(PowerLoss):
        journal.append(b"the next record")
    flash.power_on()

    result = flash.read(0, lower)
    assert (result.page_type, result.ok) == ("lsb", False)


@pytest.mark.parametrize("cell", ["mlc", "tlc", "qlc"])
def test_the_sweep_finds_the_loss_and_the_rule_prevents_it(cell: str) -> None:
    with pytest.raises(CutsFailed, match="the LSB page, could not be decoded"):
        sweep(Journal, cell)
    sweep(CarefulJournal, cell)
