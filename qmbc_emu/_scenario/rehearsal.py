"""A scenario's steps tried on a chip of tiny pages, which are never decoded.

Where pages go, which operations fail and when power is cut follow from the seed and the addresses
alone, so the real chip's own rules decide here whether each write will fit.
"""

import functools
import itertools
from dataclasses import dataclass, field, replace
from typing import Any, Self, TypeVar

from qmbc_emu._chip.faults import Faults
from qmbc_emu._chip.flash import Flash
from qmbc_emu._chip.part import Part, bch_part
from qmbc_emu._chip.storage import FreeSpace
from qmbc_emu._scenario import doubts
from qmbc_emu._scenario.bench import Bench
from qmbc_emu._scenario.plan import Node
from qmbc_emu._scenario.reading import Read
from qmbc_emu._scenario.running import perform, walk
from qmbc_emu._scenario.steps import Inject, SetFaults, Step
from qmbc_emu._scenario.until import Ended
from qmbc_emu._scenario.writing import Erase, Write

EXACT_PAGES = 2**15
"""Past this many, a write programs only the last page that it reaches in each block."""
MAX_OPERATIONS = 2**18
# Stepping over this many pages or blocks takes about as long as one operation.
_PASSED_OVER = 32

_Faults = TypeVar("_Faults", bound=Faults)


@dataclass
class _StandIn(Bench):
    rehearsing = True
    counts: dict[tuple[int, int], dict[str, Any]] = field(default_factory=dict)
    """The numbers of erased and wrong cells that each real page has been given."""
    drifted: bool = False
    """Whether the real chip may have counted programs and erases that this one has not."""
    astray: bool = False
    """Whether its pages may lie otherwise than the real chip's."""

    def fork(self) -> Self:
        return replace(super().fork(), counts=dict(self.counts))

    def drift(self) -> None:
        counters, cut = self.flash.counters, self.flash._chip.status()["cut_armed"]
        self.drifted = True
        # An armed cut would come at another time, and a rewrite finishes an unfinished erase.
        self.astray |= bool(cut or counters.power_cuts or counters.failed_erases)


def rehearse(nodes: list[Node], real: Bench, faults: Faults) -> list[str]:
    """Raises the `InputError` that a run on `real` would; returns the warnings that it foresees."""
    like, bch = real.flash, bch_part(real.flash)
    flash = Flash(
        profile=like.profile,
        blocks=like.blocks,
        pages_per_block=like.pages_per_block,
        part=bch and _shrunk(bch),
        page_size=None if bch else 1,
        seed=like.seed,
        faults=_without_cells(faults),
        strict=like.strict,
    )
    bench = _StandIn(flash, real.folder, real.allowed, reads=real.reads)
    doubts.faults(bench, faults, "[faults]")
    rehearsal, exact = _Rehearsal(real), True
    for node, own, context in walk(nodes, bench, {}):
        if own.astray:
            continue
        results, stopped = perform(
            node, own, context, functools.partial(rehearsal.act, node.step, own)
        )
        checks = results[0].checks
        # Random failures are drawn by a block's count of operations.
        own.astray |= bool(own.drifted and checks and _depend_on_counts(own.flash.faults))
        exact &= not (own.drifted or stopped)
        if own.astray or rehearsal.spent > MAX_OPERATIONS:
            own.watch.warn("whether later writes fit will show only as it runs")
            exact = False
        elif checks and not checks[0].passed:
            own.watch.warn(f"it will fail: expected {checks[0].expected}; saw {checks[0].seen}")
        if stopped or rehearsal.spent > MAX_OPERATIONS:
            break
    return bench.watch.warnings(finished=exact)


def _shrunk(part: Part) -> Part:
    """With the least page that a part can have. It keeps the rule of several programs a page."""
    ecc = part._fields["ecc"]
    sector = {"strength": 1, "sector_size": 256, "corrected": ecc["corrected"][:1]}
    sector["protected"] = {"start": 2, "length": 2, "step": 0}
    sector["parity"] = {"start": 4, "length": 4, "step": 0}
    page = {"page_size": 256, "oob_size": 8, "hidden_oob_size": 0, "ecc": ecc | sector}
    return Part._of(part._fields | page)


def _without_cells(faults: _Faults) -> _Faults:
    return replace(faults, stuck_cells=(), blank_flips=0)


def _depend_on_counts(faults: Faults) -> bool:
    return faults.endurance is not None or any(getattr(faults, key) for key in doubts.RATES)


@dataclass
class _Rehearsal:
    real: Bench
    spent: int = 0

    def act(self, step: Step, bench: _StandIn) -> str:
        self.spent += 1 + len(bench.flash._chip.blocks("touched")) // _PASSED_OVER
        if isinstance(step, Write):
            self._write(step, bench)
        elif isinstance(step, Inject):
            self._inject(step, bench)
        elif isinstance(step, SetFaults):
            _without_cells(step).run(bench)
        elif isinstance(step, Ended):
            bench.drifted = True
            bench.astray |= step.moves_pages
        elif isinstance(step, Read):
            if step.rewrite:
                bench.drift()
        else:
            if isinstance(step, Erase):
                kept = bench.counts.items()
                bench.counts = {at: x for at, x in kept if step.block not in (None, at[0])}
            step.run(bench)
        return ""

    def _write(self, step: Write, bench: _StandIn) -> None:
        flash, pages = bench.flash, -(-step.byte_count(self.real) // self.real.flash.page_size)
        if step.block is not None or pages <= max(EXACT_PAGES - self.spent, 1):
            self.spent += pages
            step.store(bench, bytes(pages * flash.page_size))
            return
        step.check_room(flash, pages)
        bench.drift()
        bench.astray |= step.expect_error is not None
        self.spent += pages // min(flash.pages_per_block, _PASSED_OVER)
        if not bench.astray and self.spent <= MAX_OPERATIONS:
            for block, last in dict(itertools.islice(FreeSpace(flash), pages)).items():
                flash.program(block, last, b"\0")

    def _inject(self, step: Inject, bench: _StandIn) -> None:
        counts = {key: x for key, x in step.asked.items() if key in ("erased", "wrong")}
        if counts or step.clear:
            addresses = bench.flash._select(step.block, step.page, blanks=step.clear)
            self.spent += len(addresses) // _PASSED_OVER
            tried = None
            for address in addresses:
                earlier = {} if step.clear else bench.counts.get(address, {})
                bench.counts[address] = together = earlier | counts
                if earlier and together != tried:
                    self.real.flash.fork().inject(0, 0, **(tried := together))
        # An injection makes even a blank page's block one that `erase` takes.
        if step.clear:
            bench.flash.clear_injection(step.block, step.page)
        if step.asked and step.page is not None:
            bench.flash.inject(step.block, step.page, {1: 0})
