"""Flat dumps: every page's data, in address order, each followed by its spare bytes if asked for.

The spare bytes start with the bad-block marker. In a raw dump they are all the rest of the cells.
"""

import itertools
import os
import shutil

from qmbc_emu._errors import InputError
from qmbc_emu._files import PathLike, check_output, explained, replacing
from qmbc_emu._flash.device import Device
from qmbc_emu._flash.storage import Progress, other_than_image, source


def _record_size(flash: Device, spare: bool, raw: bool) -> int:
    with_spare = flash.raw_page_size if raw else flash.page_size + 1 + flash.spare_size
    return with_spare if spare else flash.page_size


def _record(flash: Device, block: int, page: int, raw: bool) -> bytes:
    if raw:
        return flash.read_raw(block, page).data
    result, marker = flash.read(block, page), flash._chip.reader(block, page, None, True).marker()
    return result.data + bytes([marker]) + result.spare


def export_dump(
    flash: Device, path: PathLike, spare: bool, raw: bool, trim: bool, progress: Progress | None
) -> int:
    size, per_block = _record_size(flash, spare, raw), flash.pages_per_block
    written = {block * per_block + page for block, page in flash.written_pages()}
    count = max(written, default=-1) + 1 if trim else flash.blocks * per_block
    target = check_output(other_than_image(flash, path))
    if (target.is_file() or not target.exists()) and count * size > shutil.disk_usage(
        target.parent
    ).free:
        raise InputError(
            f"the dump would take {count * size:,} bytes, more than the disk has free; "
            "--trim (trim=True) ends it at the last written page"
        )
    with replacing(path) as file, flash.transaction():
        for index in range(count):
            block, page = divmod(index, per_block)
            if index in written:
                record = _record(flash, block, page, raw)
            else:
                marked = page == 0 and flash.block_info(block).bad
                record = (b"\xff" * flash.page_size + b"\0" * marked).ljust(size, b"\xff")
            file.write(record[:size])
            if progress is not None:
                progress((index + 1) / count)
    return count


def import_dump(
    flash: Device, path: PathLike, spare: bool, raw: bool, progress: Progress | None
) -> int:
    size, data_size, programmed = _record_size(flash, spare, raw), flash.page_size, 0
    pages = flash.blocks * flash.pages_per_block

    def check_length(length: int) -> None:
        if length % size:
            raise InputError(
                f"{path} has {length:,} bytes, which is not a whole number of {size:,}-byte pages; "
                "check the page size, and whether the dump is raw and has spare bytes"
            )
        if length > pages * size:
            raise InputError(f"{path} has more pages than the chip's {pages:,}; use more blocks")

    with explained("read", path), source(flash, path) as file, flash.transaction():
        check_length(total := os.fstat(file.fileno()).st_size)
        markers = {}
        for index in itertools.count():
            if not (record := file.read(size)):
                break
            check_length(index * size + len(record))
            address = divmod(index, flash.pages_per_block)
            data, marker, rest = (
                record[:data_size],
                record[data_size : data_size + 1],
                record[data_size + 1 :],
            )
            # A block is marked after its pages are in, since a strict chip guards a marked one.
            if address[1] == 0 and marker.strip(b"\xff"):
                markers[address], marker = marker[0], b"\xff"
            if (data + marker + rest).strip(b"\xff"):
                programmed += 1
                if raw:
                    flash.program_raw(*address, data + marker + rest)
                else:
                    flash._chip.program(address, data, rest, (marker or b"\xff")[0])
            if progress is not None and total:
                progress((index + 1) * size / total)
        for address, value in markers.items():
            flash._chip.program(address, b"", b"", value)
    return programmed
