"""A user's modules as they were at one moment, and imports that see only that text."""

import ast
import builtins
import contextlib
import functools
import importlib
import importlib.machinery
import importlib.util
import sys
import types
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from qmbc_emu._errors import InputError
from qmbc_emu._files import read_bytes
from qmbc_emu._flash.policy_code import LOADING, MAX_SOURCE_BYTES, compiled

MAX_MODULES = 2000


class Source(NamedTuple):
    text: str
    path: str
    folders: list[str] | None
    """Where a package has its modules."""


def is_fixed(module: str) -> bool:
    """Whether a module is Python's or ours, and so no part of any policy."""
    top = module.partition(".")[0]
    return top == "qmbc_emu" or top in sys.stdlib_module_names


@functools.lru_cache(maxsize=MAX_MODULES)
def is_installed(path: str) -> bool:
    folder = Path(path).parent
    while (folder / "__init__.py").exists() and folder != folder.parent:
        folder = folder.parent
    return any(x in ("site-packages", "dist-packages") for x in folder.parts) or any(
        folder.glob("*.dist-info")
    )


@dataclass
class Sources:
    """The modules of `package`, and all others that are not installed, each read once."""

    package: str
    found: dict[str, Source | None] = field(default_factory=dict)
    sealed: bool = False

    def get(self, name: str) -> Source | None:
        if name not in self.found and not self.sealed:
            self.found[name] = self._read(name)
        return self.found.get(name)

    def own(self) -> dict[str, Source]:
        return {name: x for name, x in sorted(self.found.items()) if x is not None}

    def _read(self, name: str) -> Source | None:
        (parent, _, child), spec = name.rpartition("."), None
        if parent:
            if (package := self.get(parent)) and package.folders:
                spec = importlib.machinery.PathFinder.find_spec(child, package.folders)
        elif name and name != "__main__" and not is_fixed(name):
            with contextlib.suppress(ImportError, ValueError):
                spec = importlib.util.find_spec(name)
        if spec is None:
            return None
        folders = list(spec.submodule_search_locations or ()) or None
        path = spec.origin or (f"{folders[0]}/__init__.py" if folders else "")
        if not path.endswith(".py") or (not parent and name != self.package and is_installed(path)):
            return None
        if spec.origin is None:
            return Source("", path, folders)
        if not Path(path).is_file():
            return None
        if sum(x is not None for x in self.found.values()) >= MAX_MODULES:
            raise InputError(f"a policy imports over {MAX_MODULES:,} modules; install some of them")
        return Source(
            importlib.util.decode_source(read_bytes(path, MAX_SOURCE_BYTES)), path, folders
        )

    def seal(self, script: str) -> None:
        """Also read what functions would import when called, and then read no more."""
        self._follow(script, "")
        followed: set[str] = set()
        while waiting := [x for x in self.own().items() if x[0] not in followed]:
            for name, source in waiting:
                followed.add(name)
                self._follow(source.text, _package(name, source))
        self.sealed = True

    def _follow(self, text: str, package: str) -> None:
        # A module that cannot be parsed will say so if it is ever imported.
        with contextlib.suppress(SyntaxError, ImportError):
            for node in ast.walk(ast.parse(text)):
                if isinstance(node, ast.Import):
                    for alias in node.names:
                        self.get(alias.name)
                elif isinstance(node, ast.ImportFrom):
                    home = importlib.util.resolve_name(
                        "." * node.level + (node.module or ""), package
                    )
                    for alias in node.names:
                        self.get(f"{home}.{alias.name}")


def _package(name: str, source: Source) -> str:
    return name if source.folders else name.rpartition(".")[0]


class Importer:
    """Runs each of the sources anew, apart from the modules that the process has imported."""

    def __init__(self, sources: Sources) -> None:
        self._sources, self._made = sources, dict[str, types.ModuleType]()
        self.builtins = vars(builtins) | {"__import__": self._import}

    def load(self, name: str) -> types.ModuleType:
        if (source := self._sources.get(name)) is None:
            return importlib.import_module(name)
        parent, _, child = name.rpartition(".")
        package = self.load(parent) if parent else None
        if name not in self._made:
            module = self._made[name] = types.ModuleType(name)
            module.__file__, module.__package__ = source.path, _package(name, source)
            vars(module)["__builtins__"] = self.builtins
            if source.folders:
                module.__path__ = source.folders
            module.__spec__ = importlib.util.spec_from_file_location(name, source.path)
            if package is not None:
                vars(package)[child] = module
            self._run(module, source)
        return self._made[name]

    def _run(self, module: types.ModuleType, source: Source) -> None:
        with LOADING:
            sys.modules.setdefault(module.__name__, module)
            try:
                exec(compiled(source.text, source.path), vars(module))
            except BaseException:
                del self._made[module.__name__]
                raise
            finally:
                if sys.modules.get(module.__name__) is module:
                    del sys.modules[module.__name__]

    def _import(
        self, name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
    ) -> types.ModuleType:
        full = importlib.util.resolve_name("." * level + name, (globals or {}).get("__package__"))
        top = full.partition(".")[0]
        if self._sources.get(top) is None:
            return builtins.__import__(name, globals, locals, fromlist, level)
        module = self.load(full)
        if not fromlist:
            return self.load(top)
        for child in getattr(module, "__all__", ()) if "*" in fromlist else fromlist:
            if hasattr(module, "__path__") and not hasattr(module, child):
                vars(module)[child] = self.load(f"{full}.{child}")
        return module
