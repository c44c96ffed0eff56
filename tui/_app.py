"""The app: its tabs, their keys, help and the command palette."""

import functools
from collections.abc import Collection, Iterable, Sequence
from typing import Any, ClassVar

from textual.app import ComposeResult, SystemCommand
from textual.binding import Binding, BindingType
from textual.filter import LineFilter
from textual.screen import Screen
from textual.widgets import Footer, TabbedContent, TabPane

from qmbc_emu import Flash
from qmbc_emu.tui._filters import STYLED
from qmbc_emu.tui._frame import Frame
from qmbc_emu.tui._help import HelpScreen
from qmbc_emu.tui._panes.base import Pane
from qmbc_emu.tui._panes.chip import ChipPane
from qmbc_emu.tui._panes.decode import DecodePane
from qmbc_emu.tui._panes.inject import InjectPane
from qmbc_emu.tui._panes.page import PagePane
from qmbc_emu.tui._panes.scenario import ScenarioPane
from qmbc_emu.tui._panes.ser import SerPane
from qmbc_emu.tui._panes.voltages import VoltagesPane
from qmbc_emu.tui._session import Session, sample_chip

PANES: dict[str, type[Pane]] = {
    "chip": ChipPane,
    "page": PagePane,
    "inject": InjectPane,
    "decode": DecodePane,
    "voltages": VoltagesPane,
    "ser": SerPane,
    "scenario": ScenarioPane,
}


class FlashApp(Frame):
    """The terminal UI on `flash`, which it closes when it ends; by default on a sample chip."""

    TITLE = "qmbc-emu"
    CSS_PATH = "app.tcss"
    HORIZONTAL_BREAKPOINTS = [(0, "-narrow"), (120, "-wide")]  # noqa: RUF012
    BINDINGS: ClassVar[list[BindingType]] = [
        *(Binding(str(i), f"tab('{name}')", show=False) for i, name in enumerate(PANES, 1)),
        Binding(
            "question_mark,f1", "help", "Help", key_display="?", tooltip="The idea, and all keys"
        ),
        Binding("left_square_bracket", "turn(-1)", "Prev page", key_display="["),
        Binding("right_square_bracket", "turn(1)", "Next page", key_display="]"),
        Binding("escape", "cancel", "Cancel", tooltip="Stop the work in hand"),
        Binding("T", "toggle_dark", "Theme", tooltip="Light or dark"),
        Binding("q", "quit", "Quit"),
    ]

    def __init__(self, flash: Flash | None = None, *, allow_policies: Collection[str] = ()) -> None:
        super().__init__(Session(sample_chip() if flash is None else flash, allow_policies))
        self._panes: dict[str, Pane] = {}
        self._tabs = TabbedContent()

    def compose(self) -> ComposeResult:
        with self._tabs:
            for number, (name, pane) in enumerate(PANES.items(), 1):
                yield TabPane(f"{number} {pane.TITLE}", id=name)
        yield self._status
        yield Footer()

    def get_line_filters(self) -> Sequence[LineFilter]:
        filters = super().get_line_filters()
        return [STYLED, *filters] if self.no_color else filters

    def on_mount(self) -> None:
        self.set_interval(0.2, lambda: self._show_status() if self._jobs else None)
        self.theme_changed_signal.subscribe(self, lambda _: self._redraw())

    def on_unmount(self) -> None:
        self.action_cancel()
        self._session.flash.close()

    async def on_tabbed_content_tab_activated(self) -> None:
        await self._activate()

    async def action_tab(self, name: str) -> None:
        self.set_focus(None)
        self._tabs.active = name
        await self._activate()

    async def _activate(self) -> None:
        """A tab is built when first shown, which keeps the start quick."""
        name = self._tabs.active
        if name not in self._panes:
            self._panes[name] = PANES[name](self)
            await self._tabs.get_pane(name).mount(self._panes[name])
        if self._panes[name].is_mounted:
            self._redraw()
            self._panes[name].take_focus()

    def _redraw(self) -> None:
        super()._redraw()
        if (pane := self._panes.get(self._tabs.active)) and pane.is_mounted:
            with self._noticing():
                pane.show()

    def action_cancel(self) -> None:
        for job in self._jobs:
            job.cancelled = True
        if self.is_running and (pane := self._panes.get(self._tabs.active)) and pane.is_attached:
            pane.take_focus()

    def action_turn(self, step: int) -> None:
        flash, (block, page) = self._session.flash, self._session.address
        index = (block * flash.pages_per_block + page + step) % (
            flash.blocks * flash.pages_per_block
        )
        self._session.address = divmod(index, flash.pages_per_block)
        self._changed()

    def action_help(self) -> None:
        self.push_screen(HelpScreen(PANES.values()))

    def get_system_commands(self, screen: Screen[Any]) -> Iterable[SystemCommand]:
        async def perform(name: str, action: str | None) -> None:
            await self.action_tab(name)
            if action is not None:
                await self.run_action(action, self._panes[name])

        for name, pane in PANES.items() if screen is self.screen_stack[0] else ():
            yield SystemCommand(pane.TITLE, pane.ABOUT, functools.partial(perform, name, None))
            for key in pane.keys():  # noqa: SIM118
                command = functools.partial(perform, name, key.action)
                yield SystemCommand(
                    f"{pane.TITLE}: {key.tooltip}", f"key {key.key_display or key.key}", command
                )
        yield from super().get_system_commands(screen)
