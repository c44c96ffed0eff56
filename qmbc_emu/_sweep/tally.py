"""Counts that add up over batches, and their confidence intervals."""

from dataclasses import dataclass
from typing import Self

CONFIDENCE = 0.95


@dataclass(frozen=True)
class Tally:
    frames: int = 0
    frame_errors: int = 0
    symbol_errors: int = 0
    squared_errors: int = 0
    """The sum over frames of the squared number of symbol errors."""
    senses: int = 0
    latency_ns: int = 0
    seconds: float = 0.0

    def __add__(self, other: Self) -> Self:
        if not self.frames:
            return other
        return type(self)(**{name: x + getattr(other, name) for name, x in vars(self).items()})

    def fer_interval(self) -> tuple[float, float]:
        return clopper_pearson(self.frame_errors, self.frames)

    def ser_interval(self, n: int) -> tuple[float, float]:
        """Clopper and Pearson's interval at the effective sample size (Korn and Graubard, 1998).

        Symbol errors come in clusters, so that size is worked out from the variance of the
        per-frame counts. With no errors seen, a failed frame might lose every symbol.
        """
        if not self.symbol_errors:
            return self.fer_interval()
        rate = self.symbol_errors / (self.frames * n)
        spread = self.squared_errors * self.frames - self.symbol_errors**2
        size = float(self.frames)
        if spread > 0:
            variance = spread / (self.frames**2 * (self.frames - 1) * n**2)
            size = min(max(rate * (1 - rate) / variance, size), self.frames * n)
        return clopper_pearson(rate * size, size)


def clopper_pearson(events: float, trials: float) -> tuple[float, float]:
    from scipy.special import betainccinv, betaincinv

    tail = (1 - CONFIDENCE) / 2
    low = float(betaincinv(events, trials - events + 1, tail)) if events else 0.0
    high = float(betainccinv(events + 1, trials - events, tail)) if events < trials else 1.0
    return low, high
