"""A policy's arguments, written after its name: ``drift.py(step=0.6, decoders=[set, soft])``."""

import ast
import contextlib
import functools
import math
import re
from typing import Any

from qmbc_emu._errors import InputError
from qmbc_emu._input.arithmetic import FUNCTIONS, NUMBER, evaluate
from qmbc_emu._input.checks import shown

MAX_LENGTH = 20_000
_WORDS = {"true": True, "false": False, "none": None}
_MAX_BRACKETS = 64
_TEXT_OR_NUMBER = re.compile(rf"""(["'])(?:\\.|(?!\1)[^\\])*\1|(?<![\w.])({NUMBER})(?!\w)""", re.I)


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
    source = "policy" + _TEXT_OR_NUMBER.sub(_as_python, arguments or "()")
    call = ast.parse(source, mode="eval").body
    if not (isinstance(call, ast.Call) and isinstance(call.func, ast.Name)) or call.args:
        raise ValueError(arguments)
    found = {x.arg: _value(x.value, source) for x in call.keywords if x.arg}
    if len(found) < len(call.keywords):
        raise ValueError(arguments)
    return found


def _as_python(found: re.Match[str]) -> str:
    return repr(evaluate(found[2], {})) if found[0][-1] in "%kK" else found[0]


def _value(node: ast.expr, source: str) -> Any:
    match node:
        case ast.Name(word):
            return _WORDS.get(word.lower(), word)
        case ast.List(items) | ast.Tuple(items):
            return [_value(x, source) for x in items]
        case ast.Call(ast.Name(name)) if name.lower() not in FUNCTIONS:
            # A policy within a policy stays a name.
            return ast.get_source_segment(source, node)
        case ast.UnaryOp(_, ast.Constant()):
            pass
        case ast.BinOp() | ast.UnaryOp() | ast.Call():
            return evaluate(ast.get_source_segment(source, node) or "", {})
    value = ast.literal_eval(node)
    if isinstance(value, float) and not math.isfinite(value):
        raise ValueError(value)
    return value
