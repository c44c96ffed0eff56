"""Page management: bytes laid over pages in address order, and all of them erased."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import BinaryIO

from qmbc_emu._chip.batches import Progress, batch_size, can_batch, thread_count
from qmbc_emu._chip.device import Device, source, transaction
from qmbc_emu._errors import InputError, RuleError
from qmbc_emu._input.checks import integer
from qmbc_emu._input.files import PathLike, explained, known_size
from qmbc_emu._input.text import counted


class FreeSpace:
    """Pages that can be programmed: after the last written one, or from `start` to the next."""

    def __init__(self, flash: Device, start: tuple[int, int] | None = None) -> None:
        chip, self._per_block, self._is_placed = flash._chip, flash.pages_per_block, bool(start)
        unusable, self._taken = {*flash.bad_blocks(), *chip.blocks("unerased")}, None
        if start is None:
            last = chip.last_written_block() or 0
            start = last, flash.block_info(last).next_page
        else:
            _check_start(flash, *start, unusable)
            written = (b for b in chip.blocks("written") if b > start[0] and b not in unusable)
            self._taken = min(written, default=None)
        (self._first, self._start), self._end = start, self._taken or flash.blocks
        self._bad = {b for b in unusable if self._first <= b < self._end}

    @property
    def pages(self) -> int:
        good = self._end - self._first - len(self._bad)
        return good * self._per_block - (self._first not in self._bad) * self._start

    def limit_text(self, page_size: int) -> str:
        room = f"the chip has room for {self.pages * page_size:,}"
        if not self._is_placed:
            return f"{room}; erase it, or create one with more blocks"
        if self._taken is None:
            return f"{room} from block {self._first} on; start at an earlier block"
        return (
            f"{room} between block {self._first} and block {self._taken}, which holds data; erase "
            "that, or start elsewhere"
        )

    def __iter__(self) -> Iterator[tuple[int, int]]:
        for block in range(self._first, self._end):
            if block not in self._bad:
                pages = range(self._start if block == self._first else 0, self._per_block)
                yield from zip(itertools.repeat(block), pages)


def start_at(flash: Device, block: int | None, page: int | None) -> tuple[int, int] | None:
    if block is None:
        if page is not None:
            raise InputError("a page is named without its block; give both")
        return None
    return (
        integer("block", block, 0, flash.blocks - 1),
        integer("page", 0 if page is None else page, 0, flash.pages_per_block - 1),
    )


def _check_start(flash: Device, block: int, page: int, unusable: set[int]) -> None:
    """Even on a lenient chip, where a second program would lose both the old data and the new."""
    info = flash.block_info(block)
    erase = f"erase it with flash.erase({block})"
    if info.bad:
        raise RuleError(f"block {block} is marked bad; start at another")
    if block in unusable:
        raise RuleError(f"the last erase of block {block} did not finish; {erase}")
    if page < info.next_page:
        onward = f", or go on at page={info.next_page}" * (info.next_page < flash.pages_per_block)
        raise RuleError(
            f"block {block} is written up to page {info.next_page - 1}, and flash takes each page "
            f"once and in order; {erase}{onward}"
        )


@dataclass
class Written:
    """What a write used. It does not grow with the file."""

    space: FreeSpace
    pages: int = 0
    size: int = 0

    def __iter__(self) -> Iterator[tuple[int, int]]:
        return itertools.islice(self.space, self.pages)


def write_file(
    flash: Device,
    path: PathLike,
    progress: Progress | None,
    threads: int | None,
    start: tuple[int, int] | None = None,
) -> Written:
    with explained("read", path), source(flash, path) as file:
        return write(flash, file, known_size(file) or 0, str(path), progress, threads, start)


def write(
    flash: Device,
    file: BinaryIO,
    size: int,
    name: str,
    progress: Progress | None,
    threads: int | None,
    start: tuple[int, int] | None = None,
) -> Written:
    """`size` is 0 for a pipe, which shows whether it fits only as it is read."""
    page_size, threads = flash.page_size, thread_count(threads)
    batched = can_batch(flash, "program")
    most = batch_size(page_size, size // page_size, progress) if batched and size else 1

    def too_large(amount: str) -> InputError:
        return InputError(f"{name} has {amount} and {space.limit_text(page_size)}")

    # A pipe may stall for any time, and that is no sign of waiting for another thread.
    with transaction(flash, exclusive=not size):
        written = Written(space := FreeSpace(flash, start))
        free = iter(space)
        if size > (room := space.pages * page_size):
            raise too_large(counted(size, "byte"))
        while chunk := file.read(most * page_size):
            addresses = list(itertools.islice(free, -(-len(chunk) // page_size)))
            if len(addresses) * page_size < len(chunk):
                raise too_large(f"more than {counted(room, 'byte')}")
            if batched:
                flash._chip.program_pages(addresses, chunk, threads)
            else:
                flash.program(*addresses[0], chunk)
            written.pages += len(addresses)
            written.size += len(chunk)
            if progress is not None and size:
                progress(min(written.size / size, 1))
    return written


def erase_all(flash: Device, progress: Progress | None) -> int:
    chip = flash._chip
    with flash.transaction():
        used, bad = set(chip.blocks("used")), set(flash.bad_blocks())
        for block in sorted(used & bad):
            chip.discard(block)
        blocks = sorted(used.union(chip.blocks("unerased")) - bad)
        for done, block in enumerate(blocks, 1):
            flash.erase(block)
            if progress is not None:
                progress(done / len(blocks))
    return len(blocks)
