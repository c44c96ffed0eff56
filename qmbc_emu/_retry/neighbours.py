"""The modules that a policy's file imports from its own folder.

They are run anew with it, and belong to that run alone. So two policies may each have a
``helpers``, and no state passes from one chip to the next.
"""

import ast
import builtins
import functools
import importlib.util
import os
import types
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from qmbc_emu._errors import AssumptionWarning, InputError
from qmbc_emu._input.text import read_text

MAX_SOURCE_BYTES = 4 * 2**20
MAX_NEIGHBOURS = 2000


class Neighbour(NamedTuple):
    path: str
    source: str
    is_package: bool
    fault: str = ""
    """Why it could not be read, which matters only if it is run."""


def neighbours_of(path: Path, source: str) -> dict[str, Neighbour]:
    """By dotted name, all that the file's import statements may reach there, however indirectly."""
    # As for a script, the folder of a link is that of its target.
    path = path.resolve() if path.is_symlink() else path
    found, waiting = dict[str, Neighbour](), list(_imported(source, ""))
    while waiting:
        name = waiting.pop()
        if name not in found and (neighbour := _beside(path, name)):
            found[name] = neighbour
            waiting += _imported(neighbour.source, _package(name, neighbour))
        if len(found) > MAX_NEIGHBOURS:
            raise InputError(f"{path} imports over {MAX_NEIGHBOURS:,} of its neighbours, the limit")
    return dict(sorted(found.items()))


def _package(name: str, neighbour: Neighbour) -> str:
    return name if neighbour.is_package else name.rpartition(".")[0]


def _beside(policy: Path, name: str) -> Neighbour | None:
    stem = os.path.join(policy.parent, *name.split("."))
    for file, is_package in ((os.path.join(stem, "__init__.py"), True), (f"{stem}.py", False)):
        if os.path.isfile(file) and file != os.path.join(policy.parent, policy.name):
            try:
                return Neighbour(file, read_text(file, MAX_SOURCE_BYTES), is_package)
            except InputError as error:
                return Neighbour(file, "", is_package, str(error))
    return Neighbour(stem, "", True) if os.path.isdir(stem) else None


def _absolute(name: str, level: int, package: str) -> str:
    """The policy's own folder counts as a package without a name."""
    parents = package.split(".") if package else []
    if level > len(parents) + 1:
        raise ImportError("a relative import may not leave the policy's folder")
    return ".".join(filter(None, [*parents[: len(parents) + 1 - level], name])) if level else name


def with_parents(name: str) -> list[str]:
    words = name.split(".") if name else []
    return [".".join(words[: count + 1]) for count in range(len(words))]


@functools.lru_cache(maxsize=256)
def _imported(source: str, package: str) -> tuple[str, ...]:
    names = []
    try:
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import):
                names += [x.name for x in node.names]
            elif isinstance(node, ast.ImportFrom):
                home = _absolute(node.module or "", node.level, package)
                names += [f"{home}.{x.name}".lstrip(".") for x in node.names]
            elif isinstance(node, ast.Assign) and package:
                names += [f"{package}.{x}" for x in _exported(node)]
    except (SyntaxError, ValueError, RecursionError, MemoryError, ImportError):
        pass  # running it will say what is wrong
    return tuple(dict.fromkeys(x for name in names for x in with_parents(name)))


def _exported(node: ast.Assign) -> list[str]:
    """The names of an ``__all__``, which may be those of submodules."""
    match node:
        case ast.Assign([ast.Name("__all__")], ast.List(items) | ast.Tuple(items)):
            return [str(x.value) for x in items if isinstance(x, ast.Constant)]
    return []


class Importer:
    """Stands for ``__import__`` in one run. What Python finds by itself comes first."""

    def __init__(
        self,
        neighbours: Mapping[str, Neighbour],
        blank: Callable[[], types.ModuleType],
        run: Callable[[types.ModuleType, str, str], None],
    ) -> None:
        """`blank` makes a module, and `run` fills one from a source and its path."""
        self._neighbours, self._blank, self._run = neighbours, blank, run
        self._modules = {"": types.ModuleType("the policy's folder")}

    def serve_policy(self, policy: types.ModuleType, name: str) -> None:
        """Its neighbours may import it in turn, as `name`."""
        self._policy, self._name = policy, name
        self._serve(policy, "")

    def _serve(self, module: types.ModuleType, package: str) -> None:
        own = functools.partial(self._import, package)
        vars(module)["__builtins__"] = vars(builtins) | {"__import__": own}

    def _import(
        self,
        package: str,
        name: str,
        globals: Any = None,
        locals: Any = None,
        fromlist: Sequence[str] | None = (),
        level: int = 0,
    ) -> types.ModuleType:
        full, top = _absolute(name, level, package), name.partition(".")[0]
        if full == self._name and full not in self._neighbours and (level or _origin(top) is None):
            return self._policy
        if not level and not self._is_ours(top):
            return builtins.__import__(name, globals, locals, fromlist or (), level)
        for part in with_parents(full):
            self._load(part)
        home = self._modules[full]
        for wanted in getattr(home, "__all__", ()) if "*" in (fromlist or ()) else fromlist or ():
            part = f"{full}.{wanted}".lstrip(".")
            if part == self._name and part not in self._neighbours:
                setattr(home, wanted, self._policy)
            elif not hasattr(home, wanted) and (part in self._neighbours or not full):
                self._load(part)
        return self._modules[full if fromlist else top]

    def _is_ours(self, top: str) -> bool:
        if top in self._modules or top not in self._neighbours:
            return top in self._modules
        if (elsewhere := _origin(top)) is None:
            return True
        path, source, *_ = self._neighbours[top]
        if source and os.path.realpath(elsewhere) != os.path.realpath(path):
            warnings.warn(
                f"a policy imports {top}, and gets {elsewhere or 'a package'} in place of its "
                f"neighbour {path}; rename the neighbour, or write `from . import {top}`",
                AssumptionWarning,
                stacklevel=3,
            )
        return False

    def _load(self, name: str) -> None:
        if name in self._modules:
            return
        if name not in self._neighbours:
            raise ModuleNotFoundError(f"No module named {name!r}", name=name)
        if (neighbour := self._neighbours[name]).fault:
            raise InputError(neighbour.fault)
        module = self._modules.setdefault(name, self._blank())
        self._serve(module, _package(name, neighbour))
        try:
            self._run(module, neighbour.source, neighbour.path)
        except BaseException:
            del self._modules[name]
            raise
        parent, _, child = name.rpartition(".")
        setattr(self._modules[parent], child, module)


def _origin(module: str) -> str | None:
    """Where Python would find a top-level module; None if nowhere."""
    try:
        spec = importlib.util.find_spec(module)
    except ValueError:  # it is loaded, and has no spec
        return ""
    return None if spec is None else spec.origin or ""


def needed(neighbours: Mapping[str, Neighbour]) -> dict[str, str]:
    """The text of those that Python would not find by itself."""

    def is_found(name: str) -> bool:
        top = name.partition(".")[0]
        origin = _origin(top)
        return origin == "" or (
            origin is not None
            and os.path.realpath(origin) == os.path.realpath(neighbours[top].path)
        )

    return {name: x.source for name, x in neighbours.items() if x.source and not is_found(name)}
