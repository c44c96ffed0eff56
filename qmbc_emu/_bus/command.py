"""One entry of a bus log."""

from typing import NamedTuple


class BusCommand(NamedTuple):
    number: int
    """From 0, for each chip."""
    chip: int
    """0 for the first in the process or file."""
    time_us: float
    """The chip's virtual time as the command began."""
    bus: str
    """``spi`` or ``onfi``."""
    name: str
    detail: str
    sent: str
    """Hex, as in ``02 00 00 48 65 ... (2,051 bytes)``; empty if there was none."""
    received: str
    repeats: int
    """How many times it came in a row."""
    mistakes: tuple[str, ...]
    cautions: tuple[str, ...]
