"""A chip as littlefs's block device."""

import contextlib
import functools
from collections.abc import Callable, Iterator
from typing import Any

from qmbc_emu._chip.flash import Flash
from qmbc_emu._errors import InputError, OperationFailed, QmbcError
from qmbc_emu._retry.policy_names import PolicyLike, resolve_policy

_IO_ERROR, _RELOCATE = -5, -84


class BlockDevice:
    """littlefs's callbacks.

    littlefs-python drops an exception raised in one, and after `read` reports success. So a failure
    is kept here, all later callbacks refuse, and `FlashFS` raises it once littlefs is back.
    """

    def __init__(self, flash: Flash, policy: PolicyLike, blocks: int) -> None:
        self.flash, self.policy = flash, resolve_policy(policy)
        self.failure: BaseException | None = InputError("littlefs is not mounted; call mount()")
        self.discarding = False
        self.discarded: set[tuple[int, int]] = set()
        # littlefs cannot move its first two blocks, so those are the chip's first two good ones.
        bad = set(flash.bad_blocks())
        self._anchors = [b for b in range(min(len(bad) + 2, blocks)) if b not in bad][:2]
        if len(self._anchors) < 2:
            raise InputError(f"littlefs needs two good blocks among the first {blocks}")
        self._low = self._anchors + [b for b in range(self._anchors[1]) if b in bad]

    def _physical(self, block: int) -> int:
        return self._low[block] if block < len(self._low) else block

    def read(self, cfg: object, block: int, offset: int, size: int) -> bytearray:
        data, page_size = bytearray(), self.flash.page_size
        first, start = divmod(offset, page_size)
        try:
            while self.failure is None and len(data) < start + size:
                address = self._physical(block), first + len(data) // page_size
                result = self.flash.read(*address, policy=self.policy)
                if not result.ok and self.discarding:
                    self.discarded.add(address)
                data += bytes(page_size) if address in self.discarded else result.data
        except BaseException as error:
            self.failure = error
        return data[start : start + size].ljust(size, b"\0")

    def prog(self, cfg: object, block: int, offset: int, data: bytes) -> int:
        def program(physical: int, size: int = self.flash.page_size) -> None:
            for start in range(0, len(data), size):
                self.flash.program(physical, (offset + start) // size, data[start : start + size])

        return self._change(block, program)

    def erase(self, cfg: object, block: int) -> int:
        self.discarded = {at for at in self.discarded if at[0] != self._physical(block)}
        return self._change(block, self.flash.erase)

    def sync(self, cfg: object) -> int:
        return 0 if self.failure is None else _IO_ERROR

    def _change(self, block: int, operation: Callable[[int], None]) -> int:
        physical = self._physical(block)
        try:
            if self.failure is None and self.flash.block_info(physical).bad:
                return _RELOCATE
            if self.failure is None:
                try:
                    operation(physical)
                except OperationFailed:
                    if physical not in self._anchors:
                        self.flash.mark_bad(physical)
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
