"""The modules of a user's own that some code imports, found without running them."""

import contextlib
import dis
import functools
import importlib.machinery
import importlib.util
import os
import sys
import types
from collections.abc import Iterable, Iterator
from pathlib import Path

from qmbc_emu._input.files import read_bytes
from qmbc_emu._retry.neighbours import with_parents

_BY_NAME = ("import_module", "__import__")
_LOADERS = (*_BY_NAME, "exec", "exec_module", "load_module", "run_module", "run_path")
_SCRIPT = ("__main__", "__mp_main__")
_FILLERS = ("EXTENDED_ARG", "PUSH_NULL")
MAX_MODULE_BYTES = 64 * 2**20
_FIRST_SEEN: dict[str, tuple[object, str | None]] = {}
"""Each module's spec, which a reload replaces, and its text when a sweep first met that spec."""


def is_fixed(module: str) -> bool:
    """Whether a module is Python's or ours, and so no part of any policy."""
    top = module.partition(".")[0]
    if top not in sys.stdlib_module_names:
        return top == "qmbc_emu"
    path = path_of(top) or ""
    return not path.endswith(".py") or path.startswith(os.path.dirname(contextlib.__file__))


def is_own(module: str, path: str | None) -> bool:
    return module in _SCRIPT or not (is_fixed(module) or (path and _is_installed(path)))


@functools.lru_cache(maxsize=4096)
def _is_installed(path: str) -> bool:
    file = Path(path)
    if {"site-packages", "dist-packages"} & set(file.parts):
        return True
    # As after pip install --target. A project's own files may lie beside such packages.
    return any(
        f"\n{file.relative_to(folder).as_posix()},".encode() in b"\n" + record.read_bytes()
        for folder in file.parents
        for record in folder.glob("*.dist-info/RECORD")
    )


def _spec(module: str) -> importlib.machinery.ModuleSpec | None:
    parent, _, child = module.rpartition(".")
    with contextlib.suppress(ImportError, ValueError):
        if not parent or module in sys.modules:
            return importlib.util.find_spec(module)
        if (package := _spec(parent)) and package.submodule_search_locations:
            return importlib.machinery.PathFinder.find_spec(
                child, list(package.submodule_search_locations)
            )
    return None


def path_of(module: str) -> str | None:
    """Its file, or the folder of a package that has none; None if there is no such module."""
    if path := getattr(sys.modules.get(module), "__dict__", {}).get("__file__"):
        return str(path)
    if (spec := _spec(module)) is None:
        return None
    return spec.origin or next(iter(spec.submodule_search_locations or ()), "")


def nested(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from nested(constant)


def imports(code: types.CodeType, package: str | None) -> Iterator[str | None]:
    """Every name that the code may import as a module; None for one that only running it tells."""
    for part in nested(code):
        steps = [x for x in dis.get_instructions(part) if x.opname not in _FILLERS]
        for at, step in enumerate(steps):
            if step.opname == "IMPORT_NAME":
                name = "." * steps[at - 2].argval + step.argval
                with contextlib.suppress(ImportError):
                    name = importlib.util.resolve_name(name, package)
                    yield from with_parents(name)
                    yield from (f"{name}.{x}" for x in steps[at - 1].argval or ())
            elif step.opcode in dis.hasname and "LOAD" in step.opname and step.argval in _LOADERS:
                given = steps[at + 1]
                literal = given.opname == "LOAD_CONST" and "CALL" in steps[at + 2].opname
                if step.argval in _BY_NAME and literal and path_of(str(given.argval)):
                    yield from with_parents(given.argval)
                else:
                    yield None


def mentioned(code: types.CodeType, package: str | None) -> list[str | None]:
    """Its `imports`; and if it computes a module's name, each of its words that may be that."""
    names = list(imports(code, package))
    words = (x for part in nested(code) for x in part.co_consts if isinstance(x, str))
    return names + [x for x in words if x.replace(".", "_").isidentifier()] * (None in names)


def texts(modules: Iterable[str | None], package: str) -> dict[str, str]:
    """Of those that are the user's own or in `package`, and of all such that they import."""
    found, waiting = dict[str, str](), list(modules)
    while waiting:
        name = waiting.pop()
        if not name or name in found or name in _SCRIPT or not (path := path_of(name)):
            continue
        own = name.partition(".")[0] == package or is_own(name, path)
        if own and (text := _text(path)) is not None:
            found[name] = text
            inside = name if Path(path).stem == "__init__" else name.rpartition(".")[0]
            # A module that cannot be compiled will say so if it is ever imported.
            with contextlib.suppress(SyntaxError, ValueError):
                waiting += mentioned(compile(text.encode("latin-1"), path, "exec"), inside)
    return dict(sorted(found.items()))


def loaded_text(module: str) -> str | None:
    """The text that this process runs the module from, or would; None if it has none."""
    if (spec := getattr(sys.modules.get(module), "__spec__", None)) is None:
        return _text(path_of(module))
    if module not in _FIRST_SEEN or _FIRST_SEEN[module][0] is not spec:
        _FIRST_SEEN[module] = spec, _text(path_of(module))
    return _FIRST_SEEN[module][1]


def _text(path: str | None) -> str | None:
    if not (path and path.endswith(".py") and os.path.isfile(path)):
        return None
    return read_bytes(path, MAX_MODULE_BYTES).replace(b"\r\n", b"\n").decode("latin-1")
