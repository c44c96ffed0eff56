"""What every tab can ask of the app around it: the session, jobs, undo and messages."""

import contextlib
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar

from textual import events
from textual.app import App

from qmbc_emu import QmbcError
from qmbc_emu._chip import undo
from qmbc_emu._input.text import printable
from qmbc_emu.tui._history import Step
from qmbc_emu.tui._jobs import Cancelled, Job, Kind
from qmbc_emu.tui._keys import ORDERED, KeyQueue
from qmbc_emu.tui._look import Tones
from qmbc_emu.tui._messages import Messages, explained
from qmbc_emu.tui._session import Session
from qmbc_emu.tui._widgets.text import Caption

_T = TypeVar("_T")

# A key that comes this soon after work begins was typed before it, and waits this long for it.
_TYPED_AHEAD_S, _MOST_HELD_S = 0.03, 1.5


class Frame(App[None]):
    ENABLE_COMMAND_PALETTE = False

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session, self._messages = session, Messages()
        self._jobs: list[Job] = []
        self._threads: list[Job] = []
        """Those whose threads may still run, though nothing waits for them any more."""
        self._folder = Path()
        """Where a file was last picked."""
        self._status = Caption(classes="status", most=2)
        self._keys = KeyQueue(self, self._is_early)
        self._tones = Tones(self.get_css_variables(), self.current_theme.dark)

    async def action_tab(self, name: str) -> None:
        raise NotImplementedError

    async def on_event(self, event: events.Event) -> None:
        if isinstance(event, ORDERED) and not event.is_forwarded:
            if not self._keys.admits(event):
                return
            if isinstance(event, events.Key):
                self._messages.pass_on()
        await super().on_event(event)

    def _is_early(self, came: float) -> bool:
        return any(
            time.monotonic() < job.began + _MOST_HELD_S
            and (job.waiter or (job.kind == "chip" and came < job.began + _TYPED_AHEAD_S))
            for job in self._jobs
        )

    def _redraw(self) -> None:
        self._show_status()

    def _changed(self) -> None:
        """The page in hand or its sensing has changed."""
        self._session.look_again()
        self._redraw()

    def _show_status(self) -> None:
        session, flash = self._session, self._session.flash
        home = flash.path.name if flash.path else "in memory" + ", unsaved" * session.is_unsaved
        part = [] if flash.part is None else [flash.part.name]
        parts = ["block {} page {}".format(*session.address), *part, flash.profile.name, home]
        facts = flash._chip.status()
        if not facts["writable"]:
            parts.append("read-only")
        if not facts["powered"]:
            parts.append("NO POWER (P restores it)")
        if session.has_moved_references:
            parts.append("moved references")
        working = [
            job.title + ("" if job.share is None else f" {job.share:.0%}")
            for job in self._jobs
            if job.kind != "quiet"
        ]
        if working:
            parts = [", ".join(working) + " (Esc cancels)", parts[0]]
        self._status.show((printable(" · ".join(parts)), "bold" if working else "plain"))

    def _tell(self, text: str, tone: str = "info") -> None:
        self._messages.add(text, tone)

    def notify(self, message: str, *, severity: str = "information", **_: Any) -> None:
        """A toast would cover whatever is under it."""
        self._tell(message, {"error": "bad", "warning": "warn"}.get(severity, "info"))

    @contextlib.contextmanager
    def _noticing(self) -> Iterator[None]:
        """An error becomes a message, and never ends the app."""
        try:
            yield
        except Cancelled:
            self._tell("Cancelled.")
        except Exception as error:
            self._tell(explained(error), "bad")

    async def run_action(self, *args: Any, **options: Any) -> bool:
        with self._noticing():
            return await super().run_action(*args, **options)
        return True

    def _check_idle(self) -> None:
        for job in self._jobs:
            if job.kind == "chip":
                raise QmbcError(f"the chip is busy ({job.title.lower()}); wait, or press Esc")

    def _keep(self, title: str, change: undo.Change) -> None:
        self._session.history.add(Step(title, change))
        self._session.last_reads = {}

    def _tell_change(self, text: str) -> None:
        """Of the change that has just been made."""
        if self._session.history.done:
            self._tell(f"{text}; u undoes it.", "good")
        else:
            self._tell(f"{text}. That cannot be undone.", "warn")

    @contextlib.contextmanager
    def _changing(self, title: str) -> Iterator[None]:
        """For a change of the chip that is too quick to need a job."""
        self._check_idle()
        try:
            with undo.recording(self._session.flash, lambda change: self._keep(title, change)):
                yield
        finally:
            self._session.revision += 1
            self._changed()

    def _start(
        self,
        title: str,
        work: Callable[[Job], _T],
        done: Callable[[_T], object] = lambda _: None,
        *,
        kind: Kind = "chip",
        undoes: str = "",
    ) -> Job:
        """Run `work` on a thread, and then `done` with its result. `undoes` names the change that
        it makes to the chip, if any."""
        if kind == "chip":
            self._check_idle()
        job, flash, changes = Job(title, kind), self._session.flash, list[undo.Change]()
        job.at_stake = bool(undoes)

        def recorded(job: Job) -> _T:
            with undo.recording(flash, changes.append):
                return work(job)

        async def run() -> _T:
            try:
                return await job.run(recorded if undoes else work)
            finally:
                for change in changes:
                    self._keep(undoes, change)
                self._jobs.remove(job)
                self._session.revision += kind == "chip"

        async def supervise() -> None:
            with self._noticing():
                try:
                    result = await run()
                except Exception as error:
                    if not (job.answer(error) or job.is_silenced):
                        raise
                else:
                    job.answer(None)
                    done(result)
            self._changed() if kind == "chip" else self._redraw()

        self._jobs.append(job)
        self._threads = [x for x in self._threads if not x.has_ended] + [job]
        self.run_worker(supervise(), exit_on_error=False)
        self._show_status()
        return job
