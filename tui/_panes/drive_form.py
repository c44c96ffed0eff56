"""The form that starts a replay."""

import os
from collections.abc import Callable

from qmbc_emu import InputError
from qmbc_emu._input.quantities import parse_count, parse_real, parse_size
from qmbc_emu.tui import _choices
from qmbc_emu.tui._choices import matching, optional
from qmbc_emu.tui._panes.base import Pane
from qmbc_emu.tui._panes.forms import amount
from qmbc_emu.tui._widgets import files
from qmbc_emu.tui._widgets.dialogs import Form, Next
from qmbc_emu.tui._widgets.fields import Choice, Field

WORKLOADS = {
    "random": "half reads and half writes, anywhere",
    "skewed": "the same, four in five to a fifth of the drive",
    "sequential": "the same, in order",
}
VICTIMS = {
    "greedy": "collects the block with the fewest live pages",
    "oldest": "the one that was written longest ago",
    "cost-benefit": "weighs its garbage against its age",
}


def _traces(text: str) -> list[Choice]:
    workloads = matching(list(map(Choice._make, WORKLOADS.items())), text)
    return workloads + files.file_choices("" if text in WORKLOADS else text)


def _trace(text: str) -> str:
    if (name := text.strip().lower()) in WORKLOADS:
        return name
    if not os.path.isfile(path := files.located(text)):
        raise InputError(f"there is no file {path}; name one, or pick a workload")
    return os.path.join(".", path)


def _dies(text: str) -> tuple[int, int]:
    channels, cross, dies = text.lower().partition("x")
    if not cross:
        raise InputError("give the channels and the dies on each, as in 8x2")
    return parse_count(channels), parse_count(dies)


def drive_form(pane: Pane, start: Callable[..., Next]) -> Form:
    victims = _choices.offering(VICTIMS, ".py")
    fields = [
        Field(
            "trace", "Trace", "skewed", _trace, "a workload or a file", _traces, blamed_for="^[./]"
        ),
        _choices.profile_field("tlc", "tlc"),
        _choices.scheme_field("qary"),
        _choices.policy_field(pane.session),
        _choices.controller_field(),
        amount("pe_cycles", "Cycles", "0", parse_count),
        amount("days", "Days", "0", parse_real),
        Field("victim", "Victim", "greedy", lambda x: x.strip() or "greedy", "greedy", victims),
        Field(
            "overprovision",
            "Overprovision",
            "0.25",
            parse_real,
            about="The chip's size over the drive's, less one.",
            blamed_for="overprovision",
        ),
        Field(
            "size",
            "Size",
            "",
            optional(parse_size),
            "50 MiB or so, or what the trace touches",
            blamed_for="size|blocks",
        ),
        Field(
            "dies",
            "Dies",
            "2x2",
            _dies,
            about="Channels, and the dies on each.",
            blamed_for="channels",
        ),
        Field(
            "speed",
            "Trace speed",
            "1",
            parse_real,
            about="A trace's requests arrive this many times as fast.",
        ),
    ]
    memory = pane.memory.setdefault("replay", {})
    return Form("Replay on a new drive.", fields, start, "Run", memory=memory)
