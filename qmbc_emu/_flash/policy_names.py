"""Policies by name, file or module path."""

import itertools
import os
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

from qmbc_emu._checks import choice, shown, suggestion
from qmbc_emu._errors import InputError
from qmbc_emu._flash.policy_code import Loaded, Origin, blamed, checked, unshared
from qmbc_emu._flash.reader import DECODERS
from qmbc_emu._flash.sensing import settings
from qmbc_emu.policies import Ladder, Policy, Progressive, Remember, Single, Table, Valley

PolicyLike: TypeAlias = str | os.PathLike[str] | Policy | type[Policy]

SHIPPED: dict[str, Policy] = {
    "default": Ladder(),
    "none": Single(),
    "plain": Single(decoders=("set", "soft")),
    "table": Table(),
    "remember": Remember(),
    "valley": Valley(),
    "progressive": Progressive(),
}


def is_code(name: str) -> bool:
    """Whether a policy's name points at a user's code."""
    return any(mark in name for mark in ".:/")


def resolve_policy(policy: PolicyLike) -> Policy:
    """A shipped name, ``file.py``, ``file.py:Class``, ``module:Class``, a class, or a policy.

    Each call gives a user's code a fresh state, unless it is given as an instance.
    """
    return ChipPolicies().resolve(policy)


class ChipPolicies:
    """One chip's policies. Each starts fresh, and keeps its state from read to read."""

    def __init__(self) -> None:
        self._made: dict[object, tuple[Origin | None, Policy]] = {}

    def resolve(self, policy: PolicyLike) -> Policy:
        if isinstance(policy, str) and policy in SHIPPED:
            return SHIPPED[policy]
        if isinstance(policy, str | os.PathLike):
            return self._named(str(policy).strip())
        if not isinstance(checked(policy), type):
            return policy  # type: ignore[return-value]
        if policy not in self._made:
            self._made[policy] = None, unshared(policy)
        return self._made[policy][1]

    def _named(self, name: str) -> Policy:
        if name.lower() in SHIPPED:
            return SHIPPED[name.lower()]
        if not is_code(name):
            raise InputError(
                f"policy is {shown(name)}; {suggestion(name, SHIPPED)}, or give FILE.py or "
                "MODULE:CLASS"
            )
        # The origin holds a file's text, so an edit takes effect on the next read.
        origin = Origin.of(name)
        if name not in self._made or self._made[name][0] != origin:
            with blamed(name):
                found = origin.pick(origin.module())
                self._made[name] = origin, started(name, found, shared=origin.source is None)
        return self._made[name][1]

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy of a chip is another chip, so its policies start fresh."""
        return ChipPolicies, ()


def started(name: str, found: Any, *, shared: bool) -> Policy:
    """The policy that `name` led to. `shared` says that others can reach its module."""
    if isinstance(found, str | os.PathLike):
        return resolve_policy(found)
    checked(found)
    if shared:
        return Loaded(name, unshared(found))
    return Loaded(name, found() if isinstance(found, type) else found)


def policy_name(policy: PolicyLike) -> str:
    if isinstance(policy, str | os.PathLike):
        return str(policy).strip() if is_code(str(policy)) else str(policy).strip().lower()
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


def single_read(
    q: int,
    *,
    named: bool,
    offsets: list[float] | None,
    guard: float | None,
    depth: int | None,
    references: list[int] | None,
    decoder: str | None,
) -> Single | None:
    """The read that these options describe, if any is given. `named` says that a policy is too."""
    if (offsets, guard, depth, references, decoder) == (None,) * 5:
        return None
    if named:
        raise InputError(
            "offsets, guard, depth, references and decoder describe a single read, so they "
            "cannot go with a policy"
        )
    shifts = offsets[0] if offsets and len(offsets) == 1 else offsets
    settings(q, shifts, guard or 0, depth, references)
    decoders = [choice("decoder", decoder or "set", DECODERS)]
    return Single(
        offsets=shifts, guard=guard or 0, depth=depth, references=references, decoders=decoders
    )
