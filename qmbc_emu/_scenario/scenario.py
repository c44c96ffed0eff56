"""Loading, checking and running a scenario."""

import warnings
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Self

from qmbc_emu._chip.faults import Faults
from qmbc_emu._chip.flash import Flash
from qmbc_emu._chip.part import Part
from qmbc_emu._codes.code import Code
from qmbc_emu._errors import AssumptionWarning, InputError
from qmbc_emu._input.checks import seed_value, shown
from qmbc_emu._input.documents import STRICT_KEYS, check_version, plain_keys, validated
from qmbc_emu._input.files import PathLike, as_path, folder_of
from qmbc_emu._input.toml_files import read_toml
from qmbc_emu._profiles.profile import Profile
from qmbc_emu._retry.read_result import ReadResult
from qmbc_emu._scenario import doubts
from qmbc_emu._scenario.bench import Bench
from qmbc_emu._scenario.outcome import ScenarioResult
from qmbc_emu._scenario.plan import at, every_node, plan
from qmbc_emu._scenario.reading import Read
from qmbc_emu._scenario.rehearsal import rehearse
from qmbc_emu._scenario.running import perform, walk
from qmbc_emu._scenario.step_result import StepResult
from qmbc_emu._scenario.values import Count, Size

VERSION = 1
_CODE_OPTIONS = ("poly", "label_meaning", "orientation", "layout", "lifting", "select")


@dataclass(frozen=True)
class _Chip:
    __pydantic_config__ = STRICT_KEYS
    cell: str | None = None
    profile: Any = None
    controller_profile: Any = None
    part: str | None = None
    blocks: Count | None = None
    pages_per_block: Count | None = None
    page_size: Size | None = None
    spare_size: Size | None = None
    oob_size: Size | None = None
    ecc: str | None = None
    code: str | None = None
    poly: Count | None = None
    label_meaning: str | None = None
    orientation: str | None = None
    layout: str | None = None
    lifting: Count | None = None
    select: str | int | None = None
    strict: bool = True


@dataclass(frozen=True)
class _Document:
    __pydantic_config__ = STRICT_KEYS
    steps: list[Any]
    version: int = VERSION
    title: str = ""
    seed: Count = 1
    chip: _Chip = _Chip()
    faults: Faults = field(default_factory=Faults)


class Scenario:
    """A chip, steps and expectations. Making it checks all that is known without reading cells.

    >>> steps = [{"do": "write", "pages": 2}, {"do": "read", "expect": {"data": "intact"}}]
    >>> Scenario({"chip": {"cell": "mlc"}, "steps": steps}).run().passed
    True
    """

    def __init__(self, document: Mapping[str, Any]) -> None:
        """`document` has the keys of a scenario file. Any policy that it names may run."""
        self._read(document, "the scenario", Path(), None, None)

    @classmethod
    def load(
        cls, path: PathLike, *, allow_policies: Collection[str] = (), seed: int | None = None
    ) -> Self:
        """Read a TOML file. It may name a policy's file or module only if that is allowed here.

        It is checked and run with `seed` in place of its own.
        """
        scenario, file = object.__new__(cls), as_path(path)
        allowed = (
            [allow_policies] if isinstance(allow_policies, str) else list(map(str, allow_policies))
        )
        scenario._read(read_toml(path), str(path), folder_of(path), allowed, seed)
        scenario.title = scenario._document.title or file.stem
        return scenario

    def _read(
        self,
        document: Mapping[str, Any],
        name: str,
        folder: Path,
        allowed: list[str] | None,
        seed: int | None,
    ) -> None:
        values = plain_keys(document, name, keep=("expect_for",))
        if isinstance(values, Mapping):
            check_version(values, VERSION, name)
        self._document = validated(_Document, values, name)
        self._name, self._folder, self._allowed = name, folder, allowed
        self.title = self._document.title or "scenario"
        self._nodes = plan(self._document.steps, name)
        with at(f"{name}, [chip]"):
            self._options = self._chip_options()
        self._seed = self._document.seed if seed is None else seed_value(seed)
        blank = self._bench(self._seed)
        self._is_ideal = blank.flash.profile._is_ideal
        for node in every_node(self._nodes):
            if not node.branches:
                with at(node.where):
                    node.step.check(blank)
        self._foreseen = self._rehearse(self._seed)

    def _chip_options(self) -> dict[str, Any]:
        """The arguments of `Flash`, with the files that they name loaded."""
        chip, options = self._document.chip, dict(vars(self._document.chip))
        unsaid = {key: options.pop(key) for key in _CODE_OPTIONS}
        if chip.code is not None:
            options["code"] = Code.load(self._folder / as_path(chip.code), **unsaid)
        elif said := [key for key, value in unsaid.items() if value is not None]:
            raise InputError(f"{said[0]} describes a code file; give code")
        for key in ("profile", "controller_profile"):
            if isinstance(given := options[key], Mapping):
                document = {"name": f"the scenario's {key}", **given}
                options[key] = Profile._from_document(document, key, self._folder)
            elif isinstance(given, str):
                options[key] = Profile._find(given, self._folder)
            elif given is not None:
                raise InputError(
                    f"{key} is {shown(given)}; give a name, a file, or a profile's keys"
                )
        if chip.part is not None:
            options["part"] = Part._find(chip.part, self._folder)
        return options

    def _bench(self, seed: int) -> Bench:
        with at(f"{self._name}, [chip]"):
            flash = Flash(**self._options, seed=seed)
        with at(f"{self._name}, [faults]"):
            flash.faults = self._document.faults
        reads = any(isinstance(node.step, Read) for node in every_node(self._nodes))
        return Bench(flash, self._folder, self._allowed, reads=reads)

    def _rehearse(self, seed: int) -> list[str]:
        return rehearse(self._nodes, self._bench(seed), self._document.faults)

    def run(
        self,
        *,
        seed: int | None = None,
        each: Callable[[StepResult], None] | None = None,
        each_page: Callable[[StepResult, ReadResult], None] | None = None,
        progress: Callable[[float], None] | None = None,
    ) -> ScenarioResult:
        """Run on a new chip. `each` gets every step's result; `progress` may raise to cancel.

        `each_page` gets every page that is read, after its step as that stands before any result.
        Each of the result's `warnings` is also issued as an `AssumptionWarning`.
        """
        seed = self._seed if seed is None else seed_value(seed)
        if seed != self._seed:
            self._rehearse(seed)
        started, bench = datetime.now(UTC), self._bench(seed)
        doubts.faults(bench, self._document.faults, "[faults]")
        doubts.retry_table(bench, self._document.chip.profile)
        results: list[StepResult] = []
        total, done, stopped = sum(node.size for node in self._nodes), 0, False

        def tick(share: float) -> None:
            if progress is not None:
                progress(min((done + share) / total, 1))

        bench.tick, bench.each_page = tick, each_page
        for node, own, context in walk(self._nodes, bench, {}):
            tick(0)
            outcomes, stopped = perform(node, own, context)
            done += 1
            results += outcomes
            if each is not None:
                for outcome in outcomes:
                    each(outcome)
            if stopped:
                break
        found = tuple(bench.watch.warnings(finished=not stopped))
        for text in found:
            warnings.warn(f"{self._name}, {text}", AssumptionWarning, stacklevel=2)
        return ScenarioResult(self.title, seed, results, found, started)
