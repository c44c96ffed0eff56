"""A sweep's policy, pinned as the sweep starts, so that its key and every batch mean one code."""

import contextlib
import importlib
import json
import os
import secrets
import sys
import time
import warnings
from pathlib import Path
from typing import Any

from qmbc_emu._errors import AssumptionWarning, InputError
from qmbc_emu._flash.policy_code import Origin, blamed
from qmbc_emu._flash.policy_names import is_code, resolve_policy, started
from qmbc_emu._sweep.fingerprint import fingerprint
from qmbc_emu._sweep.sources import Importer, Sources, is_fixed
from qmbc_emu.policies import Policy

_PROCESS = secrets.token_hex(8)
# Python imports nothing of a user's in its first moments, and the kernel rounds its start down.
_START_UP_S = 0.02


def folded(name: str) -> str:
    """Keys are blind to letter case and code pages, which a spreadsheet may change."""
    return "".join(c for c in name.lower() if c.isascii())


class PinnedPolicy:
    """It holds the text of the user's own modules, and travels to workers with it."""

    def __init__(self, name: str) -> None:
        self.name, self._process = name, _PROCESS
        self._origin = Origin.of(name) if is_code(name) else None
        self._sources: Sources | None = None
        self._in_memory: str | None = None
        self.identity = ""
        """Changes with all that decides what the policy does; empty for a shipped one."""
        if self._origin is None or (self._origin.source is None and is_fixed(self._origin.home)):
            self._origin = None
            resolve_policy(name)
        else:
            with blamed(name):
                self._pin(self._origin)

    def start(self) -> Policy:
        """The policy in a fresh state."""
        if self._origin is None:
            return resolve_policy(self.name)
        with blamed(self.name):
            found = self._origin.pick(self._module(self._origin))
            if self._process != _PROCESS and self._in_memory not in (None, self._unpinned(found)):
                raise InputError(
                    f"a worker has another version of the policy {self.name} or of a class that it "
                    "inherits; put the policy and its settings in a file, which is sent to them"
                )
            return started(self.name, found, shared=True)

    def _module(self, origin: Origin) -> Any:
        if self._sources is None:
            return origin.module()
        importer = Importer(self._sources)
        if origin.source is None:
            return importer.load(origin.home)
        return origin.module(__builtins__=importer.builtins)

    def _pin(self, origin: Origin) -> None:
        importlib.invalidate_caches()
        sources = Sources(origin.home.partition(".")[0] if origin.source is None else "")
        self._sources = sources if origin.source is not None or sources.get(origin.home) else None
        module = self._module(origin)
        sources.seal(origin.source or "")
        if self._sources is not None and self._changed_in_memory(origin, module, sources):
            self._sources = None
            module = origin.module()
        found = origin.pick(module)
        started(self.name, found, shared=True)
        self._in_memory = self._unpinned(found)
        parts = {name: source.text for name, source in sources.own().items()}
        if self._in_memory is not None:
            parts["in memory"] = self._in_memory
        if (
            origin.attribute
            and sum(folded(x) == folded(origin.attribute) for x in vars(module)) > 1
        ):
            parts["its name"] = origin.attribute
        self.identity = (origin.source or "") + (json.dumps(parts) if parts else "")

    def _unpinned(self, found: Any) -> str | None:
        """A digest of what the pinned text leaves out: the whole policy, or installed bases."""
        if self._sources is None:
            return fingerprint(found)
        own, kind = self._sources.own(), found if isinstance(found, type) else type(found)
        bases = [
            x
            for x in kind.__mro__
            if not (x.__module__ in own or x.__module__.startswith("qmbc_policy_"))
            and not is_fixed(x.__module__)
        ]
        return "".join(map(fingerprint, bases)) or None

    def _changed_in_memory(self, origin: Origin, fresh: Any, sources: Sources) -> bool:
        """Whether the program has set up the imported policy, so that its text is not all of it."""
        own = sources.own()
        if not any(name in sys.modules for name in own):
            return False
        with contextlib.suppress(Exception):  # what was imported may be too old to load
            if _same(origin, origin.module(), fresh):
                return False
        began = _process_start()
        paths = [Path(x.path) for name, x in own.items() if name in sys.modules and x.text]
        if all(max(x.stat().st_mtime, x.stat().st_ctime) < began for x in paths):
            return True
        if origin.attribute and not hasattr(fresh, origin.attribute):
            return True
        warnings.warn(
            f"the policy {self.name} as imported differs from its files, which may have been "
            "edited since; the sweep runs the files",
            AssumptionWarning,
            stacklevel=5,
        )
        return False


def _same(origin: Origin, imported: Any, fresh: Any) -> bool:
    return fingerprint(origin.pick(imported)) == fingerprint(origin.pick(fresh))


def _process_start() -> float:
    """As a file's time; 0 where the system does not tell."""
    try:
        ticks = int(Path("/proc/self/stat").read_bytes().rpartition(b")")[2].split()[19])
        age = time.clock_gettime(time.CLOCK_BOOTTIME) - ticks / os.sysconf("SC_CLK_TCK")
    except (OSError, AttributeError):
        return 0.0
    return time.time() - age + _START_UP_S
