"""The sum of many reads."""

import itertools
from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Literal, Self

from qmbc_emu import _core
from qmbc_emu._errors import InputError, UncorrectableError
from qmbc_emu._input.checks import real
from qmbc_emu._input.spans import pages_text
from qmbc_emu._input.text import counted
from qmbc_emu._retry.read_result import SOFT_IN_PYTHON, soft_advice

_NAMED_PAGES = 8
BEST_CASE = "is told where the cells' levels are, so reads are a best case"

EFFORT = ("total_senses", "senses_per_page", "total_retries", "worst_page_retries")
"""A report's measures of effort, named alike in Python, JSON, CSV, tables and expectations."""


def _addresses(runs: list[dict[str, int]]) -> list[tuple[int, int]]:
    return [(run["block"], run["page"] + i) for run in runs for i in range(run["count"])]


def percentile_of(tallies: Sequence[tuple[float, int]], rank: float) -> float:
    """Of ascending values, each with how often it came."""
    finished = list(itertools.accumulate(count for _, count in tallies))
    pairs = zip(tallies, finished, strict=True)
    return next((x for (x, _), done in pairs if done >= rank / 100 * finished[-1]), 0.0)


class ReadReport:
    def __init__(self) -> None:
        self._take(_core.Totals())

    def _take(self, totals: _core.Totals, informed: bool = True) -> Self:
        self._totals = sums = totals.fields()
        self.informed = informed
        """Whether the controller knew the cells' true levels, which makes this a best case."""
        self.pages = sums["pages"]
        self.size = sums["size"]
        """Bytes in those pages."""
        self.erasures = Counter(dict(enumerate(sums["erasures"], 1)))
        """Cells of each type, at each page's first attempt."""
        self.corrections, self.senses = sums["corrections"], sums["senses"]
        self.retries, self.max_retries = sums["retries"], sums["max_retries"]
        self._needs_soft = sums["needs_soft"]
        self._data: bytes | None = None
        return self

    # A long file's pages are kept as runs, and listed only if they are asked for.

    @cached_property
    def failed(self) -> list[tuple[int, int]]:
        """The block and page of each that was lost."""
        return _addresses(self._totals["lost"])

    @cached_property
    def blank(self) -> list[tuple[int, int]]:
        """Those that hold no data. A page that was written and reads as blank is lost."""
        return _addresses(self._totals["blank"])

    @cached_property
    def rewrite_advised(self) -> list[tuple[int, int]]:
        return _addresses(self._totals["rewrite_advised"])

    @property
    def _miscorrected(self) -> list[tuple[int, int]]:
        """Lost pages that a part's BCH passed as good."""
        return _addresses(self._totals["miscorrected"])

    def _listed(self) -> Self:
        """With the lists as plain attributes, for `vars` to find."""
        _ = self.failed, self.blank, self.rewrite_advised
        return self

    def _count(self, kind: Literal["lost", "blank", "rewrite_advised"]) -> int:
        return sum(run["count"] for run in self._totals[kind])

    @property
    def ok(self) -> bool:
        return not vars(self).get("failed", self._totals["lost"])

    @property
    def data(self) -> bytes:
        """All the bytes. Raises `UncorrectableError` unless `ok`."""
        if not self.ok:
            raise UncorrectableError(self.loss_text())
        if self._data is None:
            raise InputError("the bytes went to a file; call read_all() without `out` to keep them")
        return self._data

    @property
    def ser_before(self) -> float:
        return self._totals["ser_before"] / max(self.pages, 1)

    @property
    def ser_after(self) -> float:
        return self._totals["ser_after"] / max(self.pages, 1)

    @property
    def rber(self) -> float:
        """The raw bit error rate: the share of bits that first searches left unknown or wrong."""
        return self._totals["rber"] / max(self.pages, 1)

    @property
    def corrections_per_page(self) -> float:
        return self.corrections / max(self.pages, 1)

    @property
    def retry_modes(self) -> dict[int, int]:
        """How many pages were decoded at each mode of the retry table; 0 is the default."""
        return {mode: count for mode, count in enumerate(self._totals["retry_modes"]) if count}

    @property
    def page_types(self) -> dict[str, dict[str, float]]:
        """For each type of Gray page that held data, how many were read and lost, and means."""
        return {
            name: {
                "pages": sums["pages"],
                "failed_pages": sums["lost"],
                "rber": sums["rber"] / sums["pages"],
                "senses_per_page": sums["senses"] / sums["pages"],
                "mean_latency_us": sums["latency_us"] / sums["pages"],
            }
            for name, sums in self._totals["page_types"].items()
        }

    @property
    def winning_mode(self) -> int | None:
        """The one of `retry_modes` that read most pages; of several, the lowest."""
        modes = self.retry_modes
        return max(modes, key=modes.__getitem__, default=None)

    @property
    def total_senses(self) -> int:
        """Over all pages; `senses` is the same."""
        return self.senses

    @property
    def senses_per_page(self) -> float:
        return self.senses / max(self.pages, 1)

    @property
    def total_retries(self) -> int:
        """Over all pages; `retries` is the same."""
        return self.retries

    @property
    def worst_page_retries(self) -> int:
        """Of the page that needed most; `max_retries` is the same."""
        return self.max_retries

    @property
    def mean_latency_us(self) -> float:
        return self._totals["latency_us"] / max(self.pages, 1)

    def latency_us(self, percentile: float) -> float:
        """The least time within which that percentage of the reads finished."""
        return percentile_of(self._totals["latencies_us"], real("percentile", percentile, 0, 100))

    def loss_text(self) -> str:
        """Names the lost pages, runs of them as ranges, and the soft decoder if it may help."""
        return self._loss_text(SOFT_IN_PYTHON)

    def _loss_text(self, remedy: str | None, fate: str = "") -> str:
        runs, names = self._totals["lost"], []
        for run in runs[:_NAMED_PAGES]:
            pages = pages_text(range(run["page"], run["page"] + run["count"]))
            names.append(f"block {run['block']} {pages}")
        more = f", and {counted(len(runs) - _NAMED_PAGES, 'more run')}" * (len(runs) > _NAMED_PAGES)
        lost, listed, blank = self._count("lost"), ", ".join(names), self._totals["faded"]
        kinds = ((name.upper(), x["failed_pages"]) for name, x in self.page_types.items())
        notes = [f"{count} {name}" for name, count in kinds if count]
        notes += [f"{blank} written but read as blank"] * bool(blank)
        faded = f" ({', '.join(notes)})" * bool(notes)
        advice = f"; {soft_advice(remedy)}" if remedy and self._needs_soft else ""
        wrong = self._miscorrection_text()
        share = f"{lost:,} of {counted(self.pages, 'page')}"
        return f"{share} lost: {listed}{more}{faded}{wrong}{fate}{advice}"

    def _miscorrection_text(self) -> str:
        if not self._miscorrected:
            return ""
        (block, page), more = self._miscorrected[0], len(self._miscorrected) - 1
        which = f"block {block} page {page} " + (f"and {more} more were" if more else "was")
        return f"; {which} miscorrected: the part's ECC passes wrong data as good"

    def to_dict(self) -> dict[str, Any]:
        percentiles = {"p50": 50, "p90": 90, "p99": 99, "max": 100}
        return {
            "pages": self.pages,
            "bytes": self.size,
            "failed_pages": len(self.failed),
            "failed": [{"block": block, "page": page} for block, page in self.failed],
            "blank_pages": self._count("blank"),
            "ser_before": self.ser_before,
            "ser_after": self.ser_after,
            "erasures": {str(j): count for j, count in sorted(self.erasures.items())},
            "corrections": self.corrections,
            **{name: getattr(self, name) for name in EFFORT},
            "senses": self.senses,
            "retries": self.retries,
            "max_retries": self.max_retries,
            "rewrite_advised": self._count("rewrite_advised"),
            "latency_us": {"mean": self.mean_latency_us}
            | {name: self.latency_us(rank) for name, rank in percentiles.items()},
            "rber": self.rber,
            "retry_modes": {str(mode): count for mode, count in self.retry_modes.items()},
            "winning_mode": self.winning_mode,
            "informed": self.informed,
            "page_types": self.page_types,
        }

    def __repr__(self) -> str:
        return (
            f"ReadReport(pages={self.pages}, failed={len(self.failed)}, "
            f"total_retries={self.total_retries}, mean_latency_us={self.mean_latency_us:.0f})"
        )
