"""The reads of the policies that find the levels out. They use only what any policy may."""

from collections.abc import Callable

import numpy as np

from qmbc_emu._retry.estimate import Floats, deviates
from qmbc_emu._retry.notes import ADAPTIVE_NOTE
from qmbc_emu._retry.page_reader import PageReader
from qmbc_emu._retry.tails import Tails
from qmbc_emu._retry.tracking import Tracker

# No code mends more doubt than it has redundancy. This allows for an estimate's error.
_HOPELESS_LOAD = 1.15


def _is_hopeless(page: PageReader, levels: Tracker) -> bool:
    """Not on the word of a note alone, which may have kept every sense away from the cells."""
    if levels.least_load() <= _HOPELESS_LOAD:
        return False
    levels.forget(np.array(page.counts, float))
    return levels.least_load() > _HOPELESS_LOAD


def read_adaptively(
    page: PageReader, searches: int, watch: Callable[[Floats], object] | None = None
) -> None:
    """`watch` gets the means and sigmas that it starts from, and each that it comes to."""
    levels, tails = Tracker(page, ADAPTIVE_NOTE, watch), Tails(page, "adaptive tails")

    def soft() -> bool:
        z = deviates(levels.estimate, levels.voltages)
        return page.decode("soft", likelihoods=tails.likelihoods(z))

    tried = [levels.valleys()]
    first = page.sense(offsets=tried[0])
    if page.decode("set") or first.erased_bits > page.parity_bits:
        return
    # With no cell known to be wrong, ML is the best there is, and more senses cannot help.
    stalled = page.attempts[-1].outcome == "stalled"
    if stalled and (page.decode("ml") or page.attempts[-1].outcome == "stalled"):
        return
    for done in range(1, searches + 1):
        if soft() or done == searches or (done >= 4 and _is_hopeless(page, levels)):
            break
        tried.append(levels.most_telling())
        page.sense(offsets=tried[-1])
        levels.follow(np.array(page.counts, float))
        if not levels.learnt:
            tails.forget()
        if first.erased_bits:
            # A cell whose search stops early is known by the latest search alone.
            nearest = abs(np.subtract(tried, levels.valleys())).argmin(axis=0)
            page.sense(offsets=[tried[search][index] for index, search in enumerate(nearest)])
    if (decoded := page.decoded) is not None:
        q, rows = levels.mix.shape[1], len(page.voltages) + 1
        counts = np.bincount(page.intervals * q + decoded, minlength=rows * q)
        table = counts.reshape(rows, q).astype(float)
        levels.follow(table)
        # A Gray page does not tell which of several levels a stray cell is from.
        if page.page_type is None:
            tails.learn(deviates(levels.estimate, levels.voltages), table)
        levels.keep()


def read_at_valleys(page: PageReader) -> None:
    levels = Tracker(page, "valley")

    def read(offsets: list[float] | None) -> bool:
        page.sense(offsets=offsets)
        # A Gray page's counts say too little of the levels that are far from its references.
        fitted = levels.levels.tolist() if page.page_type is None else None
        return page.decode("set") or page.decode("soft", combine=False, levels=fitted)

    if read(levels.valleys() if levels.learnt else None):
        return
    # A Gray page sees only some levels, and its first fit may take one for its neighbour.
    for _ in range(1 if page.page_type is None else 2):
        _count_on_flanks(page, levels)
        if read(levels.valleys()):
            levels.keep()
            return


def _count_on_flanks(page: PageReader, levels: Tracker) -> None:
    """A count there moves fastest with a level's mean and its width."""
    for flanks in ((0,), (-1.3, 1.3)):
        for sigmas in flanks:
            page.sense(offsets=levels.flanks(sigmas))
            # Only a whole word line has that level above another of its references.
            if page.page_type is not None:
                page.sense(offsets=levels.flanks(sigmas, below=True))
        levels.follow(np.array(page.counts, float))
