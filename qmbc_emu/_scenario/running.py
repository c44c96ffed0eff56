"""Taking the steps in order, and making results of them."""

import time
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from qmbc_emu._errors import OperationFailed, PowerLoss, RuleError
from qmbc_emu._scenario.bench import Bench
from qmbc_emu._scenario.plan import MAX_STEPS, Node, Repeat, Sweep, at, every_node
from qmbc_emu._scenario.reading import Read
from qmbc_emu._scenario.step_result import Check, StepResult
from qmbc_emu._scenario.steps import Age, Bake, Cycle, Disturb, Inject
from qmbc_emu._scenario.until import Ended

_ERRORS = {PowerLoss: "power_loss", OperationFailed: "failed", RuleError: "rule"}

_Bench = TypeVar("_Bench", bound=Bench)


def walk(
    nodes: list[Node], bench: _Bench, context: dict[str, Any]
) -> Iterator[tuple[Node, _Bench, dict[str, Any]]]:
    """Each value of a sweep starts from the chip as the sweep found it, and leaves it so."""
    for node in nodes:
        bench.watch.place = node.place
        if idle := node.idleness():
            bench.watch.warn(idle)
        if isinstance(node.step, Repeat) and node.step.until:
            yield from _until(node, node.step, bench, context)
            continue
        for bound, inner in node.passes():
            yield from walk(
                inner, bench.fork() if isinstance(node.step, Sweep) else bench, context | bound
            )
        if not node.branches:
            yield node, bench, context


def _until(
    node: Node, step: Repeat, bench: _Bench, context: dict[str, Any]
) -> Iterator[tuple[Node, _Bench, dict[str, Any]]]:
    """A round is always finished. A rehearsal reads nothing, so it makes only the first."""
    rounds, made, sighting, until = 0, 0, None, list[str](step.until or ())
    for bound, inner in node.passes():
        before, rounds = len(bench.sightings), rounds + 1
        for taken in walk(inner, bench, context | bound):
            made += 1
            yield taken
        # A page that is lost is past advising, so it ends the wait too.
        seen = bench.sightings[before:]
        sighting = next(
            (x for events in (until, ["lost"]) for x in seen if x.event in events), None
        )
        if sighting or bench.rehearsing or made >= MAX_STEPS:
            break
    leaves = [x.step for x in every_node([node]) if not x.branches]
    still = all(isinstance(x, Age | Bake | Cycle | Disturb | Inject | Read) for x in leaves)
    ended = Ended(
        note=step.note,
        until=until,
        expect=step.expect,
        rounds=rounds,
        times=step.times,
        sighting=sighting,
        moves_pages=not still,
    )
    bench.watch.place = node.place
    yield Node(node.number, node.action, ended, node.where), bench, context


def perform(
    node: Node, bench: Bench, context: dict[str, Any], stand_in: Callable[[], str] | None = None
) -> tuple[list[StepResult], bool]:
    """A step's results, and whether an error that nobody expected ends the run.

    A rehearsal gives `stand_in`, to be done in place of the step's own work.
    """
    step, expected = node.step, getattr(node.step, "expect_error", None)
    powered, clock = bench.flash.powered, time.perf_counter()

    def result(detail: str, checks: list[Check], **more: Any) -> StepResult:
        nonlocal clock
        start, clock = clock, time.perf_counter()
        words = "; ".join(filter(None, (detail, step.note)))
        more |= {"checks": tuple(checks), "seconds": clock - start}
        return StepResult(node.number, node.action, words, context, **more)

    try:
        with at(node.where + "".join(f", {key}={x}" for key, x in context.items())):
            step.doubt(bench)
            if isinstance(step, Read) and stand_in is None:
                reads = step.results(bench, StepResult(node.number, node.action, "", context))
                return [
                    result(words, checks, policy=name, report=x) for name, x, words, checks in reads
                ], False
            detail = step.run(bench) if stand_in is None else stand_in()
            if isinstance(step, Ended) and stand_in is None:
                return [result(detail, list(step.checks(detail)), until=step.facts())], False
    except (PowerLoss, OperationFailed, RuleError) as error:
        met = expected == _ERRORS[type(error)]
        if met and not powered:
            bench.watch.warn("the power was still off, so nothing was torn; add a power_on first")
        return [
            result("", [Check(f"error {expected}" if expected else "no error", met, str(error))])
        ], not met
    finally:
        bench.watch.saw_operations(bench.flash)
    return [
        result(detail, [Check(f"error {expected}", False, "no error")] if expected else [])
    ], False
