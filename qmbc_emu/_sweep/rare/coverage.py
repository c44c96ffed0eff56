"""What the searches of several runs may have missed, between them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qmbc_emu._sweep.rare.prior import MOST_SYMBOLS, expected_sets
from qmbc_emu._sweep.rare.run import Run
from qmbc_emu._sweep.tally import CONFIDENCE

# A pattern as likely as this turns up in the frames that splitting draws.
_SURELY_DRAWN = 1e-3
_SIZES = np.arange(1, MOST_SYMBOLS + 1)


@dataclass(frozen=True)
class Coverage:
    complete_to: int = 0
    """Every failing pattern of up to this many symbols was found."""
    searched_to: int = 0
    """One of the lowest type and up to this many would have been, 19 times in 20."""
    unseen: float = 1.0
    """The probability of the likeliest pattern that could well have been missed."""
    allowance: float = 0.0
    """That of the likeliest such pattern that a random code like this is apt to have."""


def coverage(runs: Sequence[Run], settings: Mapping[str, Any]) -> Coverage:
    complete_to, most = max(x.complete_to for x in runs), min(x.unseen for x in runs)
    if not most:
        return Coverage(complete_to, complete_to, 0.0)
    most, copies = min(most, _SURELY_DRAWN), runs[0].copies
    eps, reaches, unseen, allowance = settings["eps"], [], 0.0, 0.0
    for kind in (j for j, p in enumerate(eps, 1) if p):
        probabilities = copies * min(sum(eps[kind - 1 :]), 1.0) ** _SIZES
        missed = _missed(runs, kind if settings["cell_bits"] == 1 else 1)
        missed[complete_to >= _SIZES] = 0
        reaches.append(int(_SIZES[missed > 1 - CONFIDENCE].min(initial=MOST_SYMBOLS + 1)) - 1)
        missed[probabilities > most] = 0
        is_open = missed > 1 - CONFIDENCE
        is_apt = (missed * expected_sets(settings, kind) / copies).cumsum() >= 1 - CONFIDENCE
        unseen = max(unseen, float(probabilities[is_open].max(initial=probabilities[-1])))
        allowance = max(allowance, float(probabilities[is_apt].max(initial=0)))
    searched_to = min(max(reaches[0], complete_to), settings["n"])
    return Coverage(complete_to, searched_to, min(unseen, most), allowance)


def _missed(runs: Sequence[Run], kind: int) -> NDArray[np.float64]:
    """By size, the chance that no run found a set. An untried size counts as the next one."""
    missed = np.ones(MOST_SYMBOLS)
    for run in runs:
        chances = np.zeros(MOST_SYMBOLS)
        for size, chance in sorted(
            (x[1:] for x in run.sensitivities if x[0] == kind), reverse=True
        ):
            chances[: int(size)] = chance
        missed *= 1 - chances
    return missed
