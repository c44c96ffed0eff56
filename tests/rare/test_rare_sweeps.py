"""Estimated points in results files, commands and plots."""

import csv
import shutil

import pytest
from support import SAMPLES

from qmbc_emu import Code, InputError, load_points, plot_text, ser
from qmbc_emu._plot.chart import charts_of
from qmbc_emu._sweep.rare.engine import RareTask

CODE = Code.regular(4, 24, 3, 6)
SAMPLE = SAMPLES / "results-v2.csv"


def rare(runs, **options):
    return ser(CODE, [[1e-3], [1e-2]], method="rare", runs=runs, **options)


def figures(points):
    return [x.to_dict() | {"seconds": 0} for x in points]


def test_resuming_runs_only_what_is_missing(tmp_path, monkeypatch):
    expected, path = figures(rare(6)), tmp_path / "r.csv"
    rare(4, resume=path)
    path.write_bytes(path.read_bytes()[:-30])
    made, run = [], RareTask.run
    monkeypatch.setattr(RareTask, "run", lambda *x: made.append(x[2].number) or run(*x))
    assert figures(rare(6, resume=path)) == figures(load_points(path)) == expected
    assert sorted(made) == [3, 4, 4, 5, 5]
    assert [x.runs for x in rare(2, resume=path, seed=2)] == [8, 8]


def test_a_point_that_ran_out_of_time_is_not_run_again(tmp_path):
    options = {"method": "rare", "seconds": 0.5, "width": 1e-6, "resume": tmp_path / "r.csv"}
    ser(CODE, [1e-3], method="rare", runs=1, resume=options["resume"])
    [first] = ser(CODE, [1e-3], **options)
    stored = options["resume"].read_bytes()
    assert figures(ser(CODE, [1e-3], **options)) == figures([first])
    assert options["resume"].read_bytes() == stored


def test_counted_and_estimated_rows_share_a_file(tmp_path):
    path = shutil.copy(SAMPLES / "results-v1.csv", tmp_path / "r.csv")
    [counted] = ser(CODE, [1e-2], frames=512, resume=path)
    estimated = rare(4, resume=path)
    old, new = load_points(SAMPLES / "results-v1.csv"), load_points(path)
    assert new[: len(old)] == old
    assert figures(new[len(old) :]) == figures([counted, *estimated])
    assert [row["version"] for row in csv.DictReader(path.open())][-9:] == ["1"] + ["2"] * 8


def test_the_stored_sample():
    counted, estimated = load_points(SAMPLE)
    assert (counted.method, counted.frames) == ("direct", 1024)
    assert (estimated.method, estimated.runs, estimated.eps) == ("rare", 4, (0.001, 0.0))
    assert estimated.fer == pytest.approx(rare(4)[0].fer, rel=0.05)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("\n2,", "\n1,", "does not fit"),
        ("\n1,", "\n2,", "does not fit"),
        ("\n2,", "\n3,", "upgrade"),
        ('""unseen"":', '""other"":', "no whole run"),
        ('""doublings"":0', '""doublings"":-1', "no whole run"),
        ('""doublings"":0', '""doublings"":0.5', "no whole run"),
        ('""searched"":[[', '""searched"":[[99', "no whole run"),
        ('""run"":{', '""rum"":{', "do not match"),
    ],
)
def test_a_damaged_row_is_named(tmp_path, old, new, message):
    assert old in SAMPLE.read_text()
    (tmp_path / "r.csv").write_text(SAMPLE.read_text().replace(old, new))
    with pytest.raises(InputError, match=f"line.*{message}"):
        load_points(tmp_path / "r.csv")


def test_the_command(cli, tmp_path):
    CODE.save("c.json")
    line = "ser --code c.json --eps 1=0.001 --method RARE --runs 4"
    [point] = cli(f"{line} --json --csv out.csv").json["points"]
    assert point["method"] == "rare"
    assert point["fer_interval"][0] < point["fer"] == rare(4)[0].fer < point["fer_interval"][1]
    assert point["ser_interval"][0] < point["ser"] < point["ser_interval"][1]
    [row] = csv.DictReader((tmp_path / "out.csv").open())
    assert (row["method"], float(row["fer"])) == ("rare", point["fer"])
    assert "estimated" in cli(line).out
    assert "* 1=0.001: too few runs" in cli(f"{line} --runs 1").out
    assert cli("ser --code c.json --eps 1=0.1 --json").json["points"][0]["method"] == "direct"


@pytest.mark.parametrize(
    "flags",
    [
        *(f"--method rare {x}" for x in ("--frames 9", "--errors 9", "--save-failures f")),
        "--runs 9",
    ],
)
def test_flags_of_the_other_method_are_refused(cli, flags):
    assert flags.split()[-2] in cli(f"ser --q 4 --n 54 --eps 1=0.1 {flags}", status=2).err


def test_plots_tell_estimates_from_counts(cli, tmp_path):
    points = [*ser(CODE, [0.5], frames=1024), *rare(4), *ser(CODE, [0.1], method="rare", runs=1)]
    [marks] = charts_of(points)[0].curves.values()
    assert [mark.tag for mark in marks] == ["~", "~", "?", ""]
    text = plot_text(points)
    assert all(x in text for x in ("o~", "o?", "~ estimated", "? estimated"))
    assert "oo~" in plot_text(
        [*ser(CODE, [0.6], frames=9999), *ser(CODE, [0.6], method="rare", runs=8)]
    )
    assert "~" not in plot_text(points[:1])
    cli("plot --out p.svg", SAMPLE)
    assert "estimated, not counted" in (tmp_path / "p.svg").read_text()


def test_a_plot_of_many_decades_fits_a_screen_and_leaves_out_zero():
    points = ser(Code.from_matrix([[1, 1]], q=2), [[0], [1e-50], [0.1]], method="rare", runs=4)
    assert plot_text(points).count("\n") < 90
    with pytest.raises(InputError, match="no rate to draw"):
        plot_text(points[:1])
