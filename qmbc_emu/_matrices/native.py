"""Our own code format: one JSON object."""

import json

import numpy as np

from qmbc_emu._arrays import vector
from qmbc_emu._checks import integer
from qmbc_emu._errors import InputError
from qmbc_emu._matrices.model import LineError, Matrix, Written, check_size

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


def native(text: str) -> Written:
    try:
        fields = {key.lower(): value for key, value in json.loads(text.strip()).items()}
    except json.JSONDecodeError as error:
        line = error.lineno + text[: text.index("{")].count("\n")
        raise LineError(line, f"not valid JSON ({error.msg}); the file may be cut off") from None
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
    parts = [vector(key, fields[key], 0, high, np.int64) for key, high in limits.items()]
    if len({len(part) for part in parts}) > 1:
        raise InputError("rows, cols and labels differ in length; they must be equal")
    return Written("qmbc", n, m, np.column_stack([*parts, np.zeros_like(parts[0])]), q, poly)
