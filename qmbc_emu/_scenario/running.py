"""Taking the steps in order, and making results of them."""

import contextlib
import time
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from qmbc_emu._errors import InputError, OperationFailed, PowerLoss, RuleError
from qmbc_emu._input.files import explained
from qmbc_emu._scenario.bench import Bench
from qmbc_emu._scenario.plan import Node, Sweep
from qmbc_emu._scenario.reading import Read
from qmbc_emu._scenario.step_result import Check, StepResult

_ERRORS = {PowerLoss: "power_loss", OperationFailed: "failed", RuleError: "rule"}

_Bench = TypeVar("_Bench", bound=Bench)


@contextlib.contextmanager
def at(where: str) -> Iterator[None]:
    try:
        with explained("read", "its file"):
            yield
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


def walk(
    nodes: list[Node], bench: _Bench, context: dict[str, Any]
) -> Iterator[tuple[Node, _Bench, dict[str, Any]]]:
    """Each value of a sweep starts from the chip as the sweep found it, and leaves it so."""
    for node in nodes:
        bench.watch.place = node.place
        if idle := node.idleness():
            bench.watch.warn(idle)
        for bound, inner in node.passes():
            yield from walk(
                inner, bench.fork() if isinstance(node.step, Sweep) else bench, context | bound
            )
        if not node.branches:
            yield node, bench, context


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
                reads = step.results(bench)
                return [
                    result(words, checks, policy=name, report=x) for name, x, words, checks in reads
                ], False
            detail = step.run(bench) if stand_in is None else stand_in()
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
