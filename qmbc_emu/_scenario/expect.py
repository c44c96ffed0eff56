"""What a read step may expect."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Literal

from qmbc_emu._documents import STRICT_KEYS
from qmbc_emu._flash.report import ReadReport
from qmbc_emu._scenario.outcome import Check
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


@dataclass(frozen=True)
class Expect:
    __pydantic_config__ = STRICT_KEYS
    data: Annotated[Literal["intact", "lost"], Lowered] | None = None
    """``lost`` is met by one lost page or more."""
    rewrite_advised: bool | None = None
    min_failed_pages: Count | None = None
    max_failed_pages: Count | None = None
    min_retries: Count | None = None
    max_retries: Count | None = None
    """Both bound the page that needed most."""
    min_ser_before: Share | None = None
    max_ser_before: Share | None = None
    min_ser_after: Share | None = None
    max_ser_after: Share | None = None
    min_senses: Number | None = None
    max_senses: Number | None = None
    """Both bound the mean for a page."""
    max_latency_us: Latencies = Latencies()

    def checks(self, report: ReadReport) -> Iterator[Check]:
        if self.data is not None:
            seen = f"all {report.pages} pages read" if report.ok else report.loss_text()
            yield Check(f"data {self.data}", report.ok == (self.data == "intact"), seen)
        if self.rewrite_advised is not None:
            advised = len(report.rewrite_advised)
            text = "rewrite advised" if self.rewrite_advised else "no rewrite advised"
            yield Check(text, bool(advised) == self.rewrite_advised, f"for {advised} pages")
        measures = {
            "failed_pages": len(report.failed),
            "retries": report.max_retries,
            "ser_before": report.ser_before,
            "ser_after": report.ser_after,
            "senses": report.senses / max(report.pages, 1),
        }
        for name, value in measures.items():
            least, most = getattr(self, f"min_{name}"), getattr(self, f"max_{name}")
            if least is not None:
                yield Check(f"{name} >= {least:g}", value >= least, f"{value:.4g}")
            if most is not None:
                yield Check(f"{name} <= {most:g}", value <= most, f"{value:.4g}")
        for name, most in vars(self.max_latency_us).items():
            if most is not None:
                value = (
                    report.mean_latency_us
                    if name == "mean"
                    else report.latency_us(_PERCENTILES[name])
                )
                yield Check(f"{name} latency <= {most:g} us", value <= most, f"{value:.0f} us")
