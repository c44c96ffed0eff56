"""What a file's name on the command line stands for. ``-`` is a stream, and ``./-`` a file."""

from collections.abc import Callable, Mapping
from pathlib import Path

from qmbc_emu._cli.descriptors import is_stdout
from qmbc_emu._errors import InputError
from qmbc_emu._input.files import names_folder
from qmbc_emu._input.streams import StandardInput, StandardOutput, Stream

DASH = "-"


class PathToStdout(str):
    """Such as ``/dev/stdout``. It is written as any file is, and displaces no result."""


def _path(text: str) -> str:
    name = str(Path(text))
    if is_stdout(name):
        return PathToStdout(name)
    return f"./{DASH}" if name == DASH else name


def _file(text: str) -> str:
    if not text:
        raise InputError("the name is empty; name a file")
    if names_folder(text) and not Path(text).exists():
        raise InputError(f"{text} names a folder; name a file")
    return _path(text)


def _output(text: str) -> str:
    """A last slash is kept, for `check_output` to refuse."""
    return text if names_folder(text) else _file(text)


def source(text: str) -> str:
    return StandardInput() if text == DASH else _file(text)


def named(text: str) -> str:
    """Left as typed, since ``./tlc`` is a file and ``tlc`` is not."""
    return StandardInput() if text == DASH else text


def target(text: str) -> str:
    return StandardOutput() if text == DASH else _output(text)


def figure(text: str) -> str:
    return DASH if text == DASH else _output(text)


def on_disk(what: str, *, is_folder: bool = False) -> Callable[[str], str]:
    def parse(text: str) -> str:
        if text == DASH:
            raise InputError(
                f"{what} cannot be standard input or output; give its path, or ./- if that is its "
                "name"
            )
        return _path(text) if is_folder else _file(text)

    return parse


def user_of(kind: type[Stream], values: Mapping[str, list[object]]) -> str | None:
    """Which of the options, given with their values, has that stream. Only one may."""
    users = [(flag, x) for flag, given in values.items() for x in given if isinstance(x, kind)]
    if len(users) > 1:
        (first, stream), (second, _) = users[:2]
        raise InputError(f"{first} and {second} both name {stream}; give a file for one of them")
    return users[0][0] if users else None
