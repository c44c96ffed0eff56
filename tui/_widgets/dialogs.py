"""Questions: a confirmation, a form, and a file name."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import ClassVar

from rich.text import Text
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import HorizontalGroup, VerticalGroup
from textual.screen import ModalScreen
from textual.widgets import Button, Input, Label, OptionList, Static

from qmbc_emu import QmbcError
from qmbc_emu._input.text import printable

_MOST_FILES = 2000


class Form(ModalScreen[None]):
    """Calls `submit` with its fields. If that raises, the form stays open and says why."""

    BINDINGS: ClassVar[list[BindingType]] = [Binding("escape", "dismiss")]

    def __init__(
        self,
        title: str,
        fields: Mapping[str, str],
        submit: Callable[..., object],
        verb: str = "OK",
        *,
        hints: Mapping[str, str] | None = None,
        footnote: str = "",
    ) -> None:
        super().__init__()
        self._title, self._submit, self._verb = title, submit, verb
        self._inputs = {
            name: Input(value, (hints or {}).get(name, ""), compact=True)
            for name, value in fields.items()
        }
        self._footnote = footnote
        self._problem = Static(classes="problem")

    def compose(self) -> ComposeResult:
        with VerticalGroup(classes="dialog"):
            yield Static(Text(printable(self._title)), classes="title")
            for name, field in self._inputs.items():
                yield HorizontalGroup(Label(name), field, classes="field")
            yield from self._extras()
            yield self._problem
            with HorizontalGroup(classes="buttons"):
                yield Button("Cancel", compact=True, action="screen.dismiss")
                yield Button(self._verb, variant="primary", compact=True, id="submit")

    def _extras(self) -> ComposeResult:
        if self._footnote:
            yield Static(Text(self._footnote), classes="footnote")

    def on_input_submitted(self) -> None:
        self.action_submit()

    def on_button_pressed(self) -> None:
        self.action_submit()

    def action_submit(self) -> None:
        try:
            follow_up = self._submit(*(field.value for field in self._inputs.values()))
        except Exception as error:
            known = isinstance(error, QmbcError | OSError)
            self._problem.update(Text(printable(error if known else repr(error))))
            return
        self.dismiss()
        if isinstance(follow_up, Form):
            self.app.push_screen(follow_up)


class Confirm(Form):
    """Asks before data is destroyed. Cancel has the focus, so a stray Enter does no harm."""

    BINDINGS: ClassVar[list[BindingType]] = [Binding("y", "submit"), Binding("n", "dismiss")]

    def __init__(self, question: str, verb: str, submit: Callable[[], object]) -> None:
        super().__init__(question, {}, submit, f"{verb} (y)")


def unless_replacing(path: Path, write: Callable[[], object]) -> Form | None:
    """Write, or if the file exists, return the question to ask first."""
    if path.exists():
        return Confirm(f"{path} exists. Replace it?", "Replace", write)
    write()
    return None


class FilePicker(Form):
    def __init__(
        self,
        title: str,
        submit: Callable[[Path], object],
        verb: str,
        *,
        name: str = "",
        ending: str = "",
    ) -> None:
        super().__init__(title, {"File": name}, lambda text: submit(self._path(text)), verb)
        self._folder, self._ending, self._entries = Path(), ending, list[Path]()
        self._list = OptionList(compact=True)

    def _path(self, text: str) -> Path:
        if not text.strip():
            raise QmbcError("type a file's name, or pick one from the list")
        # A name with control characters is shown spelled out.
        for entry in self._entries:
            if printable(entry.name) == text:
                return entry
        return self._folder / os.path.expanduser(text.strip())

    def _extras(self) -> ComposeResult:
        yield self._list

    def on_mount(self) -> None:
        self._enter(self._folder)

    def _enter(self, folder: Path) -> None:
        try:
            with os.scandir(folder) as found:
                seen = [(not x.is_dir(), x.name) for x in found if not x.name.startswith(".")]
        except OSError as error:
            self._problem.update(Text(printable(error)))
            return
        wanted = sorted(x for x in seen if not x[0] or x[1].lower().endswith(self._ending))
        shown = [(False, ".."), *wanted[:_MOST_FILES]]
        self._folder, self._entries = folder, [folder / name for _, name in shown]
        self._list.set_options(Text(printable(name) + "/" * (not file)) for file, name in shown)
        self._list.border_title = Text(printable(folder if folder != Path() else "here"))

    def on_option_list_option_selected(self, event: OptionList.OptionSelected) -> None:
        entry = self._entries[event.option_index]
        if os.path.isdir(entry):
            self._enter(Path(os.path.normpath(entry)))
        else:
            self._inputs["File"].value = printable(entry.name)
            self._inputs["File"].focus()
