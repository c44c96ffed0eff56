import json
import os
import random
import subprocess

import pytest
from support import COMMAND, SAMPLES


def separately(line, folder, status=0):
    run = subprocess.run([*COMMAND, *line.split()], cwd=folder, capture_output=True, text=True)
    assert run.returncode == status, run.stderr
    return run


@pytest.mark.parametrize(
    ("cell", "size", "eps"),
    [
        ("TLC", 20_000_000, "--eps 1=0.15 --eps 2=0.01 --eps 3=0.005"),
        ("tlc", 4097, "--eps 1=15% --eps 2=0.01 --eps 3=0.005"),
        ("tlc", 0, "--eps 1=0.15"),
        ("mlc", 20_000_000, "--eps 1=0.10 --eps 2=0.005"),
    ],
)
def test_a_file_comes_back_in_another_process(cli, tmp_path, cell, size, eps):
    (tmp_path / "in").write_bytes(data := random.Random(size).randbytes(size))
    for line in (f"create img --cell {cell} --page-size 4KiB", "write img in", f"inject img {eps}"):
        cli(line)
    report = json.loads(separately("read img --out out --json", tmp_path).stdout)
    assert (tmp_path / "out").read_bytes() == data
    assert (report["pages"], report["failed_pages"], report["ser_after"]) == (
        -(-size // 4096),
        0,
        0,
    )
    assert (report["ser_before"] > 0.1) == bool(size)


@pytest.fixture
def chip(cli, tmp_path):
    (tmp_path / "in").write_bytes(data := random.Random(1).randbytes(20_000))
    cli("create img --blocks 2 --pages-per-block 4")
    cli("write img in")
    return data


def test_lost_pages_are_named_and_written_only_when_asked(cli, chip, tmp_path):
    (tmp_path / "out").write_text("earlier")
    cli("inject img --eps 1=0.40 --block 0 --page 2")
    cli("inject img --eps 1=0.40 --block 0 --page 3")
    assert "2 of 5 pages lost: block 0 pages 2-3" in cli("read img --out out", status=1).err
    assert (tmp_path / "out").read_text() == "earlier"
    report = cli("read img --out out --keep-damaged --json", status=1).json
    damaged = (tmp_path / "out").read_bytes()
    assert report["failed"] == [{"block": 0, "page": 2}, {"block": 0, "page": 3}]
    assert (damaged[:8192], damaged[16384:], damaged == chip) == (chip[:8192], chip[16384:], False)
    cli("inject img --clear")
    cli("read img --out out")
    assert (tmp_path / "out").read_bytes() == chip
    assert sorted(os.listdir(tmp_path)) == ["img", "in", "out"]


def test_parts_of_the_chip(cli, chip, tmp_path):
    for options, expected in (
        ("--block 1", chip[16384:]),
        ("--block 0 --page 1", chip[4096:8192]),
        ("--block 1 --page 3", b"\xff" * 4096),
    ):
        cli(f"read img --out out {options}")
        assert (tmp_path / "out").read_bytes() == expected
    cli("inject img --cells 0-9=2 --erased 1=5 --block 1")
    assert "5/10/0    set      ok" in cli("read img --block 1 --trace").out
    assert cli("read img --references 2:7:1 --block 0 --json").json["senses"] == 4 * 6
    assert "programmed" in cli("info img --block 1").out
    cli("erase img --block 0")
    assert cli("info img --json").json["written_pages"] == 1
    cli("erase img")
    assert cli("read img --json").json["pages"] == 0


@pytest.mark.parametrize("where", ["", "--block 1 --page 3", "--block 0"])
def test_a_trace_that_waits_on_disk_prints_as_one_in_memory(cli, chip, monkeypatch, where):
    cli("erase img --block 0")
    lines = [f"read img --readonly --trace {where} {form}" for form in ("", "--json")]
    table, document = map(cli, lines)
    assert document.out == json.dumps(document.json, indent=2) + "\n"
    assert len(document.json["trace"]) == document.json["pages"]
    monkeypatch.setattr("qmbc_emu._cli.trace._MEMORY_BYTES", 1)
    assert [cli(line) for line in lines] == [table, document]


def test_read_says_what_is_blank(cli, chip):
    blank = cli("read img --block 1 --page 3 --trace")
    assert "block 1 page 3 is blank" in blank.err
    assert "0 lost, 1 blank" in blank.out
    assert blank.out.splitlines()[2].split()[:2] == ["1:3", "blank"]
    assert cli("read img --block 1 --page 3 --json").json["blank_pages"] == 1
    written = cli("read img --block 1 --page 0")
    assert "blank" not in written.out + written.err
    cli("erase img")
    assert "block 1 is blank" in cli("read img --block 1").err
    assert "the chip is blank" in cli("read img").err


def test_a_single_read_of_real_cells_names_the_soft_decoder(cli, tmp_path):
    (tmp_path / "in").write_bytes(bytes(4096))
    cli("create img --profile cai2017-tlc")
    cli("write img in")
    for options in ("--offsets 0", "--guard 3", "--decoder ml", "--policy none"):
        error = cli(f"read img {options}", status=1).err
        assert "can be read wrong" in error
        assert "--decoder soft" in error
        cli(f"read img --decoder soft {options * options.startswith(('--o', '--g'))}")
    for options in ("--depth 1", "--depth 1 --guard 3", "--guard 30", "--offsets 0 --eps 1=0.6"):
        assert "soft" not in cli(f"read img {options}", status=1).err
        assert "soft" not in cli(f"read img {options} --decoder soft", status=1).err


def test_a_worn_image_needs_a_policy(cli, tmp_path):
    (tmp_path / "in").write_bytes(bytes(10_000))
    for line in ("create img --profile CAI2017-TLC", "write img in", "age img --pe 2k --days 365"):
        cli(line)
    cli("read img --policy none", status=1)
    assert cli("read img --policy default --json").json["corrections"] > 500
    assert "wrong cells" in cli("characterize --cells 20k").out


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("inject img --eps 1=0.7 --eps 2=0.6", "sum to 1.3"),
        ("inject img --eps 4=0.1", "from 1 to 3"),
        ("inject img --eps 0.1", "TYPE=PROBABILITY"),
        ("inject img --eps 1=0,15", "decimals take a point"),
        ("inject img --eps 1=0.1 --eps 1=0.2", "given twice"),
        ("inject img --clear --eps 1=0.1 --block 2", "block is 2"),
        ("write img in", "20,000 bytes and the chip has room for 12,288"),
        ("write img absent", "cannot read absent"),
        ("read img --out none/x", "no folder none"),
        ("read img --page 1", "without its block"),
        ("read img --policy none --guard 3", "cannot go with a policy"),
        ("erase img --block 1e9", "from 0 to 1"),
        ("info absent", "no image at absent"),
        ("info in", "not a qmbc-emu image"),
        ("create new --page-size 4parsecs", "not a size"),
        ("create new --profile cai2017", "did you mean 'cai2017-tlc'"),
        ("create new --cell mlc --profile cai2017-tlc", "give one"),
        ("create none/new", "cannot create"),
        ("ser --q 8 --eps 1=0.1", "name a code"),
        ("ser --q 8 --n 513 --eps 1=0.1 --frames 0", "frames is 0"),
        ("ser --q 8 --n 513 --eps 1=0.2:0.1:0.01", "is not a range"),
        ("ser --q 8 --n 513 --eps 1=0:1:1e-9", "the limit is 10,000"),
        ("ser --q 8 --n 513 --eps 1=0.1 --threads 0", "threads is 0"),
        ("code info in", "not a text file"),
        ("run in", "save the file as UTF-8"),
        ("plot in", "not a text file"),
        ("tui img", "needs a terminal"),
    ],
)
def test_bad_input_exits_2_and_changes_nothing(cli, chip, tmp_path, line, message):
    before = cli("info img --block 0 --json").json
    outcome = cli(line, status=2)
    assert (message in outcome.err, outcome.out) == (True, ""), outcome.err
    assert cli("info img --block 0 --json").json == before
    assert sorted(os.listdir(tmp_path)) == ["img", "in"]


def test_the_demo_finds_the_limit_below_capacity(cli):
    found = cli("demo --json", SAMPLES / "image-v1.img").json
    assert (
        0.26
        < found["first_loss"]["set"]
        < found["first_loss"]["ml"]
        < found["capacity_limit"] + 0.01
    )
    assert "file intact" in cli("demo").out


def test_names_cannot_steer_the_terminal(cli):
    assert "[bold]\\x1b[2J" in cli("create", "[bold]\x1b[2J").out
