"""Policies by name, file or module path."""

import functools
import importlib
import os
import sys
import traceback
import types
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

from qmbc_emu._checks import choice, shown, suggestion
from qmbc_emu._errors import InputError, QmbcError
from qmbc_emu._files import as_path
from qmbc_emu._flash.reader import DECODERS
from qmbc_emu._flash.sensing import settings
from qmbc_emu._text import read_text
from qmbc_emu.policies import (
    Ladder,
    PageReader,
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
}


def is_code(name: str) -> bool:
    """Whether a policy's name points at a user's code."""
    return any(mark in name for mark in ".:/")


def resolve_policy(policy: PolicyLike) -> Policy:
    """A shipped name, ``file.py``, ``file.py:Class``, ``module:Class``, a class, or a policy."""
    if isinstance(policy, str) and policy in SHIPPED:
        return SHIPPED[policy]
    if isinstance(policy, str | os.PathLike):
        name = str(policy).strip()
        if name.lower() in SHIPPED:
            return SHIPPED[name.lower()]
        if not is_code(name):
            raise InputError(
                f"policy is {shown(name)}; {suggestion(name, SHIPPED)}, or give FILE.py or "
                "MODULE:CLASS"
            )
        return _Loaded(name, _load(name, *_origin(name)))
    if not callable(getattr(policy, "read", None)):
        raise InputError(f"policy is {shown(policy)}; a policy has a method read(page)")
    return policy() if isinstance(policy, type) else policy


def policy_name(policy: PolicyLike) -> str:
    if isinstance(policy, str | os.PathLike):
        return str(policy).strip() if is_code(str(policy)) else str(policy).strip().lower()
    return (
        policy.__name__
        if isinstance(policy, type)
        else repr(policy).split(" object at")[0].split("<")[-1]
    )


def _origin(name: str) -> tuple[str, str, str | None]:
    """Where a policy lives, its class if named, and a file's text."""
    home, colon, attribute = name.rpartition(":")
    if not (colon and attribute.isidentifier()):
        home, attribute = name, ""
    return home, attribute, read_text(home, 2**22) if home.lower().endswith(".py") else None


def policy_source(name: str) -> str:
    return _origin(name)[2] or ""


def _fault(name: str, error: Exception) -> InputError:
    ours = (str(Path(__file__).parents[1]), "<frozen")
    frames = [
        x for x in traceback.extract_tb(error.__traceback__) if not x.filename.startswith(ours)
    ]
    place = f" at {frames[-1].filename}, line {frames[-1].lineno}" if frames else ""
    return InputError(f"the policy {name} raised {type(error).__name__}{place}: {error}")


@functools.lru_cache(maxsize=32)
def _load(name: str, home: str, attribute: str, source: str | None) -> Policy:
    try:
        if source is not None:
            module = types.ModuleType(f"qmbc_policy_{abs(hash(home))}")
            module.__file__ = str(as_path(home))
            sys.modules[module.__name__] = module
            exec(compile(source, home, "exec"), vars(module))
        else:
            if not attribute and home.rpartition(".")[2][:1].isupper():
                home, _, attribute = home.rpartition(".")
            module = importlib.import_module(home)
        found: list[Any] = (
            [getattr(module, attribute)]
            if attribute
            else [
                x
                for x in vars(module).values()
                if isinstance(x, type) and x.__module__ == module.__name__ and hasattr(x, "read")
            ]
        )
        if len(found) != 1:
            raise InputError(
                f"{home} defines {len(found)} classes with a read method; name one as {home}:CLASS"
            )
        return resolve_policy(found[0])
    except QmbcError:
        raise
    except Exception as error:
        raise _fault(name, error) from error


@dataclass(frozen=True)
class _Loaded:
    """A user's policy, whose mistakes become errors that name their line."""

    name: str
    policy: Policy

    def read(self, page: PageReader) -> None:
        try:
            self.policy.read(page)
        except Exception as error:
            raise _fault(self.name, error) from error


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
