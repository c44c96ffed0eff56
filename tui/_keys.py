"""Keys that are typed ahead.

Textual sends a key to the focused widget at once, though the key before it may still be on its way
to the action that moves the focus. Here each waits until the one before has had its whole effect.
"""

import asyncio
import contextlib
import time
from collections import deque
from collections.abc import Callable

from textual import events
from textual.app import App

ORDERED = (events.Key, events.Paste, events.MouseDown, events.MouseUp)

_POLL_S = 0.005
# A widget that is being removed may never answer.
_PATIENCE_S = 2


class KeyQueue:
    def __init__(self, app: App[None], is_early: Callable[[float], bool]) -> None:
        """`is_early` says whether a key that came at that time should wait for work in hand."""
        self._app, self._is_early = app, is_early
        self._waiting: deque[tuple[events.Event, float]] = deque()
        self._admitted: events.Event | None = None
        self._task: asyncio.Task[None] | None = None

    @property
    def is_idle(self) -> bool:
        return self._task is None or self._task.done()

    def admits(self, event: events.Event) -> bool:
        """If not, it is posted to the app again when its turn comes."""
        if event is self._admitted:
            return True
        is_next = self.is_idle and not self._must_wait(event, time.monotonic())
        if not is_next:
            self._waiting.append((event, time.monotonic()))
        if self.is_idle:
            self._task = asyncio.create_task(self._run(self._target()))
        return is_next

    async def _run(self, before: object) -> None:
        app = self._app
        await self._settled()
        while self._waiting and app.is_running:
            if self._must_wait(*self._waiting[0]):
                await asyncio.sleep(_POLL_S)
            elif self._target() != before:
                # What an arrow or a click does depends on where things are.
                before = self._target()
                await self._after(app.screen.call_after_refresh)
                continue
            else:
                self._admitted = self._waiting.popleft()[0]
                app.post_message(self._admitted)
            await self._settled()

    def _must_wait(self, event: events.Event, came: float) -> bool:
        return self._is_early(came) and getattr(event, "key", None) != "escape"

    def _target(self) -> object:
        return self._app.screen_stack and (self._app.screen, self._app.focused)

    async def _settled(self) -> None:
        """A key rises from the focused widget to the app, whose action may post a message that
        rises in turn. A callback that follows each up finds when both are done."""
        app, calm = self._app, 0
        while calm < 2 and app.is_running:
            await self._after(app.call_later)
            if not app.is_running:
                return
            before = self._target()
            for node in (app.focused or app.screen).ancestors_with_self:
                await self._after(node.call_later)
            calm = calm + 1 if self._target() == before else 0

    async def _after(self, schedule: Callable[[Callable[[], None]], bool]) -> None:
        reached = asyncio.Event()
        if schedule(reached.set):
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(_PATIENCE_S):
                    await reached.wait()

    def close(self) -> None:
        if self._task is not None:
            self._task.cancel()
