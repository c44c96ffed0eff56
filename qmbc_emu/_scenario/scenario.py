"""Loading, checking and running a scenario."""

import contextlib
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from qmbc_emu._checks import seed_value
from qmbc_emu._code import Code
from qmbc_emu._documents import STRICT_KEYS, check_version, plain_keys, read_toml, validated
from qmbc_emu._errors import InputError, OperationFailed, PowerLoss, RuleError
from qmbc_emu._files import PathLike, as_path, explained
from qmbc_emu._flash.faults import Faults
from qmbc_emu._flash.flash import Flash
from qmbc_emu._flash.profile import Profile
from qmbc_emu._scenario.bench import Bench
from qmbc_emu._scenario.outcome import Check, ScenarioResult, StepResult
from qmbc_emu._scenario.plan import Node, Sweep, plan
from qmbc_emu._scenario.reading import Read
from qmbc_emu._scenario.values import Count, Size

VERSION = 1
_ERRORS = {PowerLoss: "power_loss", OperationFailed: "failed", RuleError: "rule"}


@dataclass(frozen=True)
class _Chip:
    __pydantic_config__ = STRICT_KEYS
    cell: str | None = None
    profile: str | None = None
    blocks: Count = 64
    pages_per_block: Count = 64
    page_size: Size = 4096
    spare_size: Size | None = None
    code: str | None = None
    poly: Count | None = None
    label_meaning: str | None = None
    orientation: str | None = None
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


@contextlib.contextmanager
def _at(where: str) -> Iterator[None]:
    try:
        with explained("read", "its file"):
            yield
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


class Scenario:
    """A chip, steps and expectations. All of it is checked when it is made.

    >>> steps = [{"do": "write", "pages": 2}, {"do": "read", "expect": {"data": "intact"}}]
    >>> Scenario({"chip": {"cell": "mlc"}, "steps": steps}).run().passed
    True
    """

    def __init__(self, document: Mapping[str, Any]) -> None:
        """`document` has the keys of a scenario file. Any policy that it names may run."""
        self._read(document, "the scenario", Path(), None)

    @classmethod
    def load(cls, path: PathLike, *, allow_policies: Collection[str] = ()) -> Self:
        """Read a TOML file. It may name a policy's file or module only if that is allowed here."""
        scenario, file = object.__new__(cls), as_path(path)
        allowed = (
            [allow_policies] if isinstance(allow_policies, str) else list(map(str, allow_policies))
        )
        scenario._read(read_toml(path), str(path), file.parent, allowed)
        scenario.title = scenario._document.title or file.stem
        return scenario

    def _read(
        self, document: Mapping[str, Any], name: str, folder: Path, allowed: list[str] | None
    ) -> None:
        values = plain_keys(document, name, keep=("expect_for",))
        if isinstance(values, Mapping):
            check_version(values, VERSION, name)
        self._document = validated(_Document, values, name)
        self._name, self._folder, self._allowed = name, folder, allowed
        self.title = self._document.title or "scenario"
        self._nodes = plan(self._document.steps, name)
        with _at(f"{name}, [chip]"):
            self._options = self._chip_options()
        self._check(self._nodes, self._bench(self._document.seed))

    def _chip_options(self) -> dict[str, Any]:
        """The arguments of `Flash`, with the files that they name loaded."""
        chip, options = self._document.chip, dict(vars(self._document.chip))
        unsaid = {key: options.pop(key) for key in ("poly", "label_meaning", "orientation")}
        if chip.code is not None:
            options["code"] = Code.load(self._folder / as_path(chip.code), **unsaid)
        elif any(unsaid.values()):
            raise InputError("poly, label_meaning and orientation describe a code file; give code")
        if chip.profile is not None:
            beside = self._folder / as_path(chip.profile)
            options["profile"] = Profile.load(
                beside if beside.suffix or beside.is_file() else chip.profile
            )
        return options

    def _bench(self, seed: int) -> Bench:
        with _at(f"{self._name}, [chip]"):
            flash = Flash(**self._options, seed=seed)
        with _at(f"{self._name}, [faults]"):
            flash.faults = self._document.faults
        return Bench(flash, self._folder, self._allowed)

    def _check(self, nodes: list[Node], bench: Bench) -> None:
        for node in nodes:
            # A repeat of no rounds still has its steps checked.
            for _, inner in list(node.passes()) or node.branches:
                self._check(inner, bench.fork() if isinstance(node.step, Sweep) else bench)
            if not node.branches:
                with _at(node.where):
                    node.step.check(bench)

    def run(
        self,
        *,
        seed: int | None = None,
        each: Callable[[StepResult], None] | None = None,
        progress: Callable[[float], None] | None = None,
    ) -> ScenarioResult:
        """Run on a new chip. `each` gets every step's result; `progress` may raise to cancel."""
        bench = self._bench(self._document.seed if seed is None else seed_value(seed))
        results: list[StepResult] = []
        total, done = sum(node.size for node in self._nodes), 0

        def tick(share: float) -> None:
            if progress is not None:
                progress(min((done + share) / total, 1))

        bench.tick = tick
        for node, own, context in _walk(self._nodes, bench, {}):
            tick(0)
            with _at(node.where):
                outcomes, stopped = _perform(node, own, context)
            done += 1
            results += outcomes
            if each is not None:
                for outcome in outcomes:
                    each(outcome)
            if stopped:
                break
        return ScenarioResult(self.title, bench.flash.seed, results)


def _walk(
    nodes: list[Node], bench: Bench, context: dict[str, Any]
) -> Iterator[tuple[Node, Bench, dict[str, Any]]]:
    """Each value of a sweep starts from the chip as the sweep found it, and leaves it so."""
    for node in nodes:
        for bound, inner in node.passes():
            yield from _walk(
                inner, bench.fork() if isinstance(node.step, Sweep) else bench, context | bound
            )
        if not node.branches:
            yield node, bench, context


def _perform(node: Node, bench: Bench, context: dict[str, Any]) -> tuple[list[StepResult], bool]:
    """A step's results, and whether an error that nobody expected ends the run."""
    step, expected = node.step, getattr(node.step, "expect_error", None)

    def result(detail: str, checks: list[Check], **more: Any) -> StepResult:
        words = "; ".join(filter(None, (detail, step.note)))
        return StepResult(node.number, node.action, words, context, checks=tuple(checks), **more)

    try:
        if isinstance(step, Read):
            reads = step.results(bench)
            return [
                result(words, checks, policy=name, report=x) for name, x, words, checks in reads
            ], False
        detail = step.run(bench)
    except (PowerLoss, OperationFailed, RuleError) as error:
        met = expected == _ERRORS[type(error)]
        return [
            result("", [Check(f"error {expected}" if expected else "no error", met, str(error))])
        ], not met
    return [
        result(detail, [Check(f"error {expected}", False, "no error")] if expected else [])
    ], False
