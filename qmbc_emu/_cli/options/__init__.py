"""Kinds of option, and those of any command. The modules here hold the groups, by subject."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from qmbc_emu._errors import InputError
from qmbc_emu._input.checks import integer
from qmbc_emu._input.quantities import parse_count, parse_eps, parse_real, parse_size, parse_values
from qmbc_emu._input.spans import parse_pages


def _option(parse: Callable[[str], object], metavar: str, names: tuple[str, ...], text: str) -> Any:
    def parser(value: object) -> object:
        try:
            return parse(value) if isinstance(value, str) else value
        except InputError as error:
            raise typer.BadParameter(str(error)) from None

    return typer.Option(*names, parser=parser, metavar=metavar, help=text)


def count(text: str, *names: str) -> Any:
    """A whole number, such as 2000, 20k or 1e6."""
    return _option(parse_count, "N", names, text)


def size(text: str, *names: str) -> Any:
    """Bytes, such as 4096 or 4KiB."""
    return _option(parse_size, "SIZE", names, text)


def number(text: str, *names: str) -> Any:
    """A real number, such as 0.15 or 15%."""
    return _option(parse_real, "X", names, text)


def word(text: str, metavar: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text)


def file(text: str, *names: str) -> Any:
    return typer.Option(*names, metavar="FILE", help=text)


def one_eps(items: list[str] | None) -> dict[int, float]:
    """The `--eps` options of a command that does not sweep."""
    points = parse_eps(items or [])
    if len(points) > 1:
        raise InputError("--eps gives several values, and this command takes one for each type")
    return points[0]


def whole_values(name: str, text: str) -> list[int]:
    """A list or range of whole numbers."""
    parts = text.split(",")
    if any(len(part) > 1 and part.startswith("0") and part.isdigit() for part in parts[1:]):
        raise InputError(f"{name} is {text!r}; commas part a list, so write no thousands marks")
    values = (parse_values(part) if ":" in part else [parse_count(part)] for part in parts)
    return [integer(name, value) for group in values for value in group]


def pages(text: str | None) -> tuple[int, ...] | None:
    return None if text is None else parse_pages([text])


Image = Annotated[Path, typer.Argument(metavar="IMG", help="A chip image.")]
Block = Annotated[int | None, count("Only this block.")]
Page = Annotated[str | None, word("Only these pages of --block, such as 3 or 0-15,63.", "N,..")]
Force = Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON document and nothing else.")]
Seed = Annotated[int, count("The same seed gives the same result.")]
Threads = Annotated[int | None, count("Threads to use; by default one for each core.")]
Out = Annotated[Path, file("The file to write.")]
EpsItems = Annotated[
    list[str] | None,
    word(
        "Probability P of a type-J erasure, such as 1=0.15. Repeat for more types.", "J=P", "--eps"
    ),
]
EpsSweep = Annotated[
    list[str] | None,
    word(
        "Probability P of a type-J erasure; repeat for more types. 1=0.10:0.26:0.02 sweeps, "
        "ends included.",
        "J=P",
        "--eps",
    ),
]
AllowPolicy = Annotated[
    list[str] | None,
    word("Let a scenario run this policy's file or module. Repeat for more.", "NAME"),
]
