"""From a scenario's tables to a checked tree of steps, with its sweeps spelled out."""

import itertools
import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from qmbc_emu._errors import InputError
from qmbc_emu._input.checks import shown, suggestion
from qmbc_emu._input.documents import validated
from qmbc_emu._input.quantities import check_points, parse_values
from qmbc_emu._input.text import key_name
from qmbc_emu._scenario import steps, writing
from qmbc_emu._scenario.reading import Read
from qmbc_emu._scenario.steps import Step
from qmbc_emu._scenario.values import Count

MAX_NESTING = 8
MAX_STEPS = 100_000
"""With every repeat and sweep spelled out."""


@dataclass(frozen=True, kw_only=True)
class Repeat(Step):
    times: Count
    steps: list[Any]


@dataclass(frozen=True, kw_only=True)
class Sweep(Step):
    parameter: str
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
                return "every value gives the same steps; a key's whole value must be the parameter"
        return None


def _work(nodes: list[Node]) -> list[object]:
    return [
        (getattr(node.step, "times", 1), [_work(inner) for _, inner in node.branches])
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
        own = {
            k: x if k == "steps" else _filled(x, bound, where)
            for k, x in table.items()
            if k != "do"
        }
        step = validated(ACTIONS[action], own, where)
        if isinstance(step, Repeat):
            inner = self.nodes(step.steps, path, bound)
            size = 1 + step.times * max(sum(node.size for node in inner), 1)
            self._check_size(size, where)
            return Node(number, action, step, where, (({}, inner),), size)
        if isinstance(step, Sweep):
            name = key_name(step.parameter.removeprefix("$"))
            if f"${name}" not in json.dumps(step.steps, default=str).lower():
                raise InputError(
                    f'{where}: no step inside uses "${name}"; put it where the value goes'
                )
            branches = tuple(
                ({name: value}, self.nodes(step.steps, path, bound | {name: value}))
                for value in _values(step.values, where)
            )
            return Node(
                number,
                action,
                step,
                where,
                branches,
                1 + sum(x.size for _, xs in branches for x in xs),
            )
        return Node(number, action, step, where)


def _values(given: Any, where: str) -> list[Any]:
    try:
        if isinstance(given, str):
            return [int(x) if x.is_integer() else x for x in parse_values(given)]
        if not isinstance(given, list) or not given:
            raise InputError(f'it is {shown(given)}; give a list, or a range as "START:STOP:STEP"')
        check_points(len(given))
        json.dumps(given, allow_nan=False)
    except (ValueError, TypeError) as error:
        raise InputError(f"{where}: values: {error}") from None
    return given


def _filled(value: Any, bound: dict[str, Any], where: str) -> Any:
    """`value` with each "$name" replaced. Outside a sweep, such text is only text."""
    if isinstance(value, list):
        return [_filled(item, bound, where) for item in value]
    if isinstance(value, Mapping):
        return {key: _filled(item, bound, where) for key, item in value.items()}
    if bound and isinstance(value, str) and value.startswith("$") and value[1:].isidentifier():
        if (name := value[1:].lower()) not in bound:
            raise InputError(
                f"{where}: no sweep has the parameter {name!r}; {suggestion(name, bound)}"
            )
        return bound[name]
    return value
