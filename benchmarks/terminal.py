"""The terminal UI in a real pseudo-terminal, timed from a key to its answer on screen."""

import os
import pty
import re
import select
import subprocess
import sys
import termios
import time
from typing import Self

_PATIENCE_S, _QUIET_S = 60, 0.15
_STYLE = re.compile(rb"\x1b\[[0-9;]*m")


class Terminal:
    def __init__(self, arguments: list[str], folder: str | os.PathLike[str]) -> None:
        self._screen, child = pty.openpty()
        termios.tcsetwinsize(child, (50, 160))
        self._since = time.perf_counter()
        self.process = subprocess.Popen(
            [sys.executable, "-m", "qmbc_emu", "tui", *arguments],
            stdin=child,
            stdout=child,
            stderr=child,
            cwd=folder,
            env=os.environ | {"TERM": "xterm-256color"},
        )
        os.close(child)

    def wait_for(self, text: str) -> float:
        """Seconds from the start, or from the last key, until `text` is drawn."""
        drawn = b""
        while text.encode() not in _STYLE.sub(b"", drawn):
            ready = select.select([self._screen], [], [], _PATIENCE_S)[0]
            if not ready or time.perf_counter() > self._since + _PATIENCE_S:
                raise TimeoutError(f"{text!r} was never drawn")
            drawn += os.read(self._screen, 2**16)
        return time.perf_counter() - self._since

    def press(self, keys: str, answer: str) -> float:
        """After a pause, as a person makes."""
        end = time.perf_counter() + 3 * _QUIET_S
        while select.select([self._screen], [], [], _QUIET_S)[0] and time.perf_counter() < end:
            os.read(self._screen, 2**16)
        self._since = time.perf_counter()
        os.write(self._screen, keys.encode())
        return self.wait_for(answer)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.process.kill()
        self.process.wait()
        os.close(self._screen)
