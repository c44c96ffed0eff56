"""A dump's file, taken as records of one size, and what its content says for that size."""

import contextlib
import itertools
import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import BinaryIO

from qmbc_emu import _core
from qmbc_emu._chip.dumps.layout import ERASED, Layout, is_blank, shape
from qmbc_emu._input.files import known_size
from qmbc_emu._input.text import counted
from qmbc_emu._profiles.profile import Profile

# How many written pages are looked at for their markers, and how many are put to the decoder.
_SAMPLE = 1024
_TRIALS = 3
# How many blocks are looked at for their marks.
_BLOCKS = 64


@contextlib.contextmanager
def measured(file: BinaryIO, most: int) -> Iterator[tuple[BinaryIO, int]]:
    """The file and its length. Of a pipe, a copy that stops once it is longer than `most`."""
    if (size := known_size(file)) is not None:
        yield file, size
        return
    with tempfile.TemporaryFile() as copy:
        while copy.tell() <= most and (chunk := file.read(2**20)):
            copy.write(chunk)
        yield copy, copy.tell()


@dataclass(frozen=True)
class Reading:
    layout: Layout
    file: BinaryIO
    length: int
    oob_size: int
    other_page_size: int | None = None
    """In place of the chip's."""

    @property
    def page_size(self) -> int:
        return self.other_page_size or self.layout.flash.page_size

    @property
    def size(self) -> int:
        return self.page_size + self.oob_size

    @property
    def pages(self) -> int:
        """With a short last one."""
        return -(-self.length // self.size)

    @property
    def whole_pages(self) -> bool:
        return self.length % self.size == 0

    @property
    def whole_blocks(self) -> bool:
        return self.length % (self.size * self.layout.flash.pages_per_block) == 0

    @property
    def whole_chip(self) -> bool:
        return self.length == self.size * self.layout.pages

    @property
    def has_room(self) -> bool:
        return self.pages <= self.layout.pages

    def __str__(self) -> str:
        size = shape(self.page_size, self.oob_size)
        return f"{counted(self.pages, 'page')} of {size}"

    def records(self, start: int = 0, stop: int | None = None) -> Iterator[tuple[int, bytes]]:
        """With their indices. All readings share the file's position, so finish one at a time."""
        size = self.size
        self.file.seek(start * size)
        for index in range(self.pages)[start:stop]:
            yield index, self.file.read(size).ljust(size, ERASED)

    def written(self, start: int = 0, stop: int | None = None) -> Iterator[tuple[int, bytes]]:
        return (x for x in self.records(start, stop) if not is_blank(x[1]))

    @cached_property
    def markers(self) -> dict[int, bool]:
        """For the first written pages, whether spare byte 0 is 0xFF, as it is in a good block.

        Page 0 is left out, since every size finds the same byte there.
        """
        sample = itertools.islice(self.written(1), _SAMPLE if self.oob_size else 0)
        return {index: record[self.page_size] == 0xFF for index, record in sample}

    @property
    def looks_marked(self) -> bool:
        """Whether most of the written pages that can mark a block do, as misplaced data would."""
        per_block, pages = self.layout.flash.pages_per_block, self.layout.mark_pages
        clear = [x for index, x in self.markers.items() if index % per_block in pages]
        return 2 * sum(clear) < len(clear)

    @cached_property
    def mostly_bad(self) -> bool:
        """Whether it marks several of its first blocks, and most of them, blank ones included."""
        per_block = self.layout.flash.pages_per_block
        if not (self.oob_size and self.layout.as_datasheet):
            return False
        starts = range(0, self.pages, per_block)[:_BLOCKS]
        marked = {
            start
            for start in starts
            for page in self.layout.mark_pages
            for _, record in self.records(start + page, start + page + 1)
            if record[self.page_size] != 0xFF
        }
        return len(marked) > max(len(starts) // 2, 1)

    def decodes(self, records: Iterable[tuple[int, bytes]]) -> bool:
        """Whether one of the first of these, taken as cells, is a page of this chip's ECC."""
        scratch = _ideal_twin(self.layout)
        scratch.set_strict(False)
        for index, record in itertools.islice(records, _TRIALS):
            if index < self.layout.pages:
                scratch.program_raw(*(address := self.layout.address(index)), record)
                if (result := scratch.read(*address, None)).ok and not result.blank:
                    return True
        return False


def _ideal_twin(layout: Layout) -> _core.Chip:
    """A blank chip with the same pages and ECC, and no noise or faults."""
    flash = layout.flash
    names = ("blocks", "pages_per_block", "page_size", "spare_size")
    part = flash._chip.part()
    return _core.Chip(
        {x: getattr(flash, x) for x in names},
        flash.oob_size if layout.as_datasheet and part is None else None,
        part,
        (Profile.load(flash.profile.cell)._model, None),
        (flash.ecc, flash._chip.code(False)),
        flash.seed,
    )
