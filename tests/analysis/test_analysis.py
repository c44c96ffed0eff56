import itertools
import math

import numpy as np
import pytest

from qmbc_emu import Code, InputError, analysis, draw_erasures, ser
from qmbc_emu._codes.field import field
from qmbc_emu.analysis import Ensemble


def test_subgroups():
    assert [analysis.subgroup_count(2**s) for s in range(1, 9)] == [
        2,
        5,
        16,
        67,
        374,
        2825,
        29212,
        417199,
    ]
    listed = list(analysis.subgroups(32))
    assert len(set(map(tuple, listed))) == 374
    assert all({a ^ b for a in group for b in group} == set(group) for group in listed)


def test_universal_pairs():
    expected = [(2, 3), (4, 7), (10, 12), (21, 26), (41, 47), (88, 91), (175, 183)]
    for s, values in enumerate(expected, 2):
        assert analysis.universal_pairs(2**s) == [(1, h) for h in values]
        assert all(analysis.is_resolvable(2**s, [1, values[0]], [j, s - j]) for j in range(s + 1))


@pytest.mark.parametrize(
    ("options", "thresholds"),
    [
        ("--q 4 --dc 6 --type 1", (0.8589, 0.8210, 0.4294)),
        ("--q 4 --dc 6 --type 1 --eps 2=0.1", (0.6510, 0.6387)),
        ("--q 4 --dc 6 --type 1 --eps 2=0.3", (0.2492, 0.2522)),
        ("--q 4 --dc 27 --type 1", (0.1843, 0.1841, 0.0922)),
        ("--q 8 --dc 27 --type 1", (0.2765, 0.2661, 0.0922)),
        ("--q 16 --dc 27 --type 1", (0.3686, 0.3372, 0.0922)),
        ("--q 16 --dc 27 --type 2", (0.1843, 0.1786)),
    ],
)
def test_the_reference_thresholds(cli, options, thresholds):
    for labels, expected in zip(("optimal", "uniform", "equal"), thresholds, strict=False):
        found = cli(f"threshold --dv 3 {options} --labels {labels} --json").json
        assert found["threshold"] == pytest.approx(expected, abs=0.0002)
        assert found["threshold"] < found["capacity_limit"]


@pytest.mark.parametrize(
    ("q", "j", "exact", "error"), [(64, 2, True, 0.0002), (256, 4, False, 0.005)]
)
def test_optimal_labels_multiply_the_binary_threshold(q, j, exact, error):
    found = Ensemble(q, 3, 27, labels="optimal").threshold(j)
    assert found.threshold == pytest.approx(0.09216 * math.log2(q) / j, abs=error)
    assert found.exact == exact


def test_thresholds_at_the_edges():
    assert Ensemble(8, 3, 6, labels="optimal").threshold()[:2] == (1, 1)
    assert Ensemble(4, 3, 6).threshold(1, {2: 0.45}).threshold == 0
    assert Ensemble(2, 2, 5).threshold().threshold == pytest.approx(1 / 4, abs=0.0005)


def test_the_single_letter_recursion_is_density_evolution():
    dv, dc, eps = {2: 0.2, 4: 0.8}, {9: 0.5, 10: 0.5}, {2: 0.6}
    full = Ensemble(16, dv, dc, labels="optimal").trajectory(eps, iterations=8)
    assert full == pytest.approx(analysis.single_letter_trajectory(16, dv, dc, eps, iterations=8))


def test_the_waterfall_of_a_long_irregular_code_is_at_its_threshold():
    code = Code.irregular(8, 50_000, {2: 0.1, 3: 0.5, 8: 0.4}, 20, labels={1: 0.5, 3: 0.3, 6: 0.2})
    threshold = Ensemble.of(code).threshold(1, {2: 0.03}).threshold
    below, above = ser(code, [{1: threshold + gap, 2: 0.03} for gap in (-0.01, 0.01)], frames=512)
    assert below.ser < above.ser / 50


def test_the_label_search_beats_both_of_the_papers_distributions(cli):
    margins = cli("labels --q 8 --eps 1=0.1 --eps 2=0.03 --json").json["margins"]
    assert margins["found"] > max(margins["uniform"], margins["optimal"]) + 0.001


def test_the_region_lies_within_capacity(cli, tmp_path):
    points = cli("region --q 4 --dc 6 --labels optimal --json --out r.svg").json["points"]
    thresholds = [point["threshold"] for point in points]
    assert thresholds == sorted(thresholds, reverse=True)
    assert all(point["threshold"] <= point["capacity_limit"] for point in points)
    assert (thresholds[0], thresholds[-1]) == pytest.approx((0.8589, 0), abs=0.0002)
    assert (tmp_path / "r.svg").exists()
    assert cli("capacity --q 8 --eps 1=0.3 --eps 3=0.1 --json").json["capacity"] == pytest.approx(
        0.8
    )


@pytest.mark.parametrize(
    ("line", "mix", "rates", "failures"),
    [
        ("random --n 252 --k 224", (1, 0.1), (0.05, 0.1, 0.15), (1.0820e-10, 8.4415e-5, 8.6348e-2)),
        ("random --n 252 --k 224", (0, 0.6), (0.05, 0.1, 0.15), (7.9641e-9, 1.0697e-3, 1.2212e-1)),
        ("random --n 504 --k 448", (1, 0.1), (0.05, 0.1, 0.15), (1.1718e-20, 1.6314e-8, 2.0331e-2)),
        (
            "ldpc --n 252 --dv 3 --dc 27",
            (1, 0),
            (0.01, 0.03, 0.06),
            (4.1205e-3, 2.6507e-2, 2.5925e-1),
        ),
        (
            "ldpc --n 252 --dv 3 --dc 27",
            (0, 1),
            (0.01, 0.03, 0.06),
            (2.6016e-2, 4.1796e-1, 9.6831e-1),
        ),
    ],
)
def test_the_reference_ml_failures(cli, line, mix, rates, failures):
    for rate, failure in zip(rates, failures, strict=True):
        [point] = cli(
            f"bound {line} --q 4 --eps 1={rate * mix[0]} --eps 2={rate * mix[1]} --json"
        ).json["points"]
        assert point["failure"] == pytest.approx(failure, rel=1e-4, abs=0)
        assert point["exact"] == line.startswith("random")


def simulated_failure(q, n, checks, eps, basis, trials=2000):
    """Random codes through the ML decoder, as binary images on the given basis of the field."""
    rng, s, failed = np.random.default_rng(1), len(basis), 0
    for erased in draw_erasures(q, eps, (trials, n)):
        products = field(q).products[rng.integers(0, q, (checks, 1, n, 1)), basis]
        image = (products >> np.arange(s)[:, None, None] & 1).reshape(checks * s, n * s)
        hidden = (np.arange(s) < erased[:, None]).ravel()
        code = Code.from_edges(2, n * s, checks * s, *np.nonzero(image), image[image > 0])
        failed += not code.decode([0] * (n * s), hidden, decoder="ml").ok
    return failed / trials, math.sqrt(failed * (1 - failed / trials)) / trials


@pytest.mark.parametrize(
    ("q", "eps", "name", "basis", "exact"),
    [
        (4, {1: 0.3, 2: 0.1}, "polynomial", [1, 2], True),
        (16, {1: 0.2, 2: 0.2, 4: 0.1}, "subfield", [1, 6, 2, 8], True),
        (16, {2: 0.4}, "polynomial", [1, 2, 4, 8], False),
        (8, {1: 0.2, 2: 0.2}, "polynomial", [1, 2, 4], False),
    ],
)
def test_simulation_meets_the_random_ensembles_formula_within_four_sigma(
    q, eps, name, basis, exact
):
    (seen, sigma), bound = (
        simulated_failure(q, 12, 3, eps, basis),
        analysis.random_bound(q, 12, 9, eps, basis=name),
    )
    assert bound.exact == exact
    assert 0.05 < seen < bound.failure + 4 * sigma < 0.95
    assert not exact or seen > bound.failure - 4 * sigma


def test_the_lower_bound_is_the_best_of_all_orderings():
    gf = field(16)

    def chi(a, b):
        return len({c for c in range(16) for y in range(1, 2**b) if gf.products[c, y] < 2**a})

    def product(order):
        return math.prod(
            max(0, 1 - math.prod(chi(a, b) for a in order[:i]) / 16**5) for i, b in enumerate(order)
        )

    values = [product(order) for order in set(itertools.permutations([1, 1, 2, 2, 3]))]
    assert analysis.independence_probability(16, 5, {1: 2, 2: 2, 3: 1}) == pytest.approx(
        max(values), rel=1e-12
    )
    assert max(values) > min(values)


def test_the_union_bound_is_the_papers_sum_and_holds():
    n, eps, ways = 8, (0.05, 0.02), np.polynomial.Polynomial([1, 0, 6, 4, 1]) ** 4
    total = 0
    for a, b in ((i, j) for i in range(n + 1) for j in range(n + 1 - i)):
        union = sum(
            analysis.weight_count({1: a, 2: b}, w)
            * ways.coef[2 * w]
            / math.comb(2 * n, 2 * w)
            / 3 ** (w / 2)
            for w in range(1, a + b + 1)
        )
        total += (
            math.comb(n, a)
            * math.comb(n - a, b)
            * eps[0] ** a
            * eps[1] ** b
            * (1 - sum(eps)) ** (n - a - b)
            * min(1, union)
        )
    assert analysis.ldpc_bound(4, n, 2, 4, eps).failure == pytest.approx(total)
    points = ser(
        [Code.regular(4, 54, seed=seed) for seed in range(10)], eps, frames=5000, decoder="ml"
    )
    assert (
        0
        < np.mean([point.fer for point in points])
        < analysis.ldpc_bound(4, 54, 3, 27, eps).failure
        < 1
    )


def test_the_zero_sum_probability_by_counting():
    for q, terms in itertools.product((2, 4, 8), (1, 2, 3, 4)):
        sums = [np.bitwise_xor.reduce(x) == 0 for x in itertools.product(range(1, q), repeat=terms)]
        assert analysis.zero_sum_probability(q, terms) == pytest.approx(np.mean(sums))


def test_stopping_sets_by_trying_every_subset():
    code = Code.regular(4, 20, 3, 6, labels={1: 0.9, 2: 0.1})
    rows, cols, _ = code.edges()
    minimal = []
    for subset in (set(x) for size in range(1, 6) for x in itertools.combinations(range(20), size)):
        if not any(x <= subset for x in minimal) and 1 not in np.bincount(
            rows[np.isin(cols, list(subset))]
        ):
            minimal.append(subset)
    found = analysis.stopping_sets(code, 5)
    assert [set(x.symbols) for x in found] == minimal
    assert {x.resolved for x in found} == {True, False}
    assert not any(x.resolved for x in analysis.stopping_sets(code, 5, erasure_type=2))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: analysis.random_bound(8, 20, 10, {2: 0.1}, basis="subfield"), "no subfield basis"),
        (lambda: analysis.random_bound(16, 9000, 8000, [0.01] * 4), "the limit is"),
        (lambda: analysis.random_bound(4, 10, 11, {1: 0.1}), "k is 11"),
        (lambda: Ensemble(8).threshold(1, {1: 0.1}), "the one varied"),
        (lambda: Ensemble(8, labels="best"), "labels is 'best'"),
        (lambda: analysis.single_letter_trajectory(8, 3, 27, {2: 0.1}), "divides s = 3"),
    ],
)
def test_bad_questions_are_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()
