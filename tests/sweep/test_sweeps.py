import csv
import math
import os
import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from scipy.stats import binomtest
from support import COMMAND, SAMPLES

import qmbc_emu
from qmbc_emu import Code, InputError, _core, draw_erasures, load_points, ser, sweep_chip

CODE = Code.regular(8, 513)


def counts(points):
    return [(point.frames, point.frame_errors, point.symbol_errors) for point in points]


@pytest.mark.parametrize(
    ("q", "n", "eps", "expected", "spread"),
    [
        (4, 513, [0.14, 0], 2.11e-3, 0.03),
        (4, 1026, [0.16, 0], 7.43e-3, 0.02),
        (8, 513, [0.21, 0, 0], 1.73e-3, 0.06),
        (8, 1026, [0.24, 0, 0], 1.47e-2, 0.03),
        (8, 513, [0.08, 0.04, 0.02], 7.23e-3, 0.01),
    ],
)
def test_the_reference_table_within_its_spread(q, n, eps, expected, spread):
    rates = [
        ser(Code.regular(q, n, seed=seed), eps, frames=40_000, seed=seed)[0].ser
        for seed in range(20)
    ]
    assert np.mean(rates) == pytest.approx(expected, rel=spread)


@pytest.mark.parametrize("stop", [{"frames": 100_001}, {"errors": 700}, {"width": 0.1}])
def test_counts_depend_on_the_seed_and_not_on_threads(stop):
    one, two, other = (
        ser(CODE, {1: 0.21}, seed=seed, threads=t, **stop) for seed, t in ((1, 1), (1, 2), (2, 2))
    )
    assert counts(one) == counts(two) != counts(other)
    [point] = one
    low, high = point.ser_interval
    assert (point.frames == 100_001, point.frame_errors >= 700, high - low <= 0.1 * point.ser)[
        ["frames", "errors", "width"].index(*stop)
    ]


def test_a_time_limit_ends_a_point():
    assert ser(CODE, {1: 0.01}, seconds=0.05)[0].seconds >= 0.05


def test_intervals_are_exact_for_fer_and_cover_the_ser():
    truth = ser(CODE, {1: 0.22}, frames=2 * 10**6, seed=0)[0].ser
    points = [ser(CODE, {1: 0.22}, frames=1000, seed=seed, threads=1)[0] for seed in range(1, 301)]
    assert 0.92 < np.mean([p.ser_interval[0] < truth < p.ser_interval[1] for p in points]) < 0.995
    assert points[0].fer_interval == pytest.approx(
        binomtest(points[0].frame_errors, 1000).proportion_ci()
    )


def test_no_errors_is_an_upper_bound(cli, tmp_path):
    line = "ser --q 8 --n 513 --eps 1=1% --frames 1e3"
    assert "< 3.7e-03" in cli(line, "--csv", "out.csv").out
    [point] = cli(line, "--json").json["points"]
    assert (point["eps"], point["upper_bound"], point["ser_interval"][1] > 0) == (
        [0.01, 0, 0],
        True,
        True,
    )
    assert next(csv.DictReader((tmp_path / "out.csv").open()))["ser"] == ""


def test_a_rare_erasure_comes_out_at_its_rate():
    unchecked = Code.from_edges(2, 100_000, 1, [], [], [])
    [point] = ser(unchecked, {1: 1e-9}, frames=200_000)
    assert point.symbol_errors == pytest.approx(20, abs=4 * 20**0.5)


def test_large_fields_ml_lengths_and_labels(cli):
    line = "ser --q 32 --n 54,108 --labels uniform --labels equal --eps 2=0.2 --frames 300 --json"
    plain, ml = (cli(line, "--decoder", decoder).json["points"] for decoder in ("set", "ml"))
    assert [point["n"] for point in plain] == [54, 54, 108, 108]
    assert all(a["symbol_errors"] > b["symbol_errors"] for a, b in zip(plain, ml, strict=True))


@pytest.mark.parametrize("name", _core.instruction_sets()[1])
def test_every_instruction_set_gives_the_same_results(name):
    script = (
        "from qmbc_emu import *; from qmbc_emu import _core\n"
        "print([p.symbol_errors for p in ser(Code.regular(8, 513), [[.2], [.1, .03, .01]], "
        "frames=5000)])\n"
        "for profile, size in ('cai2017-tlc', 4096), ('cai2017-tlc', 200), ('synthetic-qlc', "
        "2048):\n"
        "    f = Flash(profile=profile, page_size=size); f.write(bytes(3 * size)); "
        "f.age(pe_cycles=7000, days=900)\n"
        "    print([(r.ser_after, r.attempts) for p in range(3) for r in [f.read(0, p, eps=[.02 "
        "* p])]])\n"
    )

    def output(isa):
        command = [sys.executable, "-c", script + f"assert _core.instruction_sets()[0] == {isa!r}"]
        return subprocess.check_output(command, env=os.environ | {"QMBC_EMU_SIMD": isa})

    if name != "portable":
        assert output(name) == output("portable")
    else:
        run = subprocess.run(
            [*COMMAND, "profile"], env=os.environ | {"QMBC_EMU_SIMD": "mmx"}, capture_output=True
        )
        assert (run.returncode, b"this processor has portable" in run.stderr) == (2, True)


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.01)


@pytest.mark.parametrize(("ending", "status"), [(signal.SIGKILL, -9), (signal.SIGINT, 130)])
def test_a_sweep_stopped_and_resumed_has_the_counts_of_one_run(cli, tmp_path, ending, status):
    line, path = (
        "ser --q 8 --n 513 --eps 1=0.20:0.21:0.01 --resume r.csv --frames",
        tmp_path / "r.csv",
    )
    with subprocess.Popen(
        [*COMMAND, *line.split(), "1e12"],
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        # A test run in the background passes on a SIGINT that is ignored.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            wait_until(lambda: path.exists() and path.read_text().count("\n") > 3)
            process.send_signal(ending)
            assert (process.wait(60), b"Traceback" in process.stderr.read()) == (status, False)
        finally:
            process.kill()
    path.write_bytes(path.read_bytes()[:-30])
    frames = load_points(path)[0].frames + 300_001
    cli(line, frames)
    finished = path.read_bytes()
    cli(line, frames)
    assert path.read_bytes() == finished
    assert counts(load_points(path)) == counts(ser(CODE, [[0.2], [0.21]], frames=frames))


def test_runs_add_up_and_repeated_rows_count_once(tmp_path):
    path = tmp_path / "r.csv"

    def run(**options):
        return np.array(counts(ser(CODE, [0.22], **options)))

    run(frames=100, resume=path)
    assert (run(frames=20_000, resume=path) == run(frames=20_000)).all()
    path.write_text(path.read_text() * 2)
    both = run(frames=20_000) + run(frames=9000, seed=2)
    assert (run(frames=9000, seed=2, resume=path) == both).all()
    assert (counts(load_points(path, path)) == both).all()


def test_results_as_a_spreadsheet_saves_them(tmp_path):
    rows = list(csv.reader((SAMPLES / "results-v1.csv").open()))
    with (tmp_path / "r.csv").open("w", encoding="utf-16", newline="") as file:
        decimal_commas = ([*row[:10], row[10].replace(".", ","), *row[11:]] for row in rows[1:])
        csv.writer(file, delimiter=";").writerows(
            [["My runs"], [], map(str.upper, rows[0]), *decimal_commas]
        )
    assert load_points(tmp_path / "r.csv") == load_points(SAMPLES / "results-v1.csv")
    ser(CODE, [0.2], frames=10, resume=tmp_path / "r.csv")
    assert load_points(tmp_path / "r.csv")[:-1] == load_points(SAMPLES / "results-v1.csv")


def test_the_version_1_samples_open_and_resume(cli, tmp_path):
    path = shutil.copy(SAMPLES / "results-v1.csv", tmp_path / "r.csv")
    stored = load_points(path)
    cli("ser --q 4 --n 54 --eps 1=0.05:0.1:0.05 --frames 1000 --resume r.csv")
    assert load_points(path) == stored
    assert counts(stored[:2]) == counts(ser(Code.regular(4, 54), [[0.05], [0.1]], frames=1000))
    assert [(p.days, p.frame_errors, p.latency_us) for p in stored[2:]] == [
        (1, 0, 273),
        (2000, 16, 273),
    ]
    assert cli("replay --q 4 --n 54 --json", SAMPLES / "failures-v1.csv").json["failed"] == 6


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("\n1,", "\n3,", "line 2: version .* upgrade"),
        ("0.05", "0.06", "do not match"),
        ("version", "a,b", "no header"),
    ],
)
def test_a_bad_results_file_is_refused_and_kept(tmp_path, old, new, message):
    (path := tmp_path / "r.csv").write_text(
        text := (SAMPLES / "results-v1.csv").read_text().replace(old, new)
    )
    with pytest.raises(InputError, match=message):
        ser(CODE, [0.2], frames=10, resume=path)
    assert path.read_text() == text


def test_saved_failures_replay(cli):
    [point] = cli(
        "ser --q 8 --n 513 --eps 1=0.22 --frames 2000 --seed 3 --save-failures f.csv --json"
    ).json["points"]
    again = cli("replay f.csv --q 8 --n 513 --json").json
    assert sum(len(frame["unresolved"]) for frame in again["frames"]) == point["symbol_errors"] > 0
    assert (
        cli("replay f.csv --q 8 --n 513 --decoder ml --json").json["failed"] < again["failed"] / 2
    )


def test_a_chip_sweep_compares_policies_over_wear(tmp_path):
    options = {
        "pe_cycles": [0, 8000],
        "days": [1500],
        "policies": ["plain", "default"],
        "pages": 20,
    }
    points = sweep_chip("cai2017-tlc", resume=tmp_path / "r.csv", **options)
    assert [point.frame_errors for point in points] == [0, 20, 0, 0]
    assert points[3].latency_us > points[2].latency_us == 273
    assert counts(load_points(tmp_path / "r.csv")) == counts(
        sweep_chip("cai2017-tlc", threads=1, **options)
    )


def test_a_cluster_gives_the_local_counts_even_when_it_loses_a_worker():
    from distributed import LocalCluster

    def run(**options):
        return counts(ser(CODE, [[0.2], [0.22]], frames=1_500_000, **options))

    where = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "worker_dashboard_address": "127.0.0.1:0",
    }
    with LocalCluster(n_workers=2, threads_per_worker=1, silence_logs=50, **where) as cluster:
        expected, address, victims = run(), cluster.scheduler_address, [cluster.workers[0].pid]
        assert run(scheduler=address) == expected

        def kill_a_worker(point, share):
            if share > 0.1 and victims:
                os.kill(victims.pop(), signal.SIGKILL)

        assert run(scheduler=address, progress=kill_a_worker) == expected
        assert not victims
        here, there = (
            ser(CODE, [0.2], method="rare", runs=4, scheduler=x)[0] for x in (None, address)
        )
        assert (here.fer, here.ser_interval) == (there.fer, there.ser_interval)
        options = {"days": [365], "pages": 20, "page_size": 512}
        assert counts(qmbc_emu.sweep_chip("cai2017-tlc", scheduler=address, **options)) == counts(
            sweep_chip("cai2017-tlc", **options)
        )


def test_the_binary_baseline_counts_cells():
    code = Code.regular(2, 150, 3, 15)
    [point], erased = (
        ser(code, {1: 0.1, 3: 0.1}, frames=20_000, cell_bits=3),
        draw_erasures(8, {1: 0.1, 3: 0.1}, (4000, 50)),
    )
    bits = (np.arange(3) < erased[..., None]).reshape(4000, 150)
    left = [
        x.unknown_bits.reshape(50, 3).any(axis=1).mean()
        for x in code.decode(np.zeros_like(bits), bits)
    ]
    assert point.ser == pytest.approx(np.mean(left), abs=5 * np.std(left) / math.sqrt(3300))
    assert (point.n, point.q) == (50, 8)
