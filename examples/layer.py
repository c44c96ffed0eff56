"""A translation layer of your own, for `Drive`, `drive replay --layer` and `drive serve --layer`.

It is one log of pages. Each names itself in its spare bytes, and also the page one word line before
it. So a mount knows a page that is lost from one that was torn: only the first has a witness. The
last word line of a block holds witnesses alone. Run this file to put it through the checks.
"""

import struct
from collections import deque
from typing import NamedTuple

from qmbc_emu import OperationFailed, UncorrectableError
from qmbc_emu.drive import DriveReadOnly, Nand

HEADER = struct.Struct("<IIIB")  # sequence number, logical page, the one witnessed, whether lost
NOBODY = 2**32 - 1  # padding
SIZE = 2**32 - 2  # the page that holds the drive's size
RESERVE = 3  # free blocks, so that collection has room even if one of them fails


class Place(NamedTuple):
    sequence: int
    block: int
    page: int
    lost: bool


class LogLayer:
    @classmethod
    def format(cls, nand: Nand, pages: int) -> None:
        layer = cls(nand, pages)
        layer.write(SIZE, pages.to_bytes(8, "little"))
        layer.flush()

    def __init__(self, nand: Nand, pages: int | None = None) -> None:
        self.nand, self.width = nand, nand.pages_per_word_line
        self.room = (nand.pages_per_block // self.width - 1) * self.width
        self.map: dict[int, Place] = {}
        self.live = {x: set[int]() for x in range(nand.blocks) if x not in nand.bad_blocks()}
        self.sequence = 0
        self.head: int | None = None  # a mount opens a new block: the next page may be torn
        self.written: list[int] = []  # the logical pages in the head
        self.unsafe: deque[tuple[int, bytes | None]] = deque()  # their word line is still open
        self.failed = set[int]()  # blocks to retire, once they have been collected
        self.read_only: str | None = None
        self.witnessed = set[int]()  # sequence numbers, as the mount found them
        for block in self.live if pages is None else ():
            self._scan(block)
        if pages is None and SIZE not in self.map:
            raise UncorrectableError("the chip holds no drive of this layer")
        self.free = deque(block for block, live in self.live.items() if not live)
        # A page with no witness may have been torn late: it reads now, and not for long.
        self.weak = [page for page, x in self.map.items() if x.sequence not in self.witnessed]
        self.pages = pages or int.from_bytes(self.read(SIZE)[:8], "little")

    def _scan(self, block: int) -> None:
        for page in range(self.nand.pages_per_block):
            result = self.nand.read(block, page)
            if result.blank:
                break
            if result.ok:
                sequence, own, witnessed, lost = HEADER.unpack_from(result.spare)
                self.sequence = max(self.sequence, sequence + self.width)
                if witnessed != NOBODY:
                    self.witnessed.add(sequence - self.width)
                self._note(own, Place(sequence, block, page, lost))
                self._note(witnessed, Place(sequence - self.width, block, page - self.width, False))

    def _note(self, page: int, place: Place) -> None:
        old = self.map.get(page)
        if page != NOBODY and (old is None or old.sequence < place.sequence):
            if old is not None:
                self.live[old.block].remove(page)
            self.map[page] = place
            self.live[place.block].add(page)

    def read(self, page: int) -> bytes:
        waiting = [data for number, data in self.unsafe if number == page]
        if not waiting and page not in self.map:
            return bytes(self.nand.page_size)
        if (data := waiting[-1] if waiting else self._fetch(page)) is None:
            raise UncorrectableError(f"page {page} is lost")
        return data

    def _fetch(self, page: int) -> bytes | None:
        place = self.map[page]
        result = self.nand.read(place.block, place.page)
        return result.data if result.ok and not (result.blank or place.lost) else None

    def _recover(self) -> None:
        while self.weak:
            page = self.weak.pop()
            self._store(page, self._fetch(page))

    def write(self, page: int, data: bytes) -> None:
        self._recover()
        self._store(page, data)

    def _store(self, page: int, data: bytes | None) -> None:
        while len(self.free) < RESERVE and not self.read_only:
            self._collect()
        self._append(page, data)

    def trim(self, page: int, count: int) -> None:
        known = self.map.keys() | {number for number, _ in self.unsafe}
        for number in sorted(x for x in known if page <= x < page + count):
            self.write(number, bytes(self.nand.page_size))

    def flush(self) -> None:
        self._recover()
        while self.unsafe or any(x != NOBODY for x in self.written[-self.width :]):
            if len(self.free) < RESERVE:
                self._collect()
            self._append(NOBODY, b"")

    def _collect(self) -> None:
        closed = self.live.keys() - self.free - {self.head}
        victim = min(closed, key=lambda block: (len(self.live[block]), block), default=None)
        if victim is None or len(self.live[victim]) > self.room - self.width:
            raise self._worn_out()
        for page in sorted(self.live[victim]):
            if page in self.live[victim] and all(page != x for x, _ in self.unsafe):
                self._append(page, self._fetch(page))
        while self.unsafe:
            self._append(NOBODY, b"")
        if victim in self.failed:
            self._retire(victim)
        else:
            self.free.append(victim)

    def _append(self, page: int, data: bytes | None) -> None:
        """Programs a word line once it is whole. `data` is None for a page that is lost."""
        if self.read_only:
            raise DriveReadOnly(self.read_only)
        self.unsafe.append((page, data))
        while len(self.unsafe) >= self.width:
            if self._program_line(list(self.unsafe)):
                self.unsafe.clear()
        if len(self.written) == self.room:
            self._program_line([(NOBODY, b"")] * self.width)
            self.head, self.written = None, []

    def _program_line(self, line: list[tuple[int, bytes | None]]) -> bool:
        block = self.head = self._erased_block() if self.head is None else self.head
        places = []
        for index, (page, data) in enumerate(line, len(self.written)):
            self.sequence += 1
            witnessed = self.written[index - self.width] if self.written else NOBODY
            header = HEADER.pack(self.sequence, page, witnessed, data is None)
            try:
                self.nand.program(block, index, data or b"", header)
            except OperationFailed:
                self.failed.add(block)
                self.head, self.written = None, []
                return False
            places.append((page, Place(self.sequence, block, index, data is None)))
        for page, place in places:
            self._note(page, place)
            self.written.append(page)
        return True

    def _erased_block(self) -> int:
        """Blocks are erased just before use: one that looks blank may hold a torn erase."""
        while self.free:
            try:
                self.nand.erase(block := self.free.popleft())
                return block
            except OperationFailed:
                self._retire(block)
        raise self._worn_out()

    def _retire(self, block: int) -> None:
        self.nand.mark_bad(block)
        del self.live[block]

    def _worn_out(self) -> DriveReadOnly:
        self.read_only = "the chip is full or worn out"
        return DriveReadOnly(self.read_only)


if __name__ == "__main__":
    from qmbc_emu.testing import LAYER_CHECKS, check_layer

    for check in LAYER_CHECKS:
        check_layer(LogLayer, check)
        print(f"{check}: passed")
