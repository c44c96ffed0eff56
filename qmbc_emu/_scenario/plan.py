"""From a scenario's tables to a checked tree of steps, with its sweeps spelled out."""

import contextlib
import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator

from qmbc_emu._errors import InputError
from qmbc_emu._input.checks import shown, suggestion
from qmbc_emu._input.documents import validated
from qmbc_emu._input.files import explained
from qmbc_emu._input.text import key_name
from qmbc_emu._scenario import steps, writing
from qmbc_emu._scenario.parameters import filled, points, unused
from qmbc_emu._scenario.reading import Read
from qmbc_emu._scenario.steps import Step
from qmbc_emu._scenario.until import Rounds
from qmbc_emu._scenario.values import Count

MAX_NESTING = 8
MAX_STEPS = 100_000
"""With every repeat and sweep spelled out. An ``until`` with no ``times`` counts as one round, and
starts no other once it has made so many."""
UNTIL_ROUNDS = 1000
"""The most that a repeat with ``until`` makes, unless it has ``times``."""

_Events = Annotated[
    list[Literal["lost", "advised"]],
    BeforeValidator(lambda x: x.lower().strip().split(" or ") if isinstance(x, str) else x),
]


def _names(value: Any) -> Any:
    if not all(isinstance(x, str) for x in (value if isinstance(value, list) else [value])):
        raise InputError(f"it is {shown(value)}; give a name, or a list of names")
    return value


@contextlib.contextmanager
def at(where: str) -> Iterator[None]:
    try:
        with explained("read", "its file"):
            yield
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


@dataclass(frozen=True, kw_only=True)
class Repeat(Step):
    times: Count
    steps: list[Any]
    until: _Events | None = None
    expect: Rounds = field(default_factory=Rounds)


@dataclass(frozen=True, kw_only=True)
class Sweep(Step):
    parameter: Annotated[Any, BeforeValidator(_names)]
    values: Any
    steps: list[Any]


ACTIONS: dict[str, type[Step]] = {
    "write": writing.Write,
    "erase": writing.Erase,
    "cycle": steps.Cycle,
    "age": steps.Age,
    "bake": steps.Bake,
    "disturb": steps.Disturb,
    "inject": steps.Inject,
    "read": Read,
    "faults": steps.SetFaults,
    "cut_power": steps.CutPower,
    "power_on": steps.PowerOn,
    "repeat": Repeat,
    "sweep": Sweep,
}


@dataclass(frozen=True)
class Node:
    number: str
    action: str
    step: Step
    where: str
    """How an error names it."""
    branches: tuple[tuple[dict[str, Any], list["Node"]], ...] = ()
    """A sweep has one for each value; a repeat has one in all."""
    size: int = 1

    @property
    def place(self) -> str:
        """How a warning names it."""
        return f"step {self.number} ({self.action})"

    def passes(self) -> Iterator[tuple[dict[str, Any], list["Node"]]]:
        if isinstance(self.step, Repeat):
            return (({"round": i}, self.branches[0][1]) for i in range(1, self.step.times + 1))
        return iter(self.branches)

    def idleness(self) -> str | None:
        """Why a repeat or sweep does not do what it seems to."""
        if isinstance(self.step, Repeat) and not (self.step.times and self.step.steps):
            return "it has no rounds or no steps, so nothing in it is run or checked"
        if isinstance(self.step, Sweep):
            value, first = self.branches[0]
            others = [inner for bound, inner in self.branches if bound != value]
            if others and all(_work(inner) == _work(first) for inner in others):
                return (
                    "every value gives the same steps; in a note, a text or a file's name, the "
                    "parameter must be the whole value"
                )
        return None


def _work(nodes: list[Node]) -> list[object]:
    return [
        (
            [getattr(node.step, key, None) for key in ("times", "until", "expect")],
            [_work(inner) for _, inner in node.branches],
        )
        if node.branches
        else replace(node.step, note="")
        for node in nodes
    ]


def every_node(nodes: list[Node]) -> Iterator[Node]:
    """Each once, however often it runs: even in a repeat of no rounds."""
    for node in nodes:
        yield node
        for _, inner in node.branches:
            yield from every_node(inner)


def plan(tables: list[Any], name: str) -> list[Node]:
    return _Planner(name).nodes(tables, (), {})


class _Planner:
    def __init__(self, name: str) -> None:
        self._name, self._made = name, itertools.count(1)

    def nodes(self, tables: list[Any], above: tuple[int, ...], bound: dict[str, Any]) -> list[Node]:
        nodes = [self._node(table, (*above, i), bound) for i, table in enumerate(tables, 1)]
        self._check_size(sum(node.size for node in nodes), self._name)
        return nodes

    @staticmethod
    def _check_size(size: int, where: str) -> None:
        if size > MAX_STEPS:
            raise InputError(
                f"{where}: repeats and sweeps make over {MAX_STEPS:,} steps, the limit"
            )

    def _node(self, table: Any, path: tuple[int, ...], bound: dict[str, Any]) -> Node:
        number = ".".join(map(str, path))
        where = f"{self._name}, step {number}"
        self._check_size(next(self._made), where)
        if len(path) > MAX_NESTING:
            raise InputError(f"{where}: steps are nested more than {MAX_NESTING} deep, the limit")
        if not isinstance(table, Mapping) or "do" not in table:
            raise InputError(f"{where}: the key 'do' is missing; choose from {', '.join(ACTIONS)}")
        action = key_name(str(table["do"]))
        if action not in ACTIONS:
            raise InputError(f"{where}: do is {shown(table['do'])}; {suggestion(action, ACTIONS)}")
        where += f" ({action})"
        with at(where):
            own = {
                k: x if k == "steps" else filled(k, x, bound) for k, x in table.items() if k != "do"
            }
        if open_ended := action == "repeat" and "until" in own and "times" not in own:
            own["times"] = UNTIL_ROUNDS
        step = validated(ACTIONS[action], own, where)
        if isinstance(step, Repeat):
            inner = self.nodes(step.steps, path, bound)
            if step.until is not None and not (
                step.until and any(isinstance(x.step, Read) for x in every_node(inner))
            ):
                raise InputError(
                    f'{where}: until needs "lost" or "advised", and a read among its steps'
                )
            if step.until is None and step.expect != Rounds():
                raise InputError(
                    f"{where}: expect bounds the round in which until is met; give until"
                )
            size = 1 + (1 if open_ended else step.times) * max(sum(node.size for node in inner), 1)
            self._check_size(size, where)
            return Node(number, action, step, where, (({}, inner),), size)
        if isinstance(step, Sweep):
            with at(where):
                values = points(step.parameter, step.values)
            if idle := unused(list(values[0]), step.steps):
                raise InputError(
                    f'{where}: no step inside uses "${idle[0]}"; put it where the value goes'
                )
            branches = tuple((x, self.nodes(step.steps, path, bound | x)) for x in values)
            size = 1 + sum(node.size for _, inner in branches for node in inner)
            return Node(number, action, step, where, branches, size)
        return Node(number, action, step, where)
