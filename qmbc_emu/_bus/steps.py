"""A typed line, as what is to be done on a bus."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from qmbc_emu._errors import InputError
from qmbc_emu._input.checks import shown, suggestion

SYNTAX = {
    "spi": "hex bytes, then perhaps read N, as in 9F 00 read 3; or wait; part commands with ;",
    "onfi": "cmd, addr or data with hex bytes, read N, or wait, as in cmd 90 addr 00 read 5",
}
MAX_LENGTH = 200_000
MAX_READ = 2**20
"""Bytes in all the reads of a line."""

_WORDS = {"spi": ("read", "wait"), "onfi": ("cmd", "addr", "data", "read", "wait")}
_HEX = re.compile(r"(?:0x)?([0-9a-f]|(?:[0-9a-f]{2})+)h?")
_COUNT = re.compile(r"[0-9]{1,12}|0x[0-9a-f]{1,12}")


class Step(NamedTuple):
    kind: str
    """``transfer`` for a chip select, or else the word that was typed."""
    data: bytes = b""
    read: int = 0


def parse(text: str, bus: str) -> list[Step]:
    """
    >>> parse("9F 00 read 3", "spi")
    [Step(kind='transfer', data=b'\\x9f\\x00', read=3)]
    """
    if not isinstance(text, str):
        raise InputError(f"{shown(text)} is not a line of text; type {SYNTAX[bus]}")
    if len(text) > MAX_LENGTH:
        raise InputError(f"the line has {len(text):,} characters; the limit is {MAX_LENGTH:,}")
    steps: list[Step] = []
    for command in re.split("[;\n]", text):
        # A comma parts bytes, and is not to make 2,048 a count of 2 and a byte.
        words = re.findall(r"(?i)(?<=read )[0-9]{1,3}(?:,[0-9]{3})+\b|[^\s,]+", command)
        if words:
            steps += [_chip_select(words)] if bus == "spi" else _cycles(words)
    if (total := sum(x.read for x in steps)) > MAX_READ:
        raise InputError(f"the line reads {total:,} bytes; read at most {MAX_READ:,}")
    return steps


def _chip_select(words: list[str]) -> Step:
    (_, data), *rest = _phrases(words, "spi")
    match [(word.lower(), values) for word, values in rest]:
        case []:
            return Step("transfer", _bytes(data, "spi"))
        case [("wait", [])] if not data:
            return Step("wait")
        case [("read", values)] if data:
            return Step("transfer", _bytes(data, "spi"), _count(values, "spi"))
        case [("read", _)]:
            raise InputError("'read' needs a command before it, as in 9F 00 read 3")
    if any(word.lower() == "wait" for word, _ in rest):
        raise InputError("'wait' is a command of its own; part it from the others with ;")
    raise InputError("'read' comes twice in one command; part commands with ;")


def _cycles(words: list[str]) -> Iterator[Step]:
    (_, loose), *phrases = _phrases(words, "onfi")
    if loose:
        _bytes(loose[:1], "onfi")
        raise InputError(f"{shown(loose[0])} needs cmd, addr or data before it, as in cmd 90")
    for word, values in phrases:
        match kind := word.lower():
            case "read":
                yield Step(kind, read=_count(values, "onfi"))
            case "wait":
                _refuse_more(values, "'wait'", "onfi")
                yield Step(kind)
            case _ if not values:
                raise InputError(f"{shown(word)} needs hex bytes after it, as in {kind} 00")
            case _:
                yield Step(kind, _bytes(values, "onfi"))


def _phrases(words: list[str], bus: str) -> list[tuple[str, list[str]]]:
    """Each of the bus's own words with those after it. The first has those before any."""
    phrases: list[tuple[str, list[str]]] = [("", [])]
    for word in words:
        if word.lower() in _WORDS[bus]:
            phrases.append((word, []))
        else:
            phrases[-1][1].append(word)
    return phrases


def _bytes(words: list[str], bus: str) -> bytes:
    digits = []
    for word in words:
        if found := _HEX.fullmatch(word.lower()):
            digits.append(found[1].zfill(2))
        elif word.lower() in _WORDS["onfi"]:
            raise InputError(f"{shown(word)} is for ONFI, and this chip is SPI; type {SYNTAX[bus]}")
        elif re.fullmatch("(?i)(0x)?[0-9a-f]*[0-9][0-9a-f]*", word):
            raise InputError(f"{shown(word)} is not whole bytes; give each two hex digits")
        else:
            raise InputError(
                f"{shown(word)} is neither a byte, from 00 to FF, nor a word of this bus; "
                + suggestion(word, _WORDS[bus])
            )
    return bytes.fromhex("".join(digits))


def _count(words: list[str], bus: str) -> int:
    if not words:
        raise InputError("'read' needs a number of bytes after it, as in read 3")
    word = words[0].lower().replace(",", "")
    if not _COUNT.fullmatch(word) or not (count := int(word, 16 if "x" in word else 10)):
        raise InputError(f"{shown(words[0])} is not a number of bytes; give 1 or more, in decimal")
    _refuse_more(words[1:], f"'read {word}'", bus)
    return count


def _refuse_more(words: list[str], after: str, bus: str) -> None:
    if words:
        _bytes(words[:1], bus)
        fix = "part commands with ;" if bus == "spi" else "put cmd, addr or data before it"
        raise InputError(f"{shown(words[0])} cannot follow {after}; {fix}")
