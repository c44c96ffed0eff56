"""Messages. The latest stands in a line of its own, where it covers nothing, and a log has all."""

import time
from collections import deque
from typing import NamedTuple

from qmbc_emu import QmbcError
from qmbc_emu.tui._look import Glyph
from qmbc_emu.tui._widgets.text import Caption

INTERNAL = "Internal error, please report it: {!r}"
MAX_KEPT = 1000

_MARKS = {"good": "✓ ", "info": "", "warn": "! ", "bad": "✗ "}
_LEAST_SHOWN_S = {"good": 0.5, "info": 0.5, "warn": 3, "bad": 3}


def explained(error: Exception) -> str:
    return str(error) if isinstance(error, QmbcError | OSError) else INTERNAL.format(error)


class Notice(NamedTuple):
    clock: str
    text: str
    tone: str

    @property
    def glyph(self) -> Glyph:
        return _MARKS[self.tone] + self.text, self.tone


class Messages:
    def __init__(self) -> None:
        self.log: deque[Notice] = deque(maxlen=MAX_KEPT)
        self.line = Caption(classes="message", most=4, more="… L shows the rest.")
        self._until = 0.0

    def add(self, text: str, tone: str, *, shown: bool = True) -> None:
        notice = Notice(time.strftime("%H:%M:%S"), text, tone)
        if not self.log or self.log[-1] != notice:
            self.log.append(notice)
        if shown:
            self._until = time.monotonic() + _LEAST_SHOWN_S[tone]
            self.line.show(notice.glyph)

    def pass_on(self) -> None:
        """At a key, which takes away a message that there has been time to read."""
        if time.monotonic() > self._until:
            self.line.show()
