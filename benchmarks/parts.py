"""Real parts from C, compiled with -O2. Times are CPU time, and only a page's data bytes count."""

import re
import subprocess
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.measure import REPEATS, Benchmark, Row, at_least, at_most, figure

ROOT = Path(__file__).parent.parent
TIMER = ROOT / "benchmarks/parts.c"
PARTS = ["MT29F1G01ABAFD", "MT29F2G01ABAGD", "W25N01GV", "GD5F1GQ5UE", "MX35LF2GE4AD"]
# Profile, cycles and days, for the first part. All pages can still be corrected.
OTHER_CELLS = {
    "100,000 cycles and a year": ("-", 100_000, 365),
    "tlc": ("tlc", 0, 0),
    "cai2017-tlc": ("cai2017-tlc", 0, 0),
}


def _output(*command: object) -> str:
    return subprocess.check_output(list(map(str, command)), cwd=ROOT, text=True)


@contextmanager
def _compiled(*sources: Path) -> Iterator[Callable[..., str]]:
    flags = _output("make", "--silent", "--no-print-directory", "capi").split()
    with TemporaryDirectory() as folder:
        program = Path(folder, "program")
        _output("cc", "-std=c11", "-O2", *sources, "-o", program, *flags)
        yield partial(_output, program)


def _columns(text: str) -> list[tuple[float, ...]]:
    return list(zip(*(map(float, line.split()) for line in text.splitlines()), strict=True))


def spi_pages() -> Iterator[Row]:
    """A program is 06, 02, 10 and polls; a read is 13, polls and 03."""
    with _compiled(TIMER) as run:
        for part in PARTS:
            programs, reads = _columns(run("pages", REPEATS, part, "-", 0, 0))
            yield at_least(f"{part}, program", programs, 100, "MB/s")
            yield at_least(f"{part}, read", reads, 100, "MB/s")
        for name, cells in OTHER_CELLS.items():
            programs, reads = _columns(run("pages", REPEATS, PARTS[0], *cells))
            yield Row(f"{PARTS[0]}, {name}, program", figure(programs, "MB/s"))
            yield Row(f"{PARTS[0]}, {name}, read", figure(reads, "MB/s"))


def spi_cuts() -> Iterator[Row]:
    """The example's sweep of a used chip of 32 blocks. Filling the chip is not timed."""
    with _compiled(*sorted(ROOT.glob("examples/c/spi/*.c"))) as run:
        for part in PARTS:
            output = "".join(run(part) for _ in range(REPEATS))
            found = re.findall(r"used chip: (\d+) operations.* (\d+) a second", output)
            speeds = [float(speed) for _, speed in found]
            yield at_least(f"{part}, sweep of {found[0][0]} operations", speeds, 1000, "cuts/s")


def new_chips() -> Iterator[Row]:
    """With qmbc_free. Parts have all their blocks."""
    chips = [("-", "tlc"), ("-", "cai2017-tlc"), *((x, "-") for x in PARTS), (PARTS[0], "tlc")]
    with _compiled(TIMER) as run:
        for part, profile in chips:
            [times] = _columns(run("new", REPEATS, part, profile))
            function = "qmbc_new" if part == "-" else "qmbc_new_part"
            work = ", ".join(x for x in (function, part, profile, "after the first") if x != "-")
            yield at_most(work, times, 1, "ms")


BENCHMARKS: list[Benchmark] = [spi_pages, spi_cuts, new_chips]
