"""Running a scenario file."""

from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

from textual.app import ComposeResult
from textual.binding import BindingType

import qmbc_emu
from qmbc_emu._input.text import counted
from qmbc_emu.tui._jobs import Job
from qmbc_emu.tui._look import Glyph
from qmbc_emu.tui._panes.base import Pane, key
from qmbc_emu.tui._widgets.files import FilePicker
from qmbc_emu.tui._widgets.table import Entry, Table, sheet_of
from qmbc_emu.tui._widgets.text import Caption

if TYPE_CHECKING:
    from qmbc_emu._scenario.outcome import ScenarioResult
    from qmbc_emu._scenario.step_result import StepResult


def _entries(step: "StepResult") -> list[Entry]:
    title = step.title.removeprefix("step ")
    checks = [
        Entry([("✓ pass", "good") if x.passed else ("✗ FAIL", "bad"), title, x.expected, x.seen])
        for x in step.checks
    ]
    seen = step.detail
    if (report := step.report) is not None:
        seen = f"{len(report.failed)} of {counted(report.pages, 'page')} lost {seen}"
        seen = f"blank {step.detail}" if report.blank else seen
    return checks or [Entry(["", title, "", seen])]


class ScenarioPane(Pane):
    TITLE, ABOUT = "Scenario", "run a TOML file on a chip of its own"
    BINDINGS: ClassVar[list[BindingType]] = [
        key("o", "open", "Open and run", "pick a scenario file and run it"),
        key("r", "run", "Run again", "read the file anew and run it"),
        key("n", "next", "Next failure", "go to the next expectation that failed"),
    ]
    path: Path | None = None
    result: "ScenarioResult | None" = None
    _summary: Glyph = ("o picks a scenario. The project's examples/scenarios has some.", "info")

    def body(self) -> ComposeResult:
        self.entries: list[Entry] = []
        self.table, self.facts = Table("main"), Caption(classes="counts", most=14)
        yield from (self.facts, self.table)

    def action_open(self) -> None:
        self.ui.push_screen(FilePicker("Run a scenario.", self._run, "Run", endings=(".toml",)))

    def action_run(self) -> None:
        if self.path is None:
            self.action_open()
        else:
            self._run(self.path)

    def action_next(self) -> None:
        failed = [i for i, x in enumerate(self.entries) if x.cells[0] == ("✗ FAIL", "bad")]
        if not failed:
            raise qmbc_emu.QmbcError("no expectation has failed")
        self.table.go(next((i for i in failed if i > self.table.cursor), failed[0]))

    def _run(self, path: Path) -> Job:
        if self.is_working:
            raise qmbc_emu.QmbcError("a scenario is running; wait, or press Esc")
        entries, allowed = list[Entry](), self.session.allow_policies

        def work(job: Job) -> "ScenarioResult":
            scenario = qmbc_emu.Scenario.load(path, allow_policies=allowed)
            job.progress(0)
            self.path, self.entries, self._summary = path, entries, (f"Unfinished: {path}", "plain")
            return scenario.run(each=lambda x: entries.extend(_entries(x)), progress=job.progress)

        def done(result: "ScenarioResult") -> None:
            checks = [check.passed for step in result.steps for check in step.checks]
            verdict, tone = ("✓ PASSED", "good") if result.passed else ("✗ FAILED", "bad")
            if not checks:
                verdict, tone = "NOTHING CHECKED", "warn"
            self.result = result
            for warning in result.warnings:
                place, _, text = warning.removeprefix("step ").partition(": ")
                entries.append(Entry([("! note", "warn"), place, "", ""], [(text, "warn")]))
            met = f"{sum(checks)} of {counted(len(checks), 'expectation')} met"
            notes = f"; {counted(len(result.warnings), 'note')}" * bool(result.warnings)
            self._summary = f"{verdict} {result.title}: {met}{notes}", tone

        self.result, self.entries = None, []
        self._summary = f"Not run: {path}", "plain"
        self.job = self.ui._start("Running", work, done, kind="beside")
        return self.job

    def show(self) -> None:
        self.facts.show(self._summary)
        self.table.show(sheet_of(("", "step", "expected", "seen"), self.entries))

    tick = show
