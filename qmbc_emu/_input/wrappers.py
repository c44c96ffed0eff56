"""What comes along when a file is copied out of a page or a program."""

import re

_FENCE = re.compile(r"[ \t\"]*(?:```|~~~)")
_COMMENT = re.compile(r"[ \t\"]*(//|/\*|<!--|%|--(?= )|;(?= ?[A-Za-z]+ )|REM )")


def wrapper_fault(line: str) -> str | None:
    """What to tell the user, if `line` is a Markdown fence or another language's comment."""
    if _FENCE.match(line):
        return "this is a Markdown code fence; delete the fences and any text outside them"
    if found := _COMMENT.match(line):
        return f"a comment cannot start with {found[1].strip()} here; start it with # or delete it"
    return None


def fence_fault(text: str, name: object) -> str | None:
    """A message on the first fence in a file that could not be read."""
    for number, line in enumerate(text.split("\n"), 1):
        if _FENCE.match(line):
            return f"{name}, line {number}: {wrapper_fault(line)}"
    return None
