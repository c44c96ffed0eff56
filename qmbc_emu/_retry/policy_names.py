"""Policies by name, file or module path."""

import contextlib
import dataclasses
import itertools
import os
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from typing import Any, TypeAlias

from qmbc_emu._errors import AssumptionWarning, InputError
from qmbc_emu._input.checks import shown, suggestion
from qmbc_emu._input.documents import validated
from qmbc_emu._retry import arguments
from qmbc_emu._retry.policy_code import Found, Loaded, Origin, blamed, checked, class_state, copy_of
from qmbc_emu._retry.shipped import (
    Adaptive,
    Ladder,
    Policy,
    Progressive,
    Remember,
    Single,
    Table,
    Valley,
)

PolicyLike: TypeAlias = str | os.PathLike[str] | Policy | type[Policy]

SHIPPED: dict[str, Policy] = {
    "default": Ladder(),
    "none": Single(),
    "plain": Single(decoders=("set", "soft")),
    "table": Table(),
    "remember": Remember(),
    "valley": Valley(),
    "progressive": Progressive(),
    "adaptive": Adaptive(),
}


def is_code(name: str) -> bool:
    """Whether a policy's name points at a user's code."""
    return any(mark in arguments.split(name)[0] for mark in ".:/")


def resolve_policy(policy: PolicyLike) -> Policy:
    """A shipped name, ``file.py``, ``file.py:Class``, ``module:Class``, a class, or a policy.

    A name may have arguments after it, as in ``progressive(load=0.6)``.
    Each call makes a new instance, and runs a file anew. An instance is taken as it is.
    """
    return ChipPolicies().resolve(policy)


class ChipPolicies:
    """One chip's policies. Each starts fresh, and keeps its state from read to read."""

    def __init__(self) -> None:
        self._made: dict[object, tuple[Origin | None, Policy]] = {}
        self._taken_from: dict[str, list[Any]] = {}

    def resolve(self, policy: PolicyLike) -> Policy:
        if isinstance(policy, str) and policy in SHIPPED:
            return SHIPPED[policy]
        if isinstance(policy, str | os.PathLike):
            return self._named(str(policy).strip())
        if not isinstance(checked(policy), type):
            return policy  # type: ignore[return-value]
        if policy not in self._made:
            self._made[policy] = None, policy()  # type: ignore[operator]
        return self._made[policy][1]

    def _named(self, name: str) -> Policy:
        if not is_code(name):
            if name not in self._made:
                self._made[name] = None, _shipped(name)
            return self._made[name][1]
        # The origin holds a file's text, so an edit takes effect on the next read.
        origin = Origin.of(name)
        with blamed(name):
            if origin.source is None:
                self._follow_module(name, origin.find().value)
            if name not in self._made or self._made[name][0] != origin:
                self._made[name] = origin, started(name, origin.find())
        return self._made[name][1]

    def _follow_module(self, name: str, value: Any) -> None:
        """Start again if the program has replaced the policy, or set a value in an instance."""
        now = [value, *(() if isinstance(value, type) else getattr(value, "__dict__", {}).values())]
        if list(map(id, now)) != list(map(id, self._taken_from.get(name, ()))):
            self._taken_from[name] = now
            self._made.pop(name, None)

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy of a chip is another chip, so its policies start fresh."""
        return ChipPolicies, ()


def _shipped(name: str) -> Policy:
    head, given = arguments.split(name)
    if head.lower() not in SHIPPED:
        hint = "; arguments go in brackets, as in progressive(load=0.6)" * ("=" in head)
        raise InputError(
            f"policy is {shown(name)}; {suggestion(head, SHIPPED)}, or give FILE.py or "
            f"MODULE:CLASS{hint}"
        )
    policy: Any = SHIPPED[head.lower()]
    if not (values := arguments.values(given)):
        return SHIPPED[head.lower()]
    keys = [x.name for x in dataclasses.fields(policy)] if dataclasses.is_dataclass(policy) else []
    if unknown := [key for key in values if key not in keys]:
        known = suggestion(unknown[0], keys) if keys else "it takes none"
        raise InputError(f"the policy {head} has no argument {shown(unknown[0])}; {known}")
    if "fallback" in values:
        # Only a shipped one, or a scenario could run code that it was not allowed to.
        if is_code(fallback := str(values["fallback"])):
            raise InputError(f"fallback is {shown(fallback)}; {suggestion(fallback, SHIPPED)}")
        return Remember(_shipped(fallback))
    if isinstance(values.get("decoders"), str):
        values["decoders"] = [values["decoders"]]
    return validated(type(policy), vars(policy) | values, f"the policy {head}")  # type: ignore[no-any-return]


def started(name: str, found: Found) -> Policy:
    given = arguments.split(name)[1]
    if isinstance(found.value, str | os.PathLike):
        return resolve_policy(f"{found.value}{given}")
    if isinstance(checked(found.value), type):
        return Loaded(name, found.value(**arguments.values(given)), found)
    if arguments.values(given):
        raise InputError(f"the policy {name} names an instance; to give arguments, name its class")
    return Loaded(name, copy_of(found.value) if found.shared else found.value, found)


def _warn(text: str) -> None:
    warnings.warn(text, AssumptionWarning, stacklevel=5)


@contextlib.contextmanager
def compared(
    policies: Collection[PolicyLike], warn: Callable[[str], None] = _warn
) -> Iterator[None]:
    """Warn if the policies change their classes, whose attributes no new instance resets."""
    kinds = [kind for x in policies if len(policies) > 1 and (kind := _shared_class(x))]
    before = [class_state(kind) for kind in kinds]
    yield
    after = zip(before, map(class_state, kinds), strict=True)
    if changed := [key for old, new in after for key in new if old.get(key) != new[key]]:
        warn(
            f"{changed[0]} changed during the comparison, and every instance shares it, so later "
            "reads did not start afresh; keep a policy's state on self"
        )


def _shared_class(policy: Any) -> type | None:
    if isinstance(policy, str | os.PathLike):
        name = policy_name(policy)
        if not is_code(name) or (origin := Origin.of(name)).source is not None:
            return None
        with blamed(name):
            policy = origin.find().value
    return policy if isinstance(policy, type) else type(policy)


def policy_name(policy: PolicyLike) -> str:
    if isinstance(policy, str | os.PathLike):
        head, given = arguments.split(str(policy).strip())
        return (head if is_code(head) else head.lower()) + given
    return (
        policy.__name__
        if isinstance(policy, type)
        else repr(policy).split(" object at")[0].split("<")[-1]
    )


def named_policies(
    policies: Iterable[PolicyLike] | Mapping[str, PolicyLike],
) -> dict[str, PolicyLike]:
    """Every policy under a name of its own.

    >>> list(named_policies(["table", "Table", Valley]))
    ['table', 'table #2', 'Valley']
    """
    if isinstance(policies, Mapping):
        return dict(policies)
    alone = isinstance(policies, str) or not isinstance(policies, Iterable)
    listed: list[Any] = [policies] if alone else list(policies)
    names = [policy_name(policy) for policy in listed]
    named: dict[str, PolicyLike] = {}
    for name, policy in zip(names, listed, strict=True):
        numbered = (f"{name} #{number}" for number in itertools.count(2))
        free = (x for x in numbered if x not in named and x not in names)
        named[next(free) if name in named else name] = policy
    return named
