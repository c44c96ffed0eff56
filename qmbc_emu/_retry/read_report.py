"""The sum of many reads."""

from array import array
from collections import Counter
from typing import Any

import numpy as np

from qmbc_emu._errors import InputError, UncorrectableError
from qmbc_emu._input.checks import real
from qmbc_emu._retry.read_result import SOFT_IN_PYTHON, ReadResult, soft_advice

_NAMED_PAGES = 8

EFFORT = ("total_senses", "senses_per_page", "total_retries", "worst_page_retries")
"""A report's measures of effort, named alike in Python, JSON, CSV, tables and expectations."""


class ReadReport:
    def __init__(self) -> None:
        self.pages = 0
        self.size = 0
        """Bytes in those pages."""
        self.failed: list[tuple[int, int]] = []
        """The block and page of each that was lost."""
        self.blank: list[tuple[int, int]] = []
        """Those that hold no data. A page that was written and reads as blank is lost."""
        self.rewrite_advised: list[tuple[int, int]] = []
        self.erasures: Counter[int] = Counter()
        """Cells of each type, at each page's first attempt."""
        self.corrections = self.senses = self.retries = self.max_retries = 0
        self._faded = 0
        self._needs_soft = False
        self._before = self._after = 0.0
        self._latencies_us = array("d")
        self._data: bytes | None = None

    def _add(self, result: ReadResult, ok: bool, size: int) -> None:
        self.pages += 1
        self.size += size
        faded = result.blank and not ok
        if not ok:
            self.failed.append((result.block, result.page))
            self._faded += faded
            self._needs_soft |= result._needs_soft
        elif result.blank:
            self.blank.append((result.block, result.page))
        if result.rewrite_advised:
            self.rewrite_advised.append((result.block, result.page))
        self.erasures.update(result.erasures)
        self.corrections += result.corrections
        self.senses += result.senses
        retries = result.retries
        self.retries += retries
        self.max_retries = max(self.max_retries, retries)
        # No cell of a page that is taken for blank is searched, so none is known.
        self._before += 1 if faded else result.ser_before
        self._after += 1 if faded else result.ser_after
        self._latencies_us.append(result.latency_us)

    @property
    def ok(self) -> bool:
        return not self.failed

    @property
    def data(self) -> bytes:
        """All the bytes. Raises `UncorrectableError` unless `ok`."""
        if self.failed:
            raise UncorrectableError(self.loss_text())
        if self._data is None:
            raise InputError("the bytes went to a file; call read_all() without `out` to keep them")
        return self._data

    @property
    def ser_before(self) -> float:
        return self._before / max(self.pages, 1)

    @property
    def ser_after(self) -> float:
        return self._after / max(self.pages, 1)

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
        return sum(self._latencies_us) / max(self.pages, 1)

    def latency_us(self, percentile: float) -> float:
        """The least time within which that percentage of the reads finished."""
        rank = real("percentile", percentile, 0, 100)
        return float(np.percentile(self._latencies_us or [0], rank, method="inverted_cdf"))

    def loss_text(self) -> str:
        """Names the lost pages, runs of them as ranges, and the soft decoder if it may help."""
        return self._loss_text(SOFT_IN_PYTHON)

    def _loss_text(self, remedy: str | None, fate: str = "") -> str:
        runs: list[list[int]] = []
        for block, page in self.failed:
            if runs and (runs[-1][0], runs[-1][2] + 1) == (block, page):
                runs[-1][2] = page
            else:
                runs.append([block, page, page])
        names = [
            f"block {b} " + (f"page {p}" if p == last else f"pages {p}-{last}")
            for b, p, last in runs
        ]
        more = f", and {len(runs) - _NAMED_PAGES} more runs" * (len(runs) > _NAMED_PAGES)
        listed = ", ".join(names[:_NAMED_PAGES])
        faded = f" ({self._faded} written but read as blank)" * bool(self._faded)
        advice = f"; {soft_advice(remedy)}" if remedy and self._needs_soft else ""
        return f"{len(self.failed)} of {self.pages} pages lost: {listed}{more}{faded}{fate}{advice}"

    def to_dict(self) -> dict[str, Any]:
        percentiles = {"p50": 50, "p90": 90, "p99": 99, "max": 100}
        return {
            "pages": self.pages,
            "bytes": self.size,
            "failed_pages": len(self.failed),
            "failed": [{"block": block, "page": page} for block, page in self.failed],
            "blank_pages": len(self.blank),
            "ser_before": self.ser_before,
            "ser_after": self.ser_after,
            "erasures": {str(j): count for j, count in sorted(self.erasures.items())},
            "corrections": self.corrections,
            **{name: getattr(self, name) for name in EFFORT},
            "senses": self.senses,
            "retries": self.retries,
            "max_retries": self.max_retries,
            "rewrite_advised": len(self.rewrite_advised),
            "latency_us": {"mean": self.mean_latency_us}
            | {name: self.latency_us(rank) for name, rank in percentiles.items()},
        }

    def __repr__(self) -> str:
        return (
            f"ReadReport(pages={self.pages}, failed={len(self.failed)}, "
            f"total_retries={self.total_retries}, mean_latency_us={self.mean_latency_us:.0f})"
        )
