"""A part as an SPI NAND driver meets it: bytes under a chip select."""

import math

from qmbc_emu import _core
from qmbc_emu._chip.flash import Flash
from qmbc_emu._errors import InputError
from qmbc_emu._input.arrays import Integers, byte_string
from qmbc_emu._input.checks import integer, real, shown

__all__ = ["SpiBus"]

_MAX_READ = 2**20


class SpiBus:
    """The SPI pins of `flash`, which is a part. All buses to one chip are the same pins.

    A driver's mistake does what it does on silicon, and is named in `flash.mistakes`. With
    `raise_mistakes` the call that made it then raises `BusError`.

    >>> SpiBus(Flash(part="MT29F1G01ABAFD")).transfer(b"\\x9f\\x00", read=2).hex()
    '2c14'
    """

    def __init__(self, flash: Flash, *, raise_mistakes: bool = False) -> None:
        if not isinstance(flash, Flash):
            raise InputError(f"{shown(flash)} is not a Flash; give the chip that the bus leads to")
        self.flash = flash
        self._bus = _core.Spi(flash._chip, bool(raise_mistakes))

    def transfer(self, data: Integers, read: int = 0) -> bytes:
        """One chip select: send `data`, then return `read` more bytes."""
        return self._bus.transfer(byte_string("data", data), integer("read", read, 0, _MAX_READ))

    def select(self) -> None:
        """Pull chip select low, for a driver that sends a command in pieces."""
        self._bus.select()

    def exchange(self, data: Integers) -> bytes:
        """Clock `data` out, and return as many bytes that came in meanwhile."""
        return self._bus.exchange(byte_string("data", data))

    def deselect(self) -> None:
        """Let chip select go, which is when most commands take effect."""
        self._bus.deselect()

    @property
    def ready(self) -> bool:
        """Whether the chip is not busy. Unlike a status read, asking passes no time."""
        return self._bus.is_ready()

    def wait(self, microseconds: float | None = None) -> float:
        """Sleep that long, or until the chip is ready; returns how much of it the chip was busy."""
        if microseconds is None:
            return self._bus.delay(math.inf)
        return self._bus.delay(real("microseconds", microseconds, 0))
