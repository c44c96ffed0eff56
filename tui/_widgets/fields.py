"""Fields to type in, each with its label, and with the message about a bad value right below it."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from textual import events
from textual.app import ComposeResult
from textual.geometry import Size
from textual.widget import Widget
from textual.widgets import Input

from qmbc_emu import InputError
from qmbc_emu.tui._look import Row
from qmbc_emu.tui._messages import explained
from qmbc_emu.tui._widgets.lines import Fitted
from qmbc_emu.tui._widgets.text import Caption

MAX_LENGTH = 100_000


class Choice(NamedTuple):
    value: str
    about: str = ""


@dataclass(frozen=True)
class Field:
    name: str
    """As the API has it, so that an error which starts with it finds its field."""
    label: str
    value: str = ""
    parse: Callable[[str], Any] = str.strip
    hint: str = ""
    """What it stands for while it is empty."""
    choices: Callable[[str], Sequence[Choice]] | None = None
    """Those that fit what is typed."""
    about_first: bool = False
    """Whether they are known by their descriptions."""
    about: str = ""
    """Shown in place of choices."""
    blamed_for: str = ""
    """A pattern, for errors that do not start with its name."""
    line_break: str = " "
    """Stands for one in pasted text."""


class BadField(Exception):
    def __init__(self, name: str, error: Exception) -> None:
        self.name, self.error = name, error


class _Input(Input):
    def __init__(self, field: Field) -> None:
        super().__init__(
            field.value, field.hint, name=field.name, compact=True, max_length=MAX_LENGTH
        )
        self._line_break = field.line_break

    def on_paste(self, event: events.Paste) -> None:
        """Textual would keep only the first line."""
        text = event.text.rstrip("\r\n") if self._line_break == " " else event.text
        event.text = self._line_break.join(
            re.split(r"\r\n|[\n\r\v\f\x1c-\x1e\x85\u2028\u2029]", text)
        )
        if len(self.value) + len(event.text) > MAX_LENGTH and isinstance(self.parent, Fields):
            event.text, limit = "", f"a field holds {MAX_LENGTH:,} characters; put more in a file"
            self.parent.blame(BadField(str(self.name), InputError(f"nothing was pasted: {limit}")))


class _Labels(Fitted):
    def __init__(self, fields: "Fields") -> None:
        super().__init__("labels")
        self._fields = fields
        self.styles.width = max(len(x.label) for x in fields.fields.values()) + 2

    def get_content_height(self, container: Size, viewport: Size, width: int) -> int:
        self._room = container.width - width
        return super().get_content_height(container, viewport, width)

    def paint(self, width: int, height: int) -> list[Row]:
        fields, rows = self._fields, list[Row]()
        for name, field in fields.inputs.items():
            tone = "info bold underline" if field.has_focus else "plain"
            rows += [[(fields.fields[name].label, tone)]] * field.display
            if name == fields.blamed:
                rows += [[]] * len(fields.problem.paint(self._room, 0))
        return rows


class Fields(Widget):
    def __init__(self, fields: Sequence[Field]) -> None:
        super().__init__()
        self.fields = {x.name: x for x in fields}
        self.inputs = {x.name: _Input(x) for x in fields}
        self.problem, self._labels = Caption(most=8), _Labels(self)
        self.blamed: str | None = None
        self._blamed_text = ""

    def compose(self) -> ComposeResult:
        for field in self.inputs.values():
            field.cursor_blink = False
        yield from (self._labels, *self.inputs.values(), self.problem)

    def values(self) -> dict[str, Any]:
        """Of those that are shown."""
        return {
            name: self._value(x) for name, x in self.fields.items() if self.inputs[name].display
        }

    def _value(self, field: Field) -> Any:
        text = self.inputs[field.name].value
        try:
            return field.parse(text)
        except Exception as error:
            choices = field.choices(text) if field.choices and text.strip() else ()
            begun = [x.value for x in choices if x.value.lower().startswith(text.strip().lower())]
            if len(begun) != 1 or begun[0] == text:
                raise BadField(field.name, error) from None
            self.inputs[field.name].value = begun[0]
            return self._value(field)

    def show_only(self, count: int) -> None:
        for index, field in enumerate(self.inputs.values()):
            if field.display != (index < count):
                field.display = index < count
                self._labels.refit()

    def blame(self, error: Exception) -> str:
        """Shows the error by its field, which gets the focus. Returns its text."""
        name = error.name if isinstance(error, BadField) else None
        text = explained(error.error if isinstance(error, BadField) else error)
        subject = re.match(r"(?:the )?(\w+) (?:is|are|and)\b", text)
        if subject and subject[1] in self.fields:
            name = name or subject[1]
        suspects = (x for x in self.fields.values() if x.blamed_for)
        name = name or next((x.name for x in suspects if re.search(x.blamed_for, text)), None)
        for field in self.fields.values():
            if "_" in field.name:
                text = re.sub(rf"(?<![\w'\"/]){field.name}\b", field.label.lower(), text)
        shown = [x for x, field in self.inputs.items() if field.display]
        self.blamed = name if name in shown or len(shown) > 1 else shown[0]
        self.move_child(self.problem, after=self.inputs[self.blamed or shown[-1]])
        self.problem.show((f"✗ {text}", "bad"))
        self._labels.refresh(layout=True)
        if self.blamed:
            self._blamed_text = self.inputs[self.blamed].value
            self.screen.set_focus(self.inputs[self.blamed])
        self._labels.repaint()
        return text

    def forgive(self) -> None:
        if self.problem.text:
            self.blamed = None
            self.problem.show()
            self._labels.refit()

    def on_input_changed(self, event: Input.Changed) -> None:
        if event.input.name == self.blamed and event.value != self._blamed_text:
            self.forgive()

    def on_descendant_focus(self) -> None:
        self._labels.repaint()

    on_descendant_blur = on_descendant_focus
