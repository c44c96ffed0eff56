"""What every tab can ask of the app around it: the session, jobs, notices and the status line."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from rich.text import Text
from textual.app import App
from textual.widgets import Static

from qmbc_emu import QmbcError
from qmbc_emu._input.text import printable
from qmbc_emu.tui._jobs import Cancelled, Job
from qmbc_emu.tui._session import Session

_T = TypeVar("_T")
_INTERNAL = "Internal error, please report it: {!r}"


class Frame(App[None]):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._jobs: list[Job] = []
        self._status = Static(id="status")

    async def action_tab(self, name: str) -> None:
        raise NotImplementedError

    def _redraw(self) -> None:
        self._show_status()

    def _changed(self) -> None:
        """The chip, the page in hand or its sensing has changed."""
        self._session.look_again()
        self._redraw()

    def _show_status(self) -> None:
        flash, (block, page) = self._session.flash, self._session.address
        name = "in memory" if flash.path is None else flash.path.name
        part = "" if flash.part is None else f"{flash.part.name} · "
        text = f"block {block} page {page} · {part}{flash.profile.name} · {name}"
        for job in self._jobs:
            done = "" if job.share is None else f" {job.share:.0%}"
            text = f"{job.title}{done} (Esc cancels) · {text}"
        self._status.update(Text(printable(text), no_wrap=True, overflow="ellipsis"), layout=False)

    def _tell(self, message: str, *, error: bool = False) -> None:
        self.notify(
            printable(message),
            severity="error" if error else "information",
            markup=False,
            timeout=8 if error else 3,
        )

    @contextlib.contextmanager
    def _noticing(self) -> Iterator[None]:
        """An error becomes a notice, and never ends the app."""
        try:
            yield
        except Cancelled:
            self._tell("Cancelled.")
        except (QmbcError, OSError) as error:
            self._tell(str(error), error=True)
        except Exception as error:
            self._tell(_INTERNAL.format(error), error=True)

    def _fatal_error(self) -> None:
        """Replaces Textual's traceback for a failure in drawing, which the app cannot outlive."""
        self.panic(Text(_INTERNAL.format(self._exception)))

    async def run_action(self, *args: Any, **options: Any) -> bool:
        with self._noticing():
            return await super().run_action(*args, **options)
        return True

    def _check_idle(self) -> None:
        for job in self._jobs:
            if job.changes_chip:
                raise QmbcError(f"the chip is busy ({job.title.lower()}); wait, or press Esc")

    def _start(
        self,
        title: str,
        work: Callable[[Job], _T],
        done: Callable[[_T], object],
        *,
        changes_chip: bool = True,
    ) -> Job:
        """Run `work` in a worker, and then `done` with its result."""
        if changes_chip:
            self._check_idle()
        job = Job(title, changes_chip)

        async def supervise() -> None:
            with self._noticing():
                try:
                    result = await job.run(work)
                finally:
                    self._jobs.remove(job)
                done(result)
            self._changed() if changes_chip else self._redraw()

        self._jobs.append(job)
        self.run_worker(supervise(), exit_on_error=False)
        self._show_status()
        return job
