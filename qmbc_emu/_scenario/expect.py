"""What a read step may expect."""

import itertools
import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal, NamedTuple

from qmbc_emu._errors import InputError
from qmbc_emu._input import arithmetic
from qmbc_emu._input.checks import shown
from qmbc_emu._input.documents import STRICT_KEYS
from qmbc_emu._input.text import counted
from qmbc_emu._retry import arguments
from qmbc_emu._retry.read_report import EFFORT, ReadReport
from qmbc_emu._scenario.step_result import Check
from qmbc_emu._scenario.values import Count, Lowered, Number, OrRelative, Share

CountLimit = Annotated[Count, OrRelative]
NumberLimit = Annotated[Number, OrRelative]
ShareLimit = Annotated[Share, OrRelative]


@dataclass(frozen=True)
class Latencies:
    __pydantic_config__ = STRICT_KEYS
    mean: NumberLimit | None = None
    p50: NumberLimit | None = None
    p90: NumberLimit | None = None
    p99: NumberLimit | None = None
    p999: NumberLimit | None = None
    max: NumberLimit | None = None


_PERCENTILES = {"p50": 50, "p90": 90, "p99": 99, "p999": 99.9, "max": 100}
_SHORT_NAMES = {"retries": "worst_page_retries", "senses": "senses_per_page"}
_BOUNDED: tuple[str, ...] = (
    "failed_pages",
    "retries",
    "ser_before",
    "ser_after",
    "senses",
    *EFFORT,
)
_BOUNDED += ("rber", "corrections", "corrections_per_page", "winning_mode")
_SHARES = ("ser_before", "ser_after", "rber")
_NO_MODE = "no page read at a mode of the retry table"


class Bound(NamedTuple):
    key: str
    measure: str
    lower: bool
    limit: Any
    """A number, or a sum that names other policies."""


@dataclass(frozen=True)
class Expect:
    __pydantic_config__ = STRICT_KEYS
    data: Annotated[Literal["intact", "lost"], Lowered] | None = None
    """``lost`` is met by one lost page or more."""
    blank: bool | None = None
    rewrite_advised: bool | None = None
    min_failed_pages: CountLimit | None = None
    max_failed_pages: CountLimit | None = None
    min_ser_before: ShareLimit | None = None
    max_ser_before: ShareLimit | None = None
    min_ser_after: ShareLimit | None = None
    max_ser_after: ShareLimit | None = None
    min_total_senses: CountLimit | None = None
    max_total_senses: CountLimit | None = None
    min_senses_per_page: NumberLimit | None = None
    max_senses_per_page: NumberLimit | None = None
    min_total_retries: CountLimit | None = None
    max_total_retries: CountLimit | None = None
    min_worst_page_retries: CountLimit | None = None
    max_worst_page_retries: CountLimit | None = None
    min_retries: CountLimit | None = None
    max_retries: CountLimit | None = None
    min_senses: NumberLimit | None = None
    max_senses: NumberLimit | None = None
    min_rber: ShareLimit | None = None
    max_rber: ShareLimit | None = None
    min_corrections: CountLimit | None = None
    max_corrections: CountLimit | None = None
    min_corrections_per_page: NumberLimit | None = None
    max_corrections_per_page: NumberLimit | None = None
    min_winning_mode: CountLimit | None = None
    max_winning_mode: CountLimit | None = None
    winning_mode: Count | None = None
    max_latency_us: Latencies = Latencies()

    def bounds(self) -> Iterator[Bound]:
        """Those that are plain numbers, apart from latencies."""
        plain = (x for x in self.all_bounds() if not isinstance(x.limit, str))
        return (x for x in plain if not x.measure.endswith(" latency"))

    def all_bounds(self) -> Iterator[Bound]:
        for name in _BOUNDED:
            for side in ("min", "max"):
                if (limit := getattr(self, key := f"{side}_{name}")) is not None:
                    yield Bound(key, _SHORT_NAMES.get(name, name), side == "min", limit)
        for name, most in vars(self.max_latency_us).items():
            if most is not None:
                yield Bound(f"max_latency_us.{name}", f"{name} latency", False, most)

    @property
    def needs_data(self) -> bool:
        """Whether it asks about decoding. A blank page costs a sense and time, and no more."""
        asked = (self.data, self.rewrite_advised, self.winning_mode) != (None,) * 3
        timed = ("senses" in x.measure or "latency" in x.measure for x in self.all_bounds())
        return asked or not all(timed)

    @property
    def judges_loss(self) -> bool:
        measures = {bound.measure for bound in self.all_bounds()}
        return bool(self.data or self.blank or measures & {"failed_pages", "ser_after"})

    def empty_bounds(self, can_retry: bool) -> Iterator[str]:
        for key, measure, lower, limit in self.bounds():
            if (
                limit <= 0 and measure != "winning_mode"
                if lower
                else measure in _SHARES and limit >= 1
            ):
                yield f"{key} = {limit:g} cannot fail"
            elif not lower and measure.endswith("retries") and not can_retry:
                yield f"{key} cannot fail: a read of one search never retries"

    def checks(self, policy: str, reports: Mapping[str, ReadReport]) -> Iterator[Check]:
        """A bound that names `policy` itself is one for the others."""
        report = reports[policy]
        blank = (
            "a blank page"
            if report.pages == 1
            else f"{len(report.blank)} of {counted(report.pages, 'page')} blank"
        )
        every = "all " * (report.pages > 1) + counted(report.pages, "page")
        read = blank if report.blank else f"{every} read"
        seen = read if report.ok else report._loss_text(None)
        if self.data is not None:
            met = not (report.failed or report.blank) if self.data == "intact" else not report.ok
            yield Check(f"data {self.data}", met, seen)
        if self.blank is not None:
            text = "blank" if self.blank else "not blank"
            yield Check(text, len(report.blank) == (report.pages if self.blank else 0), seen)
        if self.rewrite_advised is not None:
            advised = len(report.rewrite_advised)
            text = "rewrite advised" if self.rewrite_advised else "no rewrite advised"
            yield Check(
                text, bool(advised) == self.rewrite_advised, f"for {counted(advised, 'page')}"
            )
        if self.winning_mode is not None:
            modes = ", ".join(f"{count} at mode {x}" for x, count in report.retry_modes.items())
            met = report.winning_mode == self.winning_mode
            yield Check(f"mode {self.winning_mode} wins", met, modes or _NO_MODE)
        for bound in self.all_bounds():
            if not (isinstance(bound.limit, str) and policy in rivals(bound, reports).values()):
                yield _check(bound, report, reports)


def rivals(bound: Bound, policies: Collection[str]) -> dict[str, str]:
    """The words of a bound that name policies, each with its policy.

    The only policy of its kind may go without its arguments.
    """
    kinds = [arguments.split(x)[0].lower() for x in policies]
    words = {kind: x for kind, x in zip(kinds, policies, strict=True) if kinds.count(kind) == 1}
    words |= {x.lower(): x for x in policies}
    if not (named := arithmetic.names_in(str(bound.limit), words)):
        raise InputError(
            f"{bound.key} is {shown(bound.limit)}; give a number, or a sum with another policy of "
            f'this read, as in "0.5 * table". It has {", ".join(policies)}'
        )
    arithmetic.check(bound.limit, words)
    return {word: words[word] for word in named}


def _measured(report: ReadReport, measure: str) -> float | None:
    if measure.endswith(" latency"):
        name = measure.split()[0]
        return report.mean_latency_us if name == "mean" else report.latency_us(_PERCENTILES[name])
    return len(report.failed) if measure == "failed_pages" else getattr(report, measure)


def _check(bound: Bound, report: ReadReport, reports: Mapping[str, ReadReport]) -> Check:
    _, measure, lower, limit = bound
    unit, value = " us" * measure.endswith(" latency"), _measured(report, measure)

    def text(x: float) -> str:
        return f"{x:.0f}{unit}" if unit or isinstance(x, int) else f"{x:.4g}"

    named = rivals(bound, reports) if isinstance(limit, str) else {}
    theirs = {word: _measured(reports[x], measure) for word, x in named.items()}
    words = limit if isinstance(limit, str) else f"{limit:g}{unit}"
    expected = f"{measure} {'>=' if lower else '<='} {words}"
    known = {name: x for name, x in theirs.items() if x is not None}
    if value is None or len(known) < len(theirs):
        return Check(expected, False, _NO_MODE)
    most = arithmetic.evaluate(limit, known) if isinstance(limit, str) else limit
    # A sum is worked out to 15 digits.
    met = (value >= most if lower else value <= most) or (bool(named) and math.isclose(value, most))
    return Check(expected, met, text(value) + f", against {text(most)}" * bool(named))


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
