"""How soon the terminal UI answers, at 160x50, on pages of 16 KiB in an image of 1 TiB."""

import random
import shutil
import statistics
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measure import Benchmark, Row, at_most
from benchmarks.scale import TERABYTE
from benchmarks.terminal import Terminal
from qmbc_emu import Flash

REPEATS = 5
ESC, ENTER, RIGHT, DOWN, LEFT = "\x1b", "\r", "\x1b[C", "\x1b[B", "\x1b[D"
FIRST, DIALOG, OTHER, BUSY, UNTIMED = (
    "first opening of a tab",
    "opening or closing a dialog",
    "other keys",
    "keys during a sweep or a replay",
    "",
)
CLOSE = DIALOG, ESC, "Commands"
# Each has its kind, its keys, and text that shows that they have been answered.
KEYS = [
    (OTHER, RIGHT, "Page 1:"),
    (OTHER, "\x1b[F", "blank"),
    (OTHER, "\x1b[H", "Page 0:"),
    (OTHER, "c", "under 1k"),
    *((DIALOG, "w", "Write text"), (OTHER, "x", "x"), (DIALOG, ENTER, "Wrote 1 page")),
    (OTHER, "u", "Undid"),
    *((DIALOG, "f", "Complete"), (OTHER, DOWN, "▶"), CLOSE),
    *((DIALOG, "n", "Pages a block"), (OTHER, "\t", "Winbond"), CLOSE),
    *((DIALOG, "p", "learns the"), CLOSE, (DIALOG, "?", "graded erasure"), CLOSE),
    *(
        (DIALOG, "\x10", "Enter runs"),
        (OTHER, "z", "z"),
        CLOSE,
        (DIALOG, "L", "Messages"),
        CLOSE,
    ),
    (UNTIMED, "\x1b[H", "Page 0:"),
    *((FIRST, "2", "Cell 0 holds"), (OTHER, RIGHT, "Cell 1 holds"), (OTHER, "n", "injected")),
    *((OTHER, "\x1b[6~", "holds"), (OTHER, "v", "Decoded by"), (OTHER, "h", "Byte 0")),
    *((OTHER, "s", "Spare byte 0"), (OTHER, "]", "page 1"), (OTHER, "s", "holds")),
    *((FIRST, "3", "Marking"), (OTHER, "m", "1 marked cell"), (OTHER, "i", "Injected 1 page")),
    *((FIRST, "4", "SER before"), (OTHER, "s", "SER now")),
    *((OTHER, "s", "SER now"), (OTHER, "r", "DECODED")),
    *((FIRST, "5", "threshold voltage"), (OTHER, "+", "guard"), (OTHER, LEFT, "offsets")),
    *(
        (OTHER, "z", "default"),
        (OTHER, "r", "READ by"),
        (OTHER, "t", "attempt"),
        (OTHER, "t", "R1"),
    ),
    *((FIRST, "6", "r runs a sweep"), (FIRST, "7", "o picks"), (FIRST, "8", "Nothing has")),
    *((DIALOG, "s", "read the ID"), (OTHER, DOWN, "▶"), (DIALOG, ENTER, "1 command")),
    *((FIRST, "9", "r replays"), (OTHER, "T", "Commands"), (DIALOG, "r", "Overprovision")),
    *((BUSY, ENTER, "Replaying"), (UNTIMED, "", "IOPS"), (BUSY, "c", "erases, up to")),
    *((BUSY, "2", "holds"), (BUSY, RIGHT, "holds"), (BUSY, ESC, "Cancelled")),
    *((OTHER, "6", "r runs"), (DIALOG, "r", "Erasures")),
    *((UNTIMED, "\t" * 6 + "1e12", "1e12"), (BUSY, ENTER, "Sweeping"), (UNTIMED, "", "1e-4")),
    *((BUSY, DOWN, "▶"), (BUSY, "1", "blocks of"), (BUSY, "6", "95% interval")),
    *((BUSY, ESC, "Cancelled"), (OTHER, "T", "Commands"), (DIALOG, "q", "Quit anyway")),
]


def _image(path: Path) -> None:
    with Flash.create(path, cell="tlc", overwrite=False, **TERABYTE) as flash:
        flash.write(random.Random(1).randbytes(2**20))
        flash.inject(eps={1: 0.15})


def first_screen() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        _image(Path(folder, "chip.img"))
        for name, arguments in (("the sample chip", []), ("a 1 TiB image", ["chip.img"])):
            times = []
            for _ in range(REPEATS):
                with Terminal(arguments, folder) as terminal:
                    times.append(terminal.wait_for("cycles"))
            yield at_most(f"first screen on {name}", times, 1.5, "s")


def keys() -> Iterator[Row]:
    times = defaultdict[int, list[float]](list)
    with tempfile.TemporaryDirectory() as folder:
        _image(original := Path(folder, "chip.img"))
        for run in range(REPEATS):
            shutil.copy(original, Path(folder, f"{run}.img"))
            with Terminal([f"{run}.img"], folder) as terminal:
                terminal.wait_for("cycles")
                for index, (_, typed, answer) in enumerate(KEYS):
                    times[index].append(1000 * terminal.press(typed, answer))
    for kind in (FIRST, DIALOG, OTHER, BUSY):
        medians = {i: statistics.median(x) for i, x in times.items() if KEYS[i][0] == kind}
        slowest = max(medians, key=medians.__getitem__)
        yield at_most(f"{kind}: the slowest, {KEYS[slowest][1:]!r}", times[slowest], 150, "ms")
        yield Row(
            f"  the median of {len(medians)}", f"{statistics.median(medians.values()):.0f} ms"
        )


BENCHMARKS: list[Benchmark] = [first_screen, keys]
