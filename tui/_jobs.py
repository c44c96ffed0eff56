"""Long work, run beside the screen."""

import asyncio
import contextlib
import contextvars
import os
import sys
import threading
import time
from collections.abc import Callable
from typing import Any, Literal, TypeVar

from qmbc_emu import QmbcError

_T = TypeVar("_T")
_NICENESS = 10

Kind = Literal["chip", "beside", "quiet"]
"""Work on the chip or its files, of which there is one at a time; other work that the user asked
for; and work that a tab needs in order to draw."""


class Cancelled(Exception):
    """Raised inside a job's progress callback, so that the API undoes what it began."""


class Job:
    def __init__(self, title: str, kind: Kind) -> None:
        self.title, self.kind, self.began = title, kind, time.monotonic()
        self.share: float | None = None
        self.is_silenced = False
        self.at_stake = False
        """Whether quitting should ask first."""
        self.waiter: Callable[[Exception | None], object] | None = None
        """Called once: with None when the work is under way, or with the error that it met first.
        A form stays open until then."""
        self._cancel, self._loop = threading.Event(), asyncio.get_running_loop()
        self._thread: threading.Thread | None = None
        self._over = asyncio.Event()

    @property
    def cancelled(self) -> bool:
        return self._cancel.is_set()

    def cancel(self, *, quietly: bool = False) -> None:
        """`quietly`, nothing is said of how it ends."""
        self.is_silenced = quietly or self.kind == "quiet"
        self._cancel.set()
        # Work on the chip must finish undoing itself; any other can just be left behind.
        if self.kind != "chip":
            self._over.set()

    def progress(self, share: float) -> None:
        self.rest(0)
        if self.share is None:
            self._on_screen(self.answer, None)
        self.share = share

    def rest(self, seconds: float) -> None:
        if self._cancel.wait(seconds):
            raise Cancelled

    def answer(self, error: Exception | None) -> bool:
        """Returns whether anything was waiting."""
        waiter, self.waiter = self.waiter, None
        if waiter is not None:
            waiter(error)
        return waiter is not None

    def _on_screen(self, call: Callable[..., object], *arguments: object) -> None:
        with contextlib.suppress(RuntimeError):  # the app has ended
            self._loop.call_soon_threadsafe(call, *arguments, context=self._context)

    async def run(self, work: Callable[["Job"], _T]) -> _T:
        """On a daemon thread, so that a call which cannot be cancelled holds up no quitting."""
        outcome: dict[str, Any] = {"error": Cancelled()}
        self._context = contextvars.copy_context()

        def target() -> None:
            if self.kind == "beside" and sys.platform == "linux":
                # A sweep fills every core. Here a thread has a priority, which its own inherit.
                with contextlib.suppress(OSError):
                    os.nice(_NICENESS)
            try:
                self.rest(0)
                outcome.update(result=work(self), error=None)
            except Exception as error:
                outcome["error"] = error
            except SystemExit:
                outcome["error"] = QmbcError("your code called sys.exit; raise an error instead")
            except BaseException as error:  # a panic in the core
                outcome["error"] = RuntimeError(error)
            self._on_screen(self._over.set)

        self._thread = threading.Thread(target=target, daemon=True)
        self._thread.start()
        await self._over.wait()
        if outcome["error"] is not None:
            raise outcome["error"]
        result: _T = outcome["result"]
        return result

    @property
    def has_ended(self) -> bool:
        return self._thread is not None and not self._thread.is_alive()

    def join(self, seconds: float) -> None:
        if self._thread is not None:
            self._thread.join(seconds)
