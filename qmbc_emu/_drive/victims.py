"""Which block garbage collection empties next."""

import os
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

from qmbc_emu._errors import InputError
from qmbc_emu._input.checks import choice, shown
from qmbc_emu._retry.policy_code import Origin, blamed, blaming
from qmbc_emu._retry.policy_names import is_code


class Candidate(NamedTuple):
    """A full block that has some garbage in it."""

    block: int
    live: int
    """Pages that would have to be moved."""
    pages: int
    age: int
    """Pages that have been programmed since its last."""
    erases: int


Victim: TypeAlias = Callable[[Sequence[Candidate]], Candidate]
VictimLike: TypeAlias = Victim | str | os.PathLike[str]
"""A function, a shipped name, ``file.py`` with a function `victim`, or ``file.py:function``."""

Rows: TypeAlias = list[tuple[int, int, int, int, int]]


def oldest(candidates: Sequence[Candidate]) -> Candidate:
    return max(candidates, key=lambda x: x.age)


def cost_benefit(candidates: Sequence[Candidate]) -> Candidate:
    """The rule of Rosenblum and Ousterhout's log-structured file system."""
    return max(candidates, key=lambda x: x.age * (x.pages - x.live) / (x.pages + x.live))


SHIPPED: dict[str, Victim | None] = {"greedy": None, "oldest": oldest, "cost-benefit": cost_benefit}
"""The core has the first: the fewest live pages."""


def _function_of(victim: VictimLike) -> tuple[Any, object]:
    """With what must stay alive for it."""
    if not isinstance(victim, str | os.PathLike):
        return victim, None
    if not is_code(name := str(victim).strip()):
        return SHIPPED[choice("victim", name.replace("_", "-"), SHIPPED)], None
    with blamed(name, "victim"):
        origin = Origin.of(name)
        found = origin._replace(attribute=origin.attribute or "victim").find()
    return blaming(found.value, name, "victim"), found


class Chooser:
    """What the core calls."""

    def __init__(self, function: Victim, source: object) -> None:
        self._function, self._source = function, source

    def __call__(self, rows: Rows) -> int:
        chosen = self._function(list(map(Candidate._make, rows)))
        if not isinstance(chosen, Candidate) or chosen not in rows:
            raise InputError(
                f"the victim function returned {shown(chosen)}; it must return one of the "
                "candidates that it is given"
            )
        return rows.index(chosen)


def chooser(victim: VictimLike) -> Chooser | None:
    """None for the core's own."""
    function, source = _function_of(victim)
    if function is not None and not callable(function):
        raise InputError(
            f"victim is {shown(victim)}; give a function, or one of {', '.join(SHIPPED)}"
        )
    return None if function is None else Chooser(function, source)
