"""One read on the Voltages tab, with what the controller believed as it went."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qmbc_emu import Flash, PageView, ReadResult
from qmbc_emu._retry.notes import ADAPTIVE_NOTE, note_name
from qmbc_emu._retry.page_reader import PageReader
from qmbc_emu._retry.policy_names import PolicyLike
from qmbc_emu._retry.shipped import Adaptive

Belief = NDArray[Any]
"""Means, and sigmas."""


@dataclass
class Reading:
    result: ReadResult
    reader: str
    beliefs: list[tuple[int, Belief]] = field(default_factory=list)
    """Each with the number of attempts that came before it."""

    def belief_at(self, attempt: int) -> Belief | None:
        """That of the attempt; of the last, what was learnt in the end."""
        is_last = attempt >= len(self.result.attempts) - 1
        return next((x for made, x in self.beliefs[::-1] if is_last or made <= attempt), None)


@dataclass
class _Watched:
    policy: Adaptive
    beliefs: list[tuple[int, Belief]]

    def read(self, page: PageReader) -> None:
        self.policy._read(page, lambda levels: self.beliefs.append((len(page.attempts), levels)))


def read(flash: Flash, address: tuple[int, int], policy: PolicyLike, reader: str) -> Reading:
    chosen, beliefs = flash._controller.policies.resolve(policy), list[tuple[int, Belief]]()
    if type(chosen) is Adaptive:
        policy = _Watched(chosen, beliefs)
    return Reading(flash.read(*address, policy=policy), reader, beliefs)


def has_learnt(view: PageView) -> bool:
    return note_name(ADAPTIVE_NOTE, view.page_type) in view._reader.notes


def expected(view: PageView) -> Belief:
    """By the controller's profile alone."""
    return np.array(view._reader.expected[:2])


def learnt(view: PageView) -> Belief:
    """What `adaptive` would start from. It is slow the first time."""
    from qmbc_emu._retry.tracking import Tracker

    return Tracker(view._reader, ADAPTIVE_NOTE).levels


def error_of(belief: Belief, view: PageView) -> float:
    """How far the believed means are from those of the page's cells, on average."""
    counts = np.bincount(view.levels, minlength=len(belief[0]))
    sums = np.bincount(view.levels, view.voltages, len(belief[0]))
    return float(np.mean(abs(belief[0][counts > 0] - sums[counts > 0] / counts[counts > 0])))
