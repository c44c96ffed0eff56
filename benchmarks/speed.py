"""The decoders and analyses, on one core unless said."""

import random
import time
from collections.abc import Callable, Iterator

import numpy as np

from benchmarks.measure import (
    REPEATS,
    Benchmark,
    Row,
    at_least,
    at_most,
    figure,
    once,
    ratios,
    seconds,
)
from qmbc_emu import Code, Flash, draw_erasures, ser
from qmbc_emu.analysis import Ensemble


def _peer(code: Code, words: np.ndarray, erased: np.ndarray) -> Callable[[], float]:
    """Measures the frames a second of PyPI ldpc's min-sum decoder, with erased bits at 1/2.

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

    def rate() -> float:
        taken, decoded = 0.0, []
        for read, chances in reads:
            decoder.update_channel_probs(chances)
            start = time.perf_counter()
            decoded.append(decoder.decode(read))
            taken += time.perf_counter() - start
        assert (np.array(decoded) == flips).all(axis=1).mean() > 0.98, "the peer is not decoding"
        return len(words) / taken

    return rate


def _ser_rate(code: Code, eps: float, frames: int, threads: int = 1) -> float:
    return frames / once(lambda: ser(code, {1: eps}, frames=frames, threads=threads))


def against_the_peer() -> Iterator[Row]:
    binary, octal = Code.regular(2, 1539), Code.regular(8, 513)
    words = binary.encode(np.random.default_rng(1).integers(0, 2, (20_000, binary.k), np.uint8))
    erased = draw_erasures(2, {1: 0.06}, words.shape)
    reads = words * (1 - erased)
    assert (binary.decode(reads, erased).symbols == words).all(axis=1).mean() > 0.98
    works: list[Callable[[], float]] = [
        _peer(binary, words[:1000], erased[:1000]),
        lambda: _ser_rate(binary, 0.06, 3_000_000),
        lambda: _ser_rate(octal, 0.18, 5_000_000),
        lambda: _ser_rate(octal, 0.18, 10_000_000, 2),
        lambda: len(words) / once(lambda: binary.decode(reads, erased)),
    ]
    rounds = [[work() for work in works] for _ in range(REPEATS)]
    peer, same, one_thread, two_threads, batch = zip(*rounds, strict=True)
    yield Row("the peer: binary (3,27), n = 1539, eps = 0.06", figure(peer, "frames/s"))
    for work, runs, times in (
        ("ser on that code and channel", same, 1200),
        ("ser, q = 8, n = 513, eps1 = 0.18", one_thread, 1500),
        ("batch Code.decode, the peer's reads", batch, 50),
    ):
        yield Row(work, figure(runs, "frames/s"))
        yield at_least("  against the peer", ratios(runs, peer), times, "x")
    yield at_least("ser, two threads against one", ratios(two_threads, one_thread), 1.8, "x")


def analysis() -> Iterator[Row]:
    from qmbc_emu.policies import Single

    ensembles = [Ensemble(q, labels=x) for q in (4, 8, 16) for x in ("uniform", "optimal")]
    slowest = max(once(ensemble.threshold) for ensemble in ensembles)
    yield at_most("the slowest (3,27) threshold up to q = 16", slowest, 1, "s")
    flash, policy = Flash(cell="tlc"), Single(decoders=["ml"])
    flash.write(random.Random(1).randbytes(64 * flash.page_size))
    flash.inject(eps={1: 0.29})
    taken = seconds(lambda: flash.read_all(policy=policy).data)
    yield at_most(
        "ML decode of a 4 KiB TLC page, eps1 = 0.29", [1000 * x / 64 for x in taken], 50, "ms"
    )


BENCHMARKS: list[Benchmark] = [against_the_peer, analysis]
