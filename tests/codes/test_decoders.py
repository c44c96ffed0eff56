import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import ragged_code, random_word, reference_cases, syndrome

from qmbc_emu import Code, InputError, draw_erasures
from qmbc_emu._codes.field import field


def channel_set(symbol, erased):
    return {int(symbol) >> int(erased) << int(erased) | low for low in range(2 ** int(erased))}


def literal_set_decoder(code, symbols, erased):
    """The paper's equations (5) and (6), with a Python set on each edge."""
    times = field(code.q).products.tolist()
    edges = list(zip(*(part.tolist() for part in code.edges()), strict=True))
    read = [channel_set(x, j) for x, j in zip(symbols, erased, strict=True)]
    to_check = {edge: read[edge[1]] for edge in edges}
    while True:
        to_symbol = {}
        for edge in edges:
            sums = {0}
            for other in edges:
                if other[0] == edge[0] and other != edge:
                    sums = {a ^ times[other[2]][b] for a in sums for b in to_check[other]}
            to_symbol[edge] = {x for x in range(code.q) if times[edge[2]][x] in sums}

        def meet(col, skip=None, to_symbol=to_symbol):
            return read[col].intersection(
                *(to_symbol[e] for e in edges if e[1] == col and e != skip)
            )

        new = {edge: meet(edge[1], edge) for edge in edges}
        if new == to_check:
            return [sorted(meet(col)) for col in range(code.n)]
        to_check = new


def test_the_reference_reads_match():
    count = 0
    for code, case in reference_cases():
        out = code.decode(case["symbols"], case["erased"])
        assert [out.candidates(i) for i in range(code.n)] == [
            sorted(x) for x in case["set_decoder_sets"]
        ]
        ml = code.decode(case["symbols"], case["erased"], decoder="ml")
        assert [len(ml.candidates(i)) for i in range(code.n)] == case["ml_set_sizes"]
        assert all(x in ml.candidates(i) for i, x in enumerate(case["codeword"]))
        count += 1
    assert count == 64


@given(st.integers(1, 5), st.integers(0, 2**32), st.booleans())
def test_the_set_decoder_is_the_papers(s, seed, corrupt):
    rng = np.random.default_rng(seed)
    code, _ = ragged_code(rng, 2**s, 14, 7)
    word = random_word(code, rng)
    word[0] ^= corrupt << (s - 1)
    erased = rng.integers(0, s + 1, code.n) * (rng.random(code.n) < 0.6)
    out, sets = code.decode(word, erased), literal_set_decoder(code, word, erased)
    assert bool(out.contradictions) == ([] in sets)
    if out.contradictions:
        assert not out.ok
        sets = [sorted(channel_set(x, j)) for x, j in zip(word, erased, strict=True)]
    assert [out.candidates(i) for i in range(code.n)] == sets


@given(st.integers(1, 3), st.integers(0, 2**32), st.booleans())
def test_ml_keeps_the_values_that_codewords_have(s, seed, corrupt):
    rng = np.random.default_rng(seed)
    code = Code.regular(2**s, 8, 3, 6, seed=seed)
    word = random_word(code, rng)
    word[0] ^= corrupt << (s - 1)
    erased = np.minimum(rng.integers(0, 3, code.n), s)
    reads = itertools.product(*(channel_set(x, j) for x, j in zip(word, erased, strict=True)))
    agreeing = [x for x in itertools.islice(reads, 2**16) if not syndrome(code, np.array(x)).any()]
    out = code.decode(word, erased, decoder="ml")
    assert bool(out.contradictions) == (not agreeing)
    if agreeing:
        assert [out.candidates(i) for i in range(8)] == [
            sorted(set(x)) for x in zip(*agreeing, strict=True)
        ]


def test_ml_reads_past_the_set_decoders_threshold():
    code = Code.regular(8, 4995)
    word, erased = random_word(code, np.random.default_rng(1)), draw_erasures(8, {1: 0.30}, code.n)
    assert not code.decode(word, erased).ok
    assert (code.decode(word ^ erased, erased, decoder="ml").symbols == word).all()


@pytest.mark.parametrize("q", [2, 8, 64])
def test_a_batch_is_its_frames(q):
    code, rng = Code.regular(q, 60, 3, 6), np.random.default_rng(q)
    words = code.encode(rng.integers(0, q, (100, code.k)))
    erased = draw_erasures(q, {code.s: 0.35}, words.shape)
    words[:5, 0] ^= 1
    batch = code.decode(np.asfortranarray(words, np.int64), erased.tolist())
    assert 0 < batch.ok.sum() < len(batch) == 100
    for frame, word, types in zip(batch, words, erased, strict=True):
        alone = code.decode(word, types)
        assert (frame.ok, frame.contradictions) == (alone.ok, alone.contradictions)
        assert all(frame.candidates(i) == alone.candidates(i) for i in range(code.n))
    assert (batch.symbols[5:][batch.ok[5:]] == words[5:][batch.ok[5:]]).all()


def test_a_trace_shrinks_to_the_decoders_result():
    code = Code.regular(8, 513)
    word, erased = random_word(code, np.random.default_rng(1)), draw_erasures(8, {1: 0.2}, 513)
    bits = [int(step.unknown_bits.sum()) for step in code.trace(word, erased)]
    assert bits == sorted(set(bits), reverse=True)
    assert (bits[0], bits[-1]) == (erased.sum(), 0)


@pytest.mark.parametrize(
    ("symbols", "erased", "message"),
    [
        ([0] * 11, [0] * 12, r"shape \(11,\); it must be \(12,\)"),
        ([0] * 11 + [8], [0] * 12, r"symbols\[11\] is 8; it must be from 0 to 7"),
        ([0] * 12, [-1] + [0] * 11, r"erased\[0\] is -1"),
        ([0] * 12, [4] * 12, "from 0 to 3"),
        ([0.5] * 12, [0] * 12, "whole numbers"),
        ([[0] * 12], [0] * 12, "must be equal"),
        ([[0] * 12, [0]], [0] * 12, "ragged"),
        (None, None, "whole numbers"),
    ],
)
def test_bad_reads_are_refused(symbols, erased, message):
    with pytest.raises(InputError, match=message):
        Code.regular(8, 12, 3, 6).decode(symbols, erased)
