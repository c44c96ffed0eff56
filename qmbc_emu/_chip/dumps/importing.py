"""From a flat file to the chip, as `nandwrite` does."""

import warnings
from collections.abc import Iterable
from typing import NamedTuple

from qmbc_emu._chip.batches import Progress
from qmbc_emu._chip.device import Device, source
from qmbc_emu._chip.dumps import geometry
from qmbc_emu._chip.dumps.layout import ERASED, Layout, Moved, Options, is_blank, option
from qmbc_emu._chip.dumps.reading import Reading, measured
from qmbc_emu._errors import AssumptionWarning, RuleError
from qmbc_emu._input.files import PathLike, explained
from qmbc_emu._input.text import counted


class _Page(NamedTuple):
    data: bytes
    oob: bytes
    """With 0xFF in the place of `mark`."""
    mark: bytes | None


def import_dump(
    flash: Device, path: PathLike, options: Options, pad: bool, progress: Progress | None
) -> Moved:
    name, layout = str(path), Layout(flash, options)
    most = layout.pages * (flash.page_size + layout.oob_sizes[-1])
    with (
        explained("read", path),
        source(flash, path) as given,
        measured(given, most) as (file, length),
    ):
        asked = [Reading(layout, file, length, size) for size in layout.oob_sizes]
        if file is not given and length > most:
            raise geometry.too_long(name, asked[-1], [])
        reading, notes = geometry.choose(name, asked, pad)
        # Notes come first, so that one which is made an error leaves the chip as it was.
        for check in (_on_bad_blocks, _on_written_pages, _on_hidden_parity, _on_host_ecc):
            notes += check(name, reading)
        for note in notes:
            warnings.warn(note, AssumptionWarning, stacklevel=3)
        with flash.transaction():
            return Moved(_program(reading, progress), reading.oob_size)


def _split(layout: Layout, page: int, record: bytes) -> _Page:
    end, width = layout.flash.page_size, layout.mark_bytes
    data, oob = record[:end], record[end:] if layout.raw else record[end:][: layout.flash.oob_size]
    if page not in layout.mark_pages or is_blank(oob[:width]):
        return _Page(data, oob, None)
    return _Page(data, ERASED * width + oob[width:], oob[:width].ljust(2, ERASED))


def _first_filled(reading: Reading, start: int, pages: Iterable[int]) -> int | None:
    """Of those pages of the block at record `start`, the first that has more than a mark."""
    for page in pages:
        for _, record in reading.written(start + page, start + page + 1):
            data, oob, _mark = _split(reading.layout, page, record)
            if not is_blank(data + oob):
                return page
    return None


def _on_bad_blocks(name: str, reading: Reading) -> list[str]:
    """A strict chip refuses pages for a marked block. Blank ones and marks may go there."""
    layout, per_block = reading.layout, reading.layout.flash.pages_per_block
    for block in () if layout.skip_bad else sorted(layout.bad):
        if (start := (block - layout.start_block) * per_block) < 0:
            continue
        if _first_filled(reading, start, range(per_block)) is not None:
            return _unless_strict(
                layout,
                f"block {block} is marked bad, and {name} has pages for it; "
                f"{option('skip_bad')} moves them on to the next good block, as nandwrite does",
            )
    return []


def _unless_strict(layout: Layout, message: str) -> list[str]:
    if layout.flash._chip.status()["strict"]:
        raise RuleError(message)
    return [message]


def _on_written_pages(name: str, reading: Reading) -> list[str]:
    """A part takes a second program of a page, which would lose both the old data and the new."""
    layout, flash = reading.layout, reading.layout.flash
    if flash.part is None:
        return []
    for block in (x for x in flash._chip.blocks("written") if x in layout.blocks):
        start = layout.blocks.index(block) * flash.pages_per_block
        written = (page for _, page in flash._select(block, None))
        if (page := _first_filled(reading, start, written)) is not None:
            return _unless_strict(
                layout,
                f"block {block} page {page} is programmed, and {name} would program it twice; "
                f"erase block {block} first",
            )
    return []


def _on_host_ecc(name: str, reading: Reading) -> list[str]:
    """A parallel part's ECC is off unless the driver turns it on, so a dump may have the host's."""
    layout, flash = reading.layout, reading.layout.flash
    part = flash.part
    if layout.raw or part is None or part.bus != "onfi" or part._fields["onfi"]["ecc_on"]:
        return []
    places = [flash.page_size + x for x in layout.parity_bytes if x < reading.oob_size]
    with_parity = (x for x in reading.written() if any(x[1][place] != 0xFF for place in places))
    first = next(with_parity, None) if places else None
    if first is None or reading.decodes([first]):
        return []
    return [
        f"{name} has bytes where the {part.name} keeps its parity, and the "
        f"pins will show the part's own there; if they are the host's ECC, give {option('raw')}"
    ]


def _on_hidden_parity(name: str, reading: Reading) -> list[str]:
    flash = reading.layout.flash
    end = flash.page_size + flash.oob_size
    if reading.layout.raw or reading.size <= end:
        return []
    if all(is_blank(record[end:]) for _, record in reading.records()):
        return []
    return [
        f"the last {counted(reading.size - end, 'spare byte')} of each page of {name} "
        f"{'is' if reading.size == end + 1 else 'are'} not kept, since the chip puts its own "
        f"parity there; {option('raw')} keeps them"
    ]


def _program(reading: Reading, progress: Progress | None) -> int:
    layout, flash, count = reading.layout, reading.layout.flash, reading.pages
    marks, programmed = dict[int, bytes](), 0
    for index, record in reading.records():
        block, page = layout.address(index)
        data, oob, mark = _split(layout, page, record)
        if mark is not None:
            marks[page] = mark
        if not (is_blank(data) and is_blank(oob)):
            programmed += 1
            if layout.raw:
                flash.program_raw(block, page, data + oob)
            else:
                flash._chip.program_whole(block, page, data, oob, reading.oob_size > 0)
        # A block is marked after its pages are in, since a strict chip guards a marked one.
        if page == flash.pages_per_block - 1 or index == count - 1:
            while marks:
                flash._chip.set_mark(block, *marks.popitem())
        if progress is not None:
            progress((index + 1) / count)
    return programmed
