"""The real command, in a pseudo-terminal."""

import contextlib
import os
import signal
import time

from benchmarks.terminal import Terminal
from qmbc_emu import Flash
from qmbc_emu.tui._session import SAMPLE_TEXT

SLOW = """
import time

class Slow:
    def read(self, page):
        time.sleep(0.05)
        page.sense()
        page.decode()
"""


def rest_of(terminal):
    """What it prints until it ends."""
    printed = b""
    with contextlib.suppress(OSError):  # how a terminal tells that the program has ended
        while chunk := os.read(terminal._screen, 2**16):
            printed += chunk
    terminal.process.wait()
    return printed.decode(errors="replace")


def test_quitting_while_a_file_is_written_leaves_no_part_of_it(tmp_path):
    with Flash.create(tmp_path / "a.img", page_size=64, blocks=8) as flash:
        flash.write(bytes(64 * 512))
    (tmp_path / "slow.py").write_text(SLOW)
    with Terminal(["a.img"], tmp_path) as terminal:
        terminal.wait_for("cycles")
        # Escape is typed ahead too, in the same bytes as the key after it.
        terminal.press("a\x1bpslow.py\rsout\r", "Esc cancels")
        while not list(tmp_path.glob(".out.*.part")):
            time.sleep(0.01)
        terminal.press("q", "Reading is under way")
        terminal.press("y", "")
        assert "Traceback" not in rest_of(terminal)
        assert terminal.process.returncode == 0
    assert {x.name for x in tmp_path.iterdir()} - {"__pycache__"} == {"a.img", "slow.py"}


def test_an_unsaved_chip_outlives_its_terminal(tmp_path):
    with Terminal([], tmp_path) as terminal:
        terminal.wait_for("cycles")
        terminal.press("w!\r", "Wrote 1 page")
        terminal.process.send_signal(signal.SIGHUP)
        printed = rest_of(terminal)
        assert terminal.process.returncode == 128 + signal.SIGHUP
    [image] = tmp_path.iterdir()
    assert f"The unsaved chip is in {image.name}" in printed
    with Flash.open(image) as flash:
        assert flash.read_all().data == (SAMPLE_TEXT * 140 + "!").encode()
