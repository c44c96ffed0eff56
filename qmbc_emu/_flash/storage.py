"""Page management: bytes laid over pages in address order, and read back."""

import contextlib
import io
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, TypeAlias

from qmbc_emu._channel import Eps, eps_vector
from qmbc_emu._errors import InputError, UncorrectableError
from qmbc_emu._files import PathLike, as_path, replacing
from qmbc_emu._flash.device import Device
from qmbc_emu._flash.policy_names import PolicyLike, resolve_policy
from qmbc_emu._flash.report import ReadReport
from qmbc_emu._flash.result import ReadResult

Progress: TypeAlias = Callable[[float], None]
"""Gets the share of the work that is done, and may raise to cancel it."""


def other_than_image(flash: Device, path: PathLike) -> Path:
    """Even opening the chip's own image would cost this process its lock on it."""
    file = as_path(path)
    with contextlib.suppress(OSError):
        if flash.path is not None and file.samefile(flash.path):
            raise InputError(f"{path} is this chip's own image; name another file")
    return file


def source(flash: Device, path: PathLike) -> BinaryIO:
    return other_than_image(flash, path).open("rb")


def _free_space(flash: Device) -> tuple[int, Iterator[tuple[int, int]]]:
    """How many good pages follow the last written one, and those pages."""
    touched, per_block = flash._chip.touched_blocks(), flash.pages_per_block
    used = (block for block in reversed(touched) if flash.written_pages(block))
    first = next(used, 0)
    start = flash.block_info(first).next_page
    bad = {block for block in flash.bad_blocks() if block >= first}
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
    free, pages = _free_space(flash)
    room, used = free * flash.page_size, []

    def too_large(amount: str) -> InputError:
        return InputError(
            f"{name} has {amount} bytes and the chip has room for {room:,}; erase it, or create "
            "one with more blocks"
        )

    if size > room:
        raise too_large(f"{size:,}")
    with flash.transaction():
        while chunk := file.read(flash.page_size):
            if (address := next(pages, None)) is None:
                raise too_large(f"more than {room:,}")
            flash.program(*address, chunk)
            used.append(address)
            if progress is not None and size:
                progress(min(len(used) * flash.page_size / size, 1))
    return used


class _Discard(Exception):
    """Leaves the output file unwritten."""


@dataclass(frozen=True)
class Reading:
    flash: Device
    addresses: list[tuple[int, int]]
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
        flash, policy, report = self.flash, resolve_policy(self.policy), ReadReport()
        eps = None if self.eps is None else eps_vector(self.eps, flash.s)
        with flash.transaction():
            for address in self.addresses:
                result = flash.read(*address, policy=policy, eps=eps)
                ok, size = result.ok, result.length
                if result.blank:
                    # A torn page can look blank, but its bytes are then lost.
                    info = flash.page_info(*address)
                    ok, size = info.length is None, info.length or flash.page_size
                report._add(result, ok, size)
                if report.ok or keep_damaged:
                    file.write(result.damaged_data[:size])
                if self.each is not None:
                    self.each(result)
                if self.progress is not None:
                    self.progress(report.pages / len(self.addresses))
        return report


def erase_all(flash: Device, progress: Progress | None) -> int:
    touched = flash._chip.touched_blocks()
    blocks = [b for b in touched if flash._chip.pages(b) and not flash.block_info(b).bad]
    with flash.transaction():
        for done, block in enumerate(blocks, 1):
            flash.erase(block)
            if progress is not None:
                progress(done / len(blocks))
    return len(blocks)


def refresh(flash: Device, block: int, policy: PolicyLike) -> None:
    results: list[ReadResult] = []
    report = Reading(
        flash, flash.written_pages(block), policy, None, results.append, None
    ).to_memory()
    if not report.ok:
        raise UncorrectableError(f"block {block} was not rewritten: {report.loss_text()}")
    with flash.transaction():
        flash.erase(block)
        for result in results:
            flash.program(block, result.page, result.data[: result.length], spare=result.spare)
