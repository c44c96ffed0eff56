"""What every tab has: a row of buttons made from its keys, and ways to draw text."""

from collections.abc import Iterable, Sequence
from typing import ClassVar

from rich.text import Text
from textual.app import ComposeResult
from textual.binding import Binding
from textual.color import Color
from textual.containers import Horizontal, HorizontalGroup, Vertical, VerticalScroll
from textual.widgets import Button

from qmbc_emu import Flash
from qmbc_emu._chip.scheme import Sectors, sectors_of
from qmbc_emu._input.text import printable
from qmbc_emu.tui._frame import Frame
from qmbc_emu.tui._session import Session
from qmbc_emu.tui._widgets.caption import Caption
from qmbc_emu.tui._widgets.grid import Glyph, Grid

_THEME_COLOURS = {
    "good": "text-success",
    "info": "text-primary",
    "warn": "text-warning",
    "bad": "text-error",
}


def key(keys: str, action: str, label: str, tooltip: str, shown: str | None = None) -> Binding:
    """A key of a tab. It is also a button, a line of the help and a command of the palette."""
    return Binding(keys, action, label, show=False, tooltip=tooltip, key_display=shown)


class Pane(Vertical):
    TITLE: ClassVar[str]
    ABOUT: ClassVar[str]

    def __init__(self, ui: Frame) -> None:
        super().__init__()
        self.ui = ui

    @classmethod
    def keys(cls) -> list[Binding]:
        return [binding for binding in cls.BINDINGS if isinstance(binding, Binding)]

    @property
    def session(self) -> Session:
        return self.ui._session

    @property
    def flash(self) -> Flash:
        return self.session.flash

    @property
    def bch(self) -> Sectors | None:
        """If BCH stands in the place of an LDPC code."""
        return sectors_of(self.flash)

    def compose(self) -> ComposeResult:
        with HorizontalGroup(classes="toolbar"):
            for index, binding in enumerate(self.keys()):
                label = Text.assemble(
                    (binding.key_display or binding.key, "bold underline"),
                    *[" " + binding.description] * bool(binding.description),
                )
                button = Button(label, compact=True, tooltip=binding.tooltip, id=f"key-{index}")
                button.can_focus = False
                yield button
        yield from self.body()

    async def on_button_pressed(self, event: Button.Pressed) -> None:
        await self.ui.run_action(self.keys()[int(str(event.button.id)[4:])].action, self)

    def body(self) -> ComposeResult:
        raise NotImplementedError

    def show(self) -> None:
        """Draw the session as it now stands."""
        raise NotImplementedError

    def take_focus(self) -> None:
        self.query_one(".main").focus()

    @property
    def colours(self) -> dict[str, str]:
        """The theme's colour for each tone, as Rich writes it."""
        values, ground = self.ui.theme_variables, self.background_colors[1]
        themed = {
            tone: (ground + Color.parse(values[name])).rich_color.name
            for tone, name in _THEME_COLOURS.items()
        }
        return themed | {"plain": "none", "faint": "dim"}

    def lines(self, *lines: str | Glyph | Text) -> Text:
        """Text, never markup. A pair is text with a tone, or with ``bold``."""
        colours = self.colours

        def drawn(line: str | Glyph | Text) -> Text:
            if isinstance(line, tuple):
                return Text(printable(line[0]), colours.get(line[1], line[1]))
            return line if isinstance(line, Text) else Text(printable(line))

        return Text("\n").join(map(drawn, lines))

    def legend(self, entries: Iterable[tuple[Glyph, str]]) -> Text:
        colours = self.colours
        parts = (
            Text.assemble((glyph, colours[tone]), f" {meaning}")
            for (glyph, tone), meaning in entries
        )
        return Text("  ", no_wrap=True, overflow="ellipsis").join(parts)


def next_of(choices: Sequence[str], current: str) -> str:
    return (
        choices[(choices.index(current) + 1) % len(choices)] if current in choices else choices[0]
    )


def rate(share: float) -> str:
    return f"{share:.2%}" if share >= 1e-4 or not share else f"{share:.1e}"


class GridPane(Pane):
    """A grid, text beside it, and a legend below."""

    def body(self) -> ComposeResult:
        self.grid, self.facts, self.key_line = (
            Grid().add_class("main"),
            Caption(),
            Caption(classes="legend"),
        )
        yield Horizontal(
            self.grid, VerticalScroll(*self.controls(), self.facts, classes="side", can_focus=False)
        )
        yield self.key_line

    def controls(self) -> ComposeResult:
        return ()

    def on_grid_moved(self) -> None:
        self.moved(self.grid.cursor)

    def moved(self, index: int) -> None:
        self.session.cell = index
        self.ui._redraw()
