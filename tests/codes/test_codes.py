import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import galois_field, ragged_code, random_word, syndrome

from qmbc_emu import Code, InputError
from qmbc_emu._codes.field import field


@pytest.mark.parametrize(
    ("q", "poly"), [(2, 3), (4, 7), (8, 11), (16, 19), (32, 37), (64, 67), (128, 137), (256, 285)]
)
def test_the_default_fields_agree_with_galois(q, poly):
    elements = galois_field(q, poly).elements
    assert field(q).poly == poly
    assert (field(q).products == np.asarray(elements[:, None] * elements[None, :])).all()


def test_an_irreducible_polynomial_need_not_be_primitive():
    elements = galois_field(16, 31).elements
    assert (field(16, 31).products == np.asarray(elements[:, None] * elements[None, :])).all()


@given(st.sampled_from([2, 4, 8, 256]), st.integers(1, 14), st.integers(1, 14), st.integers(0, 999))
def test_any_matrix_encodes_systematically_at_its_rank(q, n, m, seed):
    rng = np.random.default_rng(seed)
    code, dense = ragged_code(rng, q, n, m)
    assert code.k == n - np.linalg.matrix_rank(galois_field(q, code.poly)(dense))
    message = rng.integers(0, q, code.k)
    word = code.encode(message)
    assert not syndrome(code, word).any()
    assert (word[code.message_positions] == message).all()


@pytest.mark.parametrize(
    ("dense", "k"),
    [
        pytest.param([[1, 2, 3, 0], [2, 3, 1, 0], [0, 1, 1, 1]], 2, id="redundant row"),
        pytest.param([[1, 0, 1, 1], [0, 1, 1, 1]], 2, id="singular last columns"),
        pytest.param([[0, 3, 0, 0], [1, 1, 2, 0]], 2, id="lone symbol and unchecked symbol"),
        pytest.param([[1, 0], [1, 1]], 0, id="no message"),
    ],
)
def test_awkward_matrices_encode(dense, k):
    code = Code.from_matrix(dense, q=4)
    words = code.encode(np.array(list(np.ndindex(*[4] * k)), int).reshape(4**k, k))
    assert len({word.tobytes() for word in words}) == 4**k
    assert not any(syndrome(code, word).any() for word in words)


@pytest.mark.parametrize(("q", "n", "dv", "dc"), [(2, 2000, 4, 8), (64, 6000, 3, 6)])
def test_long_codes_encode(q, n, dv, dc):
    code = Code.regular(q, n, dv, dc)
    assert not syndrome(code, random_word(code, np.random.default_rng(1))).any()


@pytest.mark.parametrize("graph", ["random", "peg"])
def test_irregular_codes_follow_their_distributions(graph):
    code = Code.irregular(4, 2000, {2: 0.3, 3: 0.4, 6: 0.3}, {7: 0.5, 8: 0.5}, graph=graph)
    rows, cols, _ = code.edges()
    for nodes, shares in ((cols, {2: 0.3, 3: 0.4, 6: 0.3}), (rows, {7: 0.5, 8: 0.5})):
        degree_of_edge = np.bincount(nodes)[nodes]
        for degree, share in shares.items():
            assert (degree_of_edge == degree).mean() == pytest.approx(share, abs=0.01)


def test_labels_follow_their_distribution():
    def used(q, labels, **options):
        return set(Code.regular(q, 513, labels=labels, **options).edges()[2])

    assert used(8, "uniform") == set(range(1, 8))
    assert used(8, "optimal") == {1, 2, 4}
    assert used(16, "optimal", eps={2: 0.1}) == used(16, "optimal", eps={3: 0.1}) == {1, 4}
    assert used(8, {3: 0.5, 7: 0.5}) == {3, 7}


def test_girth():
    def ring(n):
        return Code.from_edges(2, n, n, [*range(n)] * 2, [*range(n), *range(1, n), 0], [1] * 2 * n)

    assert [ring(n).girth for n in (2, 3, 50)] == [4, 6, 100]
    assert Code.from_matrix([[1, 1, 0], [0, 1, 1]]).girth is None
    assert Code.regular(8, 1026, graph="peg").girth == 6


def test_a_seed_names_one_code():
    code = Code.regular(8, 513, seed=4)
    assert code == Code.regular(8, 513, seed=4) == pickle.loads(pickle.dumps(code))
    assert code != Code.regular(8, 513, seed=5)


def test_edges_may_be_bytes_or_strided_arrays():
    cols = np.arange(6, dtype=">i2")[::2]
    code = Code.from_edges(q=4, n=5, m=1, rows=bytes(3), cols=cols, labels=(1, 2, 3))
    assert [part.tolist() for part in code.edges()] == [[0, 0, 0], [0, 2, 4], [1, 2, 3]]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Code.regular(6, 513), "q is 6; q must be a power of two"),
        (lambda: Code.regular(8, 512), "multiple of 9, such as 504 or 513"),
        (lambda: Code.regular(8, 9), "do not fit"),
        (lambda: Code.regular(8, 10**10), "from 1 to 4000000"),
        (lambda: Code.regular(8, 513, poly=9), "9 is reducible"),
        (lambda: Code.regular(8, 513, poly=19), "does not have degree 3"),
        (lambda: Code.regular(8, 513, seed=-1), "seed is -1"),
        (lambda: Code.regular(8, 513, graph="pge"), "did you mean 'peg'"),
        (lambda: Code.regular(8, 513, labels={0: 1}), "label is 0"),
        (lambda: Code.irregular(8, 100, {2: 0.5}, 6), "sum to 0.5"),
        (lambda: Code.from_edges(4, 2, 1, [0, 0], [1, 1], [1, 2]), "given twice"),
        (lambda: Code.from_edges(4, 2, 1, [0], [2], [1]), r"cols\[0\] is 2"),
        (lambda: Code.from_edges(4, 2, 1, [0], [1], [0]), r"labels\[0\] is 0"),
        (lambda: Code.from_edges(4, 2, 1, [0], [0, 1], [1]), "must be equal"),
    ],
)
def test_bad_codes_are_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()
