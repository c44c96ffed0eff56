"""Ordinary values of options, converted without typer's validators.

Recent releases of typer import pydantic to convert even a file name, which takes longer than all
the rest of a command's start. typer still splits the line, and judges each value that is in doubt.
"""

import contextlib
import functools
from typing import Any, get_args, get_type_hints

import typer
from typer.core import TyperGroup

from qmbc_emu._cli.command import Command


class QuickGroup(TyperGroup):
    def get_help_option(self, ctx: Any) -> Any:
        return _off_by_default(super().get_help_option(ctx))


class QuickCommand(Command):
    """For the commands that scripts run many times over."""

    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        hints = get_type_hints(self.callback, include_extras=True)
        for parameter in self.params:
            quick = functools.partial(_converted, parameter, hints[str(parameter.name)])
            vars(parameter)["process_value"] = quick

    def get_help_option(self, ctx: Any) -> Any:
        return _off_by_default(super().get_help_option(ctx))


def _off_by_default(flag: Any) -> Any:
    """typer passes a flag that is False, but validates the None of an absent --help."""
    flag.default = False
    return flag


def _converted(parameter: Any, hint: Any, context: Any, value: Any) -> Any:
    kind, declared = get_args(hint) or (None, None)
    if value is None and not parameter.required:
        return () if parameter.multiple else None
    if kind == list[str] | None and isinstance(value, list) and all(map(_is_plain, value)):
        return value
    if _is_plain(value):
        if parse := getattr(declared, "parser", None):
            with contextlib.suppress(typer.BadParameter):
                return parse(value)
        elif kind in (str, str | None):
            return value
    return type(parameter).process_value(parameter, context, value)


def _is_plain(value: object) -> bool:
    return isinstance(value, str) and value.isprintable()
