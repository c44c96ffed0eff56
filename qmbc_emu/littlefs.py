"""Unmodified littlefs on an emulated chip. It needs the ``littlefs`` extra."""

import contextlib
import functools
import io
import weakref
from collections.abc import Callable, Iterator
from typing import IO, TYPE_CHECKING, Any

from qmbc_emu._checks import optional_module
from qmbc_emu._errors import InputError, OperationFailed, QmbcError
from qmbc_emu._flash.flash import Flash
from qmbc_emu._flash.policy_names import PolicyLike, resolve_policy

if TYPE_CHECKING:
    import littlefs
else:
    littlefs = optional_module("littlefs", "littlefs")

__all__ = ["FlashFS"]

_IO_ERROR, _RELOCATE = -5, -84
_LEAST_BLOCK_BYTES = 128


class _BlockDevice:
    """littlefs's callbacks.

    littlefs-python drops an exception raised in one, and after `read` reports success. So a failure
    is kept here, all later callbacks refuse, and `FlashFS` raises it once littlefs is back.
    """

    def __init__(self, flash: Flash, policy: PolicyLike) -> None:
        self.flash, self.policy = flash, resolve_policy(policy)
        self.failure: BaseException | None = InputError("littlefs is not mounted; call mount()")
        self.discarding = False
        self.discarded: set[tuple[int, int]] = set()
        # littlefs cannot move its first two blocks, so those are the chip's first two good ones.
        bad = set(flash.bad_blocks())
        self._anchors = [b for b in range(min(len(bad) + 2, flash.blocks)) if b not in bad][:2]
        if len(self._anchors) < 2 or flash.page_size * flash.pages_per_block < _LEAST_BLOCK_BYTES:
            raise InputError(
                f"littlefs needs two good blocks of at least {_LEAST_BLOCK_BYTES} bytes"
            )
        self._low = self._anchors + [b for b in range(self._anchors[1]) if b in bad]

    def _physical(self, block: int) -> int:
        return self._low[block] if block < len(self._low) else block

    def read(self, cfg: object, block: int, offset: int, size: int) -> bytearray:
        data, page_size = bytearray(), self.flash.page_size
        try:
            while self.failure is None and len(data) < size:
                address = self._physical(block), (offset + len(data)) // page_size
                result = self.flash.read(*address, policy=self.policy)
                if not result.ok and self.discarding:
                    self.discarded.add(address)
                data += bytes(page_size) if address in self.discarded else result.data
        except BaseException as error:
            self.failure = error
        return data.ljust(size, b"\0")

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


def _checked(method: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(method)
    def call(self: Any, *args: Any, **options: Any) -> Any:
        with self._device.checked():
            return method(self, *args, **options)

    return call


class _File(littlefs.FileHandle):
    _device: _BlockDevice

    def flush(self) -> None:
        if self.writable():  # type: ignore[no-untyped-call]
            _checked(littlefs.FileHandle.flush)(self)

    def close(self) -> None:
        if self.closed:
            return
        failed, written = self._device.failure is not None, self.writable()  # type: ignore[no-untyped-call]
        try:
            with contextlib.suppress(littlefs.LittleFSError) if failed else self._device.checked():
                super().close()  # type: ignore[no-untyped-call]
        finally:
            # littlefs has let go of the file even if closing failed.
            setattr(self, "__IOBase_closed", True)
        if failed and written:
            raise self._device.failure or QmbcError("the file was not saved")


class FlashFS(littlefs.LittleFS):
    """A `littlefs.LittleFS` on `flash`, which starts unmounted and never formats by itself.

    An error of the chip, such as an unreadable page or a power cut, is raised by the call that met
    it; the filesystem then refuses all else until `mount` is called again.
    """

    def __init__(self, flash: Flash, *, policy: PolicyLike = "default", **config: Any) -> None:
        self._device = _BlockDevice(flash, policy)
        self._files: weakref.WeakSet[io.RawIOBase] = weakref.WeakSet()
        self._mounted = False
        sizes = dict.fromkeys(("read_size", "prog_size", "cache_size"), flash.page_size)
        sizes |= {
            "block_size": flash.page_size * flash.pages_per_block,
            "block_count": flash.blocks,
        }
        super().__init__(self._device, mount=False, **{"block_cycles": 500} | config | sizes)  # type: ignore[arg-type]

    @property
    def discarded_pages(self) -> list[tuple[int, int]]:
        """The unreadable pages that `discard_torn` passed over, until they are erased."""
        return sorted(self._device.discarded)

    def format(self) -> int:
        self.unmount()
        try:
            return self._start(super().format, discarding=True)
        finally:
            self.unmount()

    def mount(self, *, discard_torn: bool = False) -> int:
        """Mount, or mount again after a failure.

        A power cut can leave a metadata page unreadable, and then this raises. With `discard_torn`,
        littlefs takes such a page for an unfinished commit and falls back to the one before. It
        cannot tell that from a page lost to age, so use it only after a cut.
        """
        self.unmount()
        try:
            return self._start(self._mount, discarding=discard_torn)
        except BaseException:
            self.unmount()
            raise

    def _mount(self) -> int:
        status = super().mount()
        self._mounted = True
        return status

    def _start(self, call: Callable[[], int], discarding: bool) -> int:
        self._device.failure, self._device.discarding, self._device.discarded = (
            None,
            discarding,
            set(),
        )
        try:
            with self._device.checked():
                return call()
        finally:
            self._device.discarding = False

    def unmount(self) -> int:
        """What open files have not yet saved is dropped, as a reset would drop it."""
        self._device.failure = InputError("littlefs is not mounted; call mount()")
        for file in list(self._files):
            with contextlib.suppress(QmbcError):
                file.close()
        if self._mounted:
            self._mounted = False
            super().unmount()
        return 0

    def open(self, *args: Any, **options: Any) -> IO[Any]:
        with self._device.checked():
            file = super().open(*args, **options)
            binary = getattr(file, "buffer", file)
            raw: Any = getattr(binary, "raw", binary)
            raw.__class__, raw._device = _File, self._device
            self._files.add(raw)
        return file

    def scandir(self, path: str = ".") -> Iterator[Any]:
        with self._device.checked():
            return iter(list(super().scandir(path)))

    @property
    def used_block_count(self) -> int:
        with self._device.checked():
            return super().used_block_count


for _name in ("seek", "truncate", "write", "readinto", "readall"):
    setattr(_File, _name, _checked(getattr(littlefs.FileHandle, _name)))
# littlefs's other methods are made of these and of those above.
for _name in (
    "mkdir",
    "remove",
    "rename",
    "stat",
    "getattr",
    "setattr",
    "removeattr",
    "fs_gc",
    "fs_grow",
    "fs_mkconsistent",
    "fs_stat",
):
    setattr(FlashFS, _name, _checked(getattr(littlefs.LittleFS, _name)))
