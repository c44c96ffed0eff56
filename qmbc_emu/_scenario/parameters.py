"""A sweep's parameters, put into the steps inside it."""

import json
import re
from collections.abc import Callable, Mapping
from typing import Any

from qmbc_emu._errors import InputError
from qmbc_emu._input import arithmetic
from qmbc_emu._input.checks import shown, suggestion
from qmbc_emu._input.quantities import check_points, parse_count, parse_real, parse_values
from qmbc_emu._input.text import key_name

_PARAMETER = re.compile(r"\$([^\W\d]\w*)")
_TEXT = ("note", "text", "file")
_POLICIES = ("policy", "policies")
# A dash with blanks around it subtracts.
_SPAN = r"([,:=](?![^(]*\))|(?<=\S)-(?=\S)(?![^(]*\)))"
_LISTS = {"page": _SPAN, "flip": _SPAN, "cells": _SPAN, "values": r"([,:](?![^(]*\)))"}


def points(parameter: str | list[str], given: Any) -> list[dict[str, Any]]:
    """The parameters' values in each branch of a sweep."""
    several = isinstance(parameter, list)
    names = [
        key_name(x.removeprefix("$"))
        for x in (parameter if isinstance(parameter, list) else [parameter])
    ]
    if not names or len(set(names)) < len(names):
        raise InputError(
            f"parameter is {shown(parameter)}; give a name, or a list of different ones"
        )
    try:
        values = _values(given)
        if several and not all(isinstance(x, list) and len(x) == len(names) for x in values):
            raise InputError(f"each must be a list of {len(names)}, for {', '.join(names)}")
    except (ValueError, TypeError) as error:
        raise InputError(f"values: {error}") from None
    return [dict(zip(names, x if several else [x], strict=True)) for x in values]


def _values(given: Any) -> list[Any]:
    if isinstance(given, str):
        return [int(x) if x.is_integer() else x for x in parse_values(given)]
    if not isinstance(given, list) or not given:
        raise InputError(f'it is {shown(given)}; give a list, or a range as "START:STOP:STEP"')
    check_points(len(given))
    json.dumps(given, allow_nan=False)
    return given


def unused(names: list[str], steps: list[Any]) -> list[str]:
    text = json.dumps(steps, default=str, ensure_ascii=False).lower()
    if len(names) == 1:
        # Released scenarios may have one that only starts another's name. That gets a warning.
        return [x for x in names if f"${x}" not in text]
    used = set(_PARAMETER.findall(text))
    return [x for x in names if x not in used]


def filled(key: str, value: Any, bound: dict[str, Any]) -> Any:
    """The `value` of a step's `key`, with each "$name" replaced, if it is inside a sweep."""
    if isinstance(value, list):
        return [filled(key, item, bound) for item in value]
    if isinstance(value, Mapping):
        if key == "expect_for":
            return {
                str(filled("policy", x, bound)): filled("expect", y, bound)
                for x, y in value.items()
            }
        return {name: filled(key, item, bound) for name, item in value.items()}
    if not (bound and isinstance(value, str) and "$" in value):
        return value
    if whole := _PARAMETER.fullmatch(value):
        return _looked_up(whole, bound)
    if key in _TEXT:
        return value
    if key in _POLICIES:
        name, bracket, arguments = value.partition("(")
        return name + bracket + _pasted(arguments, bound, _argument)
    if key in _LISTS and len(value) <= arithmetic.MAX_LENGTH:
        return "".join(str(_worked_out(x, bound)) for x in re.split(_LISTS[key], value))
    return _worked_out(value, bound)


def _looked_up(found: re.Match[str], bound: dict[str, Any]) -> Any:
    if (name := found[1].lower()) not in bound:
        raise InputError(f"no sweep has the parameter {name!r}; {suggestion(name, bound)}")
    return bound[name]


def _argument(value: Any) -> str:
    return repr(value if (number := _number(value)) is None else number)


def _number(value: Any) -> float | None:
    if isinstance(value, str):
        for parse in (parse_count, parse_real):
            try:
                return parse(value)
            except InputError:
                continue
    return value if type(value) in (int, float) else None


def _worked_out(text: str, bound: dict[str, Any]) -> Any:
    """A number if it is a sum; otherwise text, as in "$size KiB" or "$share * table"."""
    used = {x[0]: _looked_up(x, bound) for x in _PARAMETER.finditer(text)}
    numbers = {name: x for name, value in used.items() if (x := _number(value)) is not None}
    if arithmetic.names_in(text, numbers):
        return arithmetic.evaluate(text, numbers)
    return _pasted(text, bound, str)


def _pasted(text: str, bound: dict[str, Any], spelt: Callable[[Any], str]) -> str:
    def paste(found: re.Match[str]) -> str:
        value = spelt(_looked_up(found, bound))
        # Only a power binds more tightly than a minus sign.
        raised = text[found.end() :].lstrip().startswith(("**", "^"))
        return f"({value})" if raised else value

    return _PARAMETER.sub(paste, text)
