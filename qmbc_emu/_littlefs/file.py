"""An open file that behaves as Python's own do, where littlefs-python's does not."""

import contextlib
import io
from typing import TYPE_CHECKING, Any

from qmbc_emu._errors import QmbcError
from qmbc_emu._input.checks import integer, optional_module
from qmbc_emu._littlefs.device import BlockDevice, checked_method
from qmbc_emu._littlefs.options import LARGEST_FILE

if TYPE_CHECKING:
    import littlefs
else:
    littlefs = optional_module("littlefs", "littlefs")

# Its methods have no annotations.
_HANDLE: Any = littlefs.FileHandle


class File(littlefs.FileHandle):
    _device: BlockDevice
    _config: object
    """littlefs holds a bare pointer to it, and a file may outlive its `FlashFS`."""

    @checked_method
    def seek(self, offset: int, whence: int = io.SEEK_SET) -> Any:
        # littlefs takes any other whence for "stay here".
        return _HANDLE.seek(self, offset, integer("whence", whence, io.SEEK_SET, io.SEEK_END))

    @checked_method
    def truncate(self, size: int | None = None) -> int:
        """littlefs-python's cuts at the position whatever the size, and aborts if read-only."""
        position = _HANDLE.tell(self)
        if not _HANDLE.writable(self):
            raise io.UnsupportedOperation("the file is not open for writing")
        size = position if size is None else integer("size", size, 0, LARGEST_FILE)
        littlefs.lfs.file_truncate(self.fs, self.fh, size)
        return size

    @checked_method
    def write(self, data: Any) -> Any:
        content = memoryview(data).tobytes()
        if not content and _HANDLE.writable(self):
            return 0  # littlefs would fill the file up to the position
        if littlefs.LFSFileFlag["append"] in self.fh.flags:
            self.seek(0, io.SEEK_END)  # from beyond the end, littlefs would leave a gap
        return _HANDLE.write(self, content)

    @checked_method
    def readinto(self, buffer: Any) -> Any:
        return _HANDLE.readinto(self, memoryview(buffer).cast("B"))

    @checked_method
    def readall(self) -> Any:
        beyond = _HANDLE.tell(self) > littlefs.lfs.file_size(self.fs, self.fh)
        return b"" if beyond and _HANDLE.readable(self) else _HANDLE.readall(self)

    def flush(self) -> None:
        if _HANDLE.writable(self):
            checked_method(_HANDLE.flush)(self)

    def close(self) -> None:
        if self.closed:
            return
        failed, written = self._device.failure is not None, _HANDLE.writable(self)
        try:
            with contextlib.suppress(littlefs.LittleFSError) if failed else self._device.checked():
                _HANDLE.close(self)
        finally:
            # littlefs has let go of the file even if closing failed.
            setattr(self, "__IOBase_closed", True)
        if failed and written:
            raise self._device.failure or QmbcError("the file was not saved")
