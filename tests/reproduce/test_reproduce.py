"""The paper's figures and claims."""

from qmbc_emu._reproduce.census import census
from qmbc_emu._reproduce.curves import Effort, mean_curve


def test_reproduce_writes_each_figure_and_claim(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("qmbc_emu._reproduce.simulated.QUICK", (1, 5000))
    verdicts = {
        claim["claim"]: claim["verdict"] for claim in cli("reproduce --out d --json").json["claims"]
    }
    assert len(list(tmp_path.glob("d/*.png"))) == len(list(tmp_path.glob("d/*.csv"))) == 9
    assert all(
        verdict == "holds" for claim, verdict in verdicts.items() if claim.startswith("Threshold")
    )
    assert verdicts["GF(q) with uniform labels beats a binary code, q = 8, n = 1026"] != "holds"
    assert all(claim in (tmp_path / "d/report.md").read_text() for claim in verdicts)


def test_a_point_that_frames_do_not_settle_is_estimated():
    effort = Effort(graphs=2, frames=2000, seed=1, threads=None, runs=4)
    low, high = mean_curve(8, 513, "uniform", (0.17, 0.24), effort)
    assert (low.is_estimated, high.is_estimated) == (True, False)
    assert 1e-7 < low.y < 3e-6


def test_the_census_tells_labellings_apart_by_their_mean():
    effort = Effort(graphs=1, frames=8000, seed=1, threads=None)
    text, is_better = census(8, 135, ("equal", "uniform"), 0.02, effort)
    assert (text.startswith("over 20 graphs"), is_better) == (True, True)
    assert not census(8, 135, ("uniform", "equal"), 0.02, effort)[1]
    assert not census(8, 135, ("equal", "equal"), 0.02, effort)[1]
