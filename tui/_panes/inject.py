"""Erasures by probability, or on cells marked by hand."""

from collections.abc import Iterable
from typing import ClassVar

from textual.binding import BindingType
from textual.widget import Widget

from qmbc_emu import QmbcError, capacity
from qmbc_emu._chip.scheme import hidden_share
from qmbc_emu._codes.channel import eps_vector
from qmbc_emu._input.checks import real
from qmbc_emu._input.quantities import parse_real
from qmbc_emu._input.text import counted
from qmbc_emu.tui._jobs import Job
from qmbc_emu.tui._look import Glyph
from qmbc_emu.tui._panes import bch
from qmbc_emu.tui._panes.base import GridPane, key, rate
from qmbc_emu.tui._panes.injection import injection_text
from qmbc_emu.tui._widgets.cells import cell_legend, sensed_cells
from qmbc_emu.tui._widgets.fields import BadField, Field, Fields

_FIRST_RATES = ("0.15", "0", "0", "0")


def _probability(text: str) -> float:
    return real("the probability", parse_real(text.strip() or "0"), 0, 1)


class InjectPane(GridPane):
    TITLE, ABOUT = "Inject", "stop some cells' searches early"
    BINDINGS: ClassVar[list[BindingType]] = [
        key("e", "edit", "Edit", "type the probabilities; Enter injects"),
        key("i", "inject", "This page", "inject this page with those probabilities"),
        key("a", "inject(True)", "All pages", "inject every written page"),
        key("m,space", "mark", "Mark cell", "erase the cell under the cursor", "m"),
        key("t", "mark_type", "Type", "change the type that marking gives"),
        key("f", "flip", "Flip", "make the cell under the cursor read wrong"),
        key("c", "clear", "Clear", "clear this page's injection"),
        key("C", "clear(True)", "Clear all", "clear every page's injection"),
    ]
    mark_type = 1
    _shown_rates: object = None

    def controls(self) -> Iterable[Widget]:
        rates = enumerate(_FIRST_RATES, 1)
        self.fields = Fields(
            [Field(str(j), f"P(type {j})", x, _probability, "0") for j, x in rates]
        )
        return [self.fields]

    def _eps(self) -> list[float]:
        values = list(self.fields.values().values())
        try:
            return list(eps_vector(values, self.flash.s))
        except QmbcError as error:
            raise BadField(self._editing or "1", error) from None

    @property
    def _editing(self) -> str | None:
        focused = self.screen.focused
        return next((name for name, x in self.fields.inputs.items() if x is focused), None)

    def key_up(self) -> None:
        self._step_field(-1)

    def key_down(self) -> None:
        self._step_field(1)

    def _step_field(self, step: int) -> None:
        if self._editing:
            number = (int(self._editing) - 1 + step) % self.flash.s + 1
            self.screen.set_focus(self.fields.inputs[str(number)])

    def on_input_changed(self) -> None:
        if self._editing:
            self.draw()

    async def on_input_submitted(self) -> None:
        await self.ui.run_action("inject", self)

    async def on_cell_grid_chosen(self) -> None:
        await self.ui.run_action("mark", self)

    def action_edit(self) -> None:
        self.screen.set_focus(self.fields.inputs["1"])

    def action_mark_type(self) -> None:
        self.mark_type = self.mark_type % self.flash.s + 1
        self.draw()

    def action_inject(self, everywhere: bool = False) -> None:
        flash, (block, page) = self.flash, (None, None) if everywhere else self.session.address
        try:
            eps = self._eps()
        except BadField as error:
            self.fields.blame(error)
            self.draw()
            return

        def work(job: Job) -> int:
            return flash.inject(block, page, eps, progress=job.progress)

        def done(pages: int) -> None:
            if pages:
                self.ui._tell_change(f"Injected {counted(pages, 'page')}")
            else:
                self.ui._tell("The chip has no written page to inject.", "warn")

        self.ui._start("Injecting", work, done, undoes="the injection")
        self.fields.forgive()
        self.take_focus()

    def action_clear(self, everywhere: bool = False) -> None:
        flash, (block, page) = self.flash, (None, None) if everywhere else self.session.address
        self.ui._start(
            "Clearing",
            lambda job: flash.clear_injection(block, page, progress=job.progress),
            undoes="the clearing of injections",
        )

    def action_mark(self) -> None:
        cell, kind = self.session.cell, min(self.mark_type, self.flash.s)
        with self.ui._changing(f"the mark on cell {cell}"):
            again = self.session.view.injected[cell] == kind
            self.flash.inject(*self.session.address, cells={cell: 0 if again else kind})
            self.session.cell = min(cell + 1, self.flash.cells_per_page - 1)

    def action_flip(self) -> None:
        with self.ui._changing(f"the flip of cell {self.session.cell}"):
            self.flash.inject(*self.session.address, wrong=[self.session.cell])
            self.session.cell = min(self.session.cell + 1, self.flash.cells_per_page - 1)

    def _outlook(self) -> list[Glyph]:
        try:
            limit = capacity(self.flash.q, eps := self._eps())
        except BadField as bad:
            return [] if self.fields.blamed else [(str(bad.error), "warn")]
        if (gray_map := self.flash.gray_map) is not None:
            page = self.session.address[1] % self.flash.s if self.flash.page_type(0) else None
            limit = 1 - hidden_share(gray_map, eps, page)
        if sectors := self.bch:
            return bch.outlook(self.session.view, sectors, 1 - limit)
        needed = self.flash.code.rate
        verdict = ("Capacity is above the rate, so a good enough code could cope.", "good")
        if limit < needed:
            verdict = ("Capacity is below the rate: no decoder can cope.", "bad")
        return [(f"capacity {limit:.4f}, code rate {needed:.4f}", "bold"), verdict]

    def _follow_page(self) -> None:
        """The fields take a page's own probabilities when it comes into view, or they change."""
        rates = self.flash._chip.injection(*self.session.address).get("eps")
        if self._editing or self._shown_rates == (now := (self.session.address, rates)):
            return
        self._shown_rates = now
        for field, value in zip(self.fields.inputs.values(), rates or (), strict=False):
            field.value = f"{value:g}"

    def show(self) -> None:
        view, cells = self.session.view, self.flash.cells_per_page
        # A search that stops early may still have found a Gray page's bit.
        name = "type {}" if view.page_type is None else "its bit is unknown"
        self.fields.show_only(self.flash.s)
        self._follow_page()
        self.grid.show(sensed_cells(view), self.session.cell)
        self.show_legend(cell_legend(self.flash._page_bits))
        self.facts.show(
            *self._outlook(),
            "",
            (injection_text(self.flash, view), "bold"),
            *(
                f"{name.format(j)}: {counted(count, 'cell')} ({rate(count / cells)})"
                for j, count in view.sensed.erasures.items()
            ),
            f"wrong: {counted(int(view.wrong.sum()), 'cell')}",
            "",
            (f"Marking gives type {min(self.mark_type, self.flash.s)}. Tab 4 decodes.", "info"),
        )
