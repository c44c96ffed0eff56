"""The drive: replays, NBD, memory, mounts, and write amplification against theory."""

import contextlib
import json
import math
import os
import random
import shutil
import subprocess
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from benchmarks.measure import Benchmark, Row, at_least, at_most, figure, once, rates, seconds
from qmbc_emu import Flash
from qmbc_emu.drive import Drive, Workload, replay

COMMAND = [sys.executable, "-m", "qmbc_emu"]
REPEATS = 5
COPIED = 200 * 10**6


def _run(*arguments: object) -> float:
    """Returns the command's peak memory in MB."""
    command = [*COMMAND, *map(str, arguments)]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6


def _write_trace(path: Path, requests: int, pages: int, read_share: float) -> None:
    """4 KiB requests, half a millisecond apart, to so many pages spread over terabytes."""
    draw = random.Random(1)
    with path.open("w") as file:
        for index in range(requests):
            page = index if index < pages else draw.randrange(pages)
            file.write(f"{500_000 * index} 0 {page * 2**16} 8 {int(draw.random() < read_share)}\n")


def replay_speed() -> Iterator[Row]:
    requests = 300_000
    with tempfile.TemporaryDirectory() as folder:
        for name, share in (("reads", 1), ("half of each", 0.5), ("writes", 0)):
            _write_trace(trace := Path(folder, "trace"), requests, 52_000, share)
            times = seconds(lambda: _run("drive", "replay", trace), REPEATS)
            yield at_least(f"replay, {name}", rates(requests, times), 20_000, "requests/s")


def replay_memory() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        for pages, requests, size in (
            (25_000, 50_000, "1TiB"),
            (250_000, 500_000, "1TiB"),
            (25_000, 500_000, "1TiB"),
        ):
            _write_trace(trace := Path(folder, "trace"), requests, pages, 1)
            peak = _run("drive", "replay", trace, "--size", size, "--fill", 0)
            work = f"memory: {requests:,} reads of {pages * 4096 / 1e6:,.0f} MB on {size}"
            yield Row(work, figure(peak, "MB"))


def terabyte_drive() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        path, times = Path(folder, "chip.img"), list[float]()

        def format_and_mount() -> None:
            with Flash.open(path) as flash:
                Drive.format(flash)
            with Flash.open(path) as flash:
                assert Drive(flash).size == 2**40

        for _ in range(REPEATS):
            Flash.create(path, overwrite=True, blocks=5 * 2**20).close()
            times.append(once(format_and_mount))
        yield at_most("open, format, open and mount 1 TiB", times, 2, "s")


@contextlib.contextmanager
def _served(image: Path) -> Iterator[str]:
    command = [*COMMAND, "drive", "serve", str(image)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as server:
        assert server.stdout is not None
        try:
            yield server.stdout.readline().split()[-1].decode()
        finally:
            server.terminate()


def _fio(uri: str, pattern: str, folder: str) -> float:
    job = f"--name=x --ioengine=nbd --rw={pattern} --bs=4k --iodepth=16 --size=100M --end_fsync=1"
    output = ["--output-format=json", f"--output={folder}/fio.json", f"--uri={uri}"]
    subprocess.run(["fio", *job.split(), *output], check=True, stdout=subprocess.DEVNULL)
    [done] = json.loads(Path(folder, "fio.json").read_text())["jobs"]
    return float(done[pattern.removeprefix("rand")]["bw_bytes"]) / 1e6


def _copy(size: int, *ends: object) -> float:
    os.sync()
    command = ["nbdcopy", "--flush", *map(str, ends)]
    return size / 1e6 / once(lambda: subprocess.run(command, check=True))


def nbd() -> Iterator[Row]:
    if not (shutil.which("nbdcopy") and shutil.which("fio")):
        yield Row("NBD", "needs nbdcopy and fio")
        return
    found = defaultdict[str, list[float]](list)
    with tempfile.TemporaryDirectory() as folder:
        image, data = Path(folder, "chip.img"), Path(folder, "data")
        data.write_bytes(os.urandom(COPIED))

        def mount() -> None:
            with Flash.open(image) as flash:
                Drive(flash)

        for _ in range(REPEATS):
            with Flash.create(image, overwrite=True, blocks=960) as flash:
                Drive.format(flash)
            with _served(image) as uri:
                found["nbdcopy in"].append(_copy(COPIED, data, uri))
                found["nbdcopy out"].append(_copy(COPIED, uri, "null:"))
            found["mount"].append(COPIED / 1e6 / once(mount))
            with _served(image) as uri:
                found["4 KiB random reads"].append(_fio(uri, "randread", folder))
                found["4 KiB random writes, full drive"].append(_fio(uri, "randwrite", folder))
    for work, speeds in found.items():
        has_target = work.startswith("nbdcopy")
        yield (
            at_least(work, speeds, 100, "MB/s") if has_target else Row(work, figure(speeds, "MB/s"))
        )


def nbd_sustained() -> Iterator[Row]:
    """So much that the image's log is folded in on the way."""
    if not shutil.which("nbdcopy"):
        return
    with tempfile.TemporaryDirectory() as folder:
        image, data, speeds = Path(folder, "chip.img"), Path(folder, "data"), []
        data.write_bytes(os.urandom(COPIED) * 8)
        for _ in range(3):
            with Flash.create(image, overwrite=True, blocks=8 * 960) as flash:
                Drive.format(flash)
            with _served(image) as uri:
                speeds.append(_copy(8 * COPIED, data, uri))
    yield at_least("nbdcopy in, eight times as much", speeds, 100, "MB/s")


def _theory(overprovision: float) -> float:
    """For oldest-first cleaning, where a victim has this share of its pages live."""
    live = 0.0
    for _ in range(10_000):
        live = math.exp(-(1 + overprovision) * (1 - live))
    return 1 / (1 - live)


def write_amplification() -> Iterator[Row]:
    writes = Workload("random", requests=100_000, read_share=0)
    for overprovision in (0.07, 0.15, 0.25, 0.5, 1):
        drive: dict[str, Any] = {"channels": 1, "dies": 1, "size": 2**28}
        oldest, greedy = (
            replay(writes, victim=x, overprovision=overprovision, **drive).write_amplification or 0
            for x in ("oldest", "greedy")
        )
        measured = f"oldest {oldest:.2f}, greedy {greedy:.2f}, theory {_theory(overprovision):.2f}"
        work = f"write amplification at {overprovision:.0%}"
        if overprovision == 0.25:
            yield Row(work, measured, "2.35 to 3.1", 2.35 <= greedy <= 3.1)
        else:
            yield Row(work, measured)


BENCHMARKS: list[Benchmark] = [
    replay_speed,
    replay_memory,
    terabyte_drive,
    nbd,
    nbd_sustained,
    write_amplification,
]
