"""A sweep's policy, pinned as the sweep starts, so that its key and every batch mean one code."""

import contextlib
import importlib
import json
import re
import secrets
import warnings
from typing import Any, NamedTuple

from qmbc_emu._errors import AssumptionWarning, InputError
from qmbc_emu._retry import arguments, neighbours
from qmbc_emu._retry.policy_code import RUN_PREFIX, Found, Loaded, Origin, blamed, compiled
from qmbc_emu._retry.policy_names import is_code, resolve_policy, started
from qmbc_emu._retry.shipped import Policy
from qmbc_emu._sweep.drift import record_drift, undrifted
from qmbc_emu._sweep.fingerprint import Fingerprint
from qmbc_emu._sweep.sources import is_fixed, loaded_text, mentioned, texts


def folded(name: str) -> str:
    """Keys are blind to letter case and code pages, which a spreadsheet may change."""
    return "".join(c for c in name.lower() if c.isascii())


class _Sample(NamedTuple):
    """An instance that reads no page."""

    found: Found
    policy: Any

    @property
    def package(self) -> str:
        return self.found.module.__name__.partition(".")[0]

    def fingerprint(self) -> Fingerprint:
        return Fingerprint(self.policy, self.package)


class PinnedPolicy:
    """A file's text travels to workers with it. Modules are imported as usual, and checked."""

    def __init__(self, name: str, *, matched: bool) -> None:
        """`matched` says that it has to match stored points or the copies that workers have."""
        self.name = name
        self.identity = ""
        """Changes with what decides how the policy reads; mostly empty for a shipped one."""
        self._origin = Origin.of(name) if is_code(name) else None
        self._texts: dict[str, str] = {}
        self._reached: list[str] = []
        self._watched: tuple[_Sample, Fingerprint, dict[str, str]] | None = None
        self._unchecked = False
        if self._origin is None or (self._origin.source is None and is_fixed(self._origin.home)):
            self._origin = None
            resolve_policy(name)
        else:
            with blamed(name):
                self._pin(self._origin, matched)
        # The name in a key is blind to letter case, and arguments are not.
        self.identity += arguments.split(name)[1]
        # Stored points without this mark are those of what is now `valley(sweep=true)`.
        if name == "valley" or re.search(r"\bValley\b", self.identity):
            self.identity += "valley by counts"

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_watched": None, "_unchecked": True}

    def start(self) -> Policy:
        """A new instance, from a new run of its file if it has one."""
        if self._origin is None:
            return resolve_policy(self.name)
        with blamed(self.name):
            found = self._origin.find()
            if self._unchecked:
                self._check_worker()
            return started(self.name, found)

    def finish(self) -> str | None:
        """For after the batches. Gives a warning's text if they changed what they share."""
        if self._watched is None:
            return None
        sample, before, first = self._watched
        now = sample.fingerprint().places
        record_drift(self.name, first, now)
        changed = [x for x, digest in before.places.items() if now.get(x, digest) != digest]
        if not changed or before.hidden_imports:
            return None
        return (
            f"the policy {self.name} changed a class attribute or a module's global "
            f"({min(changed)}), which all batches share, so its counts may depend on their order; "
            "keep its state on self"
        )

    def _sample(self, origin: Origin) -> _Sample:
        policy = started(self.name, found := origin.find())
        return _Sample(found, policy.policy if isinstance(policy, Loaded) else policy)

    def _pin(self, origin: Origin, matched: bool) -> None:
        importlib.invalidate_caches()
        sample = self._sample(origin)
        reach, module = sample.fingerprint(), sample.found.module
        home = module.__name__
        named = mentioned(compiled(origin.source, origin.home), "") if origin.source else [home]
        others = {x for x in reach.modules - {home} if not x.startswith(RUN_PREFIX)}
        self._texts = texts([*named, *others], sample.package)
        self._reached = sorted(others & self._texts.keys())
        self._refuse_edited(matched)
        parts: dict[str, Any] = dict(self._texts)
        if origin.source is None or parts or others or None in named or reach.hidden_imports:
            bases = (x.__module__ for x in type(sample.policy).__mro__)
            parts |= {x: loaded_text(x) for x in bases if not (is_fixed(x) or x in reach.modules)}
            first = undrifted(self.name, reach.places)
            self._watched = sample, reach, first
            unsteady = _unsteady(reach, self._sample(origin).fingerprint())
            parts["in memory"] = sorted(x for x in first.items() if x[0] not in unsteady)
            unread = [*reach.unread, *sorted(unsteady - reach.scalars - reach.passing)]
            if matched and reach.hidden_imports:
                self._warn(
                    f"loads code inside {reach.hidden_imports[0]}, where a change cannot be seen, "
                    "so no stored point is resumed and no worker's copy is checked; import it at "
                    "the top"
                )
                parts["this run"] = secrets.token_hex(8)
            elif matched and unread:
                self._warn(
                    f"holds a value that cannot be compared ({unread[0]}); a change to it goes "
                    "unnoticed in stored points"
                )
        if beside := neighbours.needed(origin.neighbours):
            parts["beside it"] = beside
        if sum(folded(x) == folded(origin.attribute) != "" for x in vars(module)) > 1:
            parts["its name"] = origin.attribute
        self.identity = (origin.source or "") + (json.dumps(parts) if parts else "")

    def _other_version(self) -> str | None:
        """A module that this process runs from another text than the sweep's."""
        return next((x for x, y in self._texts.items() if loaded_text(x) not in (y, None)), None)

    def _refuse_edited(self, matched: bool) -> None:
        if edited := self._other_version():
            stale = (
                f"uses {edited}, which has been edited since Python imported it; reload it and "
                "what imports it, or restart Python"
            )
            if matched:
                raise InputError(f"the policy {self.name} {stale}")
            self._warn(stale)

    def _check_worker(self) -> None:
        # What the policy imports as it reads must be loaded from the text that is checked.
        for name in self._reached:
            with contextlib.suppress(Exception, SystemExit):
                importlib.import_module(name)
        if other := self._other_version():
            raise InputError(
                f"a worker has another version of the policy {self.name}: its module {other} "
                "differs; give the workers the same files and restart them, or put all of it in "
                "one file, which is sent to them"
            )
        self._unchecked = False

    def _warn(self, text: str) -> None:
        warnings.warn(f"the policy {self.name} {text}", AssumptionWarning, stacklevel=3)


def _unsteady(one: Fingerprint, other: Fingerprint) -> set[str]:
    """Places that tell two starts of one policy apart, as a time does, and so suit no key."""
    return one.passing | {x for x, digest in one.places.items() if other.places.get(x) != digest}
