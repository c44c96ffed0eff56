"""Whether one labelling beats another in the mean over all graphs.

Where few graphs have a small failing set, those few make the mean, and no estimate on a handful of
graphs can show it. So many graphs are each tried briefly under both labellings.
"""

from concurrent.futures import ThreadPoolExecutor

from qmbc_emu._chip.batches import thread_count
from qmbc_emu._reproduce.curves import Effort, labelled_code
from qmbc_emu._sweep.ser import ser

# Enough to fail on any set of up to four symbols at the rates in use.
_FRAMES = 2**15
_FRAMES_PER_GRAPH = 400
# The census ends once this many graphs fail under one labelling alone.
_ENOUGH_APART = 10
_BATCH = 50
_LEVEL = 0.025


def census(q: int, n: int, kinds: tuple[str, str], rate: float, effort: Effort) -> tuple[str, bool]:
    """What it found, and whether by a sign test the second labelling fails on fewer graphs."""
    from scipy.special import bdtr

    def both(seed: int) -> list[float]:
        codes = [labelled_code(q, n, kind, seed) for kind in kinds]
        return [x.ser for x in ser(codes, {1: rate}, frames=_FRAMES, seed=seed, threads=1)]

    seeds = range(effort.seed, effort.seed + effort.frames // _FRAMES_PER_GRAPH)
    rates: list[list[float]] = []
    better = worse = 0
    with ThreadPoolExecutor(thread_count(effort.threads)) as pool:
        while len(rates) < len(seeds) and better + worse < _ENOUGH_APART:
            rates += pool.map(both, seeds[len(rates) :][:_BATCH])
            better = sum(old > 0 == new for old, new in rates)
            worse = sum(new > 0 == old for old, new in rates)
    old, new = (
        f"{sum(x > 0 for x in side)} (mean SER {sum(side) / len(side):.1e})"
        if any(side)
        else "none"
        for side in zip(*rates, strict=True)
    )
    text = f"of {len(rates):,} graphs at eps1 = {rate:g}, {old} fail before and {new} after"
    return text, bool(bdtr(worse, better + worse, 0.5) < _LEVEL)
