"""Erasures by probability, or on cells marked by hand."""

from typing import ClassVar

from textual.app import ComposeResult
from textual.binding import BindingType
from textual.containers import HorizontalGroup
from textual.widgets import Input, Label

from qmbc_emu import QmbcError, capacity
from qmbc_emu._chip.scheme import hidden_share
from qmbc_emu._input.quantities import parse_real
from qmbc_emu.tui._panes import sectors
from qmbc_emu.tui._panes.base import GridPane, key, rate
from qmbc_emu.tui._widgets.cells import cell_legend, sensed_cells
from qmbc_emu.tui._widgets.grid import Glyph

_FIRST_RATES = ("0.15", "0", "0", "0")


class InjectPane(GridPane):
    TITLE, ABOUT = "Inject", "stop some cells' searches early"
    BINDINGS: ClassVar[list[BindingType]] = [
        key("e", "edit", "Edit", "type the probabilities; Enter injects"),
        key("i", "inject", "This page", "inject this page with those probabilities"),
        key("a", "inject(True)", "All pages", "inject every written page"),
        key("m,space", "mark", "Mark cell", "erase the cell under the cursor", "m"),
        key("t", "mark_type", "Type", "change the type that marking gives"),
        key(
            "f",
            "flip",
            "Flip",
            "make the cell under the cursor read wrong; in SLC or a Gray page, a bit flip",
        ),
        key("c", "clear", "Clear", "clear this page's injection"),
        key("C", "clear(True)", "All", "clear every page's injection"),
    ]
    mark_type = 1

    def controls(self) -> ComposeResult:
        self.fields = [Input(value, compact=True) for value in _FIRST_RATES]
        self.rows = [
            HorizontalGroup(Label(f"P(type {j})"), x, classes="field")
            for j, x in enumerate(self.fields, 1)
        ]
        return self.rows

    def _eps(self) -> list[float]:
        return [parse_real(field.value or "0") for field in self.fields[: self.flash.s]]

    def on_input_changed(self) -> None:
        self.ui._redraw()

    async def on_input_submitted(self) -> None:
        self.take_focus()
        await self.ui.run_action("inject", self)

    async def on_grid_chosen(self) -> None:
        await self.ui.run_action("mark", self)

    def action_edit(self) -> None:
        self.fields[0].focus()

    def action_mark_type(self) -> None:
        self.mark_type = self.mark_type % self.flash.s + 1
        self.show()

    def action_inject(self, everywhere: bool = False) -> None:
        eps, (block, page) = self._eps(), (None, None) if everywhere else self.session.address
        self.ui._start("Injecting", lambda _: self.flash.inject(block, page, eps), lambda _: None)

    def action_clear(self, everywhere: bool = False) -> None:
        block, page = (None, None) if everywhere else self.session.address
        self.ui._start(
            "Clearing", lambda _: self.flash.clear_injection(block, page), lambda _: None
        )

    def action_mark(self) -> None:
        self.ui._check_idle()
        cell, kind = self.session.cell, min(self.mark_type, self.flash.s)
        again = self.session.view.injected[cell] == kind
        self.flash.inject(*self.session.address, cells={cell: 0 if again else kind})
        self.session.cell = min(cell + 1, self.flash.cells_per_page - 1)
        self.ui._changed()

    def action_flip(self) -> None:
        self.ui._check_idle()
        self.flash.inject(*self.session.address, wrong=[self.session.cell])
        self.session.cell = min(self.session.cell + 1, self.flash.cells_per_page - 1)
        self.ui._changed()

    def _outlook(self) -> list[Glyph]:
        try:
            limit = capacity(self.flash.q, eps := self._eps())
        except QmbcError as error:
            return [(str(error), "bad")]
        if (gray_map := self.flash.gray_map) is not None:
            page = self.session.address[1] % self.flash.s if self.flash.page_type(0) else None
            limit = 1 - hidden_share(gray_map, eps, page)
        if bch := self.bch:
            return sectors.outlook(self.session.view, bch, 1 - limit)
        needed = self.flash.code.rate
        verdict = ("Capacity is above the rate, so a good enough code could cope.", "good")
        if limit < needed:
            verdict = ("Capacity is below the rate: no decoder can cope.", "bad")
        return [(f"capacity {limit:.4f}, code rate {needed:.4f}", "bold"), verdict]

    def show(self) -> None:
        view, cells = self.session.view, self.flash.cells_per_page
        for j, row in enumerate(self.rows, 1):
            row.display = j <= self.flash.s
        self.grid.show(sensed_cells(view), self.session.cell)
        self.key_line.show(self.legend(cell_legend(self.flash._page_bits)))
        self.facts.show(
            self.lines(
                *self._outlook(),
                "",
                ("This page now", "bold"),
                *(
                    f"type {j}: {count:,} cells ({rate(count / cells)})"
                    for j, count in view.sensed.erasures.items()
                ),
                f"wrong: {view.wrong.sum():,} cells",
                "",
                f"Marking gives type {self.mark_type}.",
                ("Tab 4 decodes it.", "info"),
            )
        )
