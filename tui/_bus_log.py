"""Bus commands as the Bus tab lists them."""

from collections.abc import Iterable

from qmbc_emu import Flash, _core
from qmbc_emu._bus import traffic
from qmbc_emu._bus.traffic import BusCommand

EVENT = ""
"""In place of a bus, for a row that tells of something else that happened to the chip."""


class BusLog:
    def __init__(self, commands: Iterable[BusCommand] = ()) -> None:
        self.commands, self.marked = list[BusCommand](), list[int]()
        """Each with its time from the first of its chip, or from the latest event."""
        self.mistakes = self.cautions = self.events = 0
        self.chips: set[int] = set()
        self._starts: dict[int, float] = {}
        self._next, self._is_open = 0, False
        """The number of the chip's first command that may be new, and whether it is listed."""
        self._extend(commands)

    def _extend(self, commands: Iterable[BusCommand]) -> None:
        for x in commands:
            self.marked += [len(self.commands)] * bool(x.mistakes or x.cautions)
            self.mistakes += len(x.mistakes)
            self.cautions += len(x.cautions)
            self.chips.add(x.chip)
            start = self._starts.setdefault(x.chip, x.time_us)
            self.commands.append(x._replace(time_us=x.time_us - start) if start else x)

    def follow(self, flash: Flash) -> None:
        """The last command may have grown, or been repeated, since it was listed."""
        fresh = [x._replace(chip=0) for x in traffic.commands_of(flash, self._next)]
        if fresh and self._is_open:
            last = len(self.commands) - 1
            listed, now = self.commands[last], fresh.pop(0)
            self.mistakes += len(now.mistakes) - len(listed.mistakes)
            self.cautions += len(now.cautions) - len(listed.cautions)
            if (now.mistakes or now.cautions) and last not in self.marked[-1:]:
                self.marked.append(last)
            self.commands[last] = now._replace(time_us=listed.time_us)
        self._extend(fresh)
        if fresh:
            self._next, self._is_open = fresh[-1].number, True

    def note(self, flash: Flash, name: str, detail: str, *, reopens: bool = False) -> None:
        """Only a chip whose bus has been used has rows for its events."""
        self.follow(flash)
        _core.break_off_bus_log(flash._chip)
        if self.commands:
            self.commands.append(BusCommand(0, 0, 0, EVENT, name, detail, "", "", 1, (), ()))
            self.events += 1
        self._starts.clear()
        self._next, self._is_open = 0 if reopens else self._next + self._is_open, False
