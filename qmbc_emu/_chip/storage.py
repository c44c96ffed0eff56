"""Page management: bytes laid over pages in address order, and all of them erased."""

import itertools
import os
from collections.abc import Iterator
from dataclasses import dataclass
from typing import BinaryIO

from qmbc_emu._chip.batches import Progress, batch_size, can_batch, thread_count
from qmbc_emu._chip.device import Device, source, transaction
from qmbc_emu._errors import InputError
from qmbc_emu._input.files import PathLike, explained


class FreeSpace:
    """The pages that can be programmed, after the last written one."""

    def __init__(self, flash: Device) -> None:
        chip, self._blocks, self._per_block = flash._chip, flash.blocks, flash.pages_per_block
        self._first = first = chip.last_written_block() or 0
        self._start = flash.block_info(first).next_page
        self._bad = {b for b in (*flash.bad_blocks(), *chip.blocks("unerased")) if b >= first}

    @property
    def pages(self) -> int:
        good = self._blocks - self._first - len(self._bad)
        return good * self._per_block - (self._first not in self._bad) * self._start

    def __iter__(self) -> Iterator[tuple[int, int]]:
        for block in range(self._first, self._blocks):
            if block not in self._bad:
                pages = range(self._start if block == self._first else 0, self._per_block)
                yield from zip(itertools.repeat(block), pages)


@dataclass
class Written:
    """What a write used. It does not grow with the file."""

    space: FreeSpace
    pages: int = 0
    size: int = 0

    def __iter__(self) -> Iterator[tuple[int, int]]:
        return itertools.islice(self.space, self.pages)


def write_file(
    flash: Device, path: PathLike, progress: Progress | None, threads: int | None
) -> Written:
    with explained("read", path), source(flash, path) as file:
        return write(flash, file, os.fstat(file.fileno()).st_size, str(path), progress, threads)


def write(
    flash: Device,
    file: BinaryIO,
    size: int,
    name: str,
    progress: Progress | None,
    threads: int | None,
) -> Written:
    """`size` is 0 for a pipe, which shows whether it fits only as it is read."""
    page_size, threads = flash.page_size, thread_count(threads)
    batched = can_batch(flash, "program")
    most = batch_size(page_size, size // page_size, progress) if batched and size else 1

    def too_large(amount: str) -> InputError:
        return InputError(
            f"{name} has {amount} bytes and the chip has room for {room:,}; erase it, or create "
            "one with more blocks"
        )

    # A pipe may stall for any time, and that is no sign of waiting for another thread.
    with transaction(flash, exclusive=not size):
        written = Written(space := FreeSpace(flash))
        free = iter(space)
        if size > (room := space.pages * page_size):
            raise too_large(f"{size:,}")
        while chunk := file.read(most * page_size):
            addresses = list(itertools.islice(free, -(-len(chunk) // page_size)))
            if len(addresses) * page_size < len(chunk):
                raise too_large(f"more than {room:,}")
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
