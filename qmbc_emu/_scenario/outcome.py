"""What came of a scenario, and its JSON, CSV and JUnit forms."""

import json
from dataclasses import asdict, dataclass, field
from typing import Any
from xml.etree import ElementTree

from qmbc_emu._files import PathLike, write_text
from qmbc_emu._flash.report import ReadReport
from qmbc_emu._text import csv_text, printable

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


@dataclass(frozen=True)
class Check:
    expected: str
    passed: bool
    seen: str


@dataclass(frozen=True)
class StepResult:
    """One step as it ran. A read that compares policies has one for each."""

    step: str
    """Its number in the file; ``3.2`` is the second step inside the third."""
    action: str
    detail: str
    context: dict[str, Any] = field(default_factory=dict)
    """The values of the sweeps and repeats around it."""
    policy: str | None = None
    report: ReadReport | None = None
    checks: tuple[Check, ...] = ()

    @property
    def passed(self) -> bool:
        return all(check.passed for check in self.checks)

    @property
    def context_text(self) -> str:
        return " ".join(f"{name}={value}" for name, value in self.context.items())

    @property
    def title(self) -> str:
        return " ".join(
            filter(None, ("step", self.step, self.action, self.policy, self.context_text))
        )

    def to_dict(self) -> dict[str, Any]:
        own = {
            key: getattr(self, key)
            for key in ("step", "action", "detail", "context", "policy", "passed")
        }
        checks = {"checks": [asdict(check) for check in self.checks]}
        return own | checks | ({} if self.report is None else self.report.to_dict())


@dataclass(frozen=True)
class ScenarioResult:
    title: str
    seed: int
    steps: list[StepResult]

    @property
    def passed(self) -> bool:
        return all(step.passed for step in self.steps)

    def to_dict(self) -> dict[str, Any]:
        steps = [step.to_dict() for step in self.steps]
        return {"title": self.title, "seed": self.seed, "passed": self.passed, "steps": steps}

    def save_json(self, path: PathLike) -> None:
        write_text(path, json.dumps(self.to_dict(), indent=2) + "\n")

    def save_csv(self, path: PathLike) -> None:
        """One row for each step, with a column for each swept parameter."""
        swept = list(dict.fromkeys(name for step in self.steps for name in step.context))
        rows: list[list[object]] = [
            [
                "step",
                "action",
                "detail",
                *swept,
                "policy",
                "passed",
                *_MEASURES,
                *(f"{name}_latency_us" for name in _LATENCIES),
            ]
        ]
        for step in self.steps:
            facts = step.to_dict()
            values = (step.context.get(name) for name in swept)
            rows.append(
                [step.step, step.action, step.detail]
                + [json.dumps(x) if isinstance(x, list | dict) else x for x in values]
                + [step.policy, step.passed, *map(facts.get, _MEASURES)]
                + [facts.get("latency_us", {}).get(name) for name in _LATENCIES]
            )
        write_text(path, csv_text(rows))

    def save_junit(self, path: PathLike) -> None:
        """One test case for each expectation."""
        checks = [(step, check) for step in self.steps for check in step.checks]
        root, title = ElementTree.Element("testsuites"), printable(self.title)
        failures = sum(not check.passed for _, check in checks)
        suite = ElementTree.SubElement(
            root,
            "testsuite",
            name=title,
            tests=str(len(checks)),
            failures=str(failures),
            errors="0",
        )
        for step, check in checks:
            name = printable(f"{step.title}: {check.expected}")
            case = ElementTree.SubElement(suite, "testcase", classname=title, name=name)
            if not check.passed:
                message = printable(f"expected {check.expected}; saw {check.seen}")
                ElementTree.SubElement(case, "failure", message=message).text = f"seed {self.seed}"
        ElementTree.indent(root)
        write_text(
            path,
            '<?xml version="1.0" encoding="utf-8"?>\n'
            + ElementTree.tostring(root, "unicode")
            + "\n",
        )
