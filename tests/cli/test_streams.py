"""``-`` as standard input and output, and what else may go to standard output."""

import io
import json
import os
import random
import subprocess
import sys
from pathlib import Path

import pytest
from support import COMMAND

from qmbc_emu import Flash, Profile

DATA = random.Random(1).randbytes(10_000)
SCENARIO = '[[steps]]\ndo = "write"\nfile = "in"\n[[steps]]\ndo = "read"\n'


class Screen(io.BytesIO):
    def isatty(self):
        return True


@pytest.fixture
def pipe(cli, monkeypatch):
    """Runs a command on `given` as its standard input; `out` is in bytes."""

    def call(line, given=b"", status=0, into=io.BytesIO):
        with monkeypatch.context() as patch:
            patch.setattr(sys, "stdin", io.TextIOWrapper(io.BufferedReader(io.BytesIO(given))))
            patch.setattr(sys, "stdout", stdout := io.TextIOWrapper(into(), "utf-8"))
            outcome = cli(line, status=status)
            stdout.flush()
            outcome.out = stdout.buffer.getvalue()
        assert not {"-", "standard output", "standard input"} & set(os.listdir())
        return outcome

    cli("create img --blocks 4")
    return call


def test_bytes_go_in_and_come_out_alone(pipe):
    assert pipe("write img - --json", DATA).json == {"pages": 3, "bytes": 10_000}
    read = pipe("read img --out - --trace")
    assert read.out == DATA
    assert "3 read (10,000 bytes), 0 lost" in read.err
    assert "0:2 " in read.err


def test_a_stream_stops_before_a_lost_page(pipe):
    pipe("write img -", DATA)
    pipe("inject img --block 0 --page 1 --eps 1=0.9")
    for line in ("read img --out -", "read img --out - --policy none", "export img --out -"):
        stopped = pipe(line, status=1)
        assert stopped.out == DATA[:4096]
        assert "block 0 page 1" in stopped.err
        assert "stops before" in stopped.err
    kept = pipe("read img --out - --keep-damaged", status=1)
    assert kept.out[8192:] == DATA[8192:]
    assert "standard output holds wrong bytes" in kept.err


def test_a_terminal_gets_text_and_no_binary(pipe):
    pipe("write img -", "héllo\n".encode())
    assert pipe("read img --out -", into=Screen).out == "héllo\n".encode()
    pipe("write img - --block 1", DATA)
    for line in ("read img --block 1 --out -", "export img --out -"):
        refused = pipe(line, into=Screen, status=2)
        assert refused.out == b""
        assert "read --hex" in refused.err


def test_a_dump_passes_from_chip_to_chip(pipe):
    pipe("write img -", DATA)
    pipe("create twin --blocks 4")
    pipe("import twin - --raw --spare", pipe("export img --out - --raw --spare --trim").out)
    assert pipe("read twin --out -").out[:10_000] == DATA


def test_codes_and_failures(pipe):
    code = pipe("code make --q 4 --n 54 --out -").out
    matrix = pipe("code convert - - --to mtx", code).out
    assert pipe("code info - --json", matrix).json["n"] == 54
    Path("code").write_bytes(code)
    failures = pipe("ser --code - --eps 1=0.9 --frames 3 --save-failures -", code).out
    assert pipe("replay - --code code --json", failures).json["failed"] == 3
    assert pipe("ser --code code --eps 1=0.9 --frames 3 --csv -").out.count(b"\n") == 2


def test_profiles_and_parts(pipe):
    profile, part = pipe("profile cai2017-tlc --out -").out, pipe("parts W25N01GV --out -").out
    assert pipe("profile -", profile).out == profile
    assert pipe("create a --profile - --json", profile).json["profile"] == "cai2017-tlc"
    assert pipe("parts - --out -", part).out == part
    assert pipe("create b --part - --blocks 2 --json", part).json["part"] == "W25N01GV"


def test_a_scenario_finds_its_files_here_and_its_results_can_be_drawn(pipe):
    Path("in").write_bytes(DATA)
    assert pipe("run - --junit -", SCENARIO.encode()).out.startswith(b"<?xml")
    table = pipe("run - --csv -", SCENARIO.encode()).out
    assert b"pages read (%)" in pipe("plot - --out -", table).out


def test_a_trace_is_still_piped_in_and_drawn_as_text(pipe):
    out = pipe("drive replay - --channels 1 --dies 1 --plot -", b"0 0 0 8 0\n9000 0 0 8 1\n").out
    assert out.startswith(b"standard input (mqsim), requests: 2")
    assert b"+-------" in out


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("read img --out - --json", "--json and --out both need standard output"),
        ("run s --csv - --junit -", "--junit and --csv both name standard output"),
        ("replay - --code -", "FAILURES and --code both name standard input"),
        ("create -", "an image cannot be standard input or output"),
        ("ser --q 4 --n 54 --eps 1=0.1 --resume -", "a file to resume cannot be"),
        ("reproduce --out -", "a folder cannot be"),
        ("drive serve img --socket -", "a socket cannot be"),
    ],
)
def test_a_stream_is_refused_where_it_makes_no_sense(pipe, line, cause):
    refused = pipe(line, status=2)
    assert cause in refused.err
    assert refused.out == b""


def test_with_a_dot_and_in_python_it_is_a_file(cli):
    cli("profile cai2017-tlc --out ./-")
    assert Profile.load("-").name == "cai2017-tlc"
    cli("create img --profile ./-")
    cli("write img ./-")
    text = Path("-").read_bytes()
    Path("-").unlink()
    with Flash.open("img") as flash:
        flash.read_all("-")
    assert Path("-").read_bytes() == text


def test_real_pipes_and_one_that_closes(cli):
    cli("create img")
    command, data = [sys.executable, "-m", "qmbc_emu"], DATA * 30
    subprocess.run([*command, "write", "img", "-"], input=data, check=True)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*command, "read", "img", "--out", "-"], **pipes) as reader:
        assert reader.stdout.read(100) == data[:100]
        reader.stdout.close()
        assert (reader.stderr.read(), reader.wait()) == (b"", 141)
    assert cli("read img --json").json["bytes"] == len(data)


@pytest.mark.parametrize("line", ["read img", "export img --trim --out dump", "sweep --pages 1"])
def test_what_a_policy_does_to_the_process_spoils_no_result(pipe, line):
    policy = "import sys\nprint('loaded')\nclass P:\n  def read(self, page):\n    {}\n"
    Path("talks.py").write_text(policy.format("print('hi'); page.sense(); page.decode('soft')"))
    Path("quits.py").write_text(policy.format("sys.exit(0)"))
    pipe("write img -", b"data")
    talked = pipe(f"{line} --policy talks.py --json")
    assert json.loads(talked.out)
    assert "loaded\n" in talked.err
    assert "hi\n" in talked.err
    assert "policy quits.py raised SystemExit" in pipe(f"{line} --policy quits.py", status=2).err


def test_a_full_standard_output_is_one_error(cli):
    cli("create img --blocks 2")
    with open("/dev/full", "w") as full:
        done = subprocess.run(
            [*COMMAND, "info", "img", "--json"], stdout=full, stderr=subprocess.PIPE, text=True
        )
    assert (done.returncode, done.stderr.count("\n"), done.stderr[:6]) == (2, 1, "error:")
