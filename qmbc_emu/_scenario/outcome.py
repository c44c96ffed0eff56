"""What came of a scenario, and its JSON and CSV forms."""

import json
import warnings
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

from qmbc_emu._errors import AssumptionWarning
from qmbc_emu._input.files import PathLike, write_text
from qmbc_emu._input.text import csv_text
from qmbc_emu._retry.read_report import EFFORT
from qmbc_emu._scenario.junit import junit_xml
from qmbc_emu._scenario.ranking import ranking
from qmbc_emu._scenario.step_result import StepResult

_MEASURES = (
    "pages",
    "failed_pages",
    "ser_before",
    "ser_after",
    "senses",
    "retries",
    "max_retries",
    "rewrite_advised",
)
_LATENCIES = ("mean", "p50", "p90", "p99", "max")
# These follow the latencies, so that no column of an earlier release moves.
_LATER_MEASURES = ("blank_pages", *EFFORT, "rber", "corrections", "winning_mode", "informed")
_UNTIL = ("event", "rounds", "pe_cycles", "reads", "days")
LEADING_COLUMNS = ("step", "action", "detail")
"""The swept parameters come between these and the others."""
OTHER_COLUMNS = (
    "policy",
    "passed",
    *_MEASURES,
    *(f"{name}_latency_us" for name in _LATENCIES),
    *_LATER_MEASURES,
    *(f"until_{name}" for name in _UNTIL),
)


@dataclass(frozen=True)
class ScenarioResult:
    title: str
    seed: int
    steps: list[StepResult]
    warnings: tuple[str, ...] = ()
    """Steps that came to nothing, and expectations that prove less than they seem to."""
    _started: datetime = field(default_factory=lambda: datetime.now(UTC), compare=False, repr=False)

    @property
    def passed(self) -> bool:
        return all(step.passed for step in self.steps)

    @property
    def ranking(self) -> list[dict[str, Any]]:
        """The policies that a step compared more than once, the best first, with their totals."""
        return ranking(self.steps)

    def to_dict(self) -> dict[str, Any]:
        steps = [step.to_dict() for step in self.steps]
        own = {"title": self.title, "seed": self.seed, "passed": self.passed}
        return own | {"warnings": list(self.warnings), "steps": steps, "ranking": self.ranking}

    def save_json(self, path: PathLike) -> None:
        write_text(path, json.dumps(self.to_dict(), indent=2) + "\n")

    def save_csv(self, path: PathLike) -> None:
        """One row for each step, with a column for each swept parameter."""
        swept = list(dict.fromkeys(name for step in self.steps for name in step.context))
        rows: list[list[object]] = [[*LEADING_COLUMNS, *swept, *OTHER_COLUMNS]]
        for step in self.steps:
            facts = step.to_dict()
            values = (step.context.get(name) for name in swept)
            rows.append(
                [step.step, step.action, step.detail]
                + [json.dumps(x) if isinstance(x, list | dict) else x for x in values]
                + [step.policy, step.passed, *map(facts.get, _MEASURES)]
                + [facts.get("latency_us", {}).get(name) for name in _LATENCIES]
                + [*map(facts.get, _LATER_MEASURES)]
                + [*map((step.until or {}).get, _UNTIL)]
            )
        write_text(path, csv_text(rows))

    def save_junit(self, path: PathLike) -> None:
        """One test case for each expectation."""
        write_text(path, junit_xml(self.title, self.seed, self.steps, self.warnings, self._started))
        if not any(step.checks for step in self.steps):
            text = f"the scenario checked nothing, so {path} has one skipped test; add an expect"
            warnings.warn(text, AssumptionWarning, stacklevel=2)
