"""Read-retry policies.

A policy is any object with ``read(page)``. It senses and decodes the `PageReader` until a decode
succeeds or it gives up, and returns nothing: the result is taken from the reader, so no policy can
pass off wrong data. Blank pages never reach it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from qmbc_emu._retry.page_reader import PageReader
from qmbc_emu._retry.sensing import MAX_VOLTAGE, Offsets

__all__ = [
    "Ladder",
    "PageReader",
    "Policy",
    "Progressive",
    "Remember",
    "Single",
    "Table",
    "Valley",
    "expected_offsets",
    "find_valleys",
]


class Policy(Protocol):
    def read(self, page: PageReader) -> object: ...


@dataclass(frozen=True, kw_only=True)
class Single:
    """One search and no retry. ``none`` is this as it stands; ``plain`` adds the soft decoder."""

    offsets: Offsets = None
    guard: float = 0
    depth: int | None = None
    references: Sequence[int] | None = None
    decoders: Sequence[str] = ("set",)

    def read(self, page: PageReader) -> None:
        page.sense(
            offsets=self.offsets, guard=self.guard, depth=self.depth, references=self.references
        )
        for decoder in [self.decoders] if isinstance(self.decoders, str) else self.decoders:
            if page.decode(decoder):
                return


def _read_at(page: PageReader, offsets: Offsets) -> bool:
    """A hard read: one sense for each reference, decoded apart from any earlier ones."""
    page.sense(offsets=offsets)
    return page.decode("set") or page.decode("soft", combine=False)


@dataclass(frozen=True)
class Table:
    """Step through a vendor's table of offsets: by default, the profile's."""

    modes: Sequence[Offsets] | None = None

    def read(self, page: PageReader) -> None:
        for offsets in (None, *(page.profile.retry_table if self.modes is None else self.modes)):
            if _read_at(page, offsets):
                return


@dataclass(frozen=True)
class Remember:
    """Try the block's last good offsets first; when they fail, `fallback` finds new ones."""

    fallback: Policy = Table()

    def read(self, page: PageReader) -> None:
        if page.remembered and _read_at(page, page.remembered):
            return
        self.fallback.read(page)
        if page.attempts and page.attempts[-1].outcome == "ok":
            page.remembered = page.attempts[-1].settings.offsets


class Valley:
    """When a read fails, sweep around each reference for the voltage with the fewest cells."""

    def read(self, page: PageReader) -> None:
        if not _read_at(page, None):
            _read_at(page, find_valleys(page))


@dataclass(frozen=True)
class Progressive:
    """Leave out as many last-step references as the code can make up for; add them on a stall."""

    load: float = 0.8
    """The share of the code's redundancy to spend on senses left out."""

    def read(self, page: PageReader) -> None:
        q = page.profile.q
        # Each one left out hides a bit of the cells on two levels.
        skipped = list(range(1, q, 2))[: int(self.load * page.parity_bits / (2 * page.cells / q))]
        while skipped:
            page.sense(references=[r for r in range(1, q) if r not in skipped])
            if page.decode("set"):
                return
            skipped = skipped[:-1] if page.attempts[-1].outcome == "stalled" else []
        _read_at(page, None)


class Ladder:
    """The default: the cheapest rung first, and soft decoding of many senses last."""

    def read(self, page: PageReader) -> None:
        sensed = page.sense()
        if page.decode("set") or sensed.erased_bits > page.parity_bits:
            return
        # With no cell known to be wrong, ML is the best there is, and more senses cannot help.
        if _stalled(page) and (page.decode("ml") or _stalled(page)):
            return
        if page.decode("soft"):
            return
        offsets = expected_offsets(page)
        if page.sense(offsets=offsets).senses and page.decode("soft"):
            return
        for share in (1 / 9, 2 / 9):
            page.sense(offsets=offsets, guard=share * page.profile.spacing)
            if page.decode("soft"):
                return
        # The page is not where the profile expects it, so look for it.
        page.sense(offsets=find_valleys(page, offsets))
        page.decode("soft")


def _bounded(voltage: float) -> float:
    """Far off its table, a profile can expect voltages that no chip can apply."""
    return min(max(voltage, -MAX_VOLTAGE), MAX_VOLTAGE)


def _stalled(page: PageReader) -> bool:
    return page.attempts[-1].outcome == "stalled"


def expected_offsets(page: PageReader) -> list[float]:
    """Offsets to where the profile's neighbouring levels are equally likely. Costs no sense."""
    mean, sigma, _ = page.expected
    offsets = []
    for r, reference in enumerate(page.profile.references, 1):
        (low, high), (a, b) = mean[r - 1 : r + 1], sigma[r - 1 : r + 1]
        gap, crossing = high - low, (low + high) / 2
        if a and b and gap > 0:
            # The root of the two normal densities' quadratic, in a form that is stable at a = b.
            ratio = 2 * math.log(b / a)
            root = math.sqrt(gap**2 + (b**2 - a**2) * ratio)
            crossing = low + min(max(a * (gap**2 + b**2 * ratio) / (a * gap + b * root), 0), gap)
        offsets.append(_bounded(round(crossing - reference, 6)))
    return offsets


def find_valleys(page: PageReader, start: Sequence[float] | None = None) -> list[float]:
    """Offsets to the emptiest voltage near each reference, at about ten senses for each."""
    step, offsets = page.profile.spacing / 8, []
    for index, reference in enumerate(page.profile.references):
        first = reference + (start[index] if start else 0)
        centre, seen = 0, set()
        while centre not in seen and abs(centre) <= 4:
            seen.add(centre)
            move = _towards_bottom(
                page.sweep(_bounded(first + step * (centre + x - 3.5)) for x in range(8))
            )
            found, centre = centre + move, centre + round(move)
        offsets.append(_bounded(first - reference + step * found))
    return offsets


def _towards_bottom(above: list[int]) -> float:
    """The way, one bin at most, from the middle of seven bins to their parabola's lowest point."""
    # The square root evens out the counts' noise. x and x^2 - 4 are orthogonal on -3..3.
    heights = [(x - 3, math.sqrt(above[x] - above[x + 1])) for x in range(7)]
    slope = sum(x * y for x, y in heights) / 28
    bend = sum((x * x - 4) * y for x, y in heights) / 84
    if bend > 1e-9:
        return min(max(-slope / (2 * bend), -1.0), 1.0)
    return math.copysign(1, -slope) if abs(slope) > 1e-9 else 0.0
