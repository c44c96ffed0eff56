"""Designed labels do better than drawn ones."""

import numpy as np

from qmbc_emu import Code, analysis, ser


def test_algorithm_1_resolves_the_small_stopping_sets():
    def stuck(labels):
        codes = [
            Code.regular(4, 513, seed=seed, labels=labels, eps={1: 0.06}) for seed in range(1, 9)
        ]
        return sum(not x.resolved for code in codes for x in analysis.stopping_sets(code, 3))

    assert stuck("paper") == 0 < stuck("uniform")


def test_best_labels_win_the_waterfall_and_the_floor_on_the_same_graph(cli, tmp_path):
    cli("code make --q 8 --n 513 --out uniform")
    cli("code label uniform --labels best --eps 1=0.2 --out best")
    uniform, best = Code.load(tmp_path / "uniform"), Code.load(tmp_path / "best")
    assert np.array_equal(uniform.edges()[:2], best.edges()[:2])
    assert ser(best, {1: 0.21}, frames=10**6, seed=77)[0].ser < 2.1e-4
    assert ser(best, {1: 0.14}, frames=5 * 10**6, seed=77)[0].frame_errors <= 2
