"""How a command's signature becomes its parser."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from typing import Any

import typer

from qmbc_emu._cli.command import Command
from qmbc_emu._cli.listing import Group


class _App(typer.Typer):
    def command(self, name: str | None = None, **options: Any) -> Any:
        options["cls"] = options.get("cls") or Command
        return super().command(name, **options)


def new_app(summary: str | None = None) -> typer.Typer:
    return _App(
        cls=Group,
        help=summary,
        add_completion=False,
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show typer each dataclass among the parameters as its fields, and fill it from them.

    >>> @dataclasses.dataclass
    ... class Span:
    ...     first: int = 0
    ...     last: int = 9
    >>> @with_groups
    ... def show(span: Span, step: int = 1) -> None:
    ...     print(span, step)
    >>> inspect.signature(show)
    <Signature (*, first: int = 0, last: int = 9, step: int = 1)>
    >>> show(first=2, last=4, step=1)
    Span(first=2, last=4) 1
    """
    flat: list[inspect.Parameter] = []
    groups: dict[str, Any] = {}
    for name, parameter in inspect.signature(command).parameters.items():
        if dataclasses.is_dataclass(parameter.annotation):
            groups[name] = parameter.annotation
            flat += inspect.signature(groups[name]).parameters.values()
        else:
            flat.append(parameter)

    @functools.wraps(command)
    def gathered(**values: Any) -> None:
        filled = {
            name: group(**{x.name: values.pop(x.name) for x in dataclasses.fields(group)})
            for name, group in groups.items()
        }
        command(**values, **filled)

    signature = inspect.Signature([x.replace(kind=x.KEYWORD_ONLY) for x in flat])
    gathered.__signature__ = signature  # type: ignore[attr-defined]
    gathered.__annotations__ = {x.name: x.annotation for x in flat}
    return gathered
