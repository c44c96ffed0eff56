"""What a read step may expect."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Literal, NamedTuple

from qmbc_emu._input.documents import STRICT_KEYS
from qmbc_emu._retry.read_report import EFFORT, ReadReport
from qmbc_emu._scenario.step_result import Check
from qmbc_emu._scenario.values import Count, Lowered, Number, Share


@dataclass(frozen=True)
class Latencies:
    __pydantic_config__ = STRICT_KEYS
    mean: Number | None = None
    p50: Number | None = None
    p90: Number | None = None
    p99: Number | None = None
    p999: Number | None = None
    max: Number | None = None


_PERCENTILES = {"p50": 50, "p90": 90, "p99": 99, "p999": 99.9, "max": 100}
_SHORT_NAMES = {"retries": "worst_page_retries", "senses": "senses_per_page"}
_BOUNDED = ("failed_pages", "retries", "ser_before", "ser_after", "senses", *EFFORT)


class Bound(NamedTuple):
    key: str
    measure: str
    lower: bool
    limit: float


@dataclass(frozen=True)
class Expect:
    __pydantic_config__ = STRICT_KEYS
    data: Annotated[Literal["intact", "lost"], Lowered] | None = None
    """``lost`` is met by one lost page or more."""
    blank: bool | None = None
    rewrite_advised: bool | None = None
    min_failed_pages: Count | None = None
    max_failed_pages: Count | None = None
    min_ser_before: Share | None = None
    max_ser_before: Share | None = None
    min_ser_after: Share | None = None
    max_ser_after: Share | None = None
    min_total_senses: Count | None = None
    max_total_senses: Count | None = None
    min_senses_per_page: Number | None = None
    max_senses_per_page: Number | None = None
    min_total_retries: Count | None = None
    max_total_retries: Count | None = None
    min_worst_page_retries: Count | None = None
    max_worst_page_retries: Count | None = None
    min_retries: Count | None = None
    max_retries: Count | None = None
    min_senses: Number | None = None
    max_senses: Number | None = None
    max_latency_us: Latencies = Latencies()

    def bounds(self) -> Iterator[Bound]:
        for name in _BOUNDED:
            for side in ("min", "max"):
                if (limit := getattr(self, key := f"{side}_{name}")) is not None:
                    yield Bound(key, _SHORT_NAMES.get(name, name), side == "min", limit)

    @property
    def needs_data(self) -> bool:
        """Whether it asks about decoding. A blank page costs a sense and time, and no more."""
        asked = self.data is not None or self.rewrite_advised is not None
        return asked or any("senses" not in bound.measure for bound in self.bounds())

    @property
    def judges_loss(self) -> bool:
        measures = {bound.measure for bound in self.bounds()}
        return bool(self.data or self.blank or measures & {"failed_pages", "ser_after"})

    def empty_bounds(self, can_retry: bool) -> Iterator[str]:
        for key, measure, lower, limit in self.bounds():
            if limit <= 0 if lower else measure.startswith("ser_") and limit >= 1:
                yield f"{key} = {limit:g} cannot fail"
            elif not lower and measure.endswith("retries") and not can_retry:
                yield f"{key} cannot fail: a read of one search never retries"

    def checks(self, report: ReadReport) -> Iterator[Check]:
        read = "a blank page" if report.blank else f"all {report.pages} pages read"
        seen = read if report.ok else report._loss_text(None)
        if self.data is not None:
            met = not (report.failed or report.blank) if self.data == "intact" else not report.ok
            yield Check(f"data {self.data}", met, seen)
        if self.blank is not None:
            text = "blank" if self.blank else "not blank"
            yield Check(text, bool(report.blank) == self.blank, seen)
        if self.rewrite_advised is not None:
            advised = len(report.rewrite_advised)
            text = "rewrite advised" if self.rewrite_advised else "no rewrite advised"
            yield Check(text, bool(advised) == self.rewrite_advised, f"for {advised} pages")
        for _, measure, lower, limit in self.bounds():
            value = len(report.failed) if measure == "failed_pages" else getattr(report, measure)
            met = value >= limit if lower else value <= limit
            saw = str(value) if isinstance(value, int) else f"{value:.4g}"
            yield Check(f"{measure} {'>=' if lower else '<='} {limit:g}", met, saw)
        for name, most in vars(self.max_latency_us).items():
            if most is not None:
                value = (
                    report.mean_latency_us
                    if name == "mean"
                    else report.latency_us(_PERCENTILES[name])
                )
                yield Check(f"{name} latency <= {most:g} us", value <= most, f"{value:.0f} us")


def contradictions(expects: list[Expect]) -> Iterator[str]:
    """The pairs of bounds that no read can meet."""
    bounds = [bound for expect in expects for bound in expect.bounds()]
    bounds += [
        Bound(f'data = "{x.data}"', "failed_pages", x.data == "lost", x.data == "lost")
        for x in expects
        if x.data is not None
    ]
    for low, high in itertools.permutations(bounds, 2):
        if low.lower and not high.lower and low.measure == high.measure and low.limit > high.limit:
            yield f"{low.key} and {high.key} cannot both be met"
