"""The help screen: the idea in two minutes, and every key."""

from collections.abc import Iterable, Sequence

from textual.binding import Binding

from qmbc_emu.tui._panes.base import Pane
from qmbc_emu.tui._widgets.dialogs import Reader
from qmbc_emu.tui._widgets.lines import Line
from qmbc_emu.tui._widgets.text import Pager

IDEA = """\
A TLC cell holds one of 8 levels as a voltage. A read finds it by binary search:
three comparisons, one for each bit. If the search stops early, the high bits are
known and the low ones are not. That is a graded erasure:

  level 5 = 101    5  full read      101  {5}
                   ░  type 1         10?  {4, 5}
                   ▒  type 2         1??  {4, 5, 6, 7}
                   ▓  type 3         ???  any level
                   X  wrong: its voltage has drifted into another level

The page's cells also satisfy parity checks. Each check rules out values, the sets
shrink, and if there are not too many unknown bits, one value is left for each.

Try it: 2 and n show a cell's search. 4 and s decode step by step. 3 adds erasures
until decoding fails, and u takes them back. 5 and a age the chip; then r shows
read-retry at work. 9 and r run a whole drive.

1 and n make other chips: a real part, whose pins are on tab 8; Gray pages under BCH
or LDPC; or one whose controller knows only day one, and must learn (5, then l).
"""

_MOVING = {
    "1 to 9": "go to a tab",
    "arrows": "move in a grid or a table (also PgUp, PgDn, Home, End, or click)",
    "Tab": "the next field, or text that is too long to fit",
}


def _section(title: str, keys: dict[str, str]) -> list[Line]:
    return ["", (title, "bold"), *(f"  {key:<7} {what}" for key, what in keys.items())]


def _described(bindings: Iterable[Binding]) -> dict[str, str]:
    return {x.key_display or x.key: x.tooltip for x in bindings if x.tooltip}


def help_screen(panes: Sequence[type[Pane]], general: Iterable[Binding]) -> Reader:
    paragraphs = (x if x.startswith(" ") else " ".join(x.split()) for x in IDEA.split("\n\n"))
    lines: list[Line] = ["\n\n".join(paragraphs)]
    lines += _section("Everywhere", _MOVING | _described(general))
    for number, pane in enumerate(panes, 1):
        lines += _section(f"{number} {pane.TITLE}: {pane.ABOUT}", _described(pane.keys()))
    return Reader("Partial reads, and every key", Pager(*lines))
