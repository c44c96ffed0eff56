"""What policies keep with a block."""

import contextlib
from collections.abc import Iterable, Iterator, MutableMapping
from typing import Any

from qmbc_emu import _core
from qmbc_emu._errors import InputError
from qmbc_emu._input.checks import shown

ADAPTIVE_NOTE = "adaptive"


class Notes(MutableMapping[str, tuple[float, ...]]):
    """Lists of numbers by name, in single precision. They are part of the chip, until an erase."""

    def __init__(self, core: _core.Read) -> None:
        self._core = core

    def __getitem__(self, name: str) -> tuple[float, ...]:
        return tuple(self._core.notes()[name])

    def __setitem__(self, name: str, numbers: Iterable[float]) -> None:
        try:
            self._core.note(name, list(numbers))
        except (TypeError, OverflowError, UnicodeError):
            raise InputError(
                f"the note {shown(name)} is {shown(numbers)}; a note has a name and a flat list of "
                "numbers"
            ) from None

    def __delitem__(self, name: str) -> None:
        if name not in self:
            raise KeyError(name)
        self._core.note(name, None)

    def __iter__(self) -> Iterator[str]:
        return iter(self._core.notes())

    def __len__(self) -> int:
        return len(self._core.notes())

    def __repr__(self) -> str:
        return repr(dict(self))


def note_name(name: str, page_type: str | None) -> str:
    """Each type of Gray page sees other levels."""
    return name if page_type is None else f"{name} {page_type}"


def keep_if_room(notes: MutableMapping[str, Any], name: str, numbers: Iterable[float]) -> None:
    """A block that is full of others' notes is no reason to lose a page that has decoded."""
    with contextlib.suppress(InputError):
        notes[name] = numbers
