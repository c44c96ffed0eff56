"""Sums as people type them: ``$wear * 2 + 1k``, ``50% * table``. Nothing in them is run."""

import ast
import math
import operator
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from qmbc_emu._errors import InputError
from qmbc_emu._input.checks import shown
from qmbc_emu._input.quantities import parse_count, parse_real

MAX_LENGTH = 500
_NO_SUM = "is not a sum; use numbers, + - * / // **, brackets, min, max and round"
_ADDED_SHARE = "adds a percentage, which is ambiguous; multiply, as in 110% * x, or write 0.1"
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Pow: math.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
FUNCTIONS: dict[str, Callable[..., Any]] = {
    "min": min,
    "max": max,
    # To round an int, Python works out ten to the power of the digits, however many.
    "round": lambda x, digits=None: round(float(x), digits),
}
NUMBER = r"(?:\d[\d_]*\.?\d*|\.\d+)(?:e[+-]?\d+)?[%k]?"
_SIGNS = {"^": "**", "\xd7": "*", "\u2212": "-"}
_SIGN = rf"\*\*|//|[-+*/(),{''.join(_SIGNS)}]|(?:{'|'.join(FUNCTIONS)})\b"


def _tokens(text: str, names: Iterable[str]) -> list[re.Match[str]] | None:
    known = "|".join(map(re.escape, sorted(names, key=len, reverse=True))) or "(?!)"
    token = re.compile(
        rf"\s*(?:(?P<name>{known})(?!\w)|(?P<number>{NUMBER})|(?P<sign>{_SIGN}))\s*", re.I
    )
    tokens, at = [], 0
    while at < len(text) <= MAX_LENGTH and (found := token.match(text, at)):
        tokens.append(found)
        at = found.end()
    return tokens if tokens and at == len(text) else None


def names_in(text: str, names: Iterable[str]) -> set[str] | None:
    """Those that it uses, in small letters; None if it has more than names, numbers and signs."""
    tokens = _tokens(text, names)
    return None if tokens is None else {x["name"].lower() for x in tokens if x["name"]}


def check(text: str, names: Iterable[str]) -> None:
    """Refuse what would be no sum, whatever the values."""
    try:
        evaluate(text, dict.fromkeys(names, 1))
    except InputError as error:
        if str(error).endswith((_NO_SUM, _ADDED_SHARE)):
            raise


def evaluate(text: str, variables: Mapping[str, float]) -> float:
    """A whole result is an `int`.

    >>> evaluate("$wear * 2 + 1k", {"$wear": 500}), evaluate("50% * my.py", {"my.py": 7})
    (2000, 3.5)
    """
    values = {name.lower(): value for name, value in variables.items()}

    def spelt(token: re.Match[str]) -> str:
        if token["name"]:
            return f"({values[token['name'].lower()]!r})"
        if number := (token["number"] or "").lower():
            return repr(
                parse_count(number)
                if number.isdigit() or number.endswith("k")
                else parse_real(number)
            )
        return _SIGNS.get(token["sign"], token["sign"].lower())

    tokens = _tokens(text, variables) or []
    kinds = "".join("N" if x["name"] else x[0].strip()[-1] for x in tokens)
    if re.search(r"[N)][-+\u2212]%(?![*/\xd7])", kinds):
        raise InputError(f"{shown(text)} {_ADDED_SHARE}")
    try:
        source = " ".join(map(spelt, tokens))
        result = _value(ast.parse(source, mode="eval").body)
        # To 15 digits, so that 0.1 * 30 is 3.
        result = result if isinstance(result, int) else float(f"{result:.15g}")
        if abs(result) < 2**63:
            return int(result) if result == int(result) else result
        problem = "comes to more than 2^63"
    except ZeroDivisionError:
        problem = "divides by zero"
    except (OverflowError, ValueError):
        problem = "has no value within 2^63"
    except (SyntaxError, TypeError, KeyError, RecursionError, MemoryError):
        problem = _NO_SUM
    raise InputError(f"{shown(text)} {problem}")


def _value(node: ast.expr) -> Any:
    match node:
        case ast.Constant(value):
            return value
        case ast.UnaryOp(sign, operand):
            return _OPERATORS[type(sign)](_value(operand))
        case ast.BinOp(left, sign, right):
            return _OPERATORS[type(sign)](_value(left), _value(right))
        case ast.Call(ast.Name(name), given, []):
            return FUNCTIONS[name](*map(_value, given))
    raise SyntaxError
