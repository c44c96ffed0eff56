"""One step of a scenario as it ran."""

from dataclasses import asdict, dataclass, field
from typing import Any

from qmbc_emu._retry.read_report import ReadReport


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
    seconds: float = field(default=0.0, compare=False, repr=False)
    """By the clock on the wall. Only JUnit has it, so that JSON and CSV repeat to the byte."""
    until: dict[str, Any] | None = None
    """Of a repeat with ``until``: its ``rounds``, and the ``event`` that ended it, and when."""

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
        own |= {} if self.until is None else {"until": self.until}
        return own | checks | ({} if self.report is None else self.report.to_dict())
