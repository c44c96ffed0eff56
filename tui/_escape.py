"""The Escape key. Most terminals send it as the byte that also begins other keys' sequences.

Textual waits 100 to 200 ms for the rest of one, and takes Escape and a key typed ahead for Alt.
"""

import re
import select
from collections.abc import Iterable

from textual import constants
from textual._xterm_parser import XTermParser
from textual.drivers import linux_driver
from textual.message import Message

_ESCAPE = "\x1b"
_UNMISTAKABLE = "\x1b[27u"
"""The same key in kitty's keyboard protocol."""
_STDIN, _DELAY_S = 0, 0.025
# Not those that begin a sequence or a terminal's reply, or Alt with b, f or Backspace in a field.
_BEFORE_A_KEY = re.compile(r"\x1b(?=[^\[\]OP_\\bf\x7f])")


class _Parser(XTermParser):
    def feed(self, data: str) -> Iterable[Message]:
        if data.endswith(_ESCAPE) and not select.select([_STDIN], [], [], _DELAY_S)[0]:
            data = data[:-1] + _UNMISTAKABLE
        return super().feed(_BEFORE_A_KEY.sub(lambda _: _UNMISTAKABLE, data))


def hasten_escape() -> None:
    if not getattr(constants, "DISABLE_KITTY_KEY", False):
        vars(linux_driver)["XTermParser"] = _Parser
