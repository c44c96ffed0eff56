"""The kinds of value that a scenario's keys take. Each may also be text as people type it."""

import re
from collections.abc import Callable, Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, WrapValidator

from qmbc_emu._errors import InputError
from qmbc_emu._input.checks import shown
from qmbc_emu._input.quantities import parse_count, parse_real, parse_size
from qmbc_emu._input.spans import parse_pages


def _typed(parse: Callable[[str], object]) -> BeforeValidator:
    def convert(value: Any) -> object:
        if isinstance(value, bool):
            raise InputError(f"{str(value).lower()} is not a number")
        return parse(value) if isinstance(value, str) else value

    return BeforeValidator(convert)


def _whole(value: Any) -> Any:
    if isinstance(value, float) and 0 < value % 1 < 1:
        raise InputError(f"{value:g} is not a whole number; in a sum, use // or round")
    return value


def _by_type(parse: Callable[[str], object]) -> BeforeValidator:
    def convert(value: Any) -> object:
        if not isinstance(value, Mapping):
            raise InputError(f"{shown(value)} is not a table by type, such as {{ 1 = 0.15 }}")
        return {
            parse_count(str(kind)): parse(x) if isinstance(x, str) else x
            for kind, x in value.items()
        }

    return BeforeValidator(convert)


def _listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


def _or_relative(value: Any, check: Callable[[Any], object]) -> object:
    """Text with a word in it stays text, to be worked out from other policies' results."""
    return (
        value
        if isinstance(value, str) and re.search(r"(?<![\d.])\b[^\W\d]{2}|\.py", value)
        else check(value)
    )


OrRelative = WrapValidator(_or_relative)
Pages = Annotated[tuple[int, ...], BeforeValidator(lambda x: parse_pages(map(str, _listed(x))))]
Lowered = BeforeValidator(lambda x: x.strip().lower() if isinstance(x, str) else x)
Count = Annotated[int, Field(ge=0, lt=2**64), _typed(parse_count), BeforeValidator(_whole)]
Size = Annotated[int, Field(ge=0, lt=2**63), _typed(parse_size)]
Number = Annotated[float, Field(allow_inf_nan=False), _typed(parse_real)]
Share = Annotated[float, Field(ge=0, le=1), _typed(parse_real)]
Probabilities = Annotated[dict[int, float], _by_type(parse_real)]
Counts = Annotated[dict[int, int], _by_type(parse_count)]
Texts = Annotated[list[str], BeforeValidator(lambda x: list(map(str, _listed(x))))]
Numbers = Annotated[list[Number], BeforeValidator(_listed)]
