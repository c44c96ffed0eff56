"""What littlefs's block device asks of a chip, and the way to it that has no bus."""

from typing import Protocol

from qmbc_emu._chip.flash import Flash
from qmbc_emu._retry.policy_names import PolicyLike, resolve_policy


class Pages(Protocol):
    """A failed program or erase raises `OperationFailed`."""

    flash: Flash

    def start(self) -> None:
        """Take the chip from whatever state it is in."""

    def read(self, block: int, page: int) -> bytes:
        """The data, or `UncorrectableError`."""

    def salvage(self, block: int, page: int) -> bytes:
        """A page of sectors, of which some may be wrong."""

    def program(self, block: int, page: int, column: int, data: bytes) -> None: ...
    def erase(self, block: int) -> None: ...
    def is_bad(self, block: int) -> bool: ...
    def mark_bad(self, block: int) -> None: ...


class DirectPages:
    def __init__(self, flash: Flash, policy: PolicyLike) -> None:
        self.flash, self._policy = flash, resolve_policy(policy)

    def start(self) -> None:
        pass

    def read(self, block: int, page: int) -> bytes:
        return self.flash.read(block, page, policy=self._policy).data

    def salvage(self, block: int, page: int) -> bytes:
        return self.flash.read(block, page, policy=self._policy).damaged_data

    def program(self, block: int, page: int, column: int, data: bytes) -> None:
        self.flash.program(block, page, b"\xff" * column + data)

    def erase(self, block: int) -> None:
        self.flash.erase(block)

    def is_bad(self, block: int) -> bool:
        return self.flash.block_info(block).bad

    def mark_bad(self, block: int) -> None:
        self.flash.mark_bad(block)
