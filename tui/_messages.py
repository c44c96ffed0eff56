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
# The library's advice, where the UI has another way.
_OWN_WORDS = {
    "call power_on first": "P restores it",
    "another program or Flash object": "another program, or is this very chip",
    "`qmbc-emu create` makes one": "n on tab 1 makes one",
    "make one with `qmbc-emu create`": "make one with n on tab 1",
    ", or a smaller share to fill": "",
}


def explained(error: Exception) -> str:
    if not isinstance(error, QmbcError | OSError):
        return INTERNAL.format(error)
    text = str(error)
    for advice, own in _OWN_WORDS.items():
        text = text.replace(advice, own)
    return text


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
