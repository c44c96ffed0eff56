"""The forms that more than one tab opens."""

from collections.abc import Callable
from typing import Any

from qmbc_emu._chip.ageing import unfelt_by
from qmbc_emu._input.quantities import parse_count, parse_real
from qmbc_emu.tui import _choices
from qmbc_emu.tui._panes.base import Pane
from qmbc_emu.tui._widgets.dialogs import Form
from qmbc_emu.tui._widgets.fields import Field


def amount(name: str, label: str, value: str, parse: Callable[[str], float]) -> Field:
    """Empty, it is 0."""
    return Field(name, label, value, lambda text: parse(text.strip() or "0"), "0")


def age_form(pane: Pane) -> Form:
    def age(celsius: float | None, **stress: Any) -> None:
        with pane.ui._changing("the ageing"):
            pane.flash.age(celsius=celsius, **stress)
        if unfelt_by(pane.flash, **stress):
            pane.ui._tell(
                "These cells do not age. A new chip (1, then n) can have a profile.", "warn"
            )
        else:
            pane.ui._tell_change("Aged every block")

    usual = f"{pane.flash.profile.celsius:g}"
    fields = [
        amount(
            "pe_cycles", "Cycles", "100000" if pane.bch and pane.bch.part else "3000", parse_count
        ),
        amount("days", "Days", "1000", parse_real),
        Field("celsius", "Celsius", usual, _choices.optional(parse_real), usual),
        amount("reads", "Reads", "0", parse_count),
    ]
    return Form("Add wear and age to every block.", fields, age, "Age")


def policy_form(pane: Pane, then: Callable[[], object] = lambda: None) -> Form:
    def pick(policy: str) -> None:
        pane.session.policy = policy
        then()
        pane.ui._redraw()

    return Form("The retry policy of reads.", [_choices.policy_field(pane.session)], pick)
