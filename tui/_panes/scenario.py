"""Running a scenario file."""

from collections import deque
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from textual.app import ComposeResult
from textual.binding import BindingType
from textual.widgets import DataTable, Static

import qmbc_emu
from qmbc_emu.tui._jobs import Job
from qmbc_emu.tui._panes.base import Pane, key
from qmbc_emu.tui._widgets.dialogs import FilePicker
from qmbc_emu.tui._widgets.grid import Glyph

if TYPE_CHECKING:
    from qmbc_emu._scenario.outcome import ScenarioResult
    from qmbc_emu._scenario.step_result import StepResult

_ROWS_AT_ONCE = 50


class ScenarioPane(Pane):
    TITLE, ABOUT = "Scenario", "run a TOML file on a chip of its own"
    BINDINGS: ClassVar[list[BindingType]] = [
        key("o", "open", "Open and run", "pick a scenario file and run it"),
        key("r", "run", "Run again", "read the file anew and run it"),
    ]
    path: Path | None = None
    result: "ScenarioResult | None" = None
    _job: Job | None = None
    _summary: Glyph = ("o picks a scenario. The project's examples/scenarios has some.", "info")

    def body(self) -> ComposeResult:
        self._arrived: deque[StepResult | str] = deque()
        self.table, self.facts = (
            DataTable[Any](cursor_type="row", classes="main"),
            Static(classes="names"),
        )
        self.table.add_columns("", "step", "expected", "seen")
        yield from (self.facts, self.table)
        self.set_interval(0.1, lambda: self.show() if self._arrived else None)

    def action_open(self) -> None:
        def run(path: Path) -> None:
            self.path = path
            self.action_run()

        self.ui.push_screen(FilePicker("Run a scenario.", run, "Run", ending=".toml"))

    def action_run(self) -> None:
        if self._job in self.ui._jobs:
            raise qmbc_emu.QmbcError("a scenario is running; wait, or press Esc")
        if (path := self.path) is None:
            self.action_open()
            return
        arrived = self._arrived = deque()

        def work(job: Job) -> "ScenarioResult | Exception":
            try:
                scenario = qmbc_emu.Scenario.load(path, allow_policies=self.session.allow_policies)
                return scenario.run(each=arrived.append, progress=job.progress)
            except qmbc_emu.QmbcError as error:
                return error

        def done(result: "ScenarioResult | Exception") -> None:
            if isinstance(result, Exception):
                self._summary = str(result), "bad"
                return
            checks = [check.passed for step in result.steps for check in step.checks]
            verdict, tone = ("✓ PASSED", "good") if result.passed else ("✗ FAILED", "bad")
            if not checks:
                verdict, tone = "NOTHING CHECKED", "warn"
            self.result = result
            arrived.extend(result.warnings)
            self._summary = (
                f"{verdict} {result.title}: {sum(checks)} of {len(checks)} expectations met"
                + f"; warnings: {len(result.warnings)}" * bool(result.warnings),
                tone,
            )

        self.result, self._summary = None, (str(path), "plain")
        self.table.clear()
        self._job = self.ui._start("Running", work, done, changes_chip=False)

    def show(self) -> None:
        self.facts.update(self.lines(self._summary))
        for _ in range(min(len(self._arrived), _ROWS_AT_ONCE)):
            step = self._arrived.popleft()
            if isinstance(step, str):
                place, _, text = step.removeprefix("step ").partition(": ")
                self.table.add_row(
                    self.lines(("! note", "warn")), *map(self.lines, (place, "", text))
                )
                continue
            title = step.title.removeprefix("step ")
            rows: list[tuple[str | Glyph, ...]] = [
                (("✓ pass", "good") if x.passed else ("✗ FAIL", "bad"), title, x.expected, x.seen)
                for x in step.checks
            ]
            seen = step.detail
            if step.report is not None:
                seen = f"{len(step.report.failed)} of {step.report.pages} pages lost {seen}"
                seen = f"blank {step.detail}" if step.report.blank else seen
            self.table.add_rows(
                [self.lines(cell) for cell in row] for row in rows or [("", title, "", seen)]
            )
