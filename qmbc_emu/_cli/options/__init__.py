"""Kinds of option, and those of any command. The modules here hold the groups, by subject."""

from collections.abc import Callable
from typing import Annotated, Any

import typer

from qmbc_emu._cli import files
from qmbc_emu._errors import InputError
from qmbc_emu._input.checks import integer
from qmbc_emu._input.quantities import parse_count, parse_eps, parse_real, parse_size, parse_values
from qmbc_emu._input.spans import parse_pages


def _parser(parse: Callable[[str], object]) -> Callable[[object], object]:
    def parser(value: object) -> object:
        try:
            return parse(value) if isinstance(value, str) else value
        except InputError as error:
            raise typer.BadParameter(str(error)) from None

    return parser


def _option(parse: Callable[[str], object], metavar: str, names: tuple[str, ...], text: str) -> Any:
    return typer.Option(*names, parser=_parser(parse), metavar=metavar, help=text)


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


def source(text: str, *names: str) -> Any:
    """A file to read."""
    return _option(files.source, "FILE", names, text)


def named(text: str) -> Any:
    """Something shipped, or a file to read."""
    return _option(files.named, "NAME", (), text)


def target(text: str, *names: str) -> Any:
    """A file to write."""
    return _option(files.target, "FILE", names, text)


def figure(text: str) -> Any:
    return _option(files.figure, "FILE", (), f"{text} A .png, .svg or .pdf; - draws it as text.")


def on_disk(text: str, what: str, metavar: str = "FILE") -> Any:
    """A path that no stream can stand for."""
    return _option(files.on_disk(what, is_folder=metavar == "DIR"), metavar, (), text)


def argument(parse: Callable[[str], object], metavar: str, text: str) -> Any:
    return typer.Argument(parser=_parser(parse), metavar=metavar, help=text)


def source_argument(text: str, metavar: str = "FILE") -> Any:
    return argument(files.source, metavar, f"{text.removesuffix('.')}; - is standard input.")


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


def pages(text: str | None, block: int | None) -> tuple[int, ...] | None:
    check_page_has_block(text, block)
    return None if text is None else parse_pages([text])


def check_page_has_block(page: object, block: int | None) -> None:
    if page is not None and block is None:
        raise InputError("--page is named without its block; give --block too")


Image = Annotated[str, argument(files.on_disk("an image"), "IMG", "A chip image.")]
Block = Annotated[int | None, count("Only this block.")]
Page = Annotated[str | None, word("Only these pages of --block, such as 3 or 0-15,63.", "N,..")]
Force = Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON document and nothing else.")]
Seed = Annotated[int, count("The same seed gives the same result.")]
Threads = Annotated[int | None, count("Threads to use; by default one for each core.")]
Out = Annotated[str, target("The file to write; - is standard output.")]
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
