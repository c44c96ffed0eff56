"""`Drive`: bytes at any offset, on a chip."""

import contextlib
import os
import threading
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NoReturn, Self

from qmbc_emu import _core
from qmbc_emu._chip.flash import Flash
from qmbc_emu._drive.layers import LayerLike, user_layer
from qmbc_emu._drive.nand import Nand
from qmbc_emu._drive.victims import VictimLike, chooser
from qmbc_emu._errors import InputError, OperationFailed
from qmbc_emu._input.arrays import Integers, byte_string
from qmbc_emu._input.checks import integer, real
from qmbc_emu._retry.policy_names import PolicyLike

OVERPROVISION = 0.25


@dataclass(frozen=True)
class DriveStats:
    """Counts since the format or the mount, as they were when `stats` was read."""

    host_pages: int
    """Written by the host, in whole or in part."""
    flash_pages: int
    """Programmed, for any reason."""
    moved_pages: int | None
    """By garbage collection and wear levelling. These two are None for a user's layer."""
    refreshed_pages: int | None
    erases: int

    @property
    def write_amplification(self) -> float | None:
        return self.flash_pages / self.host_pages if self.host_pages else None


def logical_pages(physical: int, overprovision: float) -> int:
    """
    >>> logical_pages(4096, 0.25), logical_pages(1100, 0.1)
    (3276, 1000)
    """
    return max(int(physical / (1 + checked_overprovision(overprovision)) + 1e-9), 1)


def checked_overprovision(overprovision: float) -> float:
    if real("overprovision", overprovision, 0) > 5:
        raise InputError(
            f"overprovision is {overprovision:g}; it is a share of up to 5, so write 25% as 0.25"
        )
    return float(overprovision)


class Drive:
    """A block device on a chip. `Drive.format` makes one, and `Drive(flash)` mounts it.

    Reads use the retry `policy`. `layer` replaces the translation layer, and `victim` only its
    choice of the block to collect. With `salvage`, a drive whose records are lost is mounted
    read-only and gives the newest copy that it finds of each page, which may be an old one.

    >>> flash = Flash()
    >>> drive = Drive.format(flash)
    >>> drive.write(5000, b"hello")
    >>> drive.flush()
    >>> Drive(flash).read(4998, 7)
    b'\\x00\\x00hello'
    """

    def __init__(
        self,
        flash: Flash,
        *,
        policy: PolicyLike = "default",
        layer: LayerLike | None = None,
        victim: VictimLike = "greedy",
        salvage: bool = False,
    ) -> None:
        self._start(Nand(flash, policy), None, layer, victim, salvage)

    @classmethod
    def format(
        cls,
        flash: Flash,
        overprovision: float = OVERPROVISION,
        *,
        policy: PolicyLike = "default",
        layer: LayerLike | None = None,
        victim: VictimLike = "greedy",
    ) -> Self:
        """Erase the chip, and make an empty drive. `overprovision` is the chip's size over the
        drive's, less one."""
        return cls._format(Nand(flash, policy), overprovision, layer, victim)

    @classmethod
    def _format(
        cls, nand: Nand, overprovision: float, layer: LayerLike | None, victim: VictimLike
    ) -> Self:
        drive = object.__new__(cls)
        pages = logical_pages(nand.blocks * nand.pages_per_block, overprovision)
        with nand.flash.transaction():
            drive._start(nand, pages, layer, victim, False)
        return drive

    def _start(
        self,
        nand: Nand,
        pages: int | None,
        layer: LayerLike | None,
        victim: VictimLike,
        salvage: bool,
    ) -> None:
        """With `pages` it formats."""
        self.flash, self.page_size, self._lock = nand.flash, nand.page_size, threading.RLock()
        self._process = os.getpid()
        own, choose = user_layer(layer), chooser(victim)
        if own is not None and (choose is not None or salvage):
            raise InputError("victim and salvage are for the layer that ships; leave them out")
        if pages is not None:
            if own is None:
                _core.check_drive(nand._shape(), len(nand.bad_blocks()), pages)
            _wipe(self.flash)
        self._before = self.flash.counters
        self.layer: object | None = None
        """The instance of a user's layer."""
        with self._batch():
            if own is None:
                self._core = _core.Drive.shipped(nand, pages, choose, bool(salvage))
            else:
                if pages is not None:
                    own.format(nand, pages)
                self.layer = (mounted := own.mount(nand)).layer
                if pages not in (None, mounted.pages):
                    raise InputError(
                        f"the layer was formatted with {pages} pages, and mounts with "
                        f"{mounted.pages}; keep that number on the chip"
                    )
                self._core = _core.Drive.of_layer(nand, mounted, mounted.pages)
        self.size = self._core.size
        """In bytes."""

    def _turn(self) -> "threading.RLock":
        if self._process != os.getpid():
            if not self._lock.acquire(blocking=False):
                raise InputError(
                    "this process was forked while another thread was using the drive; mount the "
                    "chip again here"
                )
            self._process = os.getpid()
            self._lock.release()
        return self._lock

    @contextlib.contextmanager
    def _batch(self) -> Iterator[None]:
        """One commit of an image for all of the block. It is kept even if the block raises, since
        an undo would not reach the layer's memory."""
        lock, raised = self._turn(), None
        if self.flash.path is None:
            with lock:
                yield
            return
        # In this order, as a caller in a transaction of its own takes them.
        with self.flash.transaction(), lock:
            try:
                yield
            except BaseException as error:
                raised = error
        if raised is not None:
            raise raised

    def read(self, offset: int, length: int) -> bytes:
        """Bytes that were never written are zeros. A lost page raises `PageLost`."""
        with self._batch():
            return self._core.read(integer("offset", offset), integer("length", length))

    def write(self, offset: int, data: Integers) -> None:
        """A power cut before the next `flush` may leave each page as it was."""
        with self._batch():
            self._core.write(integer("offset", offset), byte_string("data", data))

    def trim(self, offset: int, length: int) -> None:
        """Free these bytes. They then read as zeros."""
        with self._batch():
            self._core.trim(integer("offset", offset), integer("length", length))

    def flush(self) -> None:
        """Make all writes and trims so far survive a power cut."""
        with self._batch():
            self._core.flush()

    @property
    def read_only(self) -> str | None:
        """Why it takes no writes; None if it does."""
        with self._turn():
            return self._core.report()["read_only"]

    @property
    def stats(self) -> DriveStats:
        with self._turn():
            now, report = self.flash.counters, self._core.report()
            return DriveStats(
                host_pages=self._core.host_pages,
                flash_pages=now.programs - self._before.programs,
                moved_pages=report["moved_pages"] if self.layer is None else None,
                refreshed_pages=report["refreshed_pages"] if self.layer is None else None,
                erases=now.erases - self._before.erases,
            )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        """It flushes, unless the block raised."""
        if kind is None:
            self.flush()

    def __reduce__(self) -> NoReturn:
        raise InputError("a Drive cannot be copied; flush it, copy its chip, and mount the copy")

    def __repr__(self) -> str:
        return f"Drive({self.flash!r}, size={self.size})"


def _wipe(flash: Flash) -> None:
    """As a factory would: it knows which blocks are in use, and sees an erase that fails."""
    chip = flash._chip
    for block in sorted({*chip.blocks("used"), *chip.blocks("unerased")} - {*flash.bad_blocks()}):
        with contextlib.suppress(OperationFailed):
            flash.erase(block)
    for block in sorted({*chip.blocks("used"), *chip.blocks("unerased")} - {*flash.bad_blocks()}):
        flash.mark_bad(block)
    flash.erase_all()
