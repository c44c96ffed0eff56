"""The write and erase steps."""

import random
from dataclasses import dataclass
from typing import Annotated, Literal

from qmbc_emu._chip.flash import Flash
from qmbc_emu._chip.storage import FreeSpace
from qmbc_emu._errors import InputError, OperationFailed, PowerLoss
from qmbc_emu._input.files import explained
from qmbc_emu._input.quantities import size_text
from qmbc_emu._input.text import counted
from qmbc_emu._scenario import doubts
from qmbc_emu._scenario.bench import Bench
from qmbc_emu._scenario.steps import Step, place_text
from qmbc_emu._scenario.values import Count, Lowered, Size
from qmbc_emu._scenario.watch import pages_at

MAX_WRITE_BYTES = 2**31

ErrorName = Annotated[Literal["power_loss", "failed", "rule"], Lowered]


@dataclass(frozen=True, kw_only=True)
class Write(Step):
    pages: Count | None = None
    size: Size | None = None
    text: str | None = None
    file: str | None = None
    block: Count | None = None
    page: Count | None = None
    expect_error: ErrorName | None = None

    def byte_count(self, bench: Bench) -> int:
        if [self.pages, self.size, self.text, self.file].count(None) != 3:
            raise InputError("give exactly one of pages, size, text and file")
        if self.file is not None:
            with explained("read", self.file):
                if not bench.path(self.file).is_file():
                    raise InputError(f"file: there is no file {bench.path(self.file)}")
                return bench.path(self.file).stat().st_size
        if self.text is not None:
            return len(self.text.encode())
        return self.size or (self.pages or 0) * bench.flash.page_size

    def check(self, bench: Bench) -> None:
        flash, size = bench.flash, self.byte_count(bench)
        if size > MAX_WRITE_BYTES:
            raise InputError(
                f"it writes {size_text(size)}; a step's limit is {size_text(MAX_WRITE_BYTES)}"
            )
        pages, room = -(-size // flash.page_size), flash.blocks * flash.pages_per_block
        if (self.block, self.page) != (None, None):
            flash._select(self.block, self.page)
            room = flash.pages_per_block - (self.page or 0)
        if pages > room:
            raise self._no_room(pages, room)

    def _no_room(self, pages: int, room: int, taken: int = 0) -> InputError:
        earlier = f"with the {taken:,} up to the last one written, " * bool(taken)
        return InputError(
            f"{earlier}it needs {counted(taken + pages, 'page')} and there is room for {room:,}"
            + (
                " in the chip's good blocks; erase first, or give [chip] more blocks"
                if self.block is None
                else f"{place_text(self.block)}; write less there, or leave out block and page"
            )
        )

    def check_room(self, flash: Flash, pages: int) -> None:
        """For a write with no address, on the chip as it now stands."""
        if pages > (free := FreeSpace(flash).pages):
            room = (flash.blocks - len(flash.bad_blocks())) * flash.pages_per_block
            raise self._no_room(pages, room, room - free)

    def doubt(self, bench: Bench) -> None:
        if not self.byte_count(bench):
            bench.watch.warn("it writes no bytes, so no page is programmed")

    def _content(self, bench: Bench) -> bytes:
        if self.file is not None:
            with explained("read", self.file):
                return bench.path(self.file).read_bytes()
        if self.text is not None:
            return self.text.encode()
        generator = random.Random(f"{bench.flash.seed} {bench.flash.counters.programs}")
        size = self.byte_count(bench)
        return b"".join(generator.randbytes(min(2**24, size - x)) for x in range(0, size, 2**24))

    def run(self, bench: Bench) -> str:
        content = self._content(bench)
        self.store(bench, content)
        if self.page is not None and bench.flash.part is not None:
            # Even a strict part lets this mistake pass.
            for mistake in [x for x in bench.flash.mistakes if "spoils its parity" in x][:1]:
                bench.watch.warn(mistake)
        return size_text(len(content)) + place_text(
            self.block, None if self.page is None else [self.page]
        )

    def store(self, bench: Bench, content: bytes) -> None:
        flash, starts = bench.flash, range(0, len(content), bench.flash.page_size)
        chunks = (content[x : x + flash.page_size] for x in starts)
        if self.block is None:
            self.check_room(flash, len(starts))
            addresses = flash.write(content, progress=bench.tick)
            for address, chunk in zip(addresses, chunks, strict=True):
                bench.note_written(address, chunk)
            doubts.renewal(bench, addresses)
        else:
            first = flash.block_info(self.block).next_page if self.page is None else self.page
            for page, chunk in enumerate(chunks, first):
                if page == flash.pages_per_block:
                    raise self._no_room(len(starts), flash.pages_per_block, first)
                flash.program(self.block, page, chunk)
                bench.note_written((self.block, page), chunk)
                if page == first:
                    doubts.renewal(bench, [(self.block, page)])


@dataclass(frozen=True, kw_only=True)
class Erase(Step):
    block: Count | None = None
    expect_error: ErrorName | None = None

    def check(self, bench: Bench) -> None:
        bench.flash.written_pages(self.block)

    def run(self, bench: Bench) -> str:
        bench.written = {
            at: x for at, x in bench.written.items() if self.block not in (None, at[0])
        }
        before, chip = pages_at(bench.flash, self.block), bench.flash._chip
        # Erasing the chip passes over blank blocks, which so stay disturbed.
        blocks = set(chip.blocks("used")) if self.block is None else {self.block}
        try:
            if self.block is None:
                done = counted(bench.flash.erase_all(), "block")
            else:
                bench.flash.erase(self.block)
                done = f"block {self.block}"
        except (PowerLoss, OperationFailed):
            if gone := [block for block in before if not bench.flash.written_pages(block)]:
                bench.watch.warn(
                    f"{counted(len(gone), 'block')}, from block {gone[0]}, "
                    f"{'was' if len(gone) == 1 else 'were'} wholly erased before the "
                    "error; later reads leave their pages out, and do not count them as lost"
                )
            raise
        bench.watch.saw_erase(blocks)
        return done
