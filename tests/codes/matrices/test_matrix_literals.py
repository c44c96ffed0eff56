"""Matrices pasted from programs, and edge lists that may be tables of shifts."""

import numpy as np
import pytest

from qmbc_emu import Code, InputError

pytestmark = pytest.mark.filterwarnings("ignore::qmbc_emu.AssumptionWarning")
SHIFTS = [[0, -1, 3, 1], [2, 4, -1, 0]]


@pytest.fixture
def load(tmp_path):
    def load(text, **options):
        (tmp_path / "h.txt").write_text(text)
        return Code.load(tmp_path / "h.txt", **options)

    return load


@pytest.mark.parametrize(
    "text",
    [
        "H = [\n0 -1 3 1;\n2 4 -1 0;\n];\n",
        "H=[0,-1,3,1;2,4,-1,0]",
        "% base [2 x 4]\nZ = 5;\nsizes = [2 4];\nHb = [0 -1 ... on\n 3 1 % one\n 2 4 -1 0];\n",
        f"H = np.array({SHIFTS}, dtype=int)",
        np.array2string(np.array(SHIFTS), max_line_width=9),
        repr(np.array(SHIFTS)),
    ],
)
def test_a_matrix_in_brackets_reads_like_the_bare_one(load, text):
    assert load(text, lifting=5) == load("0 -1 3 1\n2 4 -1 0", lifting=5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("H = [1 1 0 1;\n0 1 1 1;\n", "line 1: this bracket is never closed"),
        ("H = [1 1 0 1;\n0 1 1 1]';", "line 2: .* follows the matrix"),
        ("H = [1 1 0 1; 0 1 1 1] - 1", "follows the matrix"),
        ("H = [1 1 0; 0 1 1]\nG = [1 1 1; 0 0 0]", "line 2: a second matrix"),
        ("[[1 1 ... 0 1]\n [0 1 ... 1 1]]", "shortened"),
        ("H = [1 1 0 1;\n0 1 x 1];", "line 2: .*'x'"),
        ("H = [1 1 0 1;\n0 1 1];", "line 2"),
    ],
)
def test_brackets_that_hold_no_one_plain_matrix_are_refused(load, text, message):
    with pytest.raises(InputError, match=message):
        load(text)


def test_three_columns_may_be_labelled_edges_or_shifts(load):
    text = "0 0 7\n0 1 5\n0 2 {}\n1 0 3\n1 2 9\n1 3 2\n1 4 6\n"
    with pytest.raises(InputError, match=r"fits edges .* or shift-sets .*--lifting"):
        load(text.format(0))
    assert load(text.format(0), lifting=10).n == 50
    assert load(text.format(0), layout="edges").n == 5
    assert any("shift-sets" in note for note in load(text.format(4)).source.assumptions)
    with pytest.raises(InputError, match="--lifting"):
        load(text.format(307))
