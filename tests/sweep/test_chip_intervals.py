"""The pages of a block fail together, and a chip sweep's intervals allow for it."""

import numpy as np
import pytest
from scipy.stats import binomtest
from support import SAMPLES

from qmbc_emu import ChipPoint, Profile, load_points, sweep_chip
from qmbc_emu._plot.chart import charts_of
from qmbc_emu._sweep.results import Stored
from qmbc_emu._sweep.tally import Tally

UNEVEN = Profile.load("cai2017-tlc").replace(block_sigma_spread=0.1)
WORN = {"pe_cycles": [4000], "days": [1500], "policies": ["plain"], "page_size": 64}


def covered(points, fer, ser):
    return np.mean(
        [
            (
                p.fer_interval[0] <= fer <= p.fer_interval[1],
                p.ser_interval[0] <= ser <= p.ser_interval[1],
            )
            for p in points
        ],
        axis=0,
    )


def test_intervals_cover_the_truth_on_real_cells():
    points = [sweep_chip(UNEVEN, pages=48, seed=seed, threads=1, **WORN)[0] for seed in range(40)]
    fer, ser = np.mean([(p.fer, p.ser) for p in points], axis=0)
    assert 0.2 < fer < 0.8
    assert min(covered(points, fer, ser)) >= 0.9


def drawn(rng, rate, likeness, batches):
    """Blocks whose failure rates follow a beta law; a failed page loses 5 of its 100 symbols."""
    stored, size = Stored("", {"n": 100}), 1 / likeness - 1
    for number, pages in enumerate(batches):
        blocks = [min(16, pages - start) for start in range(0, pages, 16)]
        failed = int(
            rng.binomial(blocks, rng.beta(rate * size, (1 - rate) * size, len(blocks))).sum()
        )
        stored.add(1, number, Tally(pages, failed, 5 * failed, 25 * failed))
    return ChipPoint("", stored.settings, stored.total())


@pytest.mark.parametrize("batches", [[16, 4], [16] * 4, [16] * 4 + [32] * 4 + [64] * 4 + [128] * 4])
@pytest.mark.parametrize("rate", [0.01, 0.4, 0.99])
def test_intervals_cover_with_few_blocks_and_with_rare_or_usual_failures(rate, batches):
    rng = np.random.default_rng(1)
    points = [drawn(rng, rate, 0.6, batches) for _ in range(150)]
    # Two sigmas under 95%.
    assert min(covered(points, rate, rate / 20)) > 0.914


@pytest.mark.parametrize("likeness", [0.001, 0.5])
def test_intervals_are_no_wider_than_many_blocks_call_for(likeness):
    point = drawn(np.random.default_rng(1), 0.4, likeness, [64] * 200)
    needed = 2 * 1.96 * (0.24 * (1 + 15 * likeness) / point.frames) ** 0.5
    assert np.ptp(point.fer_interval) == pytest.approx(needed, rel=0.2)


def test_stored_files_and_plots_count_blocks():
    none, every = load_points(SAMPLES / "results-v1.csv")[2:]
    assert none.fer_interval == pytest.approx(binomtest(0, 1).proportion_ci())
    assert every.fer_interval == pytest.approx(binomtest(1, 1).proportion_ci())
    assert every.ser_interval[0] < every.ser / 2
    [marks] = charts_of([none, every])[0].curves.values()
    assert [mark.interval for mark in marks] == [none.fer_interval, every.fer_interval]


def test_the_width_rule_waits_for_enough_blocks_and_resumes_alike(tmp_path):
    sweep_chip(UNEVEN, pages=40, resume=tmp_path / "r.csv", **WORN)
    [resumed] = sweep_chip(UNEVEN, width=0.8, resume=tmp_path / "r.csv", **WORN)
    [whole] = sweep_chip(UNEVEN, width=0.8, **WORN)
    assert whole.frames >= 10 * 16
    assert np.ptp(whole.ser_interval) <= 0.8 * whole.ser
    assert (
        whole.ser_interval
        == resumed.ser_interval
        == load_points(tmp_path / "r.csv")[0].ser_interval
    )
