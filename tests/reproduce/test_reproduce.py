"""The paper's figures and claims."""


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
