"""Changes to a chip that can be taken back, and made again."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from qmbc_emu import _core
from qmbc_emu._chip.flash import Flash
from qmbc_emu._errors import ImageError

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


def obstacle(flash: Flash, block: int | None) -> str | None:
    """Why an erase of a block, or of all, could not be undone. Damage is sought only in one."""
    if flash.path is None:
        return None
    if len(pages := flash._select(block, None, blanks=True)) > MAX_BYTES // flash.page_size:
        return "too many to undo"
    try:
        for address in () if block is None else pages:
            flash.page_info(*address)
    except ImageError:
        return "one is damaged, so it cannot be undone"
    return None


@contextmanager
def recording(flash: Flash, keep: Callable[[Change], object]) -> Iterator[None]:
    """`keep` gets what the block did to the chip, if anything, even if it then raised."""
    _core.Undo.begin(flash._chip, MAX_BYTES // flash.page_size)
    try:
        yield
    finally:
        if (core := _core.Undo.end(flash._chip)) is not None:
            keep(Change(flash, core))
