"""What every tab has: a row of its keys, and the session."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from pathlib import Path
from typing import Any, ClassVar, TypeVar

from textual.app import ComposeResult
from textual.binding import Binding
from textual.containers import Horizontal, Vertical
from textual.widget import Widget
from textual.widgets import Input

from qmbc_emu import Flash
from qmbc_emu._chip.scheme import Sectors, sectors_of
from qmbc_emu.tui._frame import Frame
from qmbc_emu.tui._jobs import Job
from qmbc_emu.tui._look import Glyph
from qmbc_emu.tui._messages import explained
from qmbc_emu.tui._session import Session
from qmbc_emu.tui._widgets.bar import Bar, Item, key_item, legend
from qmbc_emu.tui._widgets.grid import CellGrid
from qmbc_emu.tui._widgets.text import Pager

_T = TypeVar("_T")
Unsaved = tuple[str, str, Callable[[Path], object]]
"""What it is, the ending of its file, and how to write that."""


def key(keys: str, action: str, label: str, tooltip: str, shown: str | None = None) -> Binding:
    """A key of a tab. It is also a button, a line of the help and a command of the palette."""
    return Binding(keys, action, label, tooltip=tooltip, key_display=shown or keys)


def buttons(keys: Iterable[Binding]) -> list[Item]:
    return [key_item(str(x.key_display), x.description, x.action, x.tooltip) for x in keys]


class Pane(Vertical):
    TITLE: ClassVar[str]
    ABOUT: ClassVar[str]
    job: Job | None = None
    """Its latest."""

    def __init__(self, ui: Frame) -> None:
        super().__init__()
        self.ui, self._failure = ui, Pager(classes="cover")
        self.memory: dict[str, dict[str, str]] = {}
        """What was last typed in each of its forms."""
        self._awaited: tuple[Hashable, Job, list[Any]] | None = None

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
    def is_working(self) -> bool:
        return self.job in self.ui._jobs

    @property
    def bch(self) -> Sectors | None:
        """If BCH stands in the place of an LDPC code."""
        return sectors_of(self.flash)

    def compose(self) -> ComposeResult:
        yield Bar(buttons(x for x in self.keys() if x.show), self, "toolbar")
        yield from self.body()
        yield self._failure

    def body(self) -> ComposeResult:
        raise NotImplementedError

    def show(self) -> None:
        """Draw the session as it now stands."""
        raise NotImplementedError

    def draw(self) -> None:
        """If `show` fails, what it drew before must not pass for the page in hand."""
        try:
            self.show()
        except Exception as error:
            self._failure.show("", (f"✗ {explained(error)}", "bad"))
            self.ui._messages.add(explained(error), "bad", shown=False)
            self._set_failed(True)
        else:
            self._set_failed(False)

    def _set_failed(self, failed: bool) -> None:
        if failed != self.has_class("failed"):
            self.set_class(failed, "failed")
            for field in self.query(Input):
                field.can_focus = not failed
            if failed and isinstance(self.screen.focused, Input):
                self.take_focus()

    def tick(self) -> None:
        """Called a few times a second while there is work in hand."""

    def at_stake(self) -> list[str]:
        """What quitting would lose."""
        return []

    def unsaved(self) -> list[Unsaved]:
        """Of that, what can be saved."""
        return []

    def on_resize(self) -> None:
        self.ui._redraw()

    def take_focus(self) -> None:
        self.screen.set_focus(self.query_one(".main", Widget), scroll_visible=False)

    def awaited(self, what: Hashable, work: Callable[[], _T]) -> _T | None:
        """The result of slow work that the tab needs to draw; None until a thread has it."""
        if self._awaited is None or self._awaited[0] != what:
            if self._awaited is not None:
                self._awaited[1].cancel()
            found: list[_T] = []
            job = self.ui._start("Drawing", lambda _: work(), found.append, kind="quiet")
            self._awaited = what, job, found
        return next(iter(self._awaited[2]), None)


def next_of(choices: Sequence[str], current: str) -> str:
    return (
        choices[(choices.index(current) + 1) % len(choices)] if current in choices else choices[0]
    )


def rate(share: float) -> str:
    return f"{share:.2%}" if share >= 1e-4 or not share else f"{share:.1e}"


class GridPane(Pane):
    """A grid, text beside it, and a legend below."""

    def body(self) -> ComposeResult:
        self.grid, self.facts, self.key_line = CellGrid("main"), Pager(), Bar(classes="legend")
        yield Horizontal(self.grid, Vertical(*self.controls(), self.facts, classes="side"))
        yield self.key_line

    def controls(self) -> Iterable[Widget]:
        return ()

    def show_legend(self, entries: Iterable[tuple[Glyph, str]]) -> None:
        self.key_line.show(legend(entries))

    def on_cell_grid_moved(self, event: CellGrid.Moved) -> None:
        with self.ui._noticing():
            self.moved(event.index)

    def moved(self, index: int) -> None:
        self.session.cell = min(index, self.flash.cells_per_page - 1)
        self.ui._redraw()
