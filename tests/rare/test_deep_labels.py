"""Labels chosen by the search for failing patterns."""

from qmbc_emu import Code
from qmbc_emu.analysis import error_floor


def test_they_lower_the_floor_and_keep_the_graph():
    uniform = Code.regular(4, 20, 2, 4)
    deep = uniform.relabel("deep")
    before, after = (error_floor(code, {1: 1e-3}, seconds=1e3) for code in (uniform, deep))
    assert after.fer < before.fer / 1000
    assert [x.tolist() for x in deep.edges()[:2]] == [x.tolist() for x in uniform.edges()[:2]]


def test_a_seed_gives_the_same_labels(cli):
    cli("code make --q 4 --n 12 --dv 2 --dc 4 --labels deep --out c.json")
    assert Code.load("c.json") == Code.regular(4, 12, 2, 4, labels="deep")
    assert Code.regular(2, 12, 2, 4, labels="deep") == Code.regular(2, 12, 2, 4)
