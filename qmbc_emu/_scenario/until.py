"""The end of a repeat that waits for a page to be lost or advised."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from qmbc_emu._input.documents import STRICT_KEYS
from qmbc_emu._input.text import counted
from qmbc_emu._scenario.bench import Bench, Sighting
from qmbc_emu._scenario.step_result import Check
from qmbc_emu._scenario.steps import Step
from qmbc_emu._scenario.values import Count


@dataclass(frozen=True)
class Rounds:
    """Bounds on the round in which it happens."""

    __pydantic_config__ = STRICT_KEYS
    min_rounds: Count | None = None
    max_rounds: Count | None = None


@dataclass(frozen=True, kw_only=True)
class Ended(Step):
    """No file has this step. It follows the last round, and reports."""

    until: list[str]
    expect: Rounds
    rounds: int
    times: int
    sighting: Sighting | None
    moves_pages: bool
    """Whether the number of rounds may change where later writes go."""

    def doubt(self, bench: Bench) -> None:
        warn, least, most = bench.watch.warn, self.expect.min_rounds, self.expect.max_rounds
        if least is not None and least <= 1:
            warn(f"min_rounds = {least} cannot fail")
        elif least is not None and least > self.times + 1:
            warn(
                f"min_rounds = {least} cannot be met in {counted(self.times, 'round')}; raise times"
            )
        elif least is not None and most is not None and least > most:
            warn("min_rounds and max_rounds cannot both be met")
        if bench.rehearsing or self._came:
            return
        if self.sighting:
            warn(f"a page was lost in round {self.rounds:,}, before any was advised")
        elif self.rounds < self.times:
            warn(f"{self.run(bench)}, when it reached its limit of steps; take larger ones")
        elif self.expect == Rounds():
            warn(f"{self.run(bench)}; allow it more with times, or stress the chip more")

    @property
    def _came(self) -> bool:
        return self.sighting is not None and self.sighting.event in self.until

    def run(self, bench: Bench) -> str:
        if (seen := self.sighting) is None:
            return f"no page was {' or '.join(self.until)} in {counted(self.rounds, 'round')}"
        return (
            f"{seen.event} in round {self.rounds:,} under {seen.policy}: block {seen.block} page "
            f"{seen.page}, {counted(seen.pe_cycles, 'cycle')}, {counted(seen.reads, 'read')}, day "
            f"{seen.days:,g}"
        )

    def facts(self) -> dict[str, Any]:
        seen = self.sighting._asdict() if self.sighting else dict.fromkeys(Sighting._fields)
        return {"rounds": self.rounds} | seen

    def checks(self, words: str) -> Iterator[Check]:
        least, most, events = (
            self.expect.min_rounds,
            self.expect.max_rounds,
            " or ".join(self.until),
        )
        if least is not None:
            earliest = self.rounds + (self.sighting is None)
            yield Check(f"no page {events} before round {least}", earliest >= least, words)
        if most is not None:
            met = self._came and self.rounds <= most
            yield Check(f"a page {events} by round {most}", met, words)
