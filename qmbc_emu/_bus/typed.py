"""Commands that a user types, sent on a chip's own bus."""

import contextlib
import math
from collections.abc import Callable, Iterator
from functools import partial

from qmbc_emu import _core
from qmbc_emu._bus.ready_lines import onfi_lines, spi_lines
from qmbc_emu._bus.steps import SYNTAX, Step, parse
from qmbc_emu._chip.flash import Flash
from qmbc_emu._errors import BusError, PowerLoss, RuleError

__all__ = ["SYNTAX", "bus_of", "examples", "send"]

_Calls = Iterator[Callable[[], object]]


def bus_of(flash: Flash) -> str:
    return "onfi" if flash.part is None else flash.part.bus


def send(flash: Flash, text: str) -> None:
    """Parse all of a line, then send it. Mistakes, refusals and power cuts only go to the log.

    >>> from qmbc_emu._bus.traffic import commands_of
    >>> send(flash := Flash(part="W25N01GV"), "9F 00 read 3")
    >>> commands_of(flash)[0].received
    'EF AA 21'
    """
    steps = parse(text, bus := bus_of(flash))
    for call in (_spi_calls if bus == "spi" else _onfi_calls)(flash, steps):
        with contextlib.suppress(BusError, RuleError, PowerLoss):
            call()


def examples(flash: Flash, block: int, page: int) -> list[tuple[str, str]]:
    """Lines for `send` that suit this chip and page, each with a few words on it."""
    block, page = flash._address(block, page)
    if flash.part is not None and flash.part.bus == "spi":
        return spi_lines(flash.part, block, page)
    return onfi_lines(flash, block, page)


def _spi_calls(flash: Flash, steps: list[Step]) -> _Calls:
    bus = _core.Spi(flash._chip, False)
    for kind, data, read in steps:
        yield partial(bus.delay, math.inf) if kind == "wait" else partial(bus.transfer, data, read)


def _onfi_calls(flash: Flash, steps: list[Step]) -> _Calls:
    bus = _core.Bus.shared(flash._chip)
    for kind, data, read in steps:
        if kind in ("cmd", "addr"):
            yield from (partial(bus.command if kind == "cmd" else bus.address, x) for x in data)
        elif kind == "data":
            yield partial(bus.write, data)
        else:
            yield bus.wait if kind == "wait" else partial(bus.read, read)
