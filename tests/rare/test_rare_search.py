"""The search for failing patterns, against enumeration, and what is built on it."""

import itertools

import numpy as np
import pytest
from rare_support import Enumerated, side_by_side
from support import ragged_code

from qmbc_emu import Code, InputError, _core
from qmbc_emu.analysis import error_floor, stopping_sets


def minimal_patterns(code, kinds, decoder):
    failing = set(map(tuple, Enumerated(code, kinds, decoder).patterns.tolist()))
    below = dict(zip(kinds, (0, *kinds), strict=False))
    return {
        x
        for x in failing
        if not any((*x[:i], below[j], *x[i + 1 :]) in failing for i, j in enumerate(x) if j)
    }


def dense_code(rng, q, n, m):
    return Code.from_matrix(rng.integers(1, q, (m, n)) * (rng.random((m, n)) < 0.7), q=q)


def as_types(code, pattern):
    types = dict(zip(pattern.symbols, pattern.types, strict=True))
    return tuple(types.get(col, 0) for col in range(code.n))


@pytest.mark.filterwarnings("ignore::qmbc_emu.AssumptionWarning")
@pytest.mark.parametrize("decoder", ["set", "ml"])
@pytest.mark.parametrize(
    ("q", "kinds", "n"),
    [
        (2, [1], 10),
        (4, [1, 2], 6),
        (8, [2], 9),
        (8, [1, 2, 3], 5),
        (16, [1, 3], 6),
        (256, [3, 7], 6),
    ],
)
def test_it_lists_exactly_the_minimal_patterns(q, kinds, n, decoder):
    listed = 0
    for seed in range(4):
        rng = np.random.default_rng([q, seed])
        code = ragged_code(rng, q, n, 3)[0] if seed % 2 else dense_code(rng, q, n, 3)
        floor = error_floor(code, dict.fromkeys(kinds, 0.1), decoder=decoder, limit=10**5)
        assert floor.complete_to == n
        assert {as_types(code, x) for x in floor.patterns} == minimal_patterns(code, kinds, decoder)
        listed += floor.found
    assert listed >= 10


def test_sampled_counts_are_unbiased():
    """The least effort finds a few of the sets of five, and weighs them up to all."""
    code = Code.regular(2, 180, 3, 18)
    truth = sum(len(x.symbols) == 5 for x in stopping_sets(code, 5))
    search, counts, found = _core.Rare(code._core, [0.01], "set"), [], []
    for seed in range(20):
        fives = [x for x in search.search(seed, 0)["found"] if len(x["pattern"]) == 5]
        counts.append(sum(1 / x["chance"] for x in fives))
        found.append(len(fives))
    assert max(found) < truth / 2
    assert np.mean(counts) == pytest.approx(truth, abs=4 * np.std(counts) / 20**0.5)
    assert np.std(counts) < truth / 2


def lifted(shifts):
    places = [(r, c, s) for r, row in enumerate(shifts) for c, s in enumerate(row)]
    edges = [(64 * r + z, 64 * c + (z + s) % 64) for r, c, s in places for z in range(64)]
    rows, cols = zip(*edges, strict=True)
    return Code.from_edges(2, 64 * len(shifts[0]), 64 * len(shifts), rows, cols, [1] * len(rows))


def test_circulants_are_counted_by_their_rotations():
    code = lifted([[0, 0, 0, 0], [0, 0, 32, 5]])
    found = _core.Rare(code._core, [0.01], "set").search(1, 2)["found"]
    copies = [(len(x["pattern"]), x["copies"]) for x in found if len(x["pattern"]) <= 4]
    assert (4, 32) in copies
    sizes = [len(x.symbols) for x in stopping_sets(code, 4)]
    assert sorted(itertools.chain(*([size] * times for size, times in copies))) == sizes


def test_the_command_lists_patterns_with_labels_and_shares(cli):
    Code.from_matrix([[1, 1, 2, 0], [3, 3, 0, 1]], q=4).save("c.json")
    found = cli("code floor c.json --eps 1=0.01 --eps 2=0.0001 --json --limit 100").json
    first = found["patterns"][0]
    assert (first["symbols"], first["types"]) == ([0, 1], [1, 1])
    assert (first["checks"], first["labels"]) == ([[0, 1]] * 2, [[1, 3]] * 2)
    assert first["probability"] == pytest.approx(0.0101**2) == first["share"] * found["fer"]
    assert found["found"] == len(found["patterns"]) > 1
    assert sum(x["share"] for x in found["patterns"]) == pytest.approx(1)
    text = cli("code floor c.json --eps 1=0.01").out
    assert "0=1 1=1" in text
    assert "0:1 1:3" in text
    assert text.endswith("the search was exhaustive\n")


def test_bad_arguments_are_named(cli):
    Code.regular(4, 12, 2, 4).save("c.json")
    assert "--eps" in cli("code floor c.json", status=2).err
    assert "limit is 0" in cli("code floor c.json --eps 1=0.1 --limit 0", status=2).err
    with pytest.raises(InputError, match="more seconds"):
        error_floor(Code.regular(8, 20_007), {1: 0.1}, seconds=1e-6)


def test_a_planted_set_is_found_beside_a_long_code():
    planted = Code.regular(8, 10, 3, 2, labels="equal")
    code = side_by_side([Code.regular(8, 2052), planted])
    found = _core.Rare(code._core, [0.1, 0, 0], "set").search(1, 1)["found"]
    assert [len(x["pattern"]) for x in found] == [10]
