"""What a file's name on the command line stands for. ``-`` is a stream, and ``./-`` a file."""

from collections.abc import Callable, Mapping
from pathlib import Path

from qmbc_emu._errors import InputError
from qmbc_emu._input.streams import StandardInput, StandardOutput, Stream

DASH = "-"


def _file(text: str) -> str:
    name = str(Path(text))
    return f"./{DASH}" if name == DASH else name


def source(text: str) -> str:
    return StandardInput() if text == DASH else _file(text)


def named(text: str) -> str:
    """Left as typed, since ``./tlc`` is a file and ``tlc`` is not."""
    return StandardInput() if text == DASH else text


def target(text: str) -> str:
    if text in (DASH, StandardOutput.device):
        return StandardOutput(text_only=text == DASH)
    return _file(text)


def figure(text: str) -> str:
    return DASH if text == DASH else _file(text)


def on_disk(what: str) -> Callable[[str], str]:
    def parse(text: str) -> str:
        if text == DASH:
            raise InputError(
                f"{what} cannot be standard input or output; give its path, or ./- if that is its "
                "name"
            )
        return _file(text)

    return parse


def user_of(kind: type[Stream], values: Mapping[str, list[object]]) -> str | None:
    """Which of the options, given with their values, has that stream. Only one may."""
    users = [(flag, x) for flag, given in values.items() for x in given if isinstance(x, kind)]
    if len(users) > 1:
        (first, stream), (second, _) = users[:2]
        raise InputError(f"{first} and {second} both name {stream}; give a file for one of them")
    return users[0][0] if users else None
