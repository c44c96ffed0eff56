"""The estimator of rare failures: against exact and counted rates, and where neither can go."""

import os
import statistics
import time
from collections.abc import Iterator, Sequence
from typing import Any

from benchmarks.exact import Enumerated, side_by_side
from benchmarks.measure import Benchmark, Row
from qmbc_emu import Code, Flash, RarePoint, ser
from qmbc_emu.analysis import error_floor

SEEDS = 100
ONE_TYPE, THREE_TYPES = (1, 0, 0), (1, 0.1, 0.01)
# Counting takes most of the time. Name a file here to keep the counts between runs.
KEPT = os.environ.get("QMBC_EMU_BENCH_COUNTS")


def text(rate: float, interval: tuple[float, float]) -> str:
    low, high = interval
    return f"{rate:.2e} ({low:.1e} to {high:.1e})" if rate else f"< {high:.0e}"


def estimated(code: Code, eps: Sequence[float], **options: Any) -> RarePoint:
    [point] = ser(code, eps, method="rare", **options)
    assert isinstance(point, RarePoint)
    return point


def flags(point: RarePoint) -> str:
    return " *" * bool(point.caveats)


def against_exact() -> Iterator[Row]:
    cases = {
        "q = 8, n = 9, three types": (Code.regular(8, 9, 2, 3), (1, 0.3, 0.1), "set"),
        "q = 4, n = 18, type 1": (Code.regular(4, 18, 3, 9), (1, 0), "set"),
        "q = 4, n = 10, two types, ML": (Code.regular(4, 10, 3, 5), (1, 0.5), "ml"),
    }
    for name, (small, mix, decoder) in cases.items():
        exact = Enumerated(small, [j for j, p in enumerate(mix, 1) if p], decoder)
        for copies, fers in ((1, (1e-6, 1e-18)), (50, (1e-6, 1e-18))):
            code = side_by_side([small] * copies)
            for fer in fers:
                eps = exact.channel_for(fer, mix, copies)
                true_fer, true_ser = exact.rates(eps, copies)
                points = [
                    estimated(code, eps, runs=8, decoder=decoder, seed=seed)
                    for seed in range(SEEDS)
                ]
                ratios = [x for p in points for x in (p.fer / true_fer, p.ser / true_ser)]
                worst = max(max(ratios), 1 / max(min(ratios), 1e-99))
                covered = (
                    sum(p.fer_interval[0] <= true_fer <= p.fer_interval[1] for p in points),
                    sum(p.ser_interval[0] <= true_ser <= p.ser_interval[1] for p in points),
                )
                yield Row(
                    f"{name}, {copies} x, FER {fer:.0e}",
                    f"off by {worst:.3f} at most; FER covered {covered[0]}, SER {covered[1]}",
                    f"1.5; 88 of {SEEDS}",
                    worst <= 1.5 and min(covered) >= 88,
                )


def against_counted() -> Iterator[Row]:
    """Each code in its floor, at its knee and in its waterfall."""
    for n, labels, seed, mix, scales in (
        (513, "best", 1, ONE_TYPE, (0.14, 0.17, 0.21)),
        (1026, "optimal", 1, ONE_TYPE, (0.16, 0.21, 0.23)),
        (2052, {1: 0.5, 2: 0.5}, 1, ONE_TYPE, (0.115, 0.137, 0.15)),
        (513, "uniform", 1, THREE_TYPES, (0.08, 0.15, 0.18)),
        (1026, "uniform", 1, THREE_TYPES, (0.12, 0.16, 0.18)),
        (2052, "uniform", 1, THREE_TYPES, (0.14, 0.17, 0.185)),
    ):
        code = Code.regular(8, n, labels=labels, seed=seed)
        for eps in ([scale * x for x in mix] for scale in scales):
            [counted] = ser(code, eps, frames=10**8, seed=7, resume=KEPT)
            if counted.frame_errors < 20:
                [counted] = ser(code, eps, frames=2 * 10**9, seed=7, resume=KEPT)
            point = estimated(code, eps, seconds=n / 150 + 6)
            pairs = (
                (point.fer_interval, counted.fer_interval),
                (point.ser_interval, counted.ser_interval),
            )
            yield Row(
                f"n = {n}, {labels}, eps = {eps[0]:g} x {mix}",
                f"FER {text(point.fer, point.fer_interval)}, {point.floor_share:.0%} floor; "
                f"counted {counted.fer:.2e} ({counted.frame_errors:,} of {counted.frames:.0e}); "
                f"SER {point.ser / counted.ser:.2f} x the counted{flags(point)}",
                "intervals meet",
                all(a[0] <= b[1] and b[0] <= a[1] for a, b in pairs),
            )


def _within_two(name: str, code: Code, eps: float, seconds: float) -> Row:
    start = time.perf_counter()
    point = estimated(code, [eps], seconds=seconds, threads=2)
    low, high = point.fer_interval
    return Row(
        f"{name}, eps1 = {eps:g}",
        f"FER {text(point.fer, point.fer_interval)} in {time.perf_counter() - start:.0f} s; "
        f"searched to {point.searched_to}{flags(point)}",
        f"2 x each way in {seconds:g} s",
        0 < high / 2 <= point.fer <= 2 * low,
    )


def near_1e_15() -> Iterator[Row]:
    for labels, seed in [*(("uniform", seed) for seed in range(1, 4)), ("best", 1)]:
        code = Code.regular(8, 513, labels=labels, seed=seed)
        # The likeliest pattern says where the floor passes 1e-15.
        size = len(error_floor(code, {1: 0.06}, seconds=12, seed=99).patterns[0].symbols)
        eps = float(f"{5e-16 ** (1 / size):.2g}")
        yield _within_two(f"q = 8, n = 513, {labels}, graph {seed}", code, eps, 60)
    yield _within_two("the TLC page code", Flash(cell="tlc").code, 0.252, 60)


def planted_sets() -> Iterator[Row]:
    """The trap: one small failing set beside a code whose own failures are all large."""
    host = Code.regular(8, 2052)
    for size in (12, 16, 20):
        ratios = []
        for seed in range(4):
            code = side_by_side([host, Code.regular(8, size, 3, 2, labels="equal", seed=seed)])
            point = estimated(code, [0.15], seconds=8, seed=seed)
            ratios.append(point.fer / 0.15**size)
        found = [x for x in ratios if x > 0.01]
        measured = f"found in {len(found)} of 4"
        measured += f", at {min(found):.2f} to {max(found):.2f} x its rate" if found else ""
        yield Row(
            f"a set of {size} beside n = 2052, in 8 s",
            f"{measured}; reach {point.searched_to}",
        )


def page_codes() -> Iterator[Row]:
    for cell, channels in {
        "slc": ([0.05], [0.08]),
        "mlc": ([0.10], [0.15]),
        "tlc": ([0.15], [0.15, 0.01], [0.15, 0.01, 0.005], [0.25]),
        "qlc": ([0.125], [0.25]),
    }.items():
        flash = Flash(cell=cell)
        for eps in channels:
            point = estimated(flash.code, eps, runs=8)
            yield Row(
                f"{cell}, eps = {point.eps}",
                f"FER {text(point.fer, point.fer_interval)}; UBER "
                f"{(point.fer or point.fer_interval[1]) / (8 * flash.page_size):.1e}; floor "
                f"{point.floor_share:.0%}; searched to {point.searched_to}, unseen "
                f"{point.unseen:.0e}",
            )


def deep_labels() -> Iterator[Row]:
    for q, rates in {4: (0.02, 0.14), 8: (0.08, 0.21)}.items():
        for labels in ("best", "deep"):
            start = time.perf_counter()
            codes = [Code.regular(q, 513, labels=labels, seed=seed) for seed in (1, 2)]
            taken = (time.perf_counter() - start) / len(codes)
            low = ser(codes, {1: rates[0]}, method="rare", seconds=12, width=0.5, seed=101)
            high = ser(codes, {1: rates[1]}, frames=10**6)
            yield Row(
                f"q = {q}, n = 513, {labels} ({taken:.0f} s): FER at eps1 = {rates}",
                "; ".join(text(p.fer, p.fer_interval) for p in low)
                + f"; {statistics.mean(p.fer for p in high):.1e}",
            )


BENCHMARKS: list[Benchmark] = [against_exact, against_counted, near_1e_15, planted_sets, page_codes]
