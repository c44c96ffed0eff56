"""BCH beside PyPI's bchlib, which wraps Linux's. Each is called from Python once for a sector."""

import random
import statistics
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import starmap

from benchmarks.measure import REPEATS, Benchmark, Row, at_least, at_most, figure, once, ratios
from qmbc_emu._core import Bch

# All differ, so that the branch predictor cannot learn the errors.
SECTORS = 1000
# Bytes, m and strength. bchlib refuses a strength above 64.
CODES = [(512, 13, 1), (512, 13, 4), (512, 13, 8), (1024, 14, 24), (1024, 14, 40), (1024, 14, 64)]

Calls = Sequence[tuple[bytes, ...]]


def _call_us(function: Callable[..., object], calls: Calls) -> float:
    def work() -> None:
        for _ in starmap(function, calls):
            pass

    return once(work) / len(calls) * 1e6


def _ratio(
    work: str, ours: Callable[..., object], theirs: Callable[..., object], calls: Calls
) -> Row:
    runs = [(_call_us(ours, calls), _call_us(theirs, calls)) for _ in range(REPEATS)]
    our_us, their_us = zip(*runs, strict=True)
    times = f"{statistics.median(our_us):.3g} us, bchlib {statistics.median(their_us):.3g} us"
    return at_least(f"{work}: {times}", ratios(their_us, our_us), 1, "times")


def _reads(code: Bch, length: int, errors: int) -> tuple[Calls, list[list[int]]]:
    """Sectors with their parity, and the bits of each that are wrong."""
    rng = random.Random(errors)
    reads, wrong = [], []
    for _ in range(SECTORS):
        data = rng.randbytes(length)
        wrong.append(sorted(rng.sample(range(8 * length), errors)))
        read = int.from_bytes(data, "little") ^ sum(1 << bit for bit in wrong[-1])
        reads.append((read.to_bytes(length, "little"), code.encode(data)))
    return reads, wrong


def bch_against_bchlib() -> Iterator[Row]:
    """bchlib's `decode` only counts the errors; fetching their positions from it is not timed."""
    import bchlib

    for length, m, strength in CODES:
        code, peer = Bch(m, strength), bchlib.BCH(strength, m=m)
        name = f"{length} B, t={strength}"
        clean, _ = _reads(code, length, 0)
        assert all(peer.encode(data) == parity for data, parity in clean)
        yield _ratio(f"{name}, encode", code.encode, peer.encode, [read[:1] for read in clean])
        for errors in sorted({0, 1, strength // 2, strength}):
            reads, wrong = _reads(code, length, errors)
            assert list(starmap(code.locate, reads)) == wrong
            assert set(starmap(peer.decode, reads)) == {errors}, "the peer is not decoding"
            yield _ratio(f"{name}, {errors} wrong", code.locate, peer.decode, reads)


def bch_alone() -> Iterator[Row]:
    build = partial(Bch.for_length, 512, 8)
    yield at_most("512 B, t=8, build", [_call_us(build, [()]) for _ in range(REPEATS)], 300, "us")
    for length, strength, errors in [(520, 4, 0), (520, 8, 0), (1024, 72, 0), (1024, 72, 72)]:
        code = Bch.for_length(length, strength)
        reads, _ = _reads(code, length, errors)
        speeds = [length / _call_us(code.locate, reads) for _ in range(REPEATS)]
        yield Row(f"{length} B, t={strength}, {errors} wrong", figure(speeds, "MB/s"))


BENCHMARKS: list[Benchmark] = [bch_against_bchlib, bch_alone]
