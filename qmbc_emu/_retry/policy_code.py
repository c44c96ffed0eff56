"""A user's policy code: where it lives, how it is loaded, and what state it has."""

import contextlib
import copy
import functools
import importlib
import itertools
import pickle
import re
import sys
import threading
import traceback
import types
import weakref
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, Self

from qmbc_emu._errors import AssumptionWarning, InputError, QmbcError
from qmbc_emu._input.checks import shown
from qmbc_emu._input.files import as_path
from qmbc_emu._input.text import read_text, respelt
from qmbc_emu._input.wrappers import fence_fault
from qmbc_emu._retry import arguments
from qmbc_emu._retry.neighbours import MAX_SOURCE_BYTES, Importer, Neighbour, neighbours_of
from qmbc_emu._retry.page_reader import PageReader
from qmbc_emu._retry.shipped import Policy

RUN_PREFIX = "qmbc_policy_"
_LOADING = threading.RLock()
_RUNS = itertools.count()


@dataclass(eq=False)
class Found:
    """What a policy's name led to. A run of a file stays in `sys.modules` as long as this lives."""

    module: types.ModuleType
    shared: bool
    """Whether the rest of the program can reach it."""
    value: Any = None


class Origin(NamedTuple):
    home: str
    """A file or a module."""
    attribute: str
    """Empty for the one class there that has a read method."""
    source: str | None
    """A file's text."""
    neighbours: Mapping[str, Neighbour] = {}

    @classmethod
    def of(cls, name: str) -> Self:
        home, colon, attribute = (name := arguments.split(name)[0]).rpartition(":")
        attribute = respelt(attribute)
        if not (colon and attribute.isidentifier()):
            home, attribute = name, ""
        if home.lower().endswith(".py"):
            source = read_text(home, MAX_SOURCE_BYTES)
            return cls(home, attribute, source, neighbours_of(as_path(home), source))
        if not attribute and home.rpartition(".")[2][:1].isupper():
            home, _, attribute = home.rpartition(".")
        return cls(home, attribute, None)

    def find(self) -> Found:
        """A file is run anew; a module is imported."""
        if self.source is None:
            found = Found(_imported(self.home), shared=True)
        else:
            names: list[str] = []
            found = Found(_blank(names), shared=False)
            weakref.finalize(found, _forget, names).atexit = False
            if self.neighbours or "from ." in self.source:
                importer = Importer(self.neighbours, functools.partial(_blank, names), _run)
                importer.serve_policy(found.module, as_path(self.home).stem)
            _run(found.module, self.source, self.home)
        found.value = self._pick(found.module)
        return found

    def _pick(self, module: types.ModuleType) -> Any:
        if self.attribute:
            return getattr(module, self.attribute)
        found = {
            x
            for x in vars(module).values()
            if isinstance(x, type) and x.__module__ == module.__name__ and hasattr(x, "read")
        }
        if len(found) != 1:
            raise InputError(
                f"{self.home} defines {len(found)} classes with a read method; name one as "
                f"{self.home}:CLASS"
            )
        return found.pop()


class _NoModuleError(ModuleNotFoundError):
    """The named module itself is missing, and not one that it imports."""


def _imported(name: str) -> types.ModuleType:
    if not name or name.startswith(".") or "/" in name:
        raise _NoModuleError(name=name)
    try:
        return importlib.import_module(name)
    except ModuleNotFoundError as error:
        if f"{name}.".startswith(f"{error.name}."):
            raise _NoModuleError(name=name) from None
        raise


def _blank(names: list[str]) -> types.ModuleType:
    """Pickle and typing look a class up by its module's name, so each run needs its own."""
    names.append(name := f"{RUN_PREFIX}{next(_RUNS)}")
    return sys.modules.setdefault(name, types.ModuleType(name))


def _forget(names: list[str]) -> None:
    for name in names:
        sys.modules.pop(name, None)


def _run(module: types.ModuleType, source: str, path: str) -> None:
    module.__file__ = str(as_path(path))
    with _LOADING:
        exec(compiled(source, path), vars(module))
        # A file that puts its folder on the path would do so again for every chip.
        if len(set(sys.path)) < len(sys.path):
            sys.path[:] = dict.fromkeys(sys.path)


@functools.lru_cache(maxsize=256)
def compiled(source: str, path: str) -> types.CodeType:
    try:
        return compile(source, path, "exec")
    except SyntaxError:
        if fault := fence_fault(source, path):
            raise InputError(fault) from None
        raise


@contextlib.contextmanager
def blamed(name: str, role: str = "policy") -> Iterator[None]:
    """Turn what a user's code raises as it loads into an error that names its line."""
    try:
        yield
    except (QmbcError, AssumptionWarning):
        raise
    except (Exception, SystemExit) as error:
        raise _fault(name, error, role) from error


def blaming(function: Callable[..., Any], name: str, role: str) -> Callable[..., Any]:
    """`function`, with each call `blamed`."""

    def call(*given: Any) -> Any:
        with blamed(name, role):
            return function(*given)

    return call


def _fault(name: str, error: BaseException, role: str = "policy") -> InputError:
    if isinstance(error, _NoModuleError):
        return InputError(
            f"the {role} {name} was not found. No module named {error.name!r} is on Python's "
            "path; to name a file, give its path with the ending .py"
        )
    ours = (str(Path(__file__).parents[1]), "<frozen", contextlib.__file__, importlib.__file__)
    frames = [
        x for x in traceback.extract_tb(error.__traceback__) if not x.filename.startswith(ours)
    ]
    place = f" at {frames[-1].filename}, line {frames[-1].lineno}" if frames else ""
    text = re.sub(rf"(?<='){RUN_PREFIX}\d+(?=')", _file_name, str(error))
    return InputError(f"the {role} {name} raised {type(error).__name__}{place}: {text}")


def _file_name(run: re.Match[str]) -> str:
    file = Path(getattr(sys.modules.get(run[0]), "__file__", run[0]))
    return file.parent.name if file.stem == "__init__" else file.stem


@dataclass(frozen=True)
class Loaded:
    """A user's policy, whose mistakes become errors that name their line."""

    name: str
    policy: Policy
    found: Found = field(repr=False, compare=False)

    def read(self, page: PageReader) -> None:
        try:
            self.policy.read(page)
        except (Exception, SystemExit) as error:
            raise _fault(self.name, error) from error


def checked(policy: Any) -> Any:
    if not callable(getattr(policy, "read", None)):
        raise InputError(f"policy is {shown(policy)}; a policy has a method read(page)")
    return policy


def copy_of(policy: Any) -> Any:
    twin = _copied(policy)
    if twin is policy and hasattr(policy, "__dict__"):
        # It holds something like a lock or an open file. That stays shared; the rest need not.
        with contextlib.suppress(TypeError):
            twin = copy.copy(policy)
            vars(twin).update({key: _copied(x) for key, x in vars(policy).items()})
    return twin


def class_state(kind: type) -> dict[str, object]:
    """Its attributes, in a form that shows a later change."""
    state: dict[str, object] = {}
    for base in kind.__mro__:
        for key, value in list(vars(base).items()):
            if not (key.endswith("__") or hasattr(value, "__get__")):
                try:
                    state[f"{base.__name__}.{key}"] = pickle.dumps(value)
                except Exception:  # an object may refuse to be pickled in any way it likes
                    state[f"{base.__name__}.{key}"] = id(value)
    return state


def _copied(value: Any) -> Any:
    # A bare object is a sentinel, which is known by its identity.
    if type(value) is object:
        return value
    try:
        return copy.deepcopy(value)
    except Exception:
        return value
