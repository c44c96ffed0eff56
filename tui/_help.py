"""The help screen: the idea in two minutes, and every key."""

from collections.abc import Iterable
from typing import ClassVar

from rich.text import Text
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import VerticalGroup, VerticalScroll
from textual.screen import ModalScreen
from textual.widgets import Button, Static

from qmbc_emu.tui._panes.base import Pane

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
until decoding fails. 5 and a age the chip; then r shows read-retry at work.

A real part (1, then n) has SLC cells and BCH instead, unless it is given another
profile. BCH corrects a few flipped bits in each sector: on 3, f flips one.
"""

GENERAL = {
    "1 to 7": "go to a tab",
    "arrows": "move in a grid (also PgUp, PgDn, Home, End, or click)",
    "[ and ]": "previous and next page",
    "Tab, Esc": "next field; leave a field or cancel work",
    "Ctrl+P": "the command palette",
    "T, q": "light or dark theme; quit",
}


class HelpScreen(ModalScreen[None]):
    BINDINGS: ClassVar[list[BindingType]] = [Binding("escape,question_mark,q,f1", "dismiss")]

    def __init__(self, panes: Iterable[type[Pane]]) -> None:
        super().__init__()
        paragraphs = (x if x.startswith(" ") else " ".join(x.split()) for x in IDEA.split("\n\n"))
        self._text = Text.assemble(("Partial reads\n", "bold"), "\n\n".join(paragraphs), "\n")
        sections = {"Everywhere": GENERAL} | {
            f"{pane.TITLE}: {pane.ABOUT}": {x.key_display or x.key: x.tooltip for x in pane.keys()}  # noqa: SIM118
            for pane in panes
        }
        for title, keys in sections.items():
            self._text.append(f"\n{title}\n", "bold")
            self._text.append("".join(f"  {key:<9} {what}\n" for key, what in keys.items()))

    def compose(self) -> ComposeResult:
        with VerticalGroup(classes="dialog", id="help"):
            yield VerticalScroll(Static(self._text))
            yield Button("Close (Esc)", compact=True, action="screen.dismiss")
