"""The page's voltages, references that move, and read-retry policies."""

from typing import Any, ClassVar

from rich.text import Text
from textual.app import ComposeResult
from textual.binding import BindingType
from textual.widgets import DataTable, Static

from qmbc_emu import ReadResult
from qmbc_emu._input.text import printable
from qmbc_emu._retry.policy_names import SHIPPED
from qmbc_emu._retry.read_result import soft_advice
from qmbc_emu.tui._panes.base import Pane, key, next_of
from qmbc_emu.tui._panes.chip import age_form
from qmbc_emu.tui._widgets.histogram import Histogram

_STEPS_PER_LEVEL = 32


class VoltagesPane(Pane):
    TITLE, ABOUT = "Voltages", "move the references, or let a policy do it"
    BINDINGS: ClassVar[list[BindingType]] = [
        key("n,up", "select", "Ref", "select the next reference, or all; or click", "n"),
        key("left", "move(-1)", "", "move it down", "←"),
        key("right", "move(1)", "", "move it up", "→"),
        key("minus", "guard(-1)", "", "narrow the guard band", "-"),
        key("plus,equals_sign", "guard(1)", "Guard", "widen the guard band", "+"),
        key("x", "skip", "Skip", "leave the reference out, to save a sense"),
        key("z", "reset", "Reset", "back to the default references"),
        key("a", "age", "Age", "add wear, time or reads"),
        key("p", "policy", "Policy", "choose the next retry policy"),
        key("r", "read", "Read", "read the page under that policy"),
    ]
    selected = 0
    """A reference, or 0 for all."""
    result: ReadResult | None = None

    def body(self) -> ComposeResult:
        self.histogram, self.facts = Histogram().add_class("main"), Static(classes="counts")
        self.table = DataTable[Any](cursor_type="row")
        self.table.add_columns(
            "decoder", "outcome", "mended", "senses", "us", "erasures", "settings"
        )
        yield from (self.histogram, self.facts, self.table)

    @property
    def _chosen(self) -> list[int]:
        own = list(self.session.view._applied)
        return [self.selected] if self.selected in own else own

    def _sense(self, **changes: Any) -> None:
        self.session.sensing |= changes
        self.ui._changed()

    def _shift(self, by: float) -> None:
        offsets = self.session.sensing.get("offsets") or [0.0] * (self.flash.q - 1)
        self._sense(offsets=[x + by * (r in self._chosen) for r, x in enumerate(offsets, 1)])

    def action_select(self) -> None:
        self.selected = next((r for r in self.session.view._applied if r > self.selected), 0)
        self.show()

    def action_move(self, steps: int) -> None:
        self._shift(steps * self.flash.profile.spacing / _STEPS_PER_LEVEL)

    def on_histogram_clicked(self, event: Histogram.Clicked) -> None:
        with self.ui._noticing():
            gaps = event.voltage - self.session.view.references
            self.selected = min(self.session.view._applied, key=lambda r: abs(gaps[r - 1]))
            self._shift(float(gaps[self.selected - 1]))

    def action_guard(self, steps: int) -> None:
        step = self.flash.profile.spacing / _STEPS_PER_LEVEL
        self._sense(guard=max(round(self.session.sensing.get("guard", 0) / step) + steps, 0) * step)

    def action_skip(self) -> None:
        applied = set(self.session.sensing.get("references", range(1, self.flash.q)))
        self.selected = self._chosen[0]
        self._sense(references=sorted(applied ^ {self.selected}))

    def action_reset(self) -> None:
        self.session.sensing = {}
        self.ui._changed()

    def action_age(self) -> None:
        self.ui.push_screen(age_form(self))

    def action_policy(self) -> None:
        self.session.policy = next_of([*SHIPPED, *self.session.allow_policies], self.session.policy)
        self.result = None
        self.show()

    def action_read(self) -> None:
        def done(result: ReadResult) -> None:
            self.result = result
            self.session.note_read(result)
            if result._needs_soft:
                self.ui._tell(f"Lost: {soft_advice('p chooses the plain policy')}.")

        address, policy = self.session.address, self.session.policy
        self.ui._start("Reading", lambda _: self.flash.read(*address, policy=policy), done)

    def show(self) -> None:
        view, result = self.session.view, self.result
        if result is not None and (result.block, result.page) != self.session.address:
            result = self.result = None
        self.histogram.show(view, self._chosen, self.colours)
        told = self.flash._controller.informed and not self.flash.profile._is_ideal
        sensed, policy = view.sensed, f"Policy {self.session.policy}{' (best case)' * told}: "
        erasures = "  ".join(f"type {j}: {count:,}" for j, count in sensed.erasures.items())
        if result is None:
            outcome = (policy + "r reads the page and shows each attempt.", "info")
        else:
            verdict = "blank" if result.blank else "✓ READ" if result.ok else "✗ LOST"
            verdict += ", miscorrected," * result.miscorrected
            advice = "; rewrite advised" * result.rewrite_advised
            outcome = (
                f"{policy}{verdict} in {result.senses} senses, {result.latency_us:,.0f} us{advice}",
                "good" if result.ok else "bad",
            )
        self.facts.update(
            self.lines(
                (f"wrong: {view.wrong.sum():,}  {erasures}  senses: {sensed.senses}", "bold"),
                f"References: {sensed.settings}",
                outcome,
            ),
            layout=False,
        )
        rows = [
            (
                x.decoder,
                "miscorrected"
                if result and result.miscorrected and x.outcome == "ok"
                else x.outcome,
                x.corrections,
                x.senses,
                f"{x.latency_us:.0f}",
                "/".join(map(str, x.erasures.values())),
                str(x.settings),
            )
            for x in (result.attempts if result else ())
        ]
        if rows or self.table.row_count:
            self.table.clear().add_rows([Text(printable(cell)) for cell in row] for row in rows)
            self.table.move_cursor(row=len(rows) - 1)
