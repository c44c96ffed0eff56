"""Throughput, on one core unless said. Each figure is the best of several runs."""

import math
import random
import time
from collections.abc import Iterator

import numpy as np

from benchmarks.measure import Benchmark, Row, at_least, at_most, seconds
from qmbc_emu import Code, Flash, draw_erasures, ser
from qmbc_emu.analysis import Ensemble

REPEATS = 5
PAGE, PAGE_REPEATS = 4096, 25


def _peer_frames_per_second(code: Code, words: np.ndarray, erased: np.ndarray) -> float:
    """PyPI ldpc's min-sum decoder on the same reads: erased bits have probability 1/2.

    This is its fastest way: it is handed syndromes, and setting the probabilities is not timed.
    """
    import scipy.sparse
    from ldpc import BpDecoder

    rows, cols, labels = code.edges()
    matrix = scipy.sparse.csr_matrix(
        (labels.astype(np.uint8), (rows, cols)), shape=(code.m, code.n)
    )
    decoder = BpDecoder(
        matrix,
        error_rate=0.06,
        max_iter=50,
        bp_method="minimum_sum",
        input_vector_type="syndrome",
        omp_thread_count=1,
    )
    flips = words * erased
    syndromes = np.ascontiguousarray((matrix @ flips.T).T % 2)
    reads = list(zip(syndromes, np.where(erased, 0.5, 1e-9), strict=True))
    fastest = math.inf
    for _ in range(REPEATS):
        taken, decoded = 0.0, []
        for read, chances in reads:
            decoder.update_channel_probs(chances)
            start = time.perf_counter()
            decoded.append(decoder.decode(read))
            taken += time.perf_counter() - start
        assert (np.array(decoded) == flips).all(axis=1).mean() > 0.98, "the peer is not decoding"
        fastest = min(fastest, taken)
    return len(words) / fastest


def _ser_rate(code: Code, eps: float, frames: int, threads: int = 1) -> float:
    return frames / seconds(lambda: ser(code, {1: eps}, frames=frames, threads=threads), REPEATS)


def against_the_peer() -> Iterator[Row]:
    binary, octal = Code.regular(2, 1539), Code.regular(8, 513)
    words = binary.encode(np.random.default_rng(1).integers(0, 2, (20_000, binary.k), np.uint8))
    erased = draw_erasures(2, {1: 0.06}, words.shape)
    peer = _peer_frames_per_second(binary, words[:1000], erased[:1000])
    yield Row("the peer: binary (3,27), n = 1539, eps = 0.06", f"{peer:,.0f} frames/s")
    reads = words * (1 - erased)
    assert (binary.decode(reads, erased).symbols == words).all(axis=1).mean() > 0.98
    one_thread = _ser_rate(octal, 0.18, 5_000_000)
    for work, rate, times in (
        ("ser on that code and channel", _ser_rate(binary, 0.06, 3_000_000), 1200),
        ("ser, q = 8, n = 513, eps1 = 0.18", one_thread, 1500),
        (
            "batch Code.decode, the peer's reads",
            len(words) / seconds(lambda: binary.decode(reads, erased), REPEATS),
            50,
        ),
    ):
        yield at_least(work, rate / peer, times, "x peer", f" ({rate:,.0f} frames/s)")
    yield at_least(
        "ser, two threads against one", _ser_rate(octal, 0.18, 10_000_000, 2) / one_thread, 1.8, "x"
    )


def _read_rate(flash: Flash) -> float:
    pages = flash.written_pages()

    def run() -> None:
        for block, page in pages:
            assert len(flash.read(block, page).data) == PAGE

    return len(pages) * PAGE / seconds(run, PAGE_REPEATS) / 1e6


def ideal_pages() -> Iterator[Row]:
    flash, data = Flash(cell="tlc", blocks=16), random.Random(1).randbytes(PAGE)

    def fill() -> None:
        for block in range(flash.blocks):
            flash.erase(block)
            for page in range(flash.pages_per_block):
                flash.program(block, page, data)

    programmed = flash.capacity / seconds(fill, PAGE_REPEATS) / 1e6
    flash.inject(eps={1: 0.15})
    yield at_least("Flash.read, ideal TLC, 4 KiB, eps1 = 0.15", _read_rate(flash), 100, "MB/s")
    yield at_least("Flash.program", programmed, 100, "MB/s")


def worn_pages() -> Iterator[Row]:
    flash = Flash(profile="cai2017-tlc")
    flash.write(random.Random(1).randbytes(256 * PAGE))
    yield at_least("default policy, cai2017-tlc, fresh", _read_rate(flash), 10, "MB/s")
    flash.age(pe_cycles=2000, days=365)
    yield at_least("the same at 2,000 cycles and a year", _read_rate(flash), 2, "MB/s")


def analysis() -> Iterator[Row]:
    from qmbc_emu.policies import Single

    ensembles = [Ensemble(q, labels=x) for q in (4, 8, 16) for x in ("uniform", "optimal")]
    slowest = max(seconds(ensemble.threshold) for ensemble in ensembles)
    yield at_most("the slowest (3,27) threshold up to q = 16", slowest, 1, "s")
    flash, policy = Flash(cell="tlc"), Single(decoders=["ml"])
    flash.write(random.Random(1).randbytes(64 * PAGE))
    flash.inject(eps={1: 0.29})
    taken = seconds(lambda: flash.read_all(policy=policy).data, REPEATS)
    yield at_most("ML decode of a 4 KiB TLC page, eps1 = 0.29", 1000 * taken / 64, 50, "ms")


BENCHMARKS: list[Benchmark] = [against_the_peer, ideal_pages, worn_pages, analysis]
