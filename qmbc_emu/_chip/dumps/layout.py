"""What import and export agree on: a dump's options, its records' sizes, and its blocks."""

from dataclasses import dataclass
from typing import NamedTuple

from qmbc_emu._chip.device import Device
from qmbc_emu._errors import InputError
from qmbc_emu._input.checks import integer
from qmbc_emu._input.text import counted

ERASED = b"\xff"


def is_blank(record: bytes) -> bool:
    return record == ERASED * len(record)


def option(name: str, value: int | None = None) -> str:
    """In the command line's words and in Python's.

    >>> option("skip_bad"), option("oob_size", 16)
    ('--skip-bad (skip_bad=True)', '--oob-size 16 (oob_size=16)')
    """
    flag = "--" + name.replace("_", "-")
    return f"{flag} ({name}=True)" if value is None else f"{flag} {value} ({name}={value})"


def shape(page_size: int, oob_size: int) -> str:
    return f"{page_size}+{oob_size} bytes" if oob_size else f"{page_size} bytes"


@dataclass(frozen=True)
class Options:
    """As the user gave them."""

    spare: bool
    raw: bool
    oob_size: int | None
    skip_bad: bool
    start_block: int


class Moved(NamedTuple):
    """What an import or export came to."""

    pages: int
    oob_size: int
    """Of the dump's records."""


class Layout:
    """How a dump lies on a chip."""

    def __init__(self, flash: Device, options: Options) -> None:
        sizes = flash._chip.sizes()
        self.flash, self.raw, self.skip_bad = flash, bool(options.raw), bool(options.skip_bad)
        self.as_datasheet, self.mark_bytes = sizes["as_datasheet"], sizes["mark_bytes"]
        self.parity_bytes = sizes["parity_bytes"]
        self.mark_pages = {0, 1, flash.pages_per_block - 1}
        """Makers mark a block's first, second or last page."""
        self.all_cells = flash.raw_page_size - flash.page_size
        """The spare size of a record that has every cell."""
        self.stated = options.oob_size is not None
        self.oob_sizes = self._asked(options)
        """The spare sizes that the options allow, ascending."""
        self.start_block = integer("start_block", options.start_block, 0, flash.blocks - 1)
        self.bad = set(flash.bad_blocks())
        onward = range(self.start_block, flash.blocks)
        self.blocks = [x for x in onward if x not in self.bad] if self.skip_bad else onward
        """The chip's block for each of the dump's."""
        self.pages = len(self.blocks) * flash.pages_per_block

    def native(self, raw: bool) -> list[int]:
        """The spare sizes that dumps of this chip have, ascending."""
        flash, part = self.flash, self.flash.part
        hidden = 0 if part is None else part._fields["hidden_oob_size"]
        at_pins = {flash.oob_size, flash.oob_size + hidden}
        if not raw:
            return sorted(at_pins)
        shorter = [x for x in at_pins if x < self.all_cells and self.as_datasheet]
        return sorted([*shorter, self.all_cells])

    def _asked(self, options: Options) -> list[int]:
        native = self.native(self.raw)
        if options.oob_size is None:
            return native if options.spare else [0]
        size = integer("oob_size", options.oob_size)
        if options.spare and size == 0:
            raise InputError(f"{option('spare')} and {option('oob_size', 0)} disagree; give one")
        if size > native[-1]:
            raise InputError(
                f"oob_size is {size}, and this chip's {'raw ' * self.raw}pages have at most "
                f"{counted(native[-1], 'spare byte')}; make the chip with "
                f"{option('oob_size', size)}"
            )
        return [size]

    def address(self, index: int) -> tuple[int, int]:
        """Of the dump's record at `index`."""
        block, page = divmod(index, self.flash.pages_per_block)
        return self.blocks[block], page
