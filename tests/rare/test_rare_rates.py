"""Estimated rates against exact and counted ones, and their caveats."""

from dataclasses import replace

import numpy as np
import pytest
from rare_support import Enumerated, agrees, side_by_side

from qmbc_emu import Code, InputError, _core, ser
from qmbc_emu._sweep.rare.estimate import estimate
from qmbc_emu._sweep.rare.prior import expected_sets
from qmbc_emu._sweep.rare.run import LARGE, Run
from qmbc_emu._sweep.ser_task import SerTask
from qmbc_emu.analysis import stopping_sets

SMALL = Code.regular(8, 6, 2, 3)
MIX = (1, 0.3, 0.1)


def rare(code, eps, **options):
    return ser(code, eps, **{"method": "rare", "runs": 8} | options)[0]


@pytest.mark.parametrize("decoder", ["set", "ml"])
@pytest.mark.parametrize(
    ("copies", "fer"), [(1, 0.3), (1, 1e-6), (1, 1e-18), (30, 0.5), (30, 1e-15)]
)
def test_exact_rates(decoder, copies, fer):
    exact = Enumerated(SMALL, (1, 2, 3), decoder)
    eps = exact.channel_for(fer, MIX, copies)
    point = rare(side_by_side([SMALL] * copies), eps, decoder=decoder)
    assert agrees(point, exact.rates(eps, copies))
    assert (point.method, point.caveats) == ("rare", ())


@pytest.mark.parametrize(
    ("code", "eps", "options"),
    [
        (Code.regular(256, 6, 2, 3), {5: 0.01, 8: 1e-4}, {}),
        (Code.regular(2, 18, 2, 6), {1: 1e-3, 2: 1e-4, 3: 1e-5}, {"cell_bits": 3}),
        (SMALL, {1: 1 - 1e-4, 3: 1e-4}, {}),
        (SMALL, {1: 0.1, 2: 0.2, 3: 0.7}, {}),
    ],
)
def test_large_fields_binary_cells_and_certain_erasures(code, eps, options):
    exact = Enumerated(code, list(eps), **options)
    point = rare(code, eps, **options)
    assert agrees(point, exact.rates(point.eps))


@pytest.mark.parametrize(
    ("code", "eps"),
    [
        (Code.regular(4, 12, 3, 6), [0.01, 0]),
        (SMALL, [0.01, 0.003, 0.001]),
        # Type 1 alone never fails here, so splitting must start from heavier types.
        (Code.from_matrix([[1, 2, 0], [0, 1, 2]], q=4), [0.1, 1e-3]),
    ],
)
def test_splitting_alone_is_unbiased(code, eps):
    truth = Enumerated(code, [j for j, p in enumerate(eps, 1) if p]).rates(eps)
    core = _core.Rare(code._core, eps, "set")
    runs = [core.run(1, number, 2)["split"] for number in range(30)]
    rates = np.array([[sum(x[i] for x in run) for i in (1, 2)] for run in runs]) / [1, code.n]
    assert truth[0] < 1e-4
    assert (rates.std(axis=0) < truth).all()
    assert (abs(rates.mean(axis=0) - truth) < 4 * rates.std(axis=0) / 30**0.5).all()


@pytest.mark.parametrize("eps", [0.16, 0.19, 0.24])
def test_floor_knee_and_waterfall_agree_with_counts(eps):
    code = Code.regular(8, 513, labels="optimal")
    [counted] = ser(code, {1: eps}, errors=4000)
    point = rare(code, {1: eps}, runs=12)
    assert point.fer == pytest.approx(counted.fer, rel=0.15)
    assert point.ser == pytest.approx(counted.ser, rel=0.25)
    assert (point.floor_share > 0.5) == (eps < 0.2)


def test_one_small_set_is_not_lost_beside_a_waterfall():
    """At the onset of failures it is one in ten thousand, and here it is nearly all of them."""
    host, planted = Code.regular(8, 1026), Code.regular(8, 8, 3, 2, labels="equal")
    assert rare(host, {1: 0.16}, runs=4).fer < 1e-10
    assert rare(side_by_side([host, planted]), {1: 0.16}).fer == pytest.approx(0.16**8, rel=0.2)


def test_a_floor_that_is_out_of_reach_widens_the_interval():
    """Longer searches find two sets of 12 symbols in this code."""
    point = rare(Code.regular(8, 513), {1: 0.06}, runs=4)
    assert point.fer < 0.06**12 < point.fer_interval[1]
    assert "apt to have a floor" in point.caveats[-1]
    assert point.complete_to <= point.searched_to < 12


def test_a_code_that_cannot_fail_has_a_rate_of_zero():
    for eps in ({1: 0.5}, {1: 0}):
        point = rare(Code.from_matrix([[1, 2]], q=4), eps, runs=1)
        assert (point.fer_interval, point.upper_bound, point.caveats) == ((0, 0), False, ())


def test_a_rate_too_low_for_a_float_is_a_bound():
    point = rare(Code.from_matrix([[1, 1]], q=2), {1: 1e-170})
    assert (point.upper_bound, point.fer_interval) == (True, (0, 1e-30))


def test_symbols_of_degree_two_do_not_flatter_the_reach():
    staircase = Code.from_matrix(np.eye(200, dtype=int) + np.eye(200, k=1, dtype=int), q=8, poly=11)
    point = rare(side_by_side([Code.regular(8, 270, 4, 27), staircase]), {1: 0.06}, runs=4)
    assert point.searched_to < 16
    assert point.unseen >= 0.06**16


def test_a_point_without_a_run_is_a_bound_of_one():
    point = rare(Code.regular(8, 20_007), {1: 0.2}, runs=None, seconds=1e-6)
    assert (point.upper_bound, point.fer_interval, point.runs) == (True, (0, 1), 0)
    assert point.seconds == 1e-6
    assert "more seconds" in point.caveats[0]


def test_an_easy_point_ends_by_its_width():
    assert rare(SMALL, [1e-3, 1e-4, 1e-5], runs=None, seconds=1e6).runs == 16


def test_threads_change_nothing_and_seeds_do():
    code = Code.regular(4, 90, 3, 9)
    one, two, other = (rare(code, {1: 0.3}, threads=t, seed=s) for t, s in ((1, 1), (2, 1), (2, 2)))
    assert (one.fer, one.ser_interval) == (two.fer, two.ser_interval)
    assert one.fer != other.fer


def test_progress_may_cancel():
    def cancel(point, share):
        raise KeyboardInterrupt(point.method)

    with pytest.raises(KeyboardInterrupt, match="rare"):
        rare(Code.regular(8, 513), {1: 0.1}, runs=10**6, progress=cancel)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"frames": 10}, "counts no frames"),
        ({"method": "direct"}, "runs belong"),
        ({"method": "rar"}, "rare"),
        ({"runs": 0}, "runs is 0"),
        ({"seconds": -1}, "seconds is -1"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(InputError, match=message):
        rare(SMALL, {1: 0.1}, **options)


def test_a_code_past_the_limit_is_refused():
    with pytest.raises(InputError, match="up to 200000"):
        rare(Code.regular(2, 200_007), {1: 0.01})


class TestChoice:
    """Between the search and splitting, on made-up runs."""

    SETTINGS = SerTask("", Code.regular(8, 513), {1: 0.01}, "set").settings
    RUN = Run(0, {}, {}, (0, 0), 4, 1e-40, (), 1)

    def of(self, searched, split, end=12):
        spectra = ({end: (x, 12 * x)} if x else {} for x in (*searched, *split))
        both = np.reshape([*spectra], (2, -1))
        runs = [replace(self.RUN, searched=a, split=b) for a, b in zip(*both, strict=True)]
        return estimate(runs, self.SETTINGS)

    def test_the_steadier_one_is_taken(self):
        assert self.of([1e-9] * 8, [3e-9, 0] * 4).fer.value == pytest.approx(1e-9)
        assert self.of([3e-9, 0] * 4, [1e-9] * 8).fer.value == pytest.approx(1e-9)

    def test_a_steady_one_that_is_far_lower_has_missed_something(self):
        assert self.of([1e-15] * 8, [2e-9, 0] * 4).fer.value == pytest.approx(1e-9)
        assert self.of([2e-9, 0] * 4, [1e-15] * 8).fer.value == pytest.approx(1e-9)

    def test_the_interval_reaches_the_other_where_it_may_be_right(self):
        found = self.of([1e-9] * 8, [4e-8] + [0] * 7).fer
        assert found.value == pytest.approx(1e-9)
        assert found.interval[1] >= 5e-9

    def test_one_run_that_makes_the_estimate_is_pointed_out(self):
        found = self.of([0] * 8, [8e-9] + [0] * 7, LARGE)
        assert "disagree" in found.caveats[0]
        assert found.fer.interval[0] < 1e-10 < 5e-9 < found.fer.interval[1]

    def test_too_few_runs_give_no_upper_end(self):
        assert self.of([1e-9] * 3, [0] * 3).fer.interval[1] == 1


def test_the_expected_number_of_sets_is_that_of_random_graphs():
    """Of the 15 ways to pair two symbols' edges, 6 repeat no edge, as ours never do."""
    codes = [Code.regular(2, 270, 3, 27, seed=seed) for seed in range(40)]
    mean = np.mean([len(stopping_sets(code, 2)) for code in codes])
    expected = expected_sets(SerTask("", codes[0], {1: 0.1}, "set").settings, 1)[1]
    assert mean == pytest.approx(expected * 6 / 15, rel=0.25)
