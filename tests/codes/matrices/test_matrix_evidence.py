"""Numbers around a matrix stay out of it, and a reading is taken only on decisive evidence."""

import io

import numpy as np
import pytest
from test_matrices import load
from test_matrix_layouts import lifted, mat, text

from qmbc_emu import Code, InputError
from qmbc_emu._codes.field import field

pytestmark = pytest.mark.filterwarnings("ignore::qmbc_emu.AssumptionWarning")


def regular(n, dc, q=2):
    code = Code.regular(q, n, 3, dc)
    rows, cols, labels = code.edges()
    matrix = np.zeros((code.m, n), int)
    matrix[rows, cols] = labels
    return matrix


def as_code(matrix, q):
    return Code.from_matrix(matrix, q=q, poly=field(q).poly)


def lists(matrix):
    return np.array([np.flatnonzero(line) + 1 for line in matrix])


def csv(rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def named(rows, name="r{}"):
    return [[name.format(i), *row] for i, row in enumerate(rows)]


def npy(array):
    np.save(file := io.BytesIO(), array)
    return file.getvalue()


H, LABELLED, WIDE = regular(60, 6), regular(60, 6, 64), lists(regular(200, 30))
ROWS, COLUMNS = lists(H), lists(H.T)
SHUFFLED = np.random.default_rng(1).permuted(WIDE, axis=1)
SHIFTS = np.array(
    [[0, -1, 8, 0, -1, -1], [7, 0, -1, 0, 0, -1], [6, -1, 3, -1, 0, 0], [2, 5, -1, 1, -1, 0]]
)
SETS = [[i, j, i + j, i * j] for i in range(4) for j in range(i, i + 3)]
BINARY, GF64, QC = as_code(H, 2), as_code(LABELLED, 64), lifted(SHIFTS, 9)
Z = {"lifting": 9}

NUMBERED = [
    (csv([range(6), *SHIFTS]), Z, QC),
    (csv([range(6), *SHIFTS]).replace("-1", ""), Z, QC),
    (csv([["block", *range(1, 7)], *named(SHIFTS)]), Z, QC),
    (csv(named(SHIFTS, "{}")), Z, QC),
    (csv([["check", *range(60)], *named(H)]), {}, BINARY),
    (csv([["check", *range(60)], *named(H, "{}")]), {}, BINARY),
    (csv(named(H, "{}")), {}, BINARY),
    ("My code\n" + text([range(60), *H]), {}, BINARY),
    (csv([range(60), *LABELLED]), {}, GF64),
    (csv(named(LABELLED, "{}")), {}, GF64),
    (csv([["", 0, 1, 2], *named(COLUMNS, "{}")]), {}, BINARY),
]


@pytest.mark.parametrize(("content", "options", "code"), NUMBERED, ids=range(len(NUMBERED)))
def test_numbering_is_dropped_with_a_note(tmp_path, content, options, code):
    found = load(tmp_path, content, **options)
    assert found == code
    assert "counts up, so" in str(found.source.assumptions)


def test_shifts_that_count_up_are_kept(tmp_path):
    shifts = np.outer([1, 2, 3], range(7)) % 7
    code = load(tmp_path, text(shifts), lifting=7)
    assert code == lifted(shifts, 7)
    assert "assumed part of the matrix" in code.source.assumptions[0]
    masked = np.vstack([range(6), SHIFTS])
    assert load(tmp_path, npy(masked), **Z) == lifted(masked, 9)


def test_more_block_rows_than_columns_load_when_asked_for(tmp_path):
    code = load(tmp_path, text(SHIFTS.T), layout="shifts", **Z)
    assert (code.n, code.m) == (36, 54)
    assert "--orientation" in code.source.assumptions[0]


READ = [
    ("Table 1\n" + text(H), {}, BINARY),
    ("Table 1\n" + csv(named(H)).replace(",", " "), {}, BINARY),
    ("Table 1\n60 30\n" + text(H), {}, BINARY),
    ("802.11n 648\n" + text(SHIFTS), Z, QC),
    ("n: 60\nm: 30\n" + text(ROWS), {}, BINARY),
    ("60 30\n3 6\n" + text(ROWS), {}, BINARY),
    (csv([[30, 60, *[""] * 58], *H]), {}, BINARY),
    ("30 60 64\n" + text(LABELLED), {}, GF64),
    ("60 30 2\n" + text(H), {"layout": "dense"}, BINARY),
    ("60 30 2\n" + text(H), {"layout": "qc"}, lifted(H, 2)),
    ("4 6 9\n" + text(SHIFTS), Z, QC),
    ("Z = 9\n" + text(SHIFTS), Z, QC),
    (mat({"H": H, "Z": 5}), {}, BINARY),
    (mat({"H": ROWS * 1.0}), {}, BINARY),
    (npy(COLUMNS - 1), {}, BINARY),
    (npy(np.argwhere(H)), {}, BINARY),
    (npy(WIDE), {"layout": "dense"}, as_code(WIDE, 256)),
    (text(SHUFFLED), {"q": 256}, as_code(SHUFFLED, 256)),
]


@pytest.mark.parametrize(("content", "options", "code"), READ, ids=range(len(READ)))
def test_titles_sizes_and_saved_arrays(tmp_path, content, options, code):
    assert load(tmp_path, content, **options) == code


REFUSED = [
    (csv([range(3), *COLUMNS]), {}, "line 1 may be a header"),
    (csv([range(3), *(COLUMNS - 1)]), {}, "line 1 may be a header"),
    (csv([range(1, 7), *ROWS]), {}, "line 1 may be a header"),
    (csv([range(30), *WIDE]), {}, "line 1 may be a header"),
    ("60 30\n3 6\n" + text(ROWS[:-1]), {}, "30 checks and 29 are listed"),
    ("60 30\n4 7\n" + text(ROWS), {}, "line 1 may be a header"),
    ("1 5 6 9\n2 1 7 8\n3 2 4 9\n4 3 6 10\n5 1 8 10\n", {}, "may number the lines"),
    ("n: 61\n" + text(ROWS), {}, "line 1 states another size"),
    ("O 3\n" + text(ROWS), {}, "line 1: 'O'"),
    (text([*SETS[:4], SETS[5], SETS[4], *SETS[6:]]), Z, "no code.* line 6: .* in order"),
    ("4 6 9\n" + text(x[:3] for x in SETS), Z, "no code"),
    (npy(WIDE), {}, "fits rows .* or dense"),
    (mat({"H": SHUFFLED}), {}, "fits rows .* or dense"),
    (text(SHUFFLED), {}, "fits rows .* or dense"),
    (text(WIDE + (WIDE > 50)), {}, "fits rows .* or dense"),
    (csv(SHIFTS).replace("-1", ""), {}, "--lifting.* dense"),
    ("60 30 2\n" + text(H), {}, "fits qc .* or dense"),
    ("60 30 64\n" + text(LABELLED), {}, "fits qc .* or dense"),
    ("4 6 9\n" + text(SHIFTS), {}, "--lifting"),
    ("4 6 27\n" + text(SHIFTS), Z, "states Z = 27"),
    ("Z = 27\n" + text(SHIFTS), Z, "states Z = 27"),
    ("# rate 1/3, lifting size: 27\n" + text(SHIFTS), Z, "states Z = 27"),
    (mat({"B": SHIFTS, "Z": 27.0}), Z, "states Z = 27"),
]


@pytest.mark.parametrize(("content", "options", "message"), REFUSED, ids=range(len(REFUSED)))
def test_what_may_be_something_else_is_refused(tmp_path, content, options, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, content, **options)


@pytest.mark.parametrize(("q", "n", "m"), [(8, 5, 3), (8, 7, 4), (16, 15, 2), (32, 15, 8)])
def test_reed_solomon_checks_stay_dense(tmp_path, q, n, m):
    powers = field(q, None).powers.astype(int)
    for logs in (range(n), np.argsort(powers)[:n]):
        checks = powers[np.outer(range(1, m + 1), logs) % (q - 1)]
        assert (
            load(tmp_path, text(checks)) == load(tmp_path, npy(checks)) == Code.from_matrix(checks)
        )
