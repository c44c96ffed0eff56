"""Digests of the code and values that a policy in memory can reach. It changes none of them."""

import contextlib
import dis
import enum
import hashlib
import importlib
import pickle
import re
import sys
import types
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from qmbc_emu._retry.policy_code import RUN_PREFIX
from qmbc_emu._sweep.sources import imports, is_own, nested, path_of
from qmbc_emu._sweep.values import (
    GENERATORS,
    PLUMBING,
    as_pickled,
    defined_as,
    is_users,
    key_home,
)

MAX_OBJECTS = 2**20
_PLAIN = (str, bytes, int, bool, float, complex, type(None))
_CACHE = re.compile(r"(cache|memo)s?_*$", re.IGNORECASE)
_Seen = dict[int, tuple[int, Any]]


class Fingerprint:
    """A digest for each place: an attribute of the policy or of a class, or a module's global.

    Installed code counts by its name, unless it is in the policy's own `package`.
    """

    def __init__(self, policy: Any, package: str) -> None:
        self.modules: set[str] = set()
        """Those with a file that the code comes from."""
        self.hidden_imports: list[str] = []
        """Functions that load code which cannot be found without calling them."""
        self.unread: list[str] = []
        """Kinds of values that cannot be looked into."""
        self.passing: set[str] = set()
        """Places of caches and of the states of random generators."""
        self.scalars: set[str] = set()
        """Places of single numbers and strings."""
        self._package, self._objects = package, 0
        self._names: set[str] = set()
        self._missing_imports: list[str] = []
        self._namespaces: dict[int, dict[str, Any]] = {}
        self._noted: dict[tuple[str, int], Any] = {}
        self._waiting: list[tuple[str, Any]] = []
        self._note_policy(policy)
        digests: dict[str, list[str]] = {}
        while self._waiting:
            while self._waiting:
                self._place, value = self._waiting.pop()
                digests.setdefault(self._place, []).append(self._digest(value, {}))
            # A module counts by the members that any of the code mentions, which may mention more.
            every = bool(self._names & {"getattr", "vars"})
            for space in self._namespaces.values():
                self._note_globals(space, space if every else self._names)
        if {"sys", "path"} <= self._names or "addsitedir" in self._names:
            self.hidden_imports += self._missing_imports
        self.places = {place: "".join(sorted(set(x))) for place, x in digests.items()}
        self._noted.clear()

    def _note(self, place: str, value: Any, *, passing: bool = False) -> None:
        place = re.sub(rf"^{RUN_PREFIX}\d+", "<file>", place)
        if (place, id(value)) not in self._noted:
            self._noted[place, id(value)] = value
            self._waiting.append((place, value))
            if passing or (isinstance(value, Mapping | None) and _CACHE.search(place)):
                self.passing.add(place)
            elif type(value) in _PLAIN:
                self.scalars.add(place)

    def _note_policy(self, policy: Any) -> None:
        kind = type(policy)
        state: Any = object.__getstate__(policy)
        name = f"{key_home(kind)}.{kind.__qualname__}()"
        self._note(name, policy if isinstance(policy, Iterable | types.ModuleType) else kind)
        for attributes in state if isinstance(state, tuple) else [state]:
            for key, value in (attributes or {}).items():
                if not key.endswith("__"):
                    self._note(f"{name}.{key}", value)

    def _note_globals(self, space: dict[str, Any], names: Iterable[str]) -> None:
        for name in list(names):
            if name in space and not name.endswith("__"):
                self._note(f"{space.get('__name__')}.{name}", space[name])

    def _digest(self, root: Any, seen: _Seen) -> str:
        """`seen` holds its objects, so that no id is used twice."""
        digest, waiting = hashlib.sha256(), [root]
        while waiting:
            value = waiting.pop()
            if type(value) in _PLAIN:
                digest.update(ascii(hex(value) if type(value) is int else value).encode())
                digest.update(b"#" if type(value) is int else b",")
            elif id(value) in seen:
                waiting.append(f"as {seen[id(value)][0]}")
            elif self._objects >= MAX_OBJECTS:
                self.unread.append(f"objects past the first {MAX_OBJECTS:,}")
                break
            else:
                self._objects += 1
                # Whether equal constants are one object depends on how their code was loaded.
                if type(value) not in (tuple, frozenset, types.CodeType):
                    seen[id(value)] = len(seen), value
                try:
                    parts = list(self._parts(value, seen))
                except Exception:  # an object may refuse to be pickled in any way it likes
                    parts = []
                    self.unread.append(type(value).__name__)
                waiting += [*parts, len(parts), type(value).__name__]
        return digest.hexdigest()

    def _is_own(self, module: str, path: str | None) -> bool:
        if (own := module.partition(".")[0] == self._package or is_own(module, path)) and path:
            self.modules.add(module)
        return own

    def _parts(self, value: Any, seen: _Seen) -> Iterable[Any]:
        if type(value) in (list, tuple):
            return value  # type: ignore[no-any-return]
        if isinstance(value, set | frozenset):
            return sorted(self._digest(x, {} if type(x) in _PLAIN else dict(seen)) for x in value)
        if type(value) in (dict, types.MappingProxyType):
            return list(value.items())
        if type(value) is np.ndarray and not value.dtype.hasobject:
            return value.shape, str(value.dtype), hashlib.sha256(value.tobytes()).digest()
        if isinstance(value, types.CodeType):
            return value.co_code, value.co_consts, value.co_names, value.co_exceptiontable
        if isinstance(value, types.MethodType):
            return value.__func__, value.__self__
        if isinstance(value, types.ModuleType):
            if self._is_own(value.__name__, vars(value).get("__file__")):
                self._namespaces[id(vars(value))] = vars(value)
                return ()
            return [value.__name__]
        if isinstance(value, type):
            return self._class(value)
        if isinstance(value, property):
            return value.fget, value.fset
        if isinstance(value, staticmethod | classmethod):
            return [value.__func__]
        return self._object(value)

    def _object(self, value: Any) -> Iterable[Any]:
        function = isinstance(value, types.FunctionType)
        home = (value if function else type(value)).__module__ or ""
        if not self._is_own(home, path_of(home)):
            if name := defined_as(value, home):
                return [name]
            if not function and PLUMBING.fullmatch(home.partition(".")[0]):
                return ()
        if isinstance(value, GENERATORS):
            with contextlib.suppress(Exception):
                self._note(f"{self._place}, its generator", [pickle.dumps(value)], passing=True)
            return ()
        if isinstance(value, enum.Enum):
            return type(value), value.name, value.value
        if isinstance(value, types.GetSetDescriptorType):
            return ()
        return self._function(value) if function else as_pickled(value)

    def _class(self, kind: type) -> Iterable[Any]:
        if not self._is_own(kind.__module__, path_of(kind.__module__)):
            return key_home(kind), kind.__qualname__
        for key, value in list(vars(kind).items()):
            if is_users(kind, key, value):
                self._note(f"{kind.__module__}.{kind.__qualname__}.{key}", value)
        return kind.__qualname__, kind.__bases__

    def _function(self, function: types.FunctionType) -> Iterator[Any]:
        code, space = function.__code__, function.__globals__
        yield [x.cell_contents for x in function.__closure__ or () if x != types.CellType()]
        if not self._is_own(space.get("__name__", ""), space.get("__file__")):
            yield function.__qualname__
            return
        names = {x for part in nested(code) for x in part.co_names}
        self._names |= names
        yield from (code, function.__defaults__, function.__kwdefaults__, vars(function))
        steps = (step for part in nested(code) for step in dis.get_instructions(part))
        loaded = {x.argval for x in steps if x.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
        self._note_globals(space, space if "globals" in loaded else loaded)
        if {"sys", "modules", "__name__"} <= names:
            self._namespaces[id(space)] = space
        for name in imports(code, space.get("__package__")):
            if name is None:
                self.hidden_imports.append(function.__qualname__)
            elif (path := path_of(name)) is None and "." not in name:
                self._missing_imports.append(function.__qualname__)
            elif path and self._is_own(name, path):
                # What fails to load will say so if the policy ever comes to import it.
                with contextlib.suppress(Exception, SystemExit):
                    yield sys.modules.get(name) or importlib.import_module(name)
