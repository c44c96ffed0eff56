"""Page management: bytes laid over pages in address order, and read back."""

import contextlib
import io
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, TypeAlias

from qmbc_emu._chip.device import Device
from qmbc_emu._codes.channel import Eps, eps_vector
from qmbc_emu._errors import InputError
from qmbc_emu._input.files import PathLike, as_path, replacing
from qmbc_emu._retry.policy_names import PolicyLike
from qmbc_emu._retry.read_report import ReadReport
from qmbc_emu._retry.read_result import ReadResult

Progress: TypeAlias = Callable[[float], None]
"""Gets the share of the work that is done, and may raise to cancel it."""


def other_than_image(flash: Device, path: PathLike) -> Path:
    file = as_path(path)
    with contextlib.suppress(OSError):
        if flash.path is not None and file.samefile(flash.path):
            raise InputError(f"{path} is this chip's own image; name another file")
    return file


def source(flash: Device, path: PathLike) -> BinaryIO:
    return other_than_image(flash, path).open("rb")


def _free_space(flash: Device) -> tuple[int, Iterator[tuple[int, int]]]:
    """How many pages that can be programmed follow the last written one, and those pages."""
    first, per_block = flash._chip.last_written_block() or 0, flash.pages_per_block
    start = flash.block_info(first).next_page
    bad = {b for b in (*flash.bad_blocks(), *flash._chip.unerased_blocks()) if b >= first}
    count = (flash.blocks - first - len(bad)) * per_block - (first not in bad) * start
    pages = (
        (block, page)
        for block in range(first, flash.blocks)
        if block not in bad
        for page in range(start if block == first else 0, per_block)
    )
    return count, pages


def write(
    flash: Device, file: BinaryIO, size: int, name: str, progress: Progress | None
) -> list[tuple[int, int]]:
    """`size` is 0 for a pipe, which shows whether it fits only as it is read."""
    used = []

    def too_large(amount: str) -> InputError:
        return InputError(
            f"{name} has {amount} bytes and the chip has room for {room:,}; erase it, or create "
            "one with more blocks"
        )

    # A pipe may stall for any time, and that is no sign of waiting for another thread.
    with flash._transaction(exclusive=not size):
        free, pages = _free_space(flash)
        if size > (room := free * flash.page_size):
            raise too_large(f"{size:,}")
        while chunk := file.read(flash.page_size):
            if (address := next(pages, None)) is None:
                raise too_large(f"more than {room:,}")
            flash.program(*address, chunk)
            used.append(address)
            if progress is not None and size:
                progress(min(len(used) * flash.page_size / size, 1))
    return used


def is_lost(flash: Device, result: ReadResult) -> bool:
    """A torn page, or a raw one with few bits set, can look blank and yet have been given data."""
    return not result.ok or (result.blank and flash._chip.holds_data(result.block, result.page))


def raw_pages_among(flash: Device, addresses: list[tuple[int, int]]) -> bool:
    return any(flash.page_info(*address).length is None for address in addresses)


class _Discard(Exception):
    """Leaves the output file unwritten."""


@dataclass(frozen=True)
class Reading:
    flash: Device
    block: int | None
    page: int | None
    policy: PolicyLike
    eps: Eps | None
    each: Callable[[ReadResult], None] | None
    progress: Progress | None

    def to_memory(self) -> ReadReport:
        buffer = io.BytesIO()
        report = self._run(buffer, keep_damaged=False)
        report._data = buffer.getvalue()
        return report

    def to_file(self, out: PathLike, keep_damaged: bool) -> ReadReport:
        with contextlib.suppress(_Discard), replacing(other_than_image(self.flash, out)) as file:
            report = self._run(file, keep_damaged)
            if report.failed and not keep_damaged:
                raise _Discard
        return report

    def _run(self, file: BinaryIO, keep_damaged: bool) -> ReadReport:
        flash, policy, report = self.flash, self.flash._policies.resolve(self.policy), ReadReport()
        eps = None if self.eps is None else eps_vector(self.eps, flash.s)
        with flash.transaction():
            addresses = flash._select(self.block, self.page)
            for address in addresses:
                result = flash.read(*address, policy=policy, eps=eps)
                size = result.length
                if result.blank:
                    size = flash.page_info(*address).length or flash.page_size
                report._add(result, not is_lost(flash, result), size)
                if report.ok or keep_damaged:
                    file.write(result.damaged_data[:size])
                if self.each is not None:
                    self.each(result)
                if self.progress is not None:
                    self.progress(report.pages / len(addresses))
        return report


def erase_all(flash: Device, progress: Progress | None) -> int:
    chip = flash._chip
    with flash.transaction():
        used, bad = {b for b in chip.touched_blocks() if chip.pages(b)}, set(flash.bad_blocks())
        for block in sorted(used & bad):
            chip.discard(block)
        blocks = sorted(used.union(chip.unerased_blocks()) - bad)
        for done, block in enumerate(blocks, 1):
            flash.erase(block)
            if progress is not None:
                progress(done / len(blocks))
    return len(blocks)
