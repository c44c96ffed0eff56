"""Large chips, codes and files, and how quickly the tools answer on them."""

import functools
import random
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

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
    seconds,
)
from qmbc_emu import Code, Flash, draw_erasures, ser

TERABYTE = {"blocks": 2**18, "pages_per_block": 256, "page_size": 16384}


def terabyte_chip() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "chip.img")

        def create_and_open() -> None:
            Flash.create(path, cell="tlc", overwrite=True, **TERABYTE).close()
            Flash.open(path).close()

        yield at_most("create and open a 1 TiB image", once(create_and_open), 1, "s")
        yield Row("its size on disk", f"{path.stat().st_size / 1e6:.1f} MB")


def _milliseconds_for(n: int) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        path, made = Path(folder, "code"), list[Code]()
        times = {"build": once(lambda: made.append(Code.regular(8, n)))}
        code, erased = made[0], draw_erasures(8, {1: 0.2}, n)
        times["plan the encoder"] = once(lambda: code.k)
        message = np.ones(code.k, np.uint8)
        word = code.encode(message)
        times["encode"] = once(lambda: code.encode(message))
        times["decode"] = once(lambda: code.decode(word, erased))
        times["512 frames"] = once(lambda: ser(code, {1: 0.2}, frames=512, threads=1))
        code.save(path, layout="mtx")
        path.write_text(path.read_text().replace(" ", "\t", code.n))
        times["load"] = once(lambda: Code.load(path))
    return {work: 1000 * taken for work, taken in times.items()}


def long_codes() -> Iterator[Row]:
    times = defaultdict[tuple[int, str], list[float]](list)
    for n in (12_501, 125_001) * REPEATS:
        for work, taken in _milliseconds_for(n).items():
            times[n, work].append(taken)
    for (n, work), runs in times.items():
        yield Row(f"q = 8, n = {n:,}: {work}", figure(runs, "ms"))
    growth = ratios(times[125_001, "plan the encoder"], times[12_501, "plan the encoder"])
    yield at_most("planning an encoder at ten times the length", growth, 30, "x")


def snapshot() -> Iterator[Row]:
    flash, megabyte = Flash(blocks=4096), random.Random(1).randbytes(2**20)
    for _ in range(1024):
        flash.write(megabyte)
    yield at_most(
        "snapshot of a chip holding 1 GiB", [1000 * x for x in seconds(flash.snapshot)], 10, "ms"
    )


def power_cuts() -> Iterator[Row]:
    from examples import ftl
    from qmbc_emu.testing import sweep_power_cuts

    sweep = functools.partial(sweep_power_cuts, ftl.small_chip(), ftl.workload, ftl.check)
    report = sweep()
    rate = rates(report.runs, seconds(sweep))
    yield at_least(
        f"cut and recover the example FTL ({report.operations} operations)", rate, 200, "runs/s"
    )


BENCHMARKS: list[Benchmark] = [
    terabyte_chip,
    long_codes,
    snapshot,
    power_cuts,
]
