"""A chip as littlefs's block device."""

import contextlib
import functools
import itertools
from collections.abc import Callable, Iterator
from typing import Any

from qmbc_emu._errors import InputError, OperationFailed, QmbcError, UncorrectableError
from qmbc_emu._littlefs.pages import Pages

_IO_ERROR, _RELOCATE = -5, -84


class BlockDevice:
    """littlefs's callbacks.

    littlefs-python drops an exception raised in one, and after `read` reports success. So a failure
    is kept here, all later callbacks refuse, and `FlashFS` raises it once littlefs is back.
    """

    def __init__(self, pages: Pages, blocks: int, prog_size: int) -> None:
        self.flash, self._pages, self._blocks = pages.flash, pages, blocks
        self.failure: BaseException | None = InputError("littlefs is not mounted; call mount()")
        self.discarding = False
        # What stands for each unreadable page.
        self.discarded: dict[tuple[int, int], bytes] = {}
        # What a mount has read. A torn page may read once and then fail, and must look the same.
        self._seen: dict[tuple[int, int], bytes] = {}
        self._shares_pages = prog_size < self.flash.page_size
        self._pages_per_program = max(prog_size // self.flash.page_size, 1)
        self._erased: set[int] = set()
        # The chip's block for each of littlefs's lowest.
        self._low: list[int] = []
        if self.flash.powered:
            self.start()

    def start(self) -> None:
        """Before a mount or a format."""
        self.discarded, self._seen, self._erased = {}, {}, set()
        self._pages.start()
        if not self._low:
            # littlefs cannot move its first two blocks, so those are the first two good ones.
            good = itertools.filterfalse(self._pages.is_bad, range(self._blocks))
            if len(anchors := list(itertools.islice(good, 2))) < 2:
                raise InputError(f"littlefs needs two good blocks among the first {self._blocks}")
            self._low = anchors + [b for b in range(anchors[1]) if b != anchors[0]]

    def _physical(self, block: int) -> int:
        return self._low[block] if block < len(self._low) else block

    def read(self, cfg: object, block: int, offset: int, size: int) -> bytearray:
        data, page_size = bytearray(), self.flash.page_size
        first, start = divmod(offset, page_size)
        try:
            while self.failure is None and len(data) < start + size:
                data += self._page(self._physical(block), first + len(data) // page_size)
            if self.discarding and self.failure is None:
                self._look_around(self._physical(block), first, first + len(data) // page_size)
        except BaseException as error:
            self.failure = error
        return data[start : start + size].ljust(size, b"\0")

    def _look_around(self, block: int, start: int, stop: int) -> None:
        """A cut can tear any page of a program. A mount may skip it, and a later read not."""
        unit = self._pages_per_program
        for page in [*range(start - start % unit, start), *range(stop, stop + -stop % unit)]:
            if (block, page) not in self._seen:
                self._page(block, page)

    def _page(self, block: int, page: int) -> bytes:
        if (block, page) not in self.discarded:
            try:
                data = self._pages.read(block, page)
            except UncorrectableError:
                if not self.discarding:
                    raise
                if (block, page) in self._seen:
                    return self._seen[block, page]
            else:
                if self.discarding:
                    self._seen[block, page] = data
                return data
            # Finished commits may share the page with the torn one. Checksums tell them apart.
            self.discarded[block, page] = (
                self._pages.salvage(block, page)
                if self._shares_pages
                else bytes(self.flash.page_size)
            )
        return self.discarded[block, page]

    def prog(self, cfg: object, block: int, offset: int, data: bytes) -> int:
        def program(physical: int, size: int = self.flash.page_size) -> None:
            for start in range(offset - offset % size, offset + len(data), size):
                piece = bytes(data[max(start - offset, 0) : start + size - offset])
                self._pages.program(physical, start // size, max(offset - start, 0), piece)

        # A cut may have torn a page that looks blank, and SPI pins would let it be programmed
        # again. Refused, littlefs writes the metadata afresh in the other block of the pair.
        if self.flash.part is not None and block not in self._erased:
            return self.sync(None) or _RELOCATE
        return self._change(block, program)

    def erase(self, cfg: object, block: int) -> int:
        def erase(physical: int) -> None:
            self._pages.erase(physical)
            self._erased.add(block)

        self._erased.discard(block)
        for address in [at for at in self.discarded if at[0] == self._physical(block)]:
            del self.discarded[address]
        return self._change(block, erase)

    def sync(self, cfg: object) -> int:
        return 0 if self.failure is None else _IO_ERROR

    def _change(self, block: int, operation: Callable[[int], None]) -> int:
        physical = self._physical(block)
        self._seen.clear()
        try:
            if self.failure is None and self._pages.is_bad(physical):
                return _RELOCATE
            if self.failure is None:
                try:
                    operation(physical)
                except OperationFailed:
                    if block >= 2:
                        self._pages.mark_bad(physical)
                    return _RELOCATE
        except BaseException as error:
            self.failure = error
        return self.sync(None)

    @contextlib.contextmanager
    def checked(self) -> Iterator[None]:
        """A call into littlefs. After a failure its caches may hold anything, so none follows."""
        if self.failure is not None:
            if isinstance(self.failure, InputError):
                raise InputError(str(self.failure))
            raise QmbcError(
                f"littlefs stopped at an earlier failure ({self.failure}); mount() again"
            )
        try:
            yield
        except Exception:
            if self.failure is None:
                raise
        if self.failure is not None:
            raise self.failure


def checked_method(method: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(method)
    def call(self: Any, *args: Any, **options: Any) -> Any:
        with self._device.checked():
            return method(self, *args, **options)

    return call
