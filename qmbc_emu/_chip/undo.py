"""Changes to a chip that can be taken back, and made again."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from qmbc_emu import _core
from qmbc_emu._chip.flash import Flash

MAX_BYTES = 256 * 2**20
"""Of the pages that an image has lost, and that are kept in memory to undo that."""


class Change:
    def __init__(self, flash: Flash, core: _core.Undo) -> None:
        self._flash, self._core = flash, core
        self.size = core.pages * flash.page_size
        self.can_revert = core.is_whole

    def revert(self) -> "Change | None":
        """Returns the change that takes this back in turn."""
        made: list[Change] = []
        with recording(self._flash, made.append):
            self._core.revert()
        return made[0] if made else None


def can_keep(flash: Flash, pages: int) -> bool:
    return flash.path is None or pages <= MAX_BYTES // flash.page_size


@contextmanager
def recording(flash: Flash, keep: Callable[[Change], object]) -> Iterator[None]:
    """`keep` gets what the block did to the chip, if anything, even if it then raised."""
    _core.Undo.begin(flash._chip, MAX_BYTES // flash.page_size)
    try:
        yield
    finally:
        if (core := _core.Undo.end(flash._chip)) is not None:
            keep(Change(flash, core))
