"""One scheme on cells in one condition: what is lost, and what the reads cost."""

import itertools
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from qmbc_emu._chip.flash import Flash
from qmbc_emu._chip.scheme import sectors_of
from qmbc_emu._codes.code import Code
from qmbc_emu._compare.cells import Cells
from qmbc_emu._profiles.profile import Profile
from qmbc_emu._retry.policy_names import PolicyLike
from qmbc_emu._retry.read_result import ReadResult
from qmbc_emu._retry.shipped import Progressive, skippable
from qmbc_emu._sweep.blocks import PAGES_PER_BLOCK, BlockTally
from qmbc_emu._sweep.tally import Tally

WORD_LINES_PER_BLOCK = PAGES_PER_BLOCK
# A point that is plainly past the end of life stops once so many blocks have lost pages.
_ENOUGH_BLOCKS = 4


@dataclass(frozen=True)
class Method:
    """What all points of a comparison share."""

    controller_profile: Profile | None
    policy: str
    page_size: int
    blocks: int
    loss_rate: float
    seed: int
    tick: Callable[[], None]
    """Called for each page, so that it may raise to cancel."""

    def chip(self, profile: Profile, ecc: str, code: Code | None) -> Flash:
        def make(pages_per_block: int) -> Flash:
            return Flash(
                profile=profile,
                controller_profile=self.controller_profile,
                ecc=ecc,
                code=code,
                blocks=self.blocks,
                pages_per_block=pages_per_block,
                page_size=self.page_size,
                seed=self.seed,
            )

        flash = make(WORD_LINES_PER_BLOCK)
        shared = len(flash.word_line(0))
        return flash if shared == 1 else make(WORD_LINES_PER_BLOCK * shared)


def _blocks(
    blank: Flash, cells: Cells, policy: PolicyLike, tick: Callable[[], None]
) -> Iterator[list[ReadResult]]:
    """Each block on a chip of its own, so that memory does not grow with the sample."""
    for block in range(blank.blocks):
        flash, results = blank.fork(), []
        for page in range(flash.pages_per_block):
            flash.program(block, page, b"")  # the scrambler spreads even this over all levels
        flash.age(pe_cycles=cells.pe_cycles, days=cells.days)
        for page in range(flash.pages_per_block):
            tick()
            results.append(flash.read(block, page, policy=policy))
        yield results


def measure(method: Method, cells: Cells, ecc: str, code: Code | None) -> dict[str, Any]:
    blank = method.chip(cells.scaled(), ecc, code)
    shared, sums, lost_types = len(blank.word_line(0)), Counter[str](), Counter[str]()
    tally, latency_us, losing = BlockTally(), 0.0, 0
    for results in _blocks(blank, cells, method.policy, method.tick):
        lost = [result for result in results if result._lost]
        by_line = Counter(result.page // shared for result in lost).values()
        squares = sum(count**2 for count in by_line)
        tally += BlockTally.of(Tally(WORD_LINES_PER_BLOCK, len(by_line), len(lost), squares))
        lost_types.update(result.page_type for result in lost if result.page_type)
        attempts = [attempt for result in results for attempt in result.attempts]
        sums.update(
            pages=len(results),
            lost=len(lost),
            senses=sum(result.senses for result in results),
            decodes=len(attempts),
            iterations=sum(x.iterations for x in attempts if x.decoder == "soft"),
        )
        latency_us += sum(result.latency_us for result in results)
        losing += bool(lost)
        if losing >= _ENOUGH_BLOCKS and tally.ser_interval(shared)[0] > method.loss_rate:
            break
    pages, kib = sums["pages"], blank.page_size / 1024
    senses, iterations = sums["senses"] / pages, sums["iterations"] / pages
    # A sense serves a whole word line, and a page that takes all bits of its cells fills only this
    # share of one that is as wide as a Gray page.
    share = shared / blank.s
    unshared_us = (1 - share) * senses * blank.profile.sense_us
    return {
        "pages": pages,
        "lost": sums["lost"],
        "lost_by_type": {x: lost_types[x] for x in map(blank.page_type, range(shared)) if x},
        "loss_rate": sums["lost"] / pages,
        "loss_interval": tally.ser_interval(shared),
        "senses_per_page": senses,
        "latency_us": latency_us / pages,
        "senses_per_kib": senses * share / kib,
        "us_per_kib": (latency_us / pages - unshared_us) / kib,
        "decodes_per_page": sums["decodes"] / pages,
        "iterations_per_page": iterations,
        "messages_per_byte": _messages(blank, iterations),
        "partial": _partial(blank, cells, method.tick, share / kib),
    }


def _messages(flash: Flash, iterations: float) -> float | None:
    """The numbers that the soft decoder's checks send: q - 1 on each edge in each iteration."""
    if sectors_of(flash) is not None:
        return None
    code = flash.page_code
    return iterations * len(code.edges()[0]) * (code.q - 1) / flash.page_size


def _partial(
    blank: Flash, cells: Cells, tick: Callable[[], None], per_kib: float
) -> dict[str, float] | None:
    """What stopping the search early comes to. None unless it reads every page, and some early."""
    if blank.page_type(0) or not skippable(blank.q, blank.cells_per_page, blank._parity_bits):
        return None
    senses = Counter[int]()
    for result in itertools.chain.from_iterable(
        _blocks(blank, cells, Progressive(soft=True), tick)
    ):
        if result._lost:
            return None
        senses[result.senses] += 1
    pages = senses.total()
    mean, early = sum(senses.elements()) / pages, pages - senses[blank.q - 1]
    facts = {"senses_per_page": mean, "senses_per_kib": mean * per_kib}
    return facts | {"stopped_early": early / pages} if early else None
