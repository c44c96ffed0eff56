import codecs
import hashlib
import io
import json
import warnings

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from support import SAMPLES, galois_field, ragged_code, random_word, shared, syndrome

from qmbc_emu import AssumptionWarning, Code, Flash, InputError, ser
from qmbc_emu._codes.matrices import market
from qmbc_emu._codes.matrices.lines import number_line

pytestmark = pytest.mark.filterwarnings("ignore::qmbc_emu.AssumptionWarning")

DENSE = [[1, 2, 0, 3, 0, 0], [0, 1, 1, 0, 2, 0], [3, 0, 2, 0, 0, 1]]
CODE = Code.from_matrix(DENSE, q=4)


def public_files():
    for expected in json.loads(shared("matrices/expected.json").read_text()):
        yield shared("matrices/files") / expected["name"], expected


def load(tmp_path, content, **options):
    (tmp_path / "h").write_bytes(content if isinstance(content, bytes) else content.encode())
    return Code.load(tmp_path / "h", **options)


def test_public_files_load_encode_decode_and_convert(tmp_path, cli):
    rng = np.random.default_rng(1)
    for path, expected in public_files():
        if expected["q"] == 13:
            assert "GF(13); q must be a power of two" in cli("code info", path, status=2).err
            continue
        meaning = expected["label_meaning"]
        facts = cli(
            "code info --json", path, *(["--label-meaning", meaning] if meaning else [])
        ).json
        keys = ("q", "n", "m", "rank", "k", "edges", "layout", "label_meaning", "poly")
        assert {key: facts[key] for key in keys} == {key: expected[key] for key in keys}
        code = Code.load(path, label_meaning=meaning)
        lines = "".join("{} {} {}\n".format(*edge) for edge in zip(*code.edges(), strict=True))
        assert hashlib.sha256(lines.encode()).hexdigest() == expected["sha256_of_edges"], path
        word, erased = random_word(code, rng), np.zeros(code.n, int)
        erased[rng.choice(code.n, 1 + code.n // 100, replace=False)] = code.s
        out = code.decode(word * (erased == 0), erased)
        assert word.any()
        assert not syndrome(code, word).any()
        assert out.ok
        assert (out.symbols == word).all()
        for layout in ["qmbc", "nb-alist", "mtx"] + ["alist"] * (code.q == 2):
            code.save(tmp_path / "copy", layout=layout)
            assert Code.load(tmp_path / "copy") == code


def test_a_cut_off_public_file_names_a_line(tmp_path):
    for path, expected in public_files():
        data = path.read_bytes()
        if len(data) > 20_000:
            continue
        cuts = [len(data) // 3 + 7, len(data.rstrip()) - 4]
        if expected["layout"] not in ("dense", "qc"):
            cuts += [data.rindex(b"\n", 0, len(data) * k // 10) + 1 for k in (3, 5, 7, 9)]
        for cut in cuts:
            with pytest.raises(InputError, match=r"line \d+"):
                load(tmp_path, data[:cut])


@given(st.sampled_from([2, 4, 32]), st.integers(1, 9), st.integers(1, 9), st.integers(0, 999))
def test_any_matrix_survives_each_layout(tmp_path, q, n, m, seed):
    code, _ = ragged_code(np.random.default_rng(seed), q, n, m)
    for layout in ["qmbc", "nb-alist", "mtx"] + ["alist"] * (q == 2):
        code.save(tmp_path / "h", layout=layout)
        assert Code.load(tmp_path / "h", orientation="as-written") == code


@pytest.mark.parametrize("layout", ["qmbc", "nb-alist", "mtx"])
@pytest.mark.parametrize(
    "save",
    [
        lambda text: codecs.BOM_UTF8 + text.encode(),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("utf-16-be"),
        lambda text: text.replace("\n", "\r\n"),
        lambda text: text.replace("\n", "\r"),
        lambda text: "\n\n" + text.replace("\n", " \t\n\n  "),
        lambda text: text.replace(" ", "\t").rstrip(),
        str.upper,
    ],
)
def test_files_as_people_save_them(tmp_path, layout, save):
    CODE.save(tmp_path / "plain", layout=layout)
    assert load(tmp_path, save((tmp_path / "plain").read_text())) == CODE


@pytest.mark.parametrize(
    "text",
    [
        "1,2,0,3,0,0\n0,1,1,0,2,0\n3,0,2,0,0,1",
        "My code, rate 1/2;;;;;\n;;;;;\n1;2;0;3;0;0\n0;1;1;0;2;0\n3;0;2;0;0;1\n;;;;;\n",
        "1,0;2,0;0,0;3,0;0,0;0,0\n0,0;1,0;1,0;0,0;2,0;0,0\n3,0;0,0;2,0;0,0;0,0;1,0\n",
        "1,2,,3,,\n,1,1,,2,\n3,,2,,,1\n",
        "1\t2\t\t3\t\t\n\t1\t1\t\t2\t\n3\t\t2\t\t\t1\n",
        ",0,1,2,3,4,5\n0,1,2,0,3,0,0\n1,0,1,1,0,2,0\n2,3,0,2,0,0,1\n",
        "check,a,b,c,d,e,f\nc1,1,2,0,3,0,0\nc2,0,1,1,0,2,0\nc3,3,0,2,0,0,1\n",
        'sep=,\n"1","2","0","3","0","0"\n"0","1","1","0","2","0"\n"3","0","2","0","0","1"\n',
        "1.0e+00 2.0e+00 0 3 0 0\n0 1 1 0 2 0\n3 0 2 0 0 1\n",
        "6 3 4\n2 2 2 1 1 1\n3 3 3\n1 0 2 1 4 2\n2 0 3 0 5 1\n1 2 3 1 6 0\n",
        "6 3 4\n2 2 2 1 1 1\n3 3 3\n0 1 3\n1 2 4\n0 2 5\n1 2 3\n1 1 2\n3 2 1\n",
    ],
)
def test_spreadsheets_and_row_lists(tmp_path, text):
    assert load(tmp_path, text) == CODE


@pytest.mark.parametrize("form", ["csr", "csc", "coo", "bsr", "dia"])
def test_scipy_matrices_and_their_files(tmp_path, form):
    matrix = scipy.sparse.coo_array(np.array(DENSE, float)).asformat(form)
    scipy.sparse.save_npz(tmp_path / "h.npz", matrix)
    scipy.io.mmwrite(tmp_path / "h.mtx", matrix if form == "coo" else np.array(DENSE))
    assert Code.from_matrix(matrix) == Code.load(tmp_path / "h.npz") == CODE
    assert Code.load(tmp_path / "h.mtx") == CODE


def test_scipy_reads_our_matrix_market(tmp_path):
    CODE.save(tmp_path / "h.mtx", layout="mtx")
    assert scipy.io.mmread(tmp_path / "h.mtx").toarray().tolist() == DENSE


def test_a_galois_array_brings_its_field():
    with warnings.catch_warnings(action="error", category=AssumptionWarning):
        code = Code.from_matrix(galois_field(8, 13)(DENSE))
    assert (code.q, code.poly) == (8, 13)


def test_assumptions_are_stated_on_every_load_until_given(tmp_path, cli):
    Code.regular(8, 12, 3, 6).save(tmp_path / "h", layout="nb-alist")
    for command in ("code info h", "ser --code h --eps 1=0.1 --frames 1", "code convert h --out g"):
        notes = cli(command).err
        assert all(option in notes for option in ("--poly", "--label-meaning", "--orientation"))
    assert not cli("code info h --poly 13 --label-meaning integer --orientation as-written").err
    assert not cli("code info g").err


def test_a_first_row_that_counts_up_is_a_header_only_past_the_field(tmp_path):
    assert load(tmp_path, "1,2,3,4\n1,4,5,6\n").m == 2
    assert load(tmp_path, "0,1,2,3\n1,0,1,1\n").m == 1


def test_a_matrix_or_a_file_stands_wherever_a_code_does(tmp_path):
    CODE.save(tmp_path / "h.mtx", layout="mtx")
    expected = ser(CODE, [0, 0.3], frames=500)[0].symbol_errors
    for code in (np.array(DENSE), scipy.sparse.csr_array(DENSE), tmp_path / "h.mtx"):
        assert Flash(code=code, page_size=16).code == CODE
        assert ser(code, [0, 0.3], frames=500)[0].symbol_errors == expected > 0


def pickled():
    file = io.BytesIO()
    np.savez(file, h=np.array([print], object))
    return file.getvalue()


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("1000000000 500000000\n3 6\n", {}, "line 1: 1000000000 columns are declared"),
        ("2 2 1000000000\n5 7\n9 -1\n", {}, "line 1: 2000000000 columns"),
        ("%%MatrixMarket matrix coordinate pattern general\n9 1000000000 1\n", {}, "the limit"),
        ("3 1\n1 2\n1 1 0\n2\n1\n1\n0\n1 3\n", {}, "line 8: row 1 lists column 3"),
        ("1 0 1 1\n0 1 x 1\n", {}, "line 2: 'x' is not a whole number"),
        ("#REF!,0,1,1\n0,1,1,1\n1,1,0,1\n", {}, "line 1: '#REF!'"),
        ("1 0 1 1\n0 1 1\n", {}, "line 2: this row has 3 values"),
        ("2 1 4\n1 1\n2\n1 0 2 1\n", {"label_meaning": "integer"}, "line 4: label 0 rules out"),
        ("2 1 4\n1 1\n2\n1 0 2 3\n", {}, "no meaning fits"),
        ("2 1 16\n1 1\n2\n1 0 2 3\n", {"poly": 31}, "not primitive"),
        ('{"format": "qmbc-code", "version": 2}', {}, "version is 2 .* upgrade"),
        ((SAMPLES / "code-v1.json"), {"poly": 11}, "states poly = 13"),
        (pickled(), {}, "never loaded"),
        (b"PK\x03\x04 cut", {}, "damaged"),
        ("", {}, "empty"),
    ],
)
def test_bad_files_are_refused(tmp_path, content, options, message):
    with pytest.raises(InputError, match=message):
        load(
            tmp_path, content.read_bytes() if hasattr(content, "read_bytes") else content, **options
        )


def test_the_version_1_sample_opens():
    assert Code.load(SAMPLES / "code-v1.json") == Code.regular(8, 12, 3, 6, poly=13)


@pytest.mark.parametrize("layout", ["qmbc", "nb-alist", "mtx"])
@pytest.mark.parametrize(
    "around",
    [
        "```json\n{}```",
        "The code of table 2:\n\n~~~\n{}~~~\n\n1 2 3\n",
        "# from the paper\n{}// end\n",
        "/* rate\n1 2 */\n{}<!-- 3 4 -->",
    ],
)
def test_comments_and_fences_around_a_file(tmp_path, layout, around):
    CODE.save(tmp_path / "plain", layout=layout)
    assert load(tmp_path, around.format((tmp_path / "plain").read_text())) == CODE


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("```\n1 0 1 1\n", "line 1: this Markdown fence"),
        ("```\n1 0 1 1\n```\n```\n1 1 1 0\n```\n", "line 4: a second Markdown fence"),
        ("1 0 1 1\n/* 1 1 1 0\n", "line 2: this comment is never closed"),
        ('My code\n{"format": "qmbc-code"}', "line 2: .* below other text"),
        ('{"format": "qmbc-code"}\nthanks', "line 2: other text follows"),
        ("```\n1 0 1 1\n\n0 1 x 1\n```", "line 4: 'x'"),
    ],
)
def test_other_wrappings_are_named(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, content)


@pytest.mark.parametrize(
    "text",
    [
        "check,a,b,c,d,e,f\nc1,1,2,0,3,0,0\nc2,0,1,1,0,2,0\nc3,3,0,2,0,0,1\nTotal,4,3,3,3,2,1\n",
        "a,b,c,d,e,f,Sum\n-,-,-,-,-,-,-\n1,2,0,3,0,0,6\n0,1,1,0,2,0,4\n3,0,2,0,0,1,6\n",
        "|a|b|c|d|e|f|\n|---|---|---|---|---|---|\n|1|2|0|3|0|0|\n|0|1|1|0|2|0|\n|3|0|2|0|0|1|\n",
        "1 2\t0\t3 0 0\n0\t1 1\t0 2 0\n3\t0\t2\t0\t0\t1\n",
        "1 2\t0\t3\t0\t0\n0\t1\t1\t0\t2 0\n\t3\t0\t2\t0\t0 1\n",
    ],
)
def test_totals_units_markdown_and_mixed_blanks(tmp_path, text):
    assert load(tmp_path, text) == CODE


@pytest.mark.parametrize(
    ("text", "n"),
    [("1,,1,,\n,1,1,1,\n", 5), ("1\t\t1\t1\t\t\n\t1\t1\t\t\t\n", 6), ("1,0,1,0,\n0,1,1,1,\n", 4)],
)
def test_an_empty_last_column_is_kept_where_empty_means_zero_and_always_noted(tmp_path, text, n):
    code = load(tmp_path, text)
    assert code.n == n
    assert "end in empty cells" in code.source.assumptions[0]


def test_json_numbers_may_be_floats_if_they_are_whole(tmp_path):
    CODE.save(tmp_path / "plain")
    floats = json.dumps(json.loads((tmp_path / "plain").read_text(), parse_int=float))
    assert load(tmp_path, floats) == CODE
    with pytest.raises(InputError, match=r"labels\[0\] is 1.5"):
        load(tmp_path, floats.replace('"labels": [1.0', '"labels": [1.5'))


def test_matrix_market_with_spaces_and_tabs_is_read_in_bulk(tmp_path, monkeypatch):
    code, parsed = Code.regular(8, 513), []
    code.save(tmp_path / "plain", layout="mtx")
    *top, body = (tmp_path / "plain").read_text().split("\n", 3)
    monkeypatch.setattr(market, "number_line", lambda *x: parsed.append(x) or number_line(*x))
    for mixed in (body.replace(" ", "\t"), body.replace(" ", " \t", 99).replace("\n", "\t\n\n")):
        assert load(tmp_path, "\n".join([*top, mixed])) == code
    assert len(parsed) == 2
    with pytest.raises(InputError, match=r"line 7: \(3, 1\) is outside"):
        load(tmp_path, "%%MatrixMarket matrix coordinate pattern general\n2 2 2\n\n1 1\n%\n\n3\t1")
