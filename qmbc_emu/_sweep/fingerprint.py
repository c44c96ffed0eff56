"""A digest of the code and values that a policy in memory can reach."""

import functools
import hashlib
import sys
import types
from collections.abc import Iterable
from typing import Any

import numpy as np

from qmbc_emu._sweep.sources import is_fixed, is_installed

_PLAIN = (str, bytes, int, float, complex, range, type(None), np.generic)


def fingerprint(policy: Any) -> str:
    """Installed libraries are not looked into, but for the classes that the policy inherits."""
    digest, names = hashlib.sha256(), set[str]()
    kind = policy if isinstance(policy, type) else type(policy)
    inherited = {x.__module__ for x in kind.__mro__ if not is_fixed(x.__module__)}
    # Held, so that no id is used twice.
    seen: dict[int, Any] = {}
    waiting = [policy]
    while waiting:
        value = waiting.pop()
        if isinstance(value, _PLAIN):
            digest.update(ascii(value).encode() + b",")
        elif id(value) not in seen or isinstance(value, tuple | frozenset | types.CodeType):
            seen[id(value)] = value
            parts = list(_parts(value, names, inherited))
            waiting += [*parts, len(parts), type(value).__name__]
    return digest.hexdigest()


def _is_own(module: str | None, inherited: set[str]) -> bool:
    path = getattr(sys.modules.get(module or ""), "__file__", None)
    return module in inherited or not (is_fixed(module or "") or (path and is_installed(path)))


def _parts(value: Any, names: set[str], inherited: set[str]) -> Iterable[Any]:
    """`names` gathers all that the code so far mentions, which picks a module's members."""
    if isinstance(value, np.ndarray):
        return value.shape, value.tolist() if value.dtype.hasobject else value.tobytes()
    if isinstance(value, list | tuple):
        return value
    if isinstance(value, set | frozenset):
        return sorted(value, key=ascii)
    if isinstance(value, dict):
        return value.items()
    if isinstance(value, types.CodeType):
        return value.co_code, value.co_consts, value.co_names
    if isinstance(value, types.FunctionType):
        if not _is_own(value.__module__, inherited):
            return [value.__qualname__]
        mentioned = _mentioned(value.__code__)
        names |= mentioned
        cells = [cell.cell_contents for cell in value.__closure__ or () if cell != types.CellType()]
        used = _members(value.__globals__, mentioned)
        return value.__code__, value.__defaults__, value.__kwdefaults__, cells, used
    if isinstance(value, types.ModuleType):
        return _members(vars(value), names) if _is_own(value.__name__, set()) else ()
    if isinstance(value, type):
        if not _is_own(value.__module__, inherited):
            return [value.__qualname__]
        kept = {x for x in vars(value) if not x.endswith("__") or x in ("__init__", "__call__")}
        return value.__bases__, _members(vars(value), kept)
    if isinstance(value, functools.partial):
        return value.func, value.args, value.keywords
    if isinstance(value, property):
        return [value.fget]
    if (inner := getattr(value, "__wrapped__", None)) is not None:
        return [inner]
    module = type(value).__module__
    if not (_is_own(module, inherited) or module in ("qmbc_emu.policies", "types")):
        return ()
    slots = [getattr(value, x, None) for x in getattr(type(value), "__slots__", ())]
    return type(value), getattr(value, "__dict__", None), slots


def _members(namespace: Any, names: set[str]) -> list[tuple[str, Any]]:
    return [(x, namespace[x]) for x in sorted(names) if x in namespace and x != "__name__"]


def _mentioned(code: types.CodeType) -> set[str]:
    inner = (_mentioned(x) for x in code.co_consts if isinstance(x, types.CodeType))
    return set(code.co_names).union(*inner)
