"""Stored results, drawn to a file and to the terminal."""

import pytest
from support import SAMPLES

from qmbc_emu import Code, ser

CODE = Code.regular(8, 513)


@pytest.mark.parametrize(
    ("name", "start"), [("f.png", b"\x89PNG"), ("f.svg", b"<?xml"), ("f.PDF", b"%PDF")]
)
def test_plot(cli, tmp_path, name, start):
    ser({"$\\bad{ _x": CODE}, [[0.05], [0.2], [0.25]], frames=5000, resume=tmp_path / "r.csv")
    cli("plot r.csv --out", name, SAMPLES / "results-v1.csv")
    assert (tmp_path / name).read_bytes().startswith(start)
    text = cli("plot r.csv").out
    assert all(
        x in text
        for x in ("o $\\bad{ _x", "threshold 0.26", "capacity 0.333", "upper bound", "FER")
    )
