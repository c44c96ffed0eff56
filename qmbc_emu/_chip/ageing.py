"""Whether ageing can do anything to a chip as it stands."""

from qmbc_emu._chip.flash import Flash
from qmbc_emu._profiles.immunity import unfelt


def may_leak(flash: Flash) -> bool:
    """Whether it holds a torn SLC or MLC page, which time wears down under any profile."""
    chip = flash._chip
    return flash.s <= 2 and any(run["torn"] for x in chip.blocks("used") for run in chip.runs(x))


def unfelt_by(flash: Flash, **amounts: float) -> str | None:
    """Says so if these stresses change neither its levels nor a torn page."""
    immune = unfelt(flash.profile, **amounts)
    return None if immune and amounts["days"] and may_leak(flash) else immune
