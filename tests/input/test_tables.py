"""Tables and documents as people type them: the same values as a clean file, or a message."""

import itertools
import re
import warnings
from contextlib import suppress

import numpy as np
import pytest
from support import SAMPLES

from qmbc_emu import (
    AssumptionWarning,
    Code,
    Flash,
    InputError,
    Profile,
    Scenario,
    load_failures,
    load_points,
    ser,
)
from qmbc_emu._profiles.voltage_table import read_voltages

HEADER = "pe_cycles,retention_days,state,mean,sigma"
CLEAN = (SAMPLES / "voltages.csv").read_text()
RESULTS = (SAMPLES / "results-v1.csv").read_text()


@pytest.fixture
def saved(tmp_path):
    def save(content, name="t.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


def states(*names):
    return re.sub(r"ER|P(\d)", lambda found: names[int(found[1] or 0)], CLEAN)


@pytest.mark.parametrize(
    "text",
    [
        *(
            CLEAN.replace(HEADER, header)
            for header in (
                "P/E cycles,Retention (days),State,mean (mV),Std dev",
                "PEC,Retention time [d],Level,Mean Vth / V,Std. Dev. (V)",
                "P/E (cycles),days,Vth state,\u03bc (a.u.),\u03c3 (a.u.)",
                "P/E cycles,Retention days,State,Mean (\u03bc),Standard deviation (\u03c3)",
                "Cycles,retention in days,state,mean_mV,stddev_mV",
                HEADER + ",Std dev,Time",
                HEADER + "\ncycles,days,,mV,mV",
                HEADER + "\n(-),(d),(-),[V],[V]",
                "P/E,Retention,State,Mean,SD\n#,days,-,mV,mV",
                HEADER + "\n,,,a.u.,a.u.",
                HEADER + "\n,,,DAC steps,DAC steps",
                '"P/E\ncycles","Retention\n(days)",State,"Mean\r\n(mV)","Std\ndev,\nmV"',
                "# " + HEADER,
                "# sigma,mean,state,retention_days,pe_cycles\n" + HEADER,
            )
        ),
        states("Er", "A", "B", "C"),
        states("E", "A", "B", "C"),
        states("State 0", "State A", "state b", "C"),
        CLEAN.replace("3000", '"3,000"'),
        CLEAN.replace("3000", "3k"),
        CLEAN.replace("3000", "3\u2009000"),
        CLEAN.replace(",", ";").replace(".", ",").replace("3000", "3.000"),
        CLEAN.replace(",", "\t").replace("3000", "3,000"),
        CLEAN.replace("3000", "3").replace("pe_cycles", "P/E cycles (k)"),
        CLEAN.replace(",365,", ",1 year,").replace(",1,", ",24 h,"),
        CLEAN.replace(",365,", ",8760,").replace(",1,", ",24,").replace("_days", " (hours)"),
        CLEAN.replace("sigma", "sigma,note").replace("17.5", '17.5,"baked,\n\nthen read"'),
        CLEAN.replace("sigma", "sigma,note").replace("17.5", '17.5,"'),
        "chip," + CLEAN.strip().replace("\n", "\naverage,"),
        CLEAN + "Total,,,2400,99\n",
        CLEAN + "0,1,TOTAL:,500,67.5\n",
        re.sub(
            "(?m)^(.+)$", r"|\1|", CLEAN.replace(HEADER, HEADER + "\n---,--:,---,---,---")
        ).replace(",", "|"),
    ],
)
@pytest.mark.filterwarnings("error")
def test_a_typed_table_reads_like_the_clean_one(saved, text):
    assert text != CLEAN
    assert read_voltages(saved(text)) == read_voltages(SAMPLES / "voltages.csv")


def lettered(letters):
    return "\n".join([HEADER, *(f"0,1,{x},{level},1" for level, x in enumerate(letters))])


@pytest.mark.parametrize("q", [2, 4, 8, 16])
def test_letters_without_an_erased_state(saved, q):
    letters = "ABCDEFGHIJKLMNOP"[:q]
    with pytest.warns(AssumptionWarning, match="A is taken as the lowest"):
        assert read_voltages(saved(lettered(letters)))[0]["mean"] == list(range(q))
    with pytest.raises(InputError, match="lacks the erased level"):
        read_voltages(saved(lettered(letters[:-1])))


@pytest.mark.parametrize(
    ("delimiter", "rows", "means"),
    [
        (";", "0 1 ER -110.125 45.900\n0 1 P1 65.900 9.000", [-110.125, 65.9]),
        (",", "0 1 ER -11.125 1.312\n0 1 P1 20 1", [-11.125, 20]),
        ("\t", "0 1 ER -1,100 1\n0 1 P1 1,200 1", [-1.1, 1.2]),
        (";", "0 1 ER -1.100 1\n0 1 P1 850 12,5", [-1100, 850]),
        (";", "0 1 ER -1,100 1\n0 1 P1 850 12.5", [-1100, 850]),
        (";", "0 1 ER -1.100 1,5\n0 1 P1 1,200 1.5", [-1.1, 1.2]),
    ],
)
def test_a_measurement_in_doubt_gets_one_note(saved, delimiter, rows, means):
    text = HEADER.replace(",", delimiter) + "\n" + rows.replace(" ", delimiter)
    reading = "thousands" if means[0] == -1100 else "decimals"
    with pytest.warns(AssumptionWarning, match=f"line 2: mean .* read as {reading}") as notes:
        assert read_voltages(saved(text))[0]["mean"] == means
    assert len(notes) == 1


@pytest.mark.parametrize("delimiter", ",;\t")
def test_no_table_is_read_in_two_notations(saved, delimiter):
    accepted = 0
    for mark, *first in itertools.product(".,", *[["0", "7", "2_000", "2_5"]] * 4):
        rows = [
            HEADER.split(","),
            [*first[:2], "ER", *first[2:]],
            ["4_000", "1_500", "P1", "3_100", "1_125"],
        ]
        text = "\n".join(delimiter.join(f'"{x}"' for x in row) for row in rows[1:])
        path = saved(delimiter.join(rows[0]) + "\n" + text.replace("_", mark))
        with suppress(InputError), warnings.catch_warnings(action="ignore"):
            [row] = (x for x in read_voltages(path) if x["mean"][1])
            read = row["pe_cycles"], row["retention_days"], row["mean"][1], row["sigma"][1]
            assert read in [(4000, 1500, 3100, 1125), (4, 1.5, 3.1, 1.125)]
            accepted += 1
    assert accepted > 40


@pytest.mark.filterwarnings("error")
def test_stored_rates_of_a_code_without_messages_come_with_a_warning(tmp_path, cli):
    path, unit = tmp_path / "r.csv", np.eye(4, dtype=int)
    ser({"short": unit[:3], "free": unit[[0, 0, 1, 2]]}, [0.5], frames=1, resume=path)
    assert len(load_points(path)) == 2
    with pytest.warns(AssumptionWarning):
        ser({"unit": unit}, [[0.1, 0], [0.2, 0]], frames=1, cell_bits=2, resume=path)
    with pytest.warns(AssumptionWarning, match="unit: .* 4 checks on 4 symbols.* k = 0"):
        load_points(path)
    assert cli("plot r.csv").err.count("k = 0") == 1


def test_e_is_the_fifth_programmed_state_of_tlc(saved):
    assert read_voltages(saved(lettered(["Er", *"ABCDEFG"])))[0]["mean"] == list(range(8))


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ("1000;1;0;0,850;1\n1000;1;1;1,200;1", (1000, 1, 1.2)),
        ("1000,1,0,-1.100,1\n1000,1,1,1.200,1", (1000, 1, 1.2)),
        ("1.000.000;1.500;1;1.234,5;1", (10**6, 1500, 1234.5)),
        ('"1,00,000","1,095",1,"1,234.5",1', (10**5, 1095, 1234.5)),
        ("0.000,0.500,1,1,1\n3.000,1.500,1,2,1", (3, 1.5, 2)),
        ('0,1,1,1,1\n"3,000",1,1,2,1', (3000, 1, 2)),
        ("0;1;1;1.000;110\n3.000;1;1;2.300;115", (3000, 1, 2300)),
        ('0,1,0,950,1\n0,1,1,"1,200",1.5', (0, 1, 1200)),
    ],
)
@pytest.mark.filterwarnings("error")
def test_the_rest_of_a_table_tells_thousands_from_decimals(saved, rows, expected):
    header = HEADER.replace(",", ";") if ";" in rows else HEADER
    last = read_voltages(saved(f"{header}\n{rows}"))[-1]
    assert (last["pe_cycles"], last["retention_days"], last["mean"][1]) == expected


@pytest.mark.parametrize(
    "header", ["mean (V),sigma (mV)", "mean,sigma\n,,,V,mV", "mean,sigma\n# cycles,days,,V,mV"]
)
def test_sigmas_are_converted_to_the_unit_of_the_means_with_a_note(saved, header):
    with pytest.warns(AssumptionWarning, match="converted to V"):
        [row] = read_voltages(saved(f"pe_cycles,retention_days,state,{header}\n0,1,P1,1.5,120"))
    assert (row["mean"][1], row["sigma"][1]) == (1.5, 0.12)


def test_months_and_references_on_another_scale_get_a_note(saved):
    with pytest.warns(AssumptionWarning, match="30 days"):
        [row] = read_voltages(saved("PE,Age (months),State,Mean,SD\n0,3,P1,1,1"))
    assert row["retention_days"] == 90
    saved(CLEAN)
    profile = 'cell = "mlc"\nreferences = [0.04, 0.15, 0.25]\nvoltages_csv = "t.csv"'
    with pytest.warns(AssumptionWarning, match="one unit"):
        Profile.load(saved(profile, "p.toml"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("retention_days", "Retention"), "unit in the column's title"),
        (CLEAN.replace("_days", " (fortnights)"), "the unit of retention_days is 'fortnights'"),
        (CLEAN.replace(HEADER, HEADER + "\n,hours,,,"), "line 2: .* in 'days' and in 'hours'"),
        (CLEAN.replace("sigma", "sigma (%)"), "its unit is '%'"),
        (CLEAN.replace("mean,sigma", "mean (steps),sigma (mV)"), "its unit is 'mv'"),
        (CLEAN.replace("P1,100", "P1,0.1 V"), "with a unit and voltages without"),
        (CLEAN + ",,,V,V\n", "units change"),
        (CLEAN.replace("sigma", "SD,Std dev"), "twice, as 'SD' and 'Std dev'"),
        (states("A", "B", "C", "F"), "also has the erased state"),
        (HEADER + "\n0,0,P1,65.900,9.000\n0,1.500,P1,60.900,9.500", "thousands or decimals"),
        (HEADER + "\n0,0,P1,65.900,9.000\n3.000,0,P1,60.900,9.500", "thousands or decimals"),
        (HEADER + "\n1.000.000,1,P1,1.200,3.5", "thousands or decimals"),
        ('PE,Days,State,"Mean\n(mV)",SD\n0,1,P1,x,1', "line 3: mean is 'x'"),
        (HEADER + '\n0,1,ER,"1,5",3.5\n0,1,P1,1.5,"1,200"\n0,1,P2,2,"3,5"', "thousands or"),
        (CLEAN.replace("3000", '"30,00,0"'), "must be a number"),
        (CLEAN.replace("12.5\n", "12.5 # odd\n"), "a comment needs a line of its own"),
    ],
)
def test_a_table_in_doubt_is_refused(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_voltages(saved(text))


def test_results_with_units_totals_thousands_and_reals_for_integers(saved):
    header, *rows = RESULTS.replace(",1000,", ',"1,000",').replace(":54,", ":54.0,").splitlines()
    text = "\n".join([header, ",,,,count,,,,,ns,s,,", *rows, "Total,,,,2032,130,,,,,0.08,,\n"])
    assert load_points(saved(text)) == load_points(SAMPLES / "results-v1.csv")
    with pytest.raises(InputError, match="the unit of seconds is 'ms'"):
        load_points(saved(text.replace(",ns,s,", ",ns,ms,")))


def test_a_curve_called_total_and_a_last_row_with_a_remark_are_kept(saved):
    text = re.sub(r"(?m)^(\w+),(name|cai2017-tlc plain|\".*uniform\")", r"\2,\1", RESULTS)
    text = text.replace("cai2017-tlc plain", "Total").replace("task\n", "task,remark\n")
    assert [p.name for p in load_points(saved(text.rstrip() + ",done"))[2:]] == ["Total"] * 2


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        *[(x, "cp1251") for x in ("Код", "ЕС 2", "LDPC и ML")],  # noqa: RUF001
        *[(x, "cp932") for x in ("符号", "値", "LDPC符号")],
        *[("LDPC码", "gbk"), ("码 1", "gbk"), ("부호", "cp949"), ("ε = 1", "cp1253")],
        *[("Łódź", "cp1250"), ("Größe", "mac_roman"), ("Größe", "cp850")],
    ],
)
def test_a_name_in_a_legacy_code_page_is_refused_and_kept(saved, name, encoding):
    path = saved(data := RESULTS.replace("cai2017-tlc plain", name).encode(encoding))
    for use in (load_points, lambda x: ser(Code.regular(4, 54), [0.1], frames=1, resume=x)):
        with pytest.raises(InputError, match=r"line 4: .* legacy code page.* UTF-8"):
            use(path)
    assert path.read_bytes() == data
    assert len(load_points(saved(f"{name}\n{RESULTS}".encode(encoding)))) == 4


@pytest.mark.parametrize(
    "name",
    ["Größe µ", "5 € code", "run…", "été à 85 °C", "correção ±2", "Ø 3µs — x", "“best”"],
)
def test_a_western_name_is_read_with_a_note_and_resumed(saved, name):
    path = saved(RESULTS.replace("cai2017-tlc plain", name).encode("cp1252"))
    with pytest.warns(AssumptionWarning, match="assumed Windows-1252"):
        ser(Code.regular(4, 54), [0.1], frames=1, resume=path)
    assert load_points(path)[2].name == name


@pytest.mark.parametrize(("delimiter", "mark"), ["\t,", ";,", ";.", ",."])
def test_thousands_are_taken_where_only_they_make_the_means_ascend(saved, delimiter, mark):
    rows = "\n0 1 P2 2_100 100\n0 1 ER -1_200 310\n0 1 P1 850 95\n0 1 P3 3_400 110"
    text = (HEADER.replace(",", " ") + rows).replace(" ", delimiter).replace("_", mark)
    with pytest.warns(AssumptionWarning, match="read as thousands"):
        assert read_voltages(saved(text))[0]["mean"] == [-1200, 850, 2100, 3400]
    with pytest.warns(AssumptionWarning, match="read as decimals"):
        assert read_voltages(saved(text.replace("850", "1")))[0]["mean"] == [-1.2, 1, 2.1, 3.4]


def test_a_row_cut_off_within_a_letter_spoils_no_name(saved):
    path = saved((RESULTS.replace("cai2017-tlc plain", "Код") + "1,Код").encode()[:-1])
    ser(Code.regular(4, 54), [0.2], frames=1, resume=path)
    assert load_points(path)[2].name == "Код"


READERS = {
    "voltages.csv": read_voltages,
    "results-v1.csv": load_points,
    "failures-v1.csv": load_failures,
    "profile-v1.toml": Profile.load,
    "scenario-v1.toml": Scenario.load,
}


@pytest.mark.parametrize("sample", READERS)
@pytest.mark.parametrize(
    ("before", "after", "message"),
    [
        ("Here it is:\n```text\n", "```\n", "Markdown code fence"),
        ("// from the lab\n", "// end\n", "comment cannot start with //"),
        ("", "<!-- end -->\n", "comment cannot start with <!--"),
        ("/* a */\n", "/* b */\n", r"comment cannot start with /\*"),
    ],
)
def test_a_fence_or_a_foreign_comment_is_named(saved, sample, before, after, message):
    with pytest.raises(InputError, match=r"line \d+: .*" + message):
        READERS[sample](saved(before + (SAMPLES / sample).read_text() + after, sample))


def test_a_fenced_policy_and_a_comment_after_a_value_are_named(saved):
    with pytest.raises(InputError, match="line 1: this is a Markdown code fence"):
        Flash().read(0, 0, policy=saved("```python\nclass A: ...\n```", "p.py"))
    with pytest.raises(InputError, match="line 1: a comment cannot start with //"):
        Profile.load(saved('cell = "mlc" // two bits', "p.toml"))


def test_a_real_stands_for_an_integer_in_a_document(saved):
    text = (SAMPLES / "scenario-v1.toml").read_text()
    reals = re.sub(r"(?<=[ \[])(\d+)(?=[,\]\n]| })", r"\1.0", text)
    assert reals.count(".0") > 10
    results = (Scenario.load(saved(x, "s.toml")).run() for x in (text, reals))
    first, second = ([step.to_dict()["checks"] for step in x.steps] for x in results)
    assert first == second
