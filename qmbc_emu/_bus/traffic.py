"""The commands that a chip has had, from its memory or from a file."""

from qmbc_emu import _core
from qmbc_emu._bus.command import BusCommand
from qmbc_emu._bus.log_file import load
from qmbc_emu._chip.flash import Flash
from qmbc_emu._input.checks import integer

__all__ = ["BusCommand", "commands_of", "load"]


def commands_of(flash: Flash, since: int = 0) -> list[BusCommand]:
    """Of the latest 10,000, those from number `since` on. It waits for no transaction.

    Only the last can still grow or repeat, so a display asks again from that one's number.
    """
    return [
        BusCommand(
            number=x.number,
            chip=x.chip,
            time_us=x.time_us,
            bus=x.bus,
            name=x.name,
            detail=x.detail,
            sent=x.sent,
            received=x.received,
            repeats=x.repeats,
            mistakes=tuple(x.mistakes),
            cautions=tuple(x.cautions),
        )
        for x in _core.bus_lines(flash._chip, max(0, integer("since", since, -(2**63))))
    ]
