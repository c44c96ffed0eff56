"""A page-mapped flash translation layer that survives power cuts, bad blocks and ageing.

Every page carries its sector and a sequence number in its spare bytes, so the map is rebuilt by a
scan and the newest copy wins. Run this file to put it through a cut at every operation.
"""

import random
import struct
from typing import Any

from qmbc_emu import Faults, Flash, OperationFailed, UncorrectableError
from qmbc_emu.testing import sweep_power_cuts

HEADER = struct.Struct("<IQ")
RESERVE = 3  # free blocks kept back, so that collection has room even if one of them fails
WEAR_GAP = 4  # erases by which a block may lag before its cold data is moved

Address = tuple[int, int]


class Ftl:
    def __init__(self, flash: Flash) -> None:
        """Mount, recovering from whatever a power cut left."""
        self.flash = flash
        self.map: dict[int, Address] = {}
        self.good = set(range(flash.blocks)) - set(flash.bad_blocks())
        # Real firmware would keep these counts on the chip.
        self.wear = {block: flash.block_info(block).pe_cycles for block in self.good}
        self.head: Address | None = None
        self.sequence, newest = 0, None
        for sequence, sector, address in sorted(self._scan()):
            self.map[sector], self.sequence, newest = address, sequence, sector
        if newest is not None:
            # The page after the newest may be torn yet look blank, so its block stays closed.
            self.head = None
            # The newest may itself be torn, readable now but not for long: copy it.
            self._append(newest, self.read(newest))

    def _scan(self) -> list[tuple[int, int, Address]]:
        found = []
        for block in self.good:
            for page in range(self.flash.pages_per_block):
                result = self.flash.read(block, page)
                if result.blank:
                    break
                if result.ok:
                    sector, sequence = HEADER.unpack_from(result.spare)
                    found.append((sequence, sector, (block, page)))
        return found

    def read(self, sector: int) -> bytes:
        if sector not in self.map:
            return bytes(self.flash.page_size)
        result = self.flash.read(*self.map[sector])
        if result.blank:
            raise UncorrectableError(f"sector {sector} is mapped to a blank page")
        return result.data

    def write(self, sector: int, data: bytes) -> None:
        """When this returns, the write is acknowledged."""
        self._collect()
        self._append(sector, data)

    def refresh(self) -> None:
        """Rewrite the pages that are fading while they can still be read. Call it now and then."""
        for sector in list(self.map):
            result = self.flash.read(*self.map[sector])
            if result.rewrite_advised:
                self.write(sector, result.data)

    def _live(self, block: int) -> list[int]:
        return [sector for sector, address in self.map.items() if address[0] == block]

    def _closed(self) -> set[int]:
        return self.good - {self.head[0]} if self.head else set(self.good)

    def _free(self) -> set[int]:
        return self._closed() - {block for block, _ in self.map.values()}

    def _append(self, sector: int, data: bytes) -> None:
        if self.head is None or self.head[1] == self.flash.pages_per_block:
            self.head = self._erased_block(), 0
        block, page = self.head
        self.head, self.sequence = (block, page + 1), self.sequence + 1
        try:
            self.flash.program(block, page, data, spare=HEADER.pack(sector, self.sequence))
        except OperationFailed:
            self._retire(block)
            return self._append(sector, data)
        self.map[sector] = block, page
        return None

    def _erased_block(self) -> int:
        """Blocks are erased just before use: one that looks blank may hold a torn erase."""
        while free := self._free():
            block = min(free, key=lambda block: (self.wear[block], block))
            self.wear[block] += 1
            try:
                self.flash.erase(block)
                return block
            except OperationFailed:
                self._retire(block)
        raise OSError("the chip is full or worn out")

    def _retire(self, block: int) -> None:
        """Its data moves first, since a scan passes over marked blocks."""
        self.head = None
        self.good.discard(block)
        self._move(block)
        self.flash.mark_bad(block)

    def _move(self, block: int) -> None:
        for sector in self._live(block):
            self._append(sector, self.read(sector))

    def _collect(self) -> None:
        while len(self._free()) < RESERVE:
            emptiest = min(self._closed() - self._free(), key=lambda b: (len(self._live(b)), b))
            if len(self._live(emptiest)) == self.flash.pages_per_block:
                raise OSError("the chip is full or worn out")
            self._move(emptiest)
        most = max(self.wear.values())
        if lagging := {block for block in self.good if most - self.wear[block] > WEAR_GAP}:
            for block in sorted(lagging & self._closed() - self._free())[:1]:
                self._move(block)


SECTORS = 12
FAULTS = Faults(bad_blocks=[2], program_failure_rate=0.02, erase_failure_rate=0.03)


def small_chip(faults: Faults = FAULTS) -> Flash:
    return Flash(blocks=14, pages_per_block=4, page_size=64, faults=faults)


def workload(flash: Flash, notes: dict[str, Any]) -> None:
    """Notes, for each sector, the contents that it may have: two while a write is under way."""
    ftl, generator = Ftl(flash), random.Random(flash.seed)
    for _ in range(70):
        sector, data = generator.randrange(SECTORS), generator.randbytes(flash.page_size)
        notes.setdefault(str(sector), [bytes(flash.page_size)]).append(data)
        ftl.write(sector, data)
        notes[str(sector)] = [data]


def check(flash: Flash, notes: dict[str, Any]) -> None:
    """Every acknowledged write is there, and the chip still takes writes."""
    ftl = Ftl(flash)
    for sector, allowed in notes.items():
        assert ftl.read(int(sector)) in allowed, f"sector {sector} lost an acknowledged write"
    ftl.write(SECTORS, b"after")
    assert ftl.read(SECTORS).startswith(b"after")


if __name__ == "__main__":
    report = sweep_power_cuts(small_chip(), workload, check)
    print(f"{report.runs} runs over {report.operations} operations: nothing acknowledged was lost")
