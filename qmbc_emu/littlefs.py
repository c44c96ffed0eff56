"""Unmodified littlefs on an emulated chip. It needs the ``littlefs`` extra."""

import contextlib
import functools
import io
import weakref
from collections.abc import Callable, Iterator
from typing import IO, TYPE_CHECKING, Any

from qmbc_emu._chip.flash import Flash
from qmbc_emu._errors import InputError, QmbcError
from qmbc_emu._input.checks import integer, optional_module, shown
from qmbc_emu._littlefs.device import BlockDevice, checked_method
from qmbc_emu._littlefs.file import File
from qmbc_emu._littlefs.options import configuration, name_encoding
from qmbc_emu._littlefs.pages import DirectPages, Pages
from qmbc_emu._littlefs.spi_driver import SpiDriver
from qmbc_emu._retry.policy_names import PolicyLike
from qmbc_emu.spi import SpiBus

if TYPE_CHECKING:
    import littlefs
else:
    littlefs = optional_module("littlefs", "littlefs")

__all__ = ["FlashFS"]


class FlashFS(littlefs.LittleFS):
    """A `littlefs.LittleFS` on `flash`, which starts unmounted and never formats by itself.

    Given a `SpiBus` in place of the chip, it does everything through that, as a driver would.

    An error of the chip, such as an unreadable page or a power cut, is raised by the call that met
    it; the filesystem then refuses all else until `mount` is called again. `config` has
    the options of `LittleFS`; one that the chip or littlefs cannot honour raises `InputError`.
    """

    def __init__(
        self, flash: Flash | SpiBus, *, policy: PolicyLike = "default", **config: Any
    ) -> None:
        pages = _pages(flash, policy)
        self._config = configuration(pages.flash, config)
        blocks = self._config["block_count"] or pages.flash.blocks
        self._device = BlockDevice(pages, blocks, self._config["prog_size"])
        self._files: weakref.WeakSet[io.RawIOBase] = weakref.WeakSet()
        self._mounted = False
        encoding = name_encoding(config)
        super().__init__(self._device, False, encoding, **self._config)  # type: ignore[arg-type]

    @property
    def discarded_pages(self) -> list[tuple[int, int]]:
        """The unreadable pages that `discard_torn` passed over, until they are erased."""
        return sorted(self._device.discarded)

    def format(self) -> int:
        if not self.cfg.block_count:
            raise InputError(
                "block_count is 0, which only mounts; to format, give a number or none"
            )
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
        try:
            status = super().mount()
        except littlefs.LittleFSError as error:
            if error.code == littlefs.LittleFSError.Error.LFS_ERR_INVAL:
                error.add_note(
                    "it was formatted with other options; give those (block_count=0 takes the "
                    "stored count)"
                )
            raise
        self._mounted = True
        integer("the stored block_count", self.block_count, 2, self._device.flash.blocks)
        return status

    def _start(self, call: Callable[[], int], discarding: bool) -> int:
        self._device.start()
        self._device.failure, self._device.discarding = None, discarding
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

    @checked_method
    def fs_grow(self, block_count: int) -> int:
        count = integer("block_count", block_count, self.block_count, self._device.flash.blocks)
        status = super().fs_grow(count)
        if self.cfg.block_count:
            # The next mount compares the counts. In place, since littlefs points to this object.
            self._config["block_count"] = count
            type(self.cfg).__init__(self.cfg, self._device, **self._config)
        return status

    def open(
        self,
        fname: str,
        mode: str = "r",
        buffering: int = -1,
        encoding: str | None = None,
        errors: str | None = None,
        newline: str | None = None,
    ) -> IO[Any]:
        # littlefs-python finds these faults only once it has opened, and maybe emptied, the file.
        buffering = integer("buffering", buffering, -(2**63), 2**30)
        if "b" not in mode:
            io.TextIOWrapper(io.BytesIO(), encoding, errors, newline)
            if not buffering:
                raise InputError("buffering is 0, which text cannot have; add b to the mode")
        arguments: Any = _whole_name(fname), mode, buffering, encoding, errors, newline
        with self._device.checked():
            try:
                file = super().open(*arguments)
            except FileNotFoundError:
                if "a" not in mode:
                    raise
                self.open(fname, "xb").close()
                file = super().open(*arguments)
            binary = getattr(file, "buffer", file)
            raw: Any = getattr(binary, "raw", binary)
            raw.__class__, raw._device, raw._config = File, self._device, self.cfg
            self._files.add(raw)
        if "a" in mode:
            file.seek(0, io.SEEK_END)
        return file

    def makedirs(self, name: str, exist_ok: bool = False) -> None:
        super().makedirs(_whole_name(name), exist_ok)
        if self.stat(name or "/").type != littlefs.LFSStat.TYPE_DIR:
            raise FileExistsError(f"{shown(name)} is a file")

    def scandir(self, path: str = ".") -> Iterator[Any]:
        with self._device.checked():
            return iter(list(super().scandir(_whole_name(path))))

    @property
    def used_block_count(self) -> int:
        with self._device.checked():
            return super().used_block_count


def _pages(flash: Flash | SpiBus, policy: PolicyLike) -> Pages:
    if isinstance(flash, Flash):
        return DirectPages(flash, policy)
    if not isinstance(flash, SpiBus):
        raise InputError(f"{shown(flash)} is neither a Flash nor a SpiBus; give one of those")
    if policy != "default":
        raise InputError(
            f"policy is {shown(policy)}, and behind a SpiBus the part's own ECC does the reading; "
            "leave policy out, or give the Flash itself"
        )
    return SpiDriver(flash)


def _whole_name(name: Any) -> Any:
    """littlefs would stop at a null character, and act on another file."""
    if isinstance(name, str) and "\0" in name:
        raise InputError(f"the name {shown(name)} has a null character; leave it out")
    return name


def _with_names(method: Callable[..., Any], count: int) -> Callable[..., Any]:
    """`method`, whose first `count` arguments are names."""

    @functools.wraps(method)
    def call(self: FlashFS, *args: Any, **options: Any) -> Any:
        for name in (*args[:count], *map(options.get, ("path", "src", "dst"))):
            _whole_name(name)
        return method(self, *args, **options)

    return call


# littlefs's other methods are made of these and of those above.
for _count, _methods in enumerate(
    ["fs_gc fs_mkconsistent fs_stat", "mkdir remove stat getattr setattr removeattr", "rename"]
):
    for _name in _methods.split():
        _method = _with_names(getattr(littlefs.LittleFS, _name), _count)
        setattr(FlashFS, _name, checked_method(_method))
