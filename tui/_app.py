"""The app: its tabs, the keys that work in all of them, and how it ends."""

import asyncio
import contextlib
import functools
import signal
import threading
import time
import warnings
from collections.abc import Callable, Collection, Sequence
from typing import ClassVar

from rich.text import Text
from textual import events
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Vertical
from textual.filter import LineFilter
from textual.screen import Screen

from qmbc_emu import AssumptionWarning, Flash, QmbcError
from qmbc_emu._chip import undo
from qmbc_emu._input.text import printable
from qmbc_emu.tui import _chips
from qmbc_emu.tui._filters import STYLED
from qmbc_emu.tui._frame import Frame
from qmbc_emu.tui._help import help_screen
from qmbc_emu.tui._history import Change
from qmbc_emu.tui._look import Tones
from qmbc_emu.tui._messages import INTERNAL
from qmbc_emu.tui._palette import palette
from qmbc_emu.tui._panes.base import Pane, Unsaved, buttons, key
from qmbc_emu.tui._panes.bus import BusPane
from qmbc_emu.tui._panes.chip import ChipPane
from qmbc_emu.tui._panes.decode import DecodePane
from qmbc_emu.tui._panes.drive import DrivePane
from qmbc_emu.tui._panes.inject import InjectPane
from qmbc_emu.tui._panes.page import PagePane
from qmbc_emu.tui._panes.scenario import ScenarioPane
from qmbc_emu.tui._panes.ser import SerPane
from qmbc_emu.tui._panes.voltages import VoltagesPane
from qmbc_emu.tui._session import Session, sample_chip
from qmbc_emu.tui._widgets.bar import Bar, Item
from qmbc_emu.tui._widgets.dialogs import Ask, Form, Reader
from qmbc_emu.tui._widgets.fields import Choice
from qmbc_emu.tui._widgets.lines import Lines
from qmbc_emu.tui._widgets.table import Entry, Table, sheet_of

PANES: dict[str, type[Pane]] = {
    "chip": ChipPane,
    "page": PagePane,
    "inject": InjectPane,
    "decode": DecodePane,
    "voltages": VoltagesPane,
    "ser": SerPane,
    "scenario": ScenarioPane,
    "bus": BusPane,
    "drive": DrivePane,
}
KEYS = [
    key("question_mark,f1", "help", "Help", "the idea, and all keys", "?"),
    key("left_square_bracket", "turn(-1)", "", "the page before", "["),
    key("right_square_bracket", "turn(1)", "Page", "the next page", "]"),
    key("u,ctrl+z", "undo", "Undo", "undo a write, erase, injection or ageing", "u"),
    key("S,ctrl+s", "save_image", "Save", "save the chip as an image", "S"),
    key("L", "messages", "Log", "every message so far"),
    key("ctrl+p,colon", "palette", "Commands", "find a command or a theme by its words", "^P"),
    key("T", "toggle_dark", "Theme", "light or dark"),
    key("q", "quit", "Quit", "quit; it asks first if anything would be lost"),
]
_UNLISTED = [
    key("U,ctrl+y", "undo(True)", "Redo", "redo what was undone", "U"),
    key("P", "power", "Power", "restore power after a cut, or cycle it"),
    key("escape", "cancel", "Cancel", "leave a field, or stop the work in hand", "Esc"),
]
_TICK_S = 0.2
# Work on the chip is waited for this long as the app ends, so that it can undo what it began.
_CHIP_PATIENCE_S, _OTHER_PATIENCE_S = 20, 1


class _Tabs(Screen[None]):
    def on_screen_resume(self, event: events.ScreenResume) -> None:
        """A dialog changes no style of the screen behind it."""
        event.refresh_styles = False


class FlashApp(Frame):
    """The terminal UI on `flash`, which it closes when it ends; by default on a sample chip."""

    TITLE = "qmbc-emu"
    CSS_PATH = "app.tcss"
    AUTO_FOCUS = None
    HORIZONTAL_BREAKPOINTS = [(0, "-narrow"), (120, "-wide")]  # noqa: RUF012
    BINDINGS: ClassVar[list[BindingType]] = [
        *(Binding(str(i), f"tab('{name}')") for i, name in enumerate(PANES, 1)),
        *KEYS,
        *_UNLISTED,
    ]

    def __init__(self, flash: Flash | None = None, *, allow_policies: Collection[str] = ()) -> None:
        has_data = flash is not None and flash.path is None and bool(flash._select(None, None))
        super().__init__(Session(flash or sample_chip(), allow_policies, has_data))
        self._panes: dict[str, Pane] = {}
        self._tab, self._tabs, self._body = "", Bar(classes="tabs"), Vertical()
        self._unstyled: set[Pane] = set()
        self._held = contextlib.ExitStack()

    def get_default_screen(self) -> Screen[None]:
        return _Tabs(id="_default")

    def compose(self) -> ComposeResult:
        yield from (self._tabs, self._body, self._messages.line, self._status)
        yield Bar(buttons(KEYS), classes="footer")

    def get_line_filters(self) -> Sequence[LineFilter]:
        filters = super().get_line_filters()
        return [STYLED, *filters] if self.no_color else filters

    async def on_mount(self) -> None:
        self.set_interval(_TICK_S, self._tick)
        self.theme_changed_signal.subscribe(self, lambda _: self._take_theme())
        self._catch_warnings()
        if not self.is_headless and threading.current_thread() is threading.main_thread():
            loop = asyncio.get_running_loop()
            for number in (signal.SIGTERM, signal.SIGHUP):
                loop.add_signal_handler(number, self._end_unasked, 128 + number)
                self._held.callback(loop.remove_signal_handler, number)
        await self.action_tab("chip")

    def _catch_warnings(self) -> None:
        loop = asyncio.get_running_loop()

        def note(message: object, *_: object, **__: object) -> None:
            loop.call_soon_threadsafe(self.call_later, self._tell, str(message), "warn")

        self._held.enter_context(warnings.catch_warnings())
        warnings.simplefilter("always", AssumptionWarning)
        warnings.showwarning = note

    def refresh_css(self, animate: bool = True) -> None:
        """Restyling is most of a change of theme, so a hidden tab's waits until it is shown."""
        self._unstyled = {x for x in self._panes.values() if not x.display}
        self.stylesheet.set_variables(self.get_css_variables())
        self.stylesheet.reparse()
        nodes = (x for screen in self.screen_stack for x in screen.walk_children(with_self=True))
        shown = (x for x in nodes if self._unstyled.isdisjoint(x.ancestors))
        self.stylesheet.update_nodes([self, *shown])

    def _take_theme(self) -> None:
        self._tones = Tones(self.get_css_variables(), self.current_theme.dark)
        for screen in self.screen_stack:
            screen.query(Lines).refresh()
        self._redraw()

    # Tabs

    async def action_tab(self, name: str) -> None:
        """A tab is built when first shown, which keeps the start quick."""
        if len(self.screen_stack) > 1:
            return
        with self.batch_update():
            self.set_focus(None)
            if name not in self._panes:
                await self._body.mount(pane := PANES[name](self))
                self._panes[name] = pane
            for other, pane in self._panes.items():
                pane.display = other == name
            if self._panes[name] in self._unstyled:
                self._unstyled.remove(self._panes[name])
                self.stylesheet.update(self._panes[name])
            self._tab = name
            self._tabs.show(self._tab_item(i, x) for i, x in enumerate(PANES, 1))
            self._panes[name].take_focus()
            self._redraw()

    def _tab_item(self, number: int, name: str) -> Item:
        pane, is_shown = PANES[name], name == self._tab
        row = [(f"{number} {pane.TITLE}", "info bold reverse")]
        if not is_shown:
            row = [(str(number), "info bold"), (f" {pane.TITLE}", "plain")]
        return Item(row, f"tab('{name}')", pane.ABOUT)

    def _redraw(self) -> None:
        if self._tab and self.is_running and not self._has_ended:
            super()._redraw()
            self._panes[self._tab].draw()

    def _tick(self) -> None:
        if self._jobs and not self._has_ended:
            self._show_status()
            with self._noticing():
                self._panes[self._tab].tick()

    # Keys

    def action_cancel(self) -> None:
        pane = self._panes[self._tab]
        was = self.focused
        pane.take_focus()
        if self.focused is not was:
            return
        # One at a time: the tab's own, or else the latest.
        if jobs := [x for x in self._jobs if x.kind != "quiet" and not x.cancelled]:
            next((x for x in jobs if x is pane.job), jobs[-1]).cancel()

    def action_power(self) -> None:
        flash = self._session.flash
        was_on = flash.powered
        with self._changing("the power cycle"):
            flash.power_cycle()
            self._session.bus.note(flash, "power on", "the registers are reset")
        self._tell("Power went off and on." if was_on else "Power is back.", "good")

    def action_turn(self, step: int) -> None:
        flash, (block, page) = self._session.flash, self._session.address
        index = (block * flash.pages_per_block + page + step) % (
            flash.blocks * flash.pages_per_block
        )
        self._session.address = divmod(index, flash.pages_per_block)
        self._changed()

    def action_undo(self, redo: bool = False) -> None:
        session, history = self._session, self._session.history
        self._check_idle()
        if not (steps := history.undone if redo else history.done):
            raise QmbcError(f"there is nothing to {'redo' if redo else 'undo'}")
        title, change = steps[-1]

        def done(inverse: Change | None) -> None:
            history.reverted(redo, inverse)
            session.last_reads = {}
            if isinstance(change, undo.Change):
                session.bus.note(session.flash, "redo" if redo else "undo", f"of {title}")
            self._tell(f"Redid {title}." if redo else f"Undid {title}; U redoes it.", "good")

        self._start("Redoing" if redo else "Undoing", lambda _: change.revert(), done)

    def action_save_image(self) -> None:
        _chips.save_image(self)

    def action_help(self) -> None:
        self.push_screen(help_screen(list(PANES.values()), [*KEYS, *_UNLISTED]))

    def action_messages(self) -> None:
        entries = [Entry([(x.clock, "faint"), x.glyph]) for x in self._messages.log]
        table = Table()
        table.show(sheet_of(["", ""], entries), len(entries) - 1)
        self.push_screen(Reader("Messages" if entries else "There are no messages yet.", table))

    def action_palette(self) -> None:
        async def perform(name: str, action: str) -> None:
            await self.action_tab(name)
            if action:
                await self.run_action(action, self._panes[name])

        commands: dict[Choice, Callable[[], object]] = {}
        for number, (name, pane) in enumerate(PANES.items(), 1):
            for x in [key(str(number), "", "", pane.ABOUT), *pane.keys()]:
                choice = Choice(f"{pane.TITLE}: {x.tooltip}", str(x.key_display))
                commands[choice] = functools.partial(perform, name, x.action)
        for x in (*KEYS, *_UNLISTED):
            choice = Choice(f"{x.description or 'Page'}: {x.tooltip}", str(x.key_display))
            commands[choice] = functools.partial(self.run_action, x.action)
        for name, theme in self.available_themes.items():
            # The colours of a terminal's own palette are unknown, and so is their contrast.
            if not theme.ansi:
                commands[Choice(f"Theme: {name}")] = functools.partial(setattr, self, "theme", name)
        self.push_screen(palette(commands))

    # Ending

    _has_ended = False

    async def action_quit(self) -> None:
        if not isinstance(self.screen, Ask):
            _chips.unless_losing(self, "Quit", self.exit, self._stakes)

    def _stakes(self) -> list[str]:
        stakes = [f"{x.title} is under way, and would be undone." for x in self._jobs if x.at_stake]
        stakes += [text for pane in self._panes.values() for text in pane.at_stake()]
        is_typing = any(isinstance(x, Form) and x.is_edited for x in self.screen_stack)
        return stakes + ["A form is half filled in."] * is_typing

    def action_help_quit(self) -> None:
        """Ctrl+C, which Textual answers with advice."""
        self.call_later(self.run_action, "quit")

    def _end_unasked(self, status: int) -> None:
        self.exit(return_code=status, message=self._end(rescues=True))

    def _fatal_error(self) -> None:
        """Replaces Textual's traceback for a failure in drawing, which the app cannot outlive."""
        rescued = self._end(rescues=not self.is_headless)
        self.panic(Text(INTERNAL.format(self._exception)), *[rescued] if rescued else ())

    def on_unmount(self) -> None:
        self._end(rescues=False)

    def _end(self, *, rescues: bool) -> Text | None:
        """No thread may be left in the chip or in a file as Python ends."""
        if self._has_ended:
            return None
        self._has_ended, start, session = True, time.monotonic(), self._session
        self._keys.close()
        for job in self._threads:
            job.cancel(quietly=True)
        for job in self._threads:
            patience = _CHIP_PATIENCE_S if job.kind == "chip" else _OTHER_PATIENCE_S
            job.join(max(start + patience - time.monotonic(), 0))
        with self._held, session.flash:
            saves: list[Unsaved] = [("chip", ".img", session.flash.save)] * session.is_unsaved
            saves += [save for pane in self._panes.values() for save in pane.unsaved()]
            told = [printable(_chips.rescue(*save)) for save in saves if rescues]
        return Text("\n".join(told)) if told else None
