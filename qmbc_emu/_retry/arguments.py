"""A policy's arguments, written after its name: ``drift.py(step=0.6, decoders=[set, soft])``."""

import ast
import contextlib
import functools
import math
from typing import Any

from qmbc_emu._errors import InputError
from qmbc_emu._input.arithmetic import evaluate
from qmbc_emu._input.checks import shown

MAX_LENGTH = 20_000
_WORDS = {"true": True, "false": False, "none": None}
_MAX_BRACKETS = 64


@functools.lru_cache(maxsize=256)
def split(name: str) -> tuple[str, str]:
    """The policy, and its arguments with their brackets.

    >>> split("my (2)/drift.py (step=0.6)")
    ('my (2)/drift.py', '(step=0.6)')
    """
    if not name.endswith(")"):
        return name, ""
    if len(name) > MAX_LENGTH:
        raise InputError(f"a policy with its arguments may have {MAX_LENGTH:,} characters")
    starts = [at for at, mark in enumerate(name) if mark == "("]
    for start in starts[:_MAX_BRACKETS]:
        with contextlib.suppress(SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
            values(name[start:])
            return name[:start].strip(), name[start:]
    raise InputError(
        f"policy is {shown(name)}; write its arguments as NAME(key=value, key=value), each key "
        "once, with numbers, words, quoted text or lists for values"
    )


def values(arguments: str) -> dict[str, Any]:
    """Nothing in them is run.

    >>> values("(step=-0.6, decoders=[set, 'soft'], quick=TRUE)")
    {'step': -0.6, 'decoders': ['set', 'soft'], 'quick': True}
    """
    call = ast.parse(f"policy{arguments or '()'}", mode="eval").body
    if not (isinstance(call, ast.Call) and isinstance(call.func, ast.Name)) or call.args:
        raise ValueError(arguments)
    found = {x.arg: _value(x.value) for x in call.keywords if x.arg}
    if len(found) < len(call.keywords):
        raise ValueError(arguments)
    return found


def _value(node: ast.expr) -> Any:
    if isinstance(node, ast.Name):
        return _WORDS.get(node.id.lower(), node.id)
    if isinstance(node, ast.List | ast.Tuple):
        return list(map(_value, node.elts))
    if isinstance(node, ast.BinOp):
        return evaluate(ast.unparse(node), {})
    # A policy within a policy stays a name.
    value = ast.unparse(node) if isinstance(node, ast.Call) else ast.literal_eval(node)
    if isinstance(value, float) and not math.isfinite(value):
        raise ValueError(value)
    return value
