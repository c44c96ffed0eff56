"""The command palette: every action, by a few of its words."""

from collections.abc import Callable, Mapping

from qmbc_emu import InputError
from qmbc_emu.tui._choices import matching
from qmbc_emu.tui._widgets.dialogs import Form
from qmbc_emu.tui._widgets.fields import Choice, Field


def palette(commands: Mapping[Choice, Callable[[], object]]) -> Form:
    choices = list(commands)

    def best(text: str) -> Choice:
        found = [x for x in choices if x.value == text] or matching(choices, text)
        if not (found and text.strip()):
            raise InputError("type a few words of a command, or pick one with the arrows")
        return found[0]

    def run(command: Choice) -> None:
        form.app.call_later(commands[command])

    field = Field("command", "Command", "", best, "a few words", lambda x: matching(choices, x))
    return (form := Form("Enter runs the first that fits.", [field], run, "Run"))
