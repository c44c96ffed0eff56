"""A digest of the code and values that a policy in memory can reach. It changes none of them."""

import contextlib
import copyreg
import hashlib
import importlib
import io
import sys
import threading
import types
import weakref
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from qmbc_emu._sweep.sources import imports, is_fixed, is_own, nested, path_of

MAX_OBJECTS = 2**20
_PLAIN = (str, bytes, int, bool, float, complex, type(None))
_NO_SETTINGS = (
    *(type(threading.Lock()), type(threading.RLock()), threading.local, io.IOBase),
    *(weakref.ref, weakref.WeakKeyDictionary, types.GetSetDescriptorType),
)


class Fingerprint:
    """Of installed code it takes in the policy's own `package` and the classes that it inherits."""

    def __init__(self, policy: Any, package: str) -> None:
        self.modules: set[str] = set()
        """Those with a file that the code comes from."""
        self.hidden_imports: list[str] = []
        """Functions that load code which cannot be found without calling them."""
        self.unread: list[str] = []
        """Kinds of values that cannot be looked into."""
        kind = policy if isinstance(policy, type) else type(policy)
        self._package = package
        self._inherited = {x.__module__ for x in kind.__mro__ if not is_fixed(x.__module__)}
        self._names: set[str] = set()
        self._missing_imports: list[str] = []
        self._namespaces: list[dict[str, Any]] = []
        self._hash = hashlib.sha256()
        # Objects are held, so that no id is used twice.
        self._seen: dict[int, tuple[int, Any]] = {}
        self._take(policy)
        # A module counts by the members that any of the code mentions, and those may mention more.
        taken = None
        while taken != (taken := (len(self._names), len(self._namespaces))):
            every = bool(self._names & {"getattr", "vars"})
            self._take([_members(x, x if every else self._names) for x in self._namespaces])
        if {"sys", "path"} <= self._names or "addsitedir" in self._names:
            self.hidden_imports += self._missing_imports
        self.digest = self._hash.hexdigest()
        self._seen.clear()

    def _take(self, root: Any) -> None:
        waiting = [root]
        while waiting:
            value = waiting.pop()
            if type(value) in _PLAIN:
                self._hash.update(ascii(hex(value) if type(value) is int else value).encode())
                self._hash.update(b"#" if type(value) is int else b",")
            elif id(value) in self._seen:
                waiting.append(f"as {self._seen[id(value)][0]}")
            elif len(self._seen) >= MAX_OBJECTS:
                self.unread.append(f"objects past the first {MAX_OBJECTS:,}")
                return
            else:
                # Whether equal constants are one object depends on how their code was loaded.
                if type(value) not in (tuple, frozenset, types.CodeType):
                    self._seen[id(value)] = len(self._seen), value
                try:
                    parts = list(self._parts(value))
                except Exception:  # an object may refuse to be pickled in any way it likes
                    parts = []
                    self.unread.append(type(value).__name__)
                waiting += [*parts, len(parts), type(value).__name__]

    def _is_own(self, module: str, path: str | None) -> bool:
        own = module in self._inherited or module.partition(".")[0] == self._package
        if (own := own or is_own(module, path)) and path:
            self.modules.add(module)
        return own

    def _parts(self, value: Any) -> Iterable[Any]:
        if type(value) in (list, tuple):
            return value  # type: ignore[no-any-return]
        if type(value) in (set, frozenset):
            return sorted(value, key=ascii)
        if type(value) in (dict, types.MappingProxyType):
            return list(value.items())
        if type(value) is np.ndarray and not value.dtype.hasobject:
            return value.shape, str(value.dtype), hashlib.sha256(value.tobytes()).digest()
        if isinstance(value, types.CodeType):
            return value.co_code, value.co_consts, value.co_names, value.co_exceptiontable
        if isinstance(value, types.FunctionType):
            return self._function(value)
        if isinstance(value, types.MethodType):
            return value.__func__, value.__self__
        if isinstance(value, types.ModuleType):
            if self._is_own(value.__name__, vars(value).get("__file__")):
                self._namespaces.append(vars(value))
                return ()
            return [value.__name__]
        if isinstance(value, type):
            if not self._is_own(value.__module__, path_of(value.__module__)):
                return value.__module__, value.__qualname__
            kept = (x for x in vars(value).items() if not x[0].endswith("__") or callable(x[1]))
            return value.__bases__, [x for x in kept if x[0] != "_abc_impl"]
        if isinstance(value, property):
            return value.fget, value.fset
        if isinstance(value, staticmethod | classmethod):
            return [value.__func__]
        return () if isinstance(value, _NO_SETTINGS) else _as_pickled(value)

    def _function(self, function: types.FunctionType) -> Iterator[Any]:
        code, space = function.__code__, function.__globals__
        yield [x.cell_contents for x in function.__closure__ or () if x != types.CellType()]
        if not self._is_own(space.get("__name__", ""), space.get("__file__")):
            yield function.__qualname__
            return
        names = {x for part in nested(code) for x in part.co_names}
        self._names |= names
        yield from (code, function.__defaults__, function.__kwdefaults__, vars(function))
        yield _members(space, space if "globals" in names else names)
        for name in imports(code, space.get("__package__")):
            if name is None:
                self.hidden_imports.append(function.__qualname__)
            elif (path := path_of(name)) is None and "." not in name:
                self._missing_imports.append(function.__qualname__)
            elif path and self._is_own(name, path):
                # What fails to load will say so if the policy ever comes to import it.
                with contextlib.suppress(Exception, SystemExit):
                    yield sys.modules.get(name) or importlib.import_module(name)


def _as_pickled(value: Any) -> list[Any]:
    reduce = copyreg.dispatch_table.get(type(value))
    parts = reduce(value) if reduce else value.__reduce_ex__(4)
    if isinstance(parts, str):
        return [parts, getattr(value, "__wrapped__", None)]
    return [type(value), *(list(x) if isinstance(x, Iterator) else x for x in parts)]


def _members(namespace: dict[str, Any], names: Iterable[str]) -> list[tuple[str, Any]]:
    return [(x, namespace[x]) for x in sorted(names) if x in namespace and not x.endswith("__")]
