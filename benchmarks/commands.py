"""A file through an image on the command line, start-up included, beside plain SQLite."""

import contextlib
import filecmp
import os
import random
import sqlite3
import subprocess
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measure import (
    REPEATS,
    Benchmark,
    Row,
    at_least,
    at_most,
    figure,
    once,
    rates,
    ratios,
)

# A child's peak memory starts at its parent's, so the parent must be small.
_LAUNCHER = """
import os, sys, time
start = time.perf_counter()
line = [sys.executable, "-m", "qmbc_emu", *sys.argv[1:]]
child = os.posix_spawn(sys.executable, line, os.environ)
_, status, usage = os.wait4(child, 0)
print(time.perf_counter() - start, usage.ru_maxrss)
sys.exit(status != 0)
"""
_LINES = {
    "write": "write img in",
    "inject": "inject img --eps 1=0.15",
    "read": "read img --out out",
}


def _command(line: str) -> tuple[float, float]:
    """Its seconds, and its peak memory in MB."""
    # An installed package has its bytecode cached.
    settings = {key: x for key, x in os.environ.items() if key != "PYTHONDONTWRITEBYTECODE"}
    os.sync()
    output = subprocess.check_output([sys.executable, "-c", _LAUNCHER, *line.split()], env=settings)
    taken, peak = map(float, output.split()[-2:])
    return taken, peak * (1 if sys.platform == "darwin" else 1024) / 1e6


def _plain_sqlite(journal: str) -> float:
    """Seconds to store the file as rows of 4 KiB in one transaction, and to fetch it to another."""

    def store_and_fetch() -> None:
        with contextlib.closing(sqlite3.connect("db")) as db, open("in", "rb") as file, db:
            db.execute(f"PRAGMA journal_mode = {journal}")
            db.execute("CREATE TABLE pages (id INTEGER PRIMARY KEY, data BLOB)")
            rows = zip(iter(lambda: file.read(4096), b""))
            db.executemany("INSERT INTO pages (data) VALUES (?)", rows)
        with contextlib.closing(sqlite3.connect("db")) as db, open("out", "wb") as file:
            file.writelines(data for (data,) in db.execute("SELECT data FROM pages"))

    os.sync()
    taken = once(store_and_fetch)
    _check_and_remove("db")
    return taken


def _check_and_remove(store: str) -> None:
    assert filecmp.cmp("in", "out", shallow=False)
    Path("out").unlink()
    Path(store).unlink()


@contextlib.contextmanager
def _folder_with(megabytes: int) -> Iterator[None]:
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        with open("in", "wb") as file:
            generator = random.Random(1)
            file.writelines(generator.randbytes(10**6) for _ in range(megabytes))
        yield


def _round_trip() -> dict[str, tuple[float, float]]:
    _command("create img --blocks 8192")
    costs = {name: _command(line) for name, line in _LINES.items()}
    _check_and_remove("img")
    return costs


def usual_file() -> Iterator[Row]:
    times, peaks = defaultdict[str, list[float]](list), []
    with _folder_with(100):
        for _ in range(REPEATS):
            costs = _round_trip()
            for name, (taken, _) in costs.items():
                times[name].append(taken)
            times["all three"].append(sum(taken for taken, _ in costs.values()))
            peaks.append(max(peak for _, peak in costs.values()))
            for journal in ("DELETE", "WAL"):
                times[journal].append(_plain_sqlite(journal))
    yield Row("plain SQLite stores and fetches 100 MB", figure(times["DELETE"], "s"))
    yield Row("  with a write-ahead log, as an image has", figure(times["WAL"], "s"))
    for name in _LINES:
        speeds = rates(100, times[name])
        yield (
            at_least(name, speeds, 100, "MB/s")
            if name == "read"
            else Row(name, figure(speeds, "MB/s"))
        )
        yield at_most("  against plain SQLite", ratios(times[name], times["DELETE"]), 2, "x")
    total = times["all three"]
    yield Row("all three, against plain SQLite", figure(ratios(total, times["DELETE"]), "x"))
    yield at_most("  against SQLite with a log", ratios(total, times["WAL"]), 2, "x")
    yield at_most("peak memory of a command", peaks, 100, "MB")


def large_file() -> Iterator[Row]:
    with _folder_with(1000):
        costs = _round_trip()
    yield Row(
        "1 GB: write, inject, read",
        ", ".join(f"{1000 / x:.0f}" for x, _ in costs.values()) + " MB/s",
    )
    yield at_most("  peak memory of a command", max(x for _, x in costs.values()), 100, "MB")


BENCHMARKS: list[Benchmark] = [usual_file, large_file]
