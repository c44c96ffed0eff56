"""A sweep's policy, pinned as the sweep starts, so that its key and every batch mean one code."""

import importlib
import json
import secrets
import sys
import threading
import warnings
from typing import Any

from qmbc_emu._errors import AssumptionWarning, InputError
from qmbc_emu._flash.policy_code import Found, Origin, blamed, compiled
from qmbc_emu._flash.policy_names import is_code, resolve_policy, started
from qmbc_emu._sweep.fingerprint import Fingerprint
from qmbc_emu._sweep.sources import imports, is_fixed, texts
from qmbc_emu.policies import Policy

_FIRST_SEEN: dict[str, tuple[Any, str]] = {}
"""Each module's spec, which a reload replaces, and its text when a sweep first met that spec."""
_AGREED: dict[str, dict[str, Any]] = {}
"""On a worker: the specs of the modules that had a digest, before its batches changed them."""
_CHECKING = threading.Lock()


def folded(name: str) -> str:
    """Keys are blind to letter case and code pages, which a spreadsheet may change."""
    return "".join(c for c in name.lower() if c.isascii())


class PinnedPolicy:
    """A file's text travels to workers with it. Modules are imported as usual, and checked."""

    def __init__(self, name: str, *, matched: bool) -> None:
        """`matched` says that it has to match stored points or the copies that workers have."""
        self.name = name
        self.identity = ""
        """Changes with what decides how the policy reads; empty for a shipped one."""
        self._origin = Origin.of(name) if is_code(name) else None
        self._digest: str | None = None
        """None if the policy is all in its file."""
        self._here: Found | None = None
        self._loads_later = False
        if self._origin is None or (self._origin.source is None and is_fixed(self._origin.home)):
            self._origin = None
            resolve_policy(name)
        else:
            with blamed(name):
                self._pin(self._origin, matched)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_here": None}

    def start(self) -> Policy:
        """A new instance, from a new run of its file if it has one."""
        if self._origin is None:
            return resolve_policy(self.name)
        with blamed(self.name):
            found = self._origin.find()
            if self._digest and self._here is None:
                self._check_worker(found, self._digest)
            return started(self.name, found)

    def warn_of_shared_state(self) -> None:
        """For after the batches."""
        if not (self._digest and self._here) or self._loads_later:
            return
        if _fingerprint(self._here).digest != self._digest:
            self._warn(
                "changed a class attribute or a module's global, which all batches share, so its "
                "counts may depend on their order; keep its state on self"
            )

    def _pin(self, origin: Origin, matched: bool) -> None:
        importlib.invalidate_caches()
        found = self._here = origin.find()
        started(self.name, found)
        reach, home = _fingerprint(found), found.module.__name__
        named = [*imports(compiled(origin.source, origin.home), "")] if origin.source else [home]
        self._loads_later = bool(reach.hidden_imports)
        others = reach.modules - {home}
        parts = texts([*named, *others], _package(found))
        if edited := [name for name, text in parts.items() if _edited(name, text)]:
            stale = (
                f"uses {edited[0]}, which has been edited since Python imported it; reload it and "
                "what imports it, or restart Python"
            )
            if matched:
                raise InputError(f"the policy {self.name} {stale}")
            self._warn(stale)
        if origin.source is None or parts or others or None in named or reach.hidden_imports:
            parts["in memory"] = self._digest = reach.digest
        if sum(folded(x) == folded(origin.attribute) != "" for x in vars(found.module)) > 1:
            parts["its name"] = origin.attribute
        if reach.hidden_imports and matched:
            self._warn(
                f"loads code inside {reach.hidden_imports[0]}, where a change cannot be seen, so "
                "no stored point is resumed and no worker's copy is checked; import it at the top"
            )
            parts["this run"] = secrets.token_hex(8)
        elif reach.unread and self._digest and matched:
            self._warn(
                f"holds a value that cannot be compared ({reach.unread[0]}); a change to it goes "
                "unnoticed in stored points and on workers"
            )
        self.identity = (origin.source or "") + (json.dumps(parts) if parts else "")

    def _check_worker(self, found: Found, digest: str) -> None:
        with _CHECKING:
            agreed = _AGREED.get(digest)
            if agreed is not None and all(_spec(name) is x for name, x in agreed.items()):
                return
            if (reach := _fingerprint(found)).digest != digest:
                raise InputError(
                    f"a worker has another version of the policy {self.name}, or of a module or "
                    "value that it uses; give the workers the same files and restart them, or put "
                    "all of it in one file, which is sent to them"
                )
            _AGREED[digest] = {name: _spec(name) for name in reach.modules}

    def _warn(self, text: str) -> None:
        warnings.warn(f"the policy {self.name} {text}", AssumptionWarning, stacklevel=3)


def _package(found: Found) -> str:
    return found.module.__name__.partition(".")[0]


def _fingerprint(found: Found) -> Fingerprint:
    return Fingerprint(found.value, _package(found))


def _spec(module: str) -> Any:
    return getattr(sys.modules.get(module), "__spec__", None)


def _edited(module: str, text: str) -> bool:
    if (spec := _spec(module)) is None:
        return False
    if module not in _FIRST_SEEN or _FIRST_SEEN[module][0] is not spec:
        _FIRST_SEEN[module] = spec, text
    return _FIRST_SEEN[module][1] != text
