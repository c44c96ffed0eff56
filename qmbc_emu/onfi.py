"""The chip as a driver meets it: command, address and data cycles."""

from qmbc_emu import _core
from qmbc_emu._chip.flash import Flash
from qmbc_emu._errors import InputError
from qmbc_emu._input.arrays import Integers, byte_string
from qmbc_emu._input.checks import integer, shown

__all__ = ["OnfiBus"]

_MAX_READ = 2**20


class OnfiBus:
    """An ONFI bus to `flash`. A wrong sequence raises `BusError`, naming the state and the byte.

    With `auto_wait` the host is taken to watch the ready line. Without it, anything but a status
    read or a reset is an error while the chip is busy.

    >>> bus = OnfiBus(Flash())
    >>> bus.command(0x90); bus.address(0x20); bus.read(4)
    b'ONFI'
    """

    def __init__(self, flash: Flash, *, auto_wait: bool = True) -> None:
        if not isinstance(flash, Flash):
            raise InputError(f"{shown(flash)} is not a Flash; give the chip that the bus leads to")
        self._bus = _core.Bus(flash._chip, bool(auto_wait))

    def command(self, byte: int) -> None:
        self._bus.command(integer("the command byte", byte, 0, 0xFF))

    def address(self, byte: int) -> None:
        self._bus.address(integer("the address byte", byte, 0, 0xFF))

    def write(self, data: Integers) -> None:
        self._bus.write(byte_string("data", data))

    def read(self, count: int) -> bytes:
        return self._bus.read(integer("count", count, 0, _MAX_READ))

    @property
    def ready(self) -> bool:
        """The ready line."""
        return self._bus.is_ready()

    def wait(self) -> float:
        """Wait for the ready line; returns the microseconds that took."""
        return self._bus.wait()
