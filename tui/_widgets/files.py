"""Picking a file: by typing, by completing with Tab, or from the list of a folder."""

import functools
import os
import time
from collections.abc import Callable
from pathlib import Path
from typing import ClassVar

from textual.binding import Binding, BindingType

from qmbc_emu import InputError
from qmbc_emu._input.files import as_path, check_output
from qmbc_emu._input.quantities import size_text
from qmbc_emu._input.text import printable
from qmbc_emu.tui._jobs import Job
from qmbc_emu.tui._widgets.bar import Item, key_item
from qmbc_emu.tui._widgets.dialogs import Answer, Form, Next, Question
from qmbc_emu.tui._widgets.fields import Choice, Field

MAX_LISTED = 500


def located(text: str, folder: Path = Path()) -> Path:
    """The file that a field names. A name with control characters is shown spelled out."""
    path = folder / as_path(text)
    if not os.path.lexists(path):
        if "\\" in path.name:
            names = (name for name, _ in _entries(path.parent) if printable(name) == path.name)
            return path.parent / next(names, path.name)
        if text.strip() not in (text, ""):
            return located(text.strip(), folder)
    return path


def _entries(folder: Path) -> list[tuple[str, bool]]:
    """Each name, and whether it is a folder's. Those come first."""
    try:
        return _scanned(folder.absolute(), folder.stat().st_mtime_ns)
    except (OSError, ValueError):
        return []


@functools.lru_cache(1)
def _scanned(folder: Path, changed_ns: int) -> list[tuple[str, bool]]:
    with os.scandir(folder) as found:
        entries = [(x.name, os.path.isdir(x) if x.is_symlink() else x.is_dir()) for x in found]
    return sorted(entries, key=lambda x: (not x[1], x[0].lower()))


def _about(path: Path) -> str:
    try:
        facts = path.stat()
        changed = time.strftime("%Y-%m-%d %H:%M", time.localtime(facts.st_mtime))
    except (OSError, OverflowError, ValueError):
        return ""
    return f"{changed}  {size_text(facts.st_size)}"


def file_choices(
    text: str, folder: Path = Path(), endings: tuple[str, ...] = ("",)
) -> list[Choice]:
    """What the text may become. Hidden files, and those with other endings, need to be begun."""
    head, slash, begun = text.rpartition("/")
    try:
        inside = located(head + slash, folder) if slash else folder
    except InputError:
        return []
    entries, begun = [("..", True), *_entries(inside)], begun.lower()
    fitting = [
        (name, is_folder)
        for name, is_folder in entries
        if (
            begun in printable(name).lower()
            if begun
            else is_folder or name.lower().endswith(endings)
        )
        and (name == ".." or begun.startswith(".") or not name.startswith("."))
    ]
    fitting.sort(key=lambda x: not x[0].lower().startswith(begun))
    choices = [
        Choice(head + slash + printable(name) + "/" * sub, "" if sub else _about(inside / name))
        for name, sub in fitting[:MAX_LISTED]
    ]
    more = len(fitting) - len(choices)
    return choices + [Choice(text, f"and {more:,} more; type a part of the name")] * bool(more)


def unless_replacing(path: Path, write: Callable[[], Next]) -> Next:
    """Write, or if the file exists, ask first."""
    if os.path.lexists(path):
        question = f"{path} exists. Replace it? That cannot be undone."
        return Question(question, [Answer("y", "Replace", write)])
    return write()


def output(write: Callable[[Path], Next]) -> Callable[[Path], Next]:
    """For a picker whose file is to be written, and is no image."""
    return lambda path: unless_replacing(check_output(path), lambda: write(path))


class FilePicker(Form):
    BINDINGS: ClassVar[list[BindingType]] = [Binding("tab", "complete", priority=True)]

    def __init__(
        self,
        title: str,
        submit: Callable[[Path], Next],
        verb: str,
        *,
        name: str = "",
        endings: tuple[str, ...] = ("",),
    ) -> None:
        def choices(text: str) -> list[Choice]:
            return file_choices("" if text == name else text, self.ui._folder, endings)

        field = Field("text", "File", name, str, "type a name, or pick one", choices)
        super().__init__(title, [field], lambda text: submit(self._file(text)), verb)
        self._title = title

    def _items(self, job: Job | None) -> list[Item]:
        *keys, cancel = super()._items(job)
        return [*keys, *[key_item("Tab", "Complete", "complete")] * (job is None), cancel]

    def on_mount(self) -> None:
        _scanned.cache_clear()
        self._enter(self.ui._folder if os.path.isdir(self.ui._folder) else Path())

    def _enter(self, folder: Path) -> None:
        self.ui._folder = folder
        self.heading.show((self._title, "bold"), (f"in {os.path.abspath(folder)}", "faint"))
        self.list_choices(anew=True)

    def _file(self, text: str) -> Path:
        if not text.strip():
            raise InputError("type a file's name, or pick one with the arrows")
        path = located(text, self.ui._folder)
        if os.path.exists(path) and not os.path.isfile(path):
            raise InputError(f"{path} is a pipe or a device, which could stall; name a file")
        return path

    def action_submit(self) -> None:
        """A folder is entered."""
        try:
            folder = located(self.field.value, self.ui._folder)
            os.scandir(folder).close()
        except PermissionError as error:
            self.fields.blame(error) if os.path.isdir(folder) else super().action_submit()
        except (InputError, OSError):
            super().action_submit()
        else:
            self.fields.forgive()
            self.field.value, real = "", folder.resolve()
            here = Path.cwd()
            self._enter(real.relative_to(here) if real.is_relative_to(here) else real)

    def action_complete(self) -> None:
        self.list_choices()
        text = self.field.value
        begun = [x.value for x in self._choices if x.value.lower().startswith(text.lower())]
        if len(common := os.path.commonprefix(begun)) >= len(text):  # noqa: RUF071
            self.field.value, self.field.cursor_position = common, len(common)
            self.list_choices(anew=True)
