"""The attempts of ``--trace``. They wait in a file, so that memory does not grow with them."""

import contextlib
import pickle
import tempfile
from collections.abc import Iterator
from typing import IO, TYPE_CHECKING, Any, NamedTuple

from qmbc_emu._cli.output import print_long_table, say
from qmbc_emu._retry.sensing import voltage_texts

if TYPE_CHECKING:
    from qmbc_emu import Attempt, ReadResult
    from qmbc_emu._scenario.step_result import StepResult

_MEMORY_BYTES = 2**20
_COLUMNS = ("page", "erasures", "decoder", "outcome", "corrected", "senses", "us")
_OUTCOME = _COLUMNS.index("outcome")


def _as_options(attempt: "Attempt") -> str:
    """Its settings, as the options of ``read`` that repeat it."""
    parts = voltage_texts(attempt.settings)
    if skipped := attempt.settings.skipped:
        applied = (r for r in range(1, 2 ** len(attempt.erasures)) if r not in skipped)
        parts["references"] = ",".join(map(str, applied))
        parts["depth"] = "" if parts["references"] else "0"
    return " ".join(f"--{name} {text}" for name, text in parts.items() if text) or "default"


class _Page(NamedTuple):
    block: int
    page: int
    blank: bool
    senses: int
    latency_us: float
    attempts: "list[Attempt]"
    corrections: int
    sectors: tuple[int | None, ...]
    miscorrected: bool
    retry_mode: int | None
    page_type: str | None
    step: "StepResult | None"
    """Of a scenario."""

    def rows(self) -> list[tuple[object, ...]]:
        """The settings go last, since exact offsets can be longer than all the rest."""
        settings = [""] if self.blank else [_as_options(x) for x in self.attempts]
        if self.retry_mode:
            settings[-1] += f" (mode {self.retry_mode})"
        return [(*row, text) for row, text in zip(self._outcome_rows(), settings, strict=True)]

    def _outcome_rows(self) -> list[tuple[object, ...]]:
        """With BCH, the last attempt's row has its true outcome, and the flips of each sector."""
        rows = self._attempt_rows()
        if not (self.sectors and rows):
            return rows
        *earlier, last = rows
        outcome = "miscorrected" if self.miscorrected else last[_OUTCOME]
        flips = " ".join("X" if count is None else str(count) for count in self.sectors)
        return [
            *((*x, "") for x in earlier),
            (*last[:_OUTCOME], outcome, *last[_OUTCOME + 1 :], flips),
        ]

    def _attempt_rows(self) -> list[tuple[object, ...]]:
        address = f"{self.block}:{self.page} {self.page_type or ''}".strip()
        if self.blank:
            effort = (self.corrections, self.senses, f"{self.latency_us:.0f}")
            return [(address, "", "", "blank", *effort)]
        return [
            (
                *(address, "/".join(map(str, x.erasures.values()))),
                *(x.decoder, x.outcome, x.corrections, x.senses, f"{x.latency_us:.0f}"),
            )
            for x in self.attempts
        ]


class Trace:
    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._count = file, 0

    def add(self, result: "ReadResult", step: "StepResult | None" = None) -> None:
        facts = {name: getattr(result, name) for name in _Page._fields[:-1]}
        pickle.dump(_Page(**facts, step=step), self._file)
        self._count += 1

    def _pages(self) -> Iterator[_Page]:
        self._file.seek(0)
        return (pickle.load(self._file) for _ in range(self._count))

    def documents(self) -> Iterator[dict[str, Any]]:
        for x in self._pages():
            attempts = [attempt.to_dict() for attempt in x.attempts]
            own = {"block": x.block, "page": x.page, "blank": x.blank, "attempts": attempts}
            own |= {
                "sectors": x.sectors,
                "miscorrected": x.miscorrected,
                "retry_mode": x.retry_mode,
                "page_type": x.page_type,
            }
            place = ("step", "context", "policy") if x.step else ()
            yield {key: getattr(x.step, key) for key in place} | own

    def print(self) -> None:
        if self._count:
            first = next(self._pages())
            columns = [*["step"] * bool(first.step), *_COLUMNS, *["sectors"] * bool(first.sectors)]
            print_long_table(
                [*columns, "settings"], self._rows, left=4 + bool(first.step), last=True
            )
            say()

    def _rows(self) -> Iterator[tuple[object, ...]]:
        for page in self._pages():
            step = (
                [page.step.title.removeprefix("step ").replace(" read ", " ", 1)]
                if page.step
                else []
            )
            yield from ((*step, *row) for row in page.rows())


@contextlib.contextmanager
def new_trace() -> Iterator[Trace]:
    with tempfile.SpooledTemporaryFile(_MEMORY_BYTES) as file:
        yield Trace(file)
