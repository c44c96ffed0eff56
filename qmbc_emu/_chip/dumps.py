"""Flat dumps: every page's data, in address order, each followed by its spare bytes if asked for.

The spare bytes start with the bad-block marker. In a raw dump they are all the rest of the cells.
"""

import contextlib
import os
import shutil
import stat
import tempfile
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import BinaryIO

from qmbc_emu import _core
from qmbc_emu._chip.batches import Progress
from qmbc_emu._chip.device import Device, other_than_image, source
from qmbc_emu._chip.status import raw_pages_among
from qmbc_emu._errors import AssumptionWarning, InputError, UncorrectableError
from qmbc_emu._input.files import PathLike, check_output, explained, replacing
from qmbc_emu._profiles.profile import Profile


def _record_size(flash: Device, spare: bool, raw: bool) -> int:
    with_spare = flash.raw_page_size if raw else flash.page_size + 1 + flash.spare_size
    return with_spare if spare else flash.page_size


def _is_blank(record: bytes) -> bool:
    return not record.strip(b"\xff")


@dataclass
class _Export:
    flash: Device
    size: int
    raw: bool
    left_out: list[tuple[int, int]] = field(default_factory=list)
    """Lost pages of blocks that are marked bad."""
    like_blanks: list[tuple[int, int]] = field(default_factory=list)
    """Written pages that the dump cannot tell from blank ones."""

    def held(self, block: int) -> set[int]:
        """An erase that failed silently leaves charge in pages that no longer count as written."""
        runs = (
            x for x in self.flash._chip.runs(block) if x["programmed"] or (x["torn"] and self.raw)
        )
        return {page for run in runs for page in range(run["start"], run["stop"])}

    def end(self) -> int:
        """How many pages there are up to the last one held."""
        for block in reversed(self.flash._chip.blocks("used")):
            if held := self.held(block):
                return block * self.flash.pages_per_block + max(held) + 1
        return 0

    def records(self, count: int) -> Iterator[bytes]:
        flash, bad, held = self.flash, set(self.flash.bad_blocks()), set[int]()
        for index in range(count):
            block, page = address = divmod(index, flash.pages_per_block)
            if page == 0:
                held = self.held(block)
            if page not in held:
                yield self._blank(address) if page == 0 and block in bad else b"\xff" * self.size
            elif self.raw:
                yield flash.read_raw(block, page).data[: self.size]
            else:
                yield self._decoded(address, block in bad)

    def _marker(self, address: tuple[int, int]) -> bytes:
        return self.flash._chip.page(*address)["apart"][:1]

    def _blank(self, address: tuple[int, int]) -> bytes:
        marked = b"\xff" * self.flash.page_size + self._marker(address)
        return marked.ljust(self.size, b"\xff")[: self.size]

    def _decoded(self, address: tuple[int, int], bad: bool) -> bytes:
        flash, result = self.flash, self.flash.read(*address)
        if not result._lost:
            record = (result.data + self._marker(address) + result.spare)[: self.size]
            # The marker of a block's first page belongs to the block.
            own = record[: flash.page_size] + record[flash.page_size + (address[1] == 0) :]
            if _is_blank(own) and not result.blank:
                self.like_blanks.append(address)
            return record
        if bad:
            self.left_out.append(address)
            return self._blank(address)
        fate = "is raw, and has no ECC" if raw_pages_among(flash._chip, [address]) else "is lost"
        raise UncorrectableError(
            "block {} page {} ".format(*address)
            + f"{fate}, so no dump was written; --raw --spare (raw=True, spare=True) dumps the "
            "cells as they are"
        )

    def warn(self) -> None:
        for pages, what in (
            (self.left_out, "lost pages of marked bad blocks are blank in the dump"),
            (self.like_blanks, "pages of all 0xFF will be blank if the dump is imported"),
        ):
            if pages:
                where = "{:,}, from block {} page {}".format(len(pages), *pages[0])
                warnings.warn(f"{what} ({where})", AssumptionWarning, stacklevel=4)


def export_dump(
    flash: Device, path: PathLike, spare: bool, raw: bool, trim: bool, progress: Progress | None
) -> int:
    export, per_block = _Export(flash, _record_size(flash, spare, raw), raw), flash.pages_per_block
    target = check_output(other_than_image(flash, path))
    with flash.transaction():
        count = export.end() if trim else flash.blocks * per_block
        on_disk = target.is_file() or not target.exists()
        if on_disk and count * export.size > shutil.disk_usage(target.parent).free:
            raise InputError(
                f"the dump would take {count * export.size:,} bytes, more than the disk has free; "
                "--trim (trim=True) ends it at the last written page"
            )
        with replacing(path) as file:
            for done, record in enumerate(export.records(count), 1):
                file.write(record)
                if progress is not None:
                    progress(done / count)
    export.warn()
    return count


@contextlib.contextmanager
def _measured(file: BinaryIO, most: int) -> Iterator[tuple[BinaryIO, int]]:
    """The file and its length. Of a pipe, a copy that stops once it is longer than `most`."""
    if stat.S_ISREG((status := os.fstat(file.fileno())).st_mode):
        yield file, status.st_size
        return
    with tempfile.TemporaryFile() as copy:
        while copy.tell() <= most and (chunk := file.read(2**20)):
            copy.write(chunk)
        yield copy, copy.tell()


def _records(file: BinaryIO, size: int) -> Iterator[bytes]:
    file.seek(0)
    return iter(lambda: file.read(size), b"")


def _lacks_last_byte(flash: Device, file: BinaryIO, length: int) -> bool:
    """Whether a raw dump is of release 0.1.0, which left out a byte that the cells only part fill.

    Where both sizes fit, the bits that no cell has tell, or else which reading decodes.
    """
    size, used_bits = flash.raw_page_size, flash.cells_per_page * flash.s % 8
    if not used_bits or length % (size - 1):
        return False
    if length % size or any(~x[-1] % 256 >> used_bits for x in _records(file, size)):
        return True
    pages = ((i, x) for i, x in enumerate(_records(file, size - 1)) if i and not _is_blank(x))
    index, record = max(pages, default=(0, b""))
    block, page = divmod(index, flash.pages_per_block)
    if not record or block >= flash.blocks:
        return False
    names = ("blocks", "pages_per_block", "page_size", "spare_size")
    sizes, ideal = {x: getattr(flash, x) for x in names}, Profile.load(flash.profile.cell)
    scratch = _core.Chip(sizes, None, None, ideal._model, flash._chip.code(False), flash.seed)
    scratch.program_raw(block, page, record)
    result = scratch.read(block, page, None)
    return result.ok and not result.blank


def import_dump(
    flash: Device, path: PathLike, spare: bool, raw: bool, progress: Progress | None
) -> int:
    size, pages = _record_size(flash, spare, raw), flash.blocks * flash.pages_per_block
    with (
        explained("read", path),
        source(flash, path) as given,
        _measured(given, pages * size) as (file, length),
    ):
        if raw and spare and length <= pages * size and _lacks_last_byte(flash, file, length):
            size -= 1
        if length % size and (file is given or length <= pages * size):
            raise InputError(
                f"{path} has {length:,} bytes, which is not a whole number of {size:,}-byte pages; "
                "check the page size, and whether the dump is raw and has spare bytes"
            )
        if length > pages * size:
            raise InputError(f"{path} has more pages than the chip's {pages:,}; use more blocks")
        with flash.transaction():
            return _program(flash, _records(file, size), length // size, raw, progress)


def _program(
    flash: Device, records: Iterator[bytes], count: int, raw: bool, progress: Progress | None
) -> int:
    end, markers, programmed = flash.page_size, {}, 0
    for index, record in zip(range(count), records, strict=False):
        address = divmod(index, flash.pages_per_block)
        data, marker, rest = record[:end], record[end : end + 1], record[end + 1 :]
        # A block is marked after its pages are in, since a strict chip guards a marked one.
        if address[1] == 0 and not _is_blank(marker):
            markers[address], marker = marker[0], b"\xff"
        if not _is_blank(data + marker + rest):
            programmed += 1
            if raw:
                flash.program_raw(*address, data + marker + rest)
            else:
                flash._chip.program_whole(*address, data, marker + rest, True)
        if progress is not None:
            progress((index + 1) / count)
    for address, value in markers.items():
        flash._chip.set_mark(*address, bytes([value, 0xFF]))
    return programmed
