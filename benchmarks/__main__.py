"""Runs each benchmark in a process of its own, so that its peak memory is its own."""

import argparse
import multiprocessing
import platform
from concurrent.futures import ProcessPoolExecutor

from benchmarks import (
    bch,
    commands,
    drive,
    pages,
    parts,
    quality,
    rare,
    retry,
    scale,
    schemes,
    speed,
    tui,
)
from benchmarks.measure import Benchmark, with_memory
from qmbc_emu import _core
from qmbc_emu._cli.output import print_table

GROUPS: dict[str, list[Benchmark]] = {
    "pages": pages.BENCHMARKS,
    "commands": commands.BENCHMARKS,
    "speed": speed.BENCHMARKS,
    "scale": scale.BENCHMARKS,
    "tui": tui.BENCHMARKS,
    "bch": bch.BENCHMARKS,
    "parts": parts.BENCHMARKS,
    "drive": drive.BENCHMARKS,
    "chip": quality.CHIP,
    "retry": retry.BENCHMARKS,
    "schemes": schemes.BENCHMARKS,
    "rare": rare.BENCHMARKS,
    "labels": [*quality.LABELS, rare.deep_labels],
    "waterfall": quality.WATERFALL,
}
DEFAULT_GROUPS = ["pages", "commands", "speed", "scale", "tui", "bch", "parts", "drive"]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks")
    parser.add_argument(
        "groups", nargs="*", help=f"of {', '.join(GROUPS)}; by default {', '.join(DEFAULT_GROUPS)}"
    )
    parser.add_argument("--only", default="", help="run the benchmarks whose name contains this")
    arguments = parser.parse_args()
    if unknown := set(arguments.groups) - set(GROUPS):
        parser.error(f"there is no group {unknown.pop()}; choose from {', '.join(GROUPS)}")
    print(
        f"{platform.machine()}, {_core.instruction_sets()[0]}, Python {platform.python_version()}"
    )
    for group in arguments.groups or DEFAULT_GROUPS:
        chosen = [x for x in GROUPS[group] if arguments.only in x.__name__]
        with ProcessPoolExecutor(
            1, multiprocessing.get_context("spawn"), max_tasks_per_child=1
        ) as pool:
            rows = [row for rows in pool.map(with_memory, chosen) for row in rows]
        print()
        print_table((group, "measured", "target", "", "peak memory"), rows, left=4)


if __name__ == "__main__":
    main()
