"""Documents checked against typed records, with errors that name the key and a fix."""

import dataclasses
import functools
import typing
from collections.abc import Mapping
from typing import Any, TypeVar

from qmbc_emu._errors import InputError
from qmbc_emu._input.checks import shown, suggestion
from qmbc_emu._input.text import key_name

MAX_DOCUMENT_BYTES = 4 * 2**20
MAX_DEPTH = 40
STRICT_KEYS: Any = {"extra": "forbid"}
"""The ``__pydantic_config__`` of every record that a file can give."""

_T = TypeVar("_T")


def plain_keys(value: Any, where: str, keep: tuple[str, ...] = (), depth: int = 0) -> Any:
    """`value` with its keys in plain spelling, except those directly under a key in `keep`."""
    if depth > MAX_DEPTH:
        raise InputError(f"{where} is nested more than {MAX_DEPTH} deep")
    if isinstance(value, list | tuple):
        return [plain_keys(item, where, keep, depth + 1) for item in value]
    if not isinstance(value, Mapping):
        return value
    plain = {}
    for key, item in value.items():
        name = key_name(key) if isinstance(key, str) else key
        if name in plain:
            raise InputError(f"{where}: the key {shown(name)} is given twice; keep one")
        if name in keep and isinstance(item, Mapping):
            plain[name] = {k: plain_keys(x, where, keep, depth + 2) for k, x in item.items()}
        else:
            plain[name] = plain_keys(item, where, keep, depth + 1)
    return plain


def check_version(document: Mapping[str, Any], version: int, where: str) -> None:
    given = document.get("version", version)
    if str(given).strip() not in (str(version), f"{version}.0"):
        raise InputError(
            f"{where}: version is {shown(given)} and this release reads version {version}; "
            "upgrade qmbc-emu"
        )


@functools.cache
def _adapter(kind: Any) -> Any:
    import pydantic

    return pydantic.TypeAdapter(kind)


def validated(kind: type[_T], values: Any, where: str) -> _T:
    """The dataclass `kind` made from `values`, or an error that names the first faulty key."""
    import pydantic

    try:
        record: _T = _adapter(typing.cast(Any, kind)).validate_python(values)
    except pydantic.ValidationError as failure:
        # A misspelt key also shows as a missing one; the spelling is the better news.
        error = min(failure.errors(), key=lambda x: x["type"] != "unexpected_keyword_argument")
        place = [part for part in error["loc"] if part != "[key]"]
        key = "".join(f"[{x + 1}]" if isinstance(x, int) else f".{x}" for x in place).lstrip(".")
        if error["type"] == "unexpected_keyword_argument":
            problem = f"unknown key {shown(key)}; {suggestion(place[-1], _keys(kind, place[:-1]))}"
        elif error["type"] == "missing":
            problem = f"the key {shown(key)} is missing"
        elif error["type"] == "value_error":
            problem = f"{key}: " * bool(key) + error["msg"].removeprefix("Value error, ")
        else:
            expected = "it should be a table" if "dataclass" in error["type"] else error["msg"]
            expected = expected.replace("an instance of Sequence", "a list")
            problem = f"{key or 'it'} is {shown(error['input'])}; {expected.replace('Input', 'it')}"
        raise InputError(f"{where}: {problem}") from None
    return record


def _keys(kind: Any, place: list[Any]) -> list[str]:
    """The keys of the record at `place` within `kind`."""
    for part in place:
        inner = [typing.get_type_hints(kind).get(part)]
        while inner and not dataclasses.is_dataclass(inner[0]):
            inner = [*typing.get_args(inner[0]), *inner[1:]]
        kind = inner[0] if inner else kind
    return [field.name for field in dataclasses.fields(kind)]
