"""Whether one labelling beats another in the mean over all graphs.

Where few graphs have a small failing set, those few make the mean, and no estimate on a handful of
graphs can show it. So many graphs are each tried briefly under both labellings.
"""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from qmbc_emu._chip.batches import thread_count
from qmbc_emu._reproduce.curves import Effort, labelled_code
from qmbc_emu._sweep.ser import ser

# Enough to fail on any set of up to four symbols at the rates in use.
_FRAMES = 2**15
_FRAMES_PER_GRAPH = 400
# It ends once this many graphs differ by about as much as a failing pair of symbols makes.
_ENOUGH_APART = 8
_BATCH = 50
_LEVEL, _FLIPS = 0.025, 20_000


def census(q: int, n: int, kinds: tuple[str, str], rate: float, effort: Effort) -> tuple[str, bool]:
    """What it found, and whether the second labelling has the lower mean SER, by a paired test."""

    def both(seed: int) -> list[float]:
        codes = [labelled_code(q, n, kind, seed) for kind in kinds]
        return [x.ser for x in ser(codes, {1: rate}, frames=_FRAMES, seed=seed, threads=1)]

    seeds = range(effort.seed, effort.seed + max(effort.frames // _FRAMES_PER_GRAPH, 1))
    rates, gains = np.zeros((0, 2)), np.zeros(0)
    with ThreadPoolExecutor(thread_count(effort.threads)) as pool:
        while len(rates) < len(seeds) and (abs(gains) > rate**2 / n).sum() < _ENOUGH_APART:
            rates = np.vstack([rates, *pool.map(both, seeds[len(rates) :][:_BATCH])])
            gains = rates[:, 0] - rates[:, 1]
    # If the labellings were alike, each graph's gain could as well have been a loss.
    gains = gains[gains != 0]
    signs = np.random.default_rng(effort.seed).choice((-1, 1), (_FLIPS, len(gains)))
    is_better = np.mean((signs - 1) @ gains >= 0) < _LEVEL
    old, new = (f"{side.mean():.1e} ({np.count_nonzero(side)} fail)" for side in rates.T)
    text = f"over {len(rates):,} graphs at eps1 = {rate:g}, mean SER {new} against {old}"
    return text, bool(is_better)
