"""Our own code format: one JSON object."""

import json
import re
from typing import Any

import numpy as np

from qmbc_emu._codes.matrices.model import LineError, Matrix, Written, check_size
from qmbc_emu._codes.matrices.wrapping import line_at, uncommented
from qmbc_emu._errors import InputError
from qmbc_emu._input.arrays import Indices, vector
from qmbc_emu._input.checks import integer

FORMAT = "qmbc-code"
VERSION = 1


def native_text(matrix: Matrix) -> str:
    fields = {"format": FORMAT, "version": VERSION, "q": matrix.q, "poly": matrix.poly}
    fields |= {"n": matrix.n, "m": matrix.m}
    fields |= {name: getattr(matrix, name).tolist() for name in ("rows", "cols", "labels")}
    lines = (
        f'"{key}": {json.dumps(value, separators=(",", ":"))}' for key, value in fields.items()
    )
    return "{\n" + ",\n".join(lines) + "\n}\n"


def is_json(text: str) -> bool:
    return text.lstrip().startswith("{") or _first_key(text) is not None


def _first_key(text: str) -> re.Match[str] | None:
    """Where an object opens below comments or a title."""
    return re.search(r'^[^\S\n]*+\{\s*+"', uncommented(text), re.M) if "{" in text else None


def _object(text: str) -> Any:
    """JSON has no comments, so they are looked for only in what is not JSON as it stands."""
    try:
        return json.loads(text.strip())
    except json.JSONDecodeError:
        plain = uncommented(text)
    if (opening := _first_key(plain)) and plain[: opening.start()].strip():
        raise LineError(
            line_at(plain, opening.start()),
            "a code's JSON starts here, below other text; remove that, or make it a # comment",
        )
    start = len(plain) - len(plain.lstrip())
    try:
        return json.loads(plain.strip())
    except json.JSONDecodeError as error:
        extra = error.msg == "Extra data"
        raise LineError(
            line_at(plain, start + error.pos),
            "other text follows the JSON; remove it, or make it a # comment"
            if extra
            else f"not valid JSON ({error.msg}); correct it, unless the file is cut off",
        ) from None


def _whole_numbers(key: str, values: Any, high: int) -> Indices:
    """Many JSON writers know only floats, and write 1 as 1.0."""
    if isinstance(values, list) and float in set(map(type, values)):
        values = [integer(f"{key}[{i}]", x, 0, high) for i, x in enumerate(values)]
    return vector(key, values, 0, high, np.int64)


def native(text: str) -> Written:
    try:
        fields = {key.lower(): value for key, value in _object(text).items()}
    except InputError:
        raise
    except (RecursionError, ValueError):
        raise InputError("its JSON is nested too deeply or holds an endless number") from None
    if str(fields.get("format")).lower() != FORMAT:
        raise InputError(f'this JSON is not a code file, which has "format": "{FORMAT}"')
    version = integer("its version", fields.get("version"), 1)
    if version > VERSION:
        raise InputError(
            f"its format version is {version} and this release reads up to {VERSION}; "
            "upgrade qmbc-emu"
        )
    for key in ("q", "poly", "n", "m", "rows", "cols", "labels"):
        if key not in fields:
            raise InputError(f'the key "{key}" is missing')
    q, poly, n, m = (integer(key, fields[key]) for key in ("q", "poly", "n", "m"))
    check_size(0, n, m)
    limits = {"rows": m - 1, "cols": n - 1, "labels": 255}
    parts = [_whole_numbers(key, fields[key], high) for key, high in limits.items()]
    if len({len(part) for part in parts}) > 1:
        raise InputError("rows, cols and labels differ in length; they must be equal")
    return Written("qmbc", n, m, np.column_stack([*parts, np.zeros_like(parts[0])]), q, poly)
