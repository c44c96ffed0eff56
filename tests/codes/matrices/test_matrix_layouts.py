"""Lists of indices, shift tables, MATLAB and pchk files, and how a layout is decided."""

import io
import pickle
import struct
import warnings
import zlib

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from support import shared
from test_matrices import load

from qmbc_emu import AssumptionWarning, Code, InputError, find_failures, ser

pytestmark = pytest.mark.filterwarnings("ignore::qmbc_emu.AssumptionWarning")

ROWS = [[1, 2, 3, 7], [1, 4, 5], [2, 4, 6, 8, 9], [3, 5, 6, 10], [7, 8, 9, 11], [1, 10, 11, 12]]
H = np.array([[col in row for col in range(1, 13)] for row in ROWS], int)
CODE = Code.from_matrix(H)
COLUMNS = [np.flatnonzero(column) + 1 for column in H.T]
EDGES = np.argwhere(H)
SHIFTS = np.array([[1, 3, -1, 0], [2, -1, 9, 0]])


def text(rows, add=0, width=0, pad=0, mark=" "):
    lines = ([*(x + add for x in row), *[pad] * (width - len(row))] for row in rows)
    return "".join(mark.join(map(str, line)) + "\n" for line in lines)


def lifted(shifts, size):
    unit = np.eye(size, dtype=int)
    return Code.from_matrix(np.block([[np.roll(unit, x, 1) * (x >= 0) for x in r] for r in shifts]))


def mat(variables, **options):
    scipy.io.savemat(file := io.BytesIO(), variables, **options)
    return file.getvalue()


def pchk(*words):
    return np.array([0x5080, *words], "<i4").tobytes()


def set_table(sets):
    lines = ["Row index;Column index;Set index", ";;" + text([range(sets)], mark=";").strip()]
    for row, col in np.argwhere(SHIFTS >= 0):
        shifts = text([SHIFTS[row, col] + 7 * np.arange(sets)], mark=";").strip()
        lines.append(f"{'' if col else row};{col};{shifts}")
    return "\n".join(lines)


FILES = [
    ("rows", text(ROWS)),
    ("rows", text(ROWS, width=5)),
    ("rows", "n = 12\nm = 6\n" + text(ROWS)),
    ("rows", text(ROWS, width=5, pad="", mark=",")),
    ("rows", text(row[::-1] for row in ROWS)),
    ("rows", "".join(f"c{i}: {text([row])}" for i, row in enumerate(ROWS))),
    ("rows-from-0", text(ROWS, -1)),
    ("rows-from-0", text(ROWS, -1, width=5, pad=-1)),
    ("columns", text(COLUMNS)),
    ("columns-from-0", text(COLUMNS, -1)),
    ("peg", "12 6 5 0 0\n" + text(ROWS, width=5)),
    ("peg", "12\n6\n5\n" + text(ROWS, width=5)),
    ("peg", "12 6\n" + text(ROWS)),
    ("peg", "6 12\n" + text(ROWS, -1)),
    ("dense", "12 6\n" + text(H)),
    ("dense", "n = 12\nm = 6\n" + text(H)),
    ("edges", "row,column\n" + text(EDGES, mark=",")),
    ("edges", "nc: 12\nmc: 6\nnct: 12\nnnz: 24\npuncture [0]: \n" + text(EDGES[::-1])),
    ("edges", "nc: 12\nmc: 6\nnnz: 24\n" + text(EDGES) + "2 0 3\n" * 6),
    ("edges-from-1", "n = 12\nm = 6\n" + text(EDGES, 1)),
    ("edges-from-1", text(np.c_[EDGES, [0] * 24], 1)),
    ("pchk", pchk(6, 12, *(x for i, row in enumerate(ROWS) for x in (-i - 1, *row)), 0)),
    ("mat", mat({"A": H.astype(float), "snr": [1.5, 2], "name": "a", "n": 12})),
    ("mat", mat({"G": H.T, "H": scipy.sparse.csc_array(H > 0)}, do_compression=True)),
    ("mat", mat({"code": {"k": 6, "H": scipy.sparse.csc_array(H * 1.0)}})),
    ("mat", mat({"H": scipy.sparse.csc_array(H * 1.0)}, format="4")),
]


@pytest.mark.parametrize(("layout", "content"), FILES, ids=[layout for layout, _ in FILES])
def test_a_layout_is_found_and_can_be_forced(tmp_path, layout, content):
    found, forced = load(tmp_path, content), load(tmp_path, content, layout=layout)
    assert found == forced == CODE
    assert found.source.layout == forced.source.layout == layout
    said = [f"assumed {layout} " in " ".join(x.source.assumptions) for x in (found, forced)]
    assert said == [layout not in ("dense", "pchk", "mat"), False]


def test_the_files_that_were_misread():
    def read(name, **options):
        return Code.load(shared("faults/matrices") / name, **options)

    names = "row_lists peg_padded_header peg_three_line_header edge_list"
    for name in [*(f"{x}.txt" for x in names.split()), "sparse.mat", "neal.pchk"]:
        assert read(name) == read("expected_H.txt"), name
    quasi_cyclic = read("expected_shifts_Z5.qc")
    assert read("shifts_Z5.txt", lifting=5) == quasi_cyclic
    assert read("shift_sets_Z5.csv", lifting=5, select=0) == quasi_cyclic
    full = read("shifts_full_Z5.txt", lifting=5)
    assert (full.n, full.k, read("shifts_full_Z5.txt").q) == (25, 16, 8)
    assert read("exponents_gf8.txt", label_meaning="exponent") == read("expected_exponents_gf8.txt")
    for name in ("shifts_Z5.txt", "shift_sets_Z5.csv"):
        with pytest.raises(InputError, match="--lifting"):
            read(name)


@pytest.mark.parametrize(
    "content",
    [
        text(SHIFTS),
        text(SHIFTS).replace("-1", "\u2013"),
        text(SHIFTS, mark=",").replace("-1", ""),
        "4 2 5\n" + text(SHIFTS),
        mat({"B": SHIFTS * 1.0}),
    ],
    ids=range(5),
)
def test_shifts_are_lifted_mod_z(tmp_path, content):
    assert load(tmp_path, content, lifting=5) == lifted(SHIFTS, 5)


@pytest.mark.parametrize(("size", "chosen"), [(2, 0), (12, 1), (10, 2), (26, 6), (15, 7)])
def test_the_lifting_chooses_among_the_eight_sets_of_5g(tmp_path, size, chosen):
    def expected(index):
        return lifted(np.where(SHIFTS < 0, -1, SHIFTS + 7 * index), size)

    code = load(tmp_path, set_table(8), lifting=size)
    assert code == expected(chosen) == load(tmp_path, set_table(8).replace(";", " "), lifting=size)
    assert f"assumed set {chosen}" in code.source.assumptions[0]
    assert load(tmp_path, set_table(8), lifting=size, select=3) == expected(3)


def test_exponents_need_a_field_with_room_for_zero(tmp_path):
    code = load(tmp_path, "0 3 -Inf 1\n-1 2 2 0\n", label_meaning="exponent")
    assert code == Code.from_matrix([[1, 3, 0, 2], [0, 4, 4, 1]], q=8)
    assert load(tmp_path, "0 1 2 0\n", layout="exponent") == Code.from_matrix([[1, 2, 3, 1]])


def test_puncturing_is_noted_and_a_variable_can_be_selected(tmp_path):
    content = "nc: 13\nmc: 6\npuncture [2]: 0 1\nshorten [1]: 5\n" + text(EDGES)
    code = load(tmp_path, content)
    assert (code.n, code.k) == (13, 7)
    assert all(x in str(code.source.assumptions) for x in ("3 marks punctured", "shortened"))
    np.savez(file := io.BytesIO(), Hx=H[:2], Hz=H)
    for content in (mat({"Hx": H[:2], "Hz": H}), file.getvalue()):
        assert load(tmp_path, content, select="Hz") == CODE


def test_a_dense_code_stays_one_and_says_what_else_fits(tmp_path):
    code = load(tmp_path, "3 1 2 5\n4 2 1 6\n7 3 4 1\n")
    assert (code.q, code.k) == (8, 1)
    assert "assumed dense, though rows" in code.source.assumptions[0]


BOMB = zlib.compress(struct.pack("<II", 14, 2**31))
SQUARE = text([(i + x) % 7 + 1 for x in (0, 1, 3)] for i in range(7))
REFUSED = [
    (SQUARE, {}, r"fits rows \(.* or columns \("),
    ("1 2 3 5\n1 2 4 6\n1 3 4 7\n", {}, r"fits rows \(.* or dense \("),
    (text([[2, 1, 3, 0], [5, 4, 1, 6], [7, 2, 8, 0], [9, 3, 4, 5], [6, 7, 8, 9]]), {}, "from-0"),
    ("0 1 2 3 4\n" + text(ROWS), {}, "not certain"),
    ("12 6 3 5\n" + text(ROWS), {}, "not certain"),
    ("12 6 5 0 0\n" + text(ROWS[:5], width=5), {}, "line 6: .* 6 checks and 5 .* cut off"),
    ("12 6 5 0 0\n" + text(ROWS[:3], width=5), {}, "line 4: .* cut off"),
    ("11\n6\n5\n" + text(ROWS), {}, "line 9: index 12 is out of range"),
    (text(ROWS, width=5).replace("6 10", "6 6"), {}, "line 4: index 6 is listed twice"),
    (text(ROWS).replace("2 3", "2 x"), {}, "line 1: 'x'"),
    (text(ROWS, -1), {"layout": "rows"}, "line 1: .* rows-from-0"),
    ("1 5000000\n", {"layout": "rows"}, "the limit"),
    ("nc: 12\nmc: 6\nnnz: 24\n" + text(EDGES[:-1]), {}, "24 edges and 23 .* cut off"),
    ("nc: 11\nmc: 6\n" + text(EDGES), {}, r"line 26: \(5, 11\) is outside"),
    ("nc: 5000000\nmc: 6\n0 0\n", {}, "the limit"),
    (text(SHIFTS), {}, "--lifting.* exponent"),
    (text(SHIFTS), {"lifting": 10**7}, "the limit"),
    (text(SHIFTS), {"lifting": 0}, "lifting is 0"),
    ("4 2 5\n" + text(SHIFTS), {"lifting": 6}, "states Z = 5"),
    (set_table(4), {"lifting": 5}, "4 sets .*--select"),
    (set_table(8), {"lifting": 17}, "8 sets .*--select"),
    (set_table(4), {"lifting": 5, "select": 4}, "no set '4'"),
    (set_table(4).replace(";3;10", ";;10"), {"lifting": 5}, "line 4: a cell is empty"),
    (text(H), {"select": "H"}, "nothing to select"),
    (text(H), {"layout": "mtx"}, "does not start as"),
    (text(H), {"layout": "row"}, "did you mean 'rows'"),
    (pchk(1, 2, -1, 1, 0), {"layout": "alist"}, "shows the layout pchk"),
    (pchk(1, 2, -1, 1, 0), {"lifting": 2}, "only a shift table"),
    (pchk(1, 2, -1, 1), {}, "cut off"),
    (pchk(1, 2, 1, 0), {}, "damaged"),
    (pchk(1, 2, -1, 3, 0), {}, "3, at byte 16"),
    (pchk(1, 2**30, 0), {}, "the limit"),
    (mat({"Hx": H, "Hz": H}), {}, "'Hx' .* 'Hz' .*--select"),
    (mat({"name": "a"}), {}, "no real matrix"),
    (mat({"H": H})[:-9], {}, "cut-off MATLAB"),
    (mat({})[:128] + struct.pack("<II", 15, len(BOMB)) + BOMB, {}, "damaged"),
    (b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + bytes(400), {}, "v7.3 .* '-v7'"),
    ("# name: H\n# type: matrix\n1 0 1 1\n# name: G\n# type: matrix\n1 1 1 0\n", {}, "Octave"),
]


@pytest.mark.parametrize(("content", "options", "message"), REFUSED, ids=range(len(REFUSED)))
def test_what_is_ambiguous_or_damaged_is_refused(tmp_path, content, options, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, content, **options)


def test_a_matlab_file_may_unpack_only_so_far(tmp_path, monkeypatch):
    monkeypatch.setattr("qmbc_emu._codes.matrices.matlab.MAX_UNPACKED_BYTES", 500)
    with pytest.raises(InputError, match="unpacks to more"):
        load(tmp_path, mat({"H": H}, do_compression=True))


def test_a_forced_layout_overrules_the_evidence(tmp_path):
    assert load(tmp_path, text(ROWS, width=5), layout="dense").q == 16
    rows, columns = (load(tmp_path, SQUARE, layout=x).edges() for x in ("rows", "columns"))
    assert (rows[1][:3].tolist(), columns[1][:3].tolist()) == ([0, 1, 3], [0, 4, 6])
    CODE.save(tmp_path / "h", layout="alist")
    assert Code.load(tmp_path / "h", "alist-transposed") == Code.from_matrix(H.T)
    with pytest.raises(InputError, match="line 1: the header needs 3"):
        Code.load(tmp_path / "h", "ubs")


def test_every_command_that_loads_a_code_takes_the_options(tmp_path, cli):
    (tmp_path / "h").write_text(set_table(4))
    options = "--layout shift-sets --lifting 5 --select 0"
    for command in (
        "code info h",
        "code stopping-sets h --max-size 2",
        "code label h --labels uniform --out a",
        "code make --code h --out b",
        "code convert h --to alist --out c",
        "threshold --code h",
        "ser --code h --eps 1=0.7 --frames 20 --save-failures f",
        "replay f --code h",
    ):
        cli(f"{command} {options}")
    assert {Code.load(tmp_path / name) for name in "abc"} == {lifted(SHIFTS, 5)}
    assert "type" in cli(f"region --code h {options}", status=2).err
    assert "describes a file" in cli("ser --q 8 --n 54 --eps 1=0.1 --lifting 5", status=2).err
    for command in ("code convert c", "code label c --labels uniform", "code make --q 2 --n 54"):
        assert cli(f"{command} --layout mtx --out d --json").json["layout"] == "mtx"


def test_a_code_without_messages_gives_no_rate_without_a_warning(tmp_path, cli):
    unit = np.eye(4, dtype=int)
    long = Code.from_edges(2, 5000, 5000, range(5000), range(5000), [1] * 5000)
    [frame] = find_failures(Code.from_matrix(unit[:1]), [1.0], frames=1)
    empty = Code.from_matrix(unit)
    for measure in (
        lambda: ser(unit, [0.5], frames=1),
        lambda: ser({"a": CODE, "b": empty}, [0.5], frames=1),
        lambda: ser(long, [0.5], frames=1),
        lambda: ser(Code.regular(8, 30, 4, 3), {1: 0.5}, frames=1),
        lambda: find_failures(empty, [0.5], frames=1),
        lambda: frame.replay(empty),
    ):
        with pytest.warns(AssumptionWarning, match="k = 0"):
            measure()
    assert "message_positions" not in vars(long)
    (tmp_path / "h").write_text(text(unit))
    (tmp_path / "g").write_text(text(unit[:1]))
    cli("ser --code g --eps 1=0.9 --frames 9 --save-failures f")
    for command in ("ser --eps 1=0.5 --frames 1 --json", "replay f", "threshold"):
        assert cli(f"{command} --code h").err.count("k = 0") == 1
    with warnings.catch_warnings(action="error"):
        ser(Code.from_edges(2, 12, 24, *np.nonzero(np.tile(H, (4, 1))), [1] * 96), [0.5], frames=1)


def test_a_pickled_code_keeps_its_source(tmp_path):
    code = load(tmp_path, text(ROWS))
    copy = pickle.loads(pickle.dumps(code))
    assert (copy, copy.source) == (code, code.source)


def test_a_chip_takes_a_shift_table_on_the_command_line_and_in_a_scenario(cli, tmp_path):
    (tmp_path / "h.txt").write_text("0 1 2 -1 0 3\n0 2 -1 1 3 4\n")
    assert cli("create a --code h.txt --lifting 5 --page-size 8 --json").json["code"]["n"] == 30
    assert "describes a file" in cli("create b --lifting 5", status=2).err
    (tmp_path / "s.toml").write_text(
        '[chip]\ncode = "h.txt"\nlayout = "shifts"\nlifting = 5\npage_size = 8\n'
        '[[steps]]\ndo = "write"\npages = 1\n[[steps]]\ndo = "read"\nexpect.data = "intact"\n'
    )
    assert cli("run s.toml --json").json["passed"]
