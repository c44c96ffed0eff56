"""The terminal UI in a real pseudo-terminal, timed from a key to its answer on screen."""

import os
import pty
import select
import subprocess
import sys
import termios
import time
from typing import Self

RIGHT = "\x1b[C"
_PATIENCE_S, _QUIET_S = 20, 0.25


class Terminal:
    def __init__(self, arguments: list[str]) -> None:
        self._screen, child = pty.openpty()
        termios.tcsetwinsize(child, (50, 160))
        self._since = time.perf_counter()
        self._process = subprocess.Popen(
            [sys.executable, "-m", "qmbc_emu", "tui", *arguments],
            stdin=child,
            stdout=child,
            stderr=child,
            env=os.environ | {"TERM": "xterm-256color"},
        )
        os.close(child)

    def wait_for(self, text: str) -> float:
        """Seconds from the start, or from the last key, until `text` is drawn."""
        drawn = b""
        while text.encode() not in drawn:
            if not select.select([self._screen], [], [], _PATIENCE_S)[0]:
                raise TimeoutError(f"{text!r} was never drawn")
            drawn += os.read(self._screen, 2**16)
        return time.perf_counter() - self._since

    def press(self, key: str, answer: str) -> float:
        while select.select([self._screen], [], [], _QUIET_S)[0]:
            os.read(self._screen, 2**16)
        self._since = time.perf_counter()
        os.write(self._screen, key.encode())
        return self.wait_for(answer)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._process.kill()
        self._process.wait()
        os.close(self._screen)
