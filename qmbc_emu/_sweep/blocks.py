"""Intervals for pages, which fail together with the other pages of their block.

Blocks are independent, and a batch holds whole ones, so the batches' totals show how much blocks
differ. A results file holds no more than those totals.
"""

from dataclasses import dataclass
from typing import Any, Self

from qmbc_emu._sweep.tally import CONFIDENCE, Tally, clopper_pearson

PAGES_PER_BLOCK = 16
# A block not yet seen may lose this many times as much of each page as the failed pages so far.
_WORSE_LOSS = 2


@dataclass(frozen=True)
class BlockTally(Tally):
    """With sums over batches of m pages, f failed and e symbol errors, each term over its Q."""

    batches: int = 0
    squared_pages: int = 0
    """Q: the sum over blocks of the squared number of pages."""
    mm: float = 0.0
    fm: float = 0.0
    ff: float = 0.0
    em: float = 0.0
    ee: float = 0.0

    @classmethod
    def of(cls, batch: Tally) -> Self:
        m, f, e = batch.frames, batch.frame_errors, batch.symbol_errors
        whole, rest = divmod(m, PAGES_PER_BLOCK)
        q = whole * PAGES_PER_BLOCK**2 + rest**2
        sums: list[Any] = [
            *vars(batch).values(),
            1,
            q,
            *(x / q for x in (m * m, f * m, f * f, e * m)),
        ]
        return cls(*sums, ee=e * e / q)  # type: ignore[misc]

    def fer_interval(self) -> tuple[float, float]:
        return self._interval(self.frame_errors, self.frame_errors, self.fm, self.ff, 1)

    def ser_interval(self, n: int) -> tuple[float, float]:
        if not self.symbol_errors:
            return self.fer_interval()
        most = min(_WORSE_LOSS * self.squared_errors / self.symbol_errors, n)
        low, high = self._interval(self.symbol_errors, self.squared_errors, self.em, self.ee, most)
        return low / n, high / n

    def _interval(
        self, total: int, squares: int, by_pages: float, by_itself: float, most: float
    ) -> tuple[float, float]:
        """For the mean of a count that is at most `most` on a page.

        Each end allows for one more block, as good or as bad as can be: the way of Fay and Feuer
        (1997) with weighted events. If blocks fail whole, it is Clopper and Pearson's on blocks.
        """
        from scipy.special import stdtrit

        mean, blocks = total / self.frames, self.frames**2 / self.squared_pages
        share = min(mean / most, 1)
        scatter = blocks * share * (1 - share)
        if self.batches > 1 and blocks >= 2:
            seen = (by_itself - 2 * mean * by_pages + mean**2 * self.mm) / (self.batches - 1)
            if_independent = (squares / self.frames - mean**2) * blocks / self.frames
            # Fewer batches than blocks say less of the variance (Korn and Graubard, 1998).
            level = (1 + CONFIDENCE) / 2
            doubt = float(stdtrit(self.batches - 1, level) / stdtrit(blocks - 1, level)) ** 2
            variance = max(seen * max(doubt, 1), if_independent, 0) / most**2
            scatter = min(scatter, (blocks - 1) * variance)
        low, high = (_end(share, scatter, blocks, extra) for extra in (0, 1))
        # Pages can tell no more than if they were independent.
        least = clopper_pearson(share * self.frames, self.frames) if most == 1 else (share, share)
        return most * min(low, least[0]), most * max(high, least[1])


def _end(share: float, scatter: float, blocks: float, extra: int) -> float:
    """A quantile of the beta law with the moments of a Bayesian bootstrap over blocks."""
    from scipy.special import betaincinv

    mean = (blocks * share + extra) / (blocks + 1)
    variance = (scatter + blocks * (share - mean) ** 2 + (extra - mean) ** 2) / (blocks + 1)
    if share == extra or not 0 < mean < 1:
        return extra
    size = mean * (1 - mean) * (blocks + 2) / variance - 1
    tail = (1 - CONFIDENCE) / 2
    return float(betaincinv(mean * size, (1 - mean) * size, 1 - tail if extra else tail))


def summand(batch: Tally, settings: dict[str, Any]) -> Tally:
    """A batch's counts, in the form that adds up to the intervals of a task with `settings`."""
    return batch if "eps" in settings else BlockTally.of(batch)
