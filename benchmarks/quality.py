"""Claims about error rates that take too many frames for the tests."""

import itertools
import random
import statistics
import time
from collections.abc import Iterator
from typing import Any

from benchmarks.measure import Benchmark, Row, at_most
from qmbc_emu import Code, Flash, ser
from qmbc_emu._reproduce.curves import Effort, mean_curve
from qmbc_emu.analysis import Ensemble
from qmbc_emu.policies import Ladder, PageReader, Single

PAGE = 4096


def six_senses() -> Iterator[Row]:
    flash, policy, generator = Flash(cell="tlc"), Single(references=range(2, 8)), random.Random(1)
    failed = pages = 0
    while pages < 200_000:
        flash.erase_all()
        flash.write(generator.randbytes(flash.capacity))
        report = flash.read_all(policy=policy)
        assert report.senses == 6 * report.pages
        failed, pages = failed + len(report.failed), pages + report.pages
    yield Row(
        "ideal TLC pages lost with six senses",
        f"{failed} of {pages:,}",
        "1 in 10,000",
        failed < pages / 10_000,
    )


def never_wrong() -> Iterator[Row]:
    generator, reads, lost, wrong = random.Random(1), 0, 0, 0
    policies = ["default", "none", "plain", "plain", "progressive", "remember", "valley"]
    for seed in range(1000):
        flash, data = Flash(profile="cai2017-tlc", seed=seed), generator.randbytes(100 * PAGE)
        pages = flash.write(data)
        flash.age(
            pe_cycles=int(16_000 * generator.random() ** 2), days=4000 * generator.random() ** 2
        )
        for index, address in enumerate(pages):
            result = flash.read(*address, policy=policies[seed % len(policies)])
            reads, lost = reads + 1, lost + (not result.ok)
            wrong += result.ok and result.data != data[index * PAGE : (index + 1) * PAGE]
    yield Row(
        "wrong pages reported good, fresh to hopeless",
        f"{wrong} in {reads:,} reads ({lost:,} lost)",
        "0",
        not wrong,
    )


def flipping() -> Iterator[Row]:
    class InPython:
        """Its pages go to the soft decoder. One that inherited `Ladder.read` would flip."""

        def read(self, page: PageReader) -> None:
            Ladder().read(page)

    generator, reads, differing = random.Random(1), 0, 0
    profiles = ["cai2017-tlc", "synthetic-mlc", "synthetic-qlc", "slc"]
    for seed in range(2000):
        profile, size = generator.choice(profiles), generator.choice([2048, PAGE])
        flash = Flash(profile=profile, page_size=size, seed=seed)
        if seed % 4 == 0:
            code = flash.code.relabel(generator.choice(["equal", "uniform"]), seed=seed)
            flash = Flash(profile=profile, page_size=size, seed=seed, code=code)
        pages = flash.write(generator.randbytes(25 * size))
        flash.age(pe_cycles=int(5000 * generator.random() ** 2), days=400 * generator.random() ** 2)
        flash.inject(wrong=int(100 * generator.random() ** 2))
        twin = flash.fork()
        for address in pages:
            quick, plain = flash.read(*address), twin.read(*address, policy=InPython())
            reads += 1
            differing += (quick, quick.attempts) != (plain, plain.attempts)
    yield Row("reads that symbol flipping changes", f"{differing} of {reads:,}", "0", not differing)


def best_labels() -> Iterator[Row]:
    codes, times = [], []
    for seed in range(1, 6):
        start = time.perf_counter()
        codes.append(Code.regular(8, 513, labels="best", seed=seed))
        times.append(time.perf_counter() - start)
    yield at_most("best labels, q = 8, n = 513: slowest of five graphs", max(times), 30, "s")
    for eps, frames, most in (
        (0.21, 10**7, 1.9e-4),
        (0.18, 2 * 10**7, 8e-7),
        (0.14, 4 * 10**7, 1e-8),
    ):
        points = [
            ser(code, {1: eps}, frames=frames, seed=100 + i)[0] for i, code in enumerate(codes)
        ]
        mean, failed = statistics.mean(p.ser for p in points), sum(p.frame_errors for p in points)
        yield Row(
            f"their mean SER at eps1 = {eps}",
            f"{mean:.2e} ({failed:,} failed frames)",
            f"{most:g}",
            mean <= most,
        )


def comparison() -> Iterator[Row]:
    rates = {4: (0.06, 0.10, 0.14), 8: (0.14, 0.18, 0.21)}
    for q, n, kind in itertools.product(rates, (513, 1026), ("binary", "uniform", "paper", "best")):
        marks = mean_curve(
            q, n, kind, rates[q], Effort(graphs=3, frames=4 * 10**6, seed=1, threads=None, runs=24)
        )
        cells = (
            f"{m.y:.1e}{m.tag}" + f" ({m.interval[0]:.0e} to {m.interval[1]:.0e})" * m.is_estimated
            for m in marks
            if m.interval
        )
        yield Row(f"q = {q}, n = {n}, {kind}: SER at eps1 = {rates[q]}", "  ".join(cells))


def waterfall() -> Iterator[Row]:
    cases: dict[str, tuple[int, Any, Any]] = {
        "(3,27), q = 8": (8, 3, 27),
        "irregular, q = 4": (4, {2: 0.15, 3: 0.45, 8: 0.4}, {17: 0.5, 18: 0.5}),
    }
    for name, (q, dv, dc) in cases.items():
        code, threshold = (
            Code.irregular(q, 99_999, dv, dc),
            Ensemble(q, dv, dc).threshold().threshold,
        )
        rates = [round(threshold, 3) + step / 1000 for step in range(-5, 6)]
        sers = [point.ser for point in ser(code, [{1: x} for x in rates], frames=512)]
        # The middle of the waterfall: where the SER reaches half of its value just past it.
        middle = next(x for x, y in zip(rates, sers, strict=True) if y > sers[-1] / 2)
        steep = sers[0] < sers[-1] / 20
        measured = f"{middle:.3f}; SER {sers[0]:.1e} to {sers[-1]:.1e} over 0.01"
        yield Row(
            f"waterfall at n = 99,999, {name}",
            measured,
            f"{threshold:.4f} +- 0.005",
            steep and abs(middle - threshold) < 0.005,
        )


CHIP: list[Benchmark] = [six_senses, never_wrong, flipping]
LABELS: list[Benchmark] = [best_labels, comparison]
WATERFALL: list[Benchmark] = [waterfall]
