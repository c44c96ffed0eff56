"""Long work, run beside the screen."""

import asyncio
import concurrent.futures
import threading
from collections.abc import Callable
from typing import TypeVar

_T = TypeVar("_T")


class Cancelled(Exception):
    """Raised inside a job's progress callback, so that the API undoes what it began."""


class Job:
    def __init__(self, title: str, changes_chip: bool) -> None:
        self.title, self.changes_chip = title, changes_chip
        self.share: float | None = None
        self.cancelled = False

    def progress(self, share: float) -> None:
        if self.cancelled:
            raise Cancelled
        self.share = share

    async def run(self, work: Callable[["Job"], _T]) -> _T:
        """On a daemon thread, so that a call which cannot be cancelled holds up no quitting."""
        outcome: concurrent.futures.Future[_T] = concurrent.futures.Future()
        outcome.set_running_or_notify_cancel()

        def target() -> None:
            try:
                outcome.set_result(work(self))
            except Exception as error:
                outcome.set_exception(error)

        threading.Thread(target=target, daemon=True).start()
        future = asyncio.wrap_future(outcome)
        try:
            # Work on the chip must finish undoing itself; any other can just be left behind.
            while not future.done():
                await asyncio.wait([future], timeout=0.1)
                if self.cancelled and not self.changes_chip:
                    raise Cancelled
        except (Cancelled, asyncio.CancelledError):  # the second on quitting
            self.cancelled = True
            future.cancel()
            raise
        return future.result()
