"""The command line and the terminal UI where the locale knows only ASCII."""

import contextlib
import json
import os
import pty
import subprocess
import sys
import tomllib

from support import COMMAND, SAMPLES

ASCII = os.environ | {
    "LC_ALL": "C",
    "PYTHONUTF8": "0",
    "PYTHONCOERCECLOCALE": "0",
    "PYTHONIOENCODING": "ascii",
}
# One process runs all the lines, and prints a form feed after each.
SCRIPT = """
import sys
from qmbc_emu._cli.main import run
for line in sys.argv[1:]:
    print(run(line.split()), end="\\f")
"""


def outputs(folder, lines):
    command = [sys.executable, "-c", SCRIPT, *lines]
    done = subprocess.run(command, cwd=folder, env=ASCII, capture_output=True, encoding="ascii")
    *texts, rest = done.stdout.split("\f")
    assert ([x[-1] for x in texts], rest) == (["0"] * len(lines), ""), done.stderr
    return [x[:-1] for x in texts]


def test_commands_keep_names_and_titles_beyond_ascii(tmp_path):
    profile = (SAMPLES / "profile-v1.toml").read_text().replace('name = "sample"\n', "")
    (tmp_path / "Größe.toml").write_bytes(profile.encode())
    (tmp_path / "s.toml").write_bytes(
        'title = "Код 😀"\n[[steps]]\ndo = "write"\npages = 1'.encode()
    )
    toml, curve, chart, title, *_ = outputs(
        tmp_path,
        [
            "profile Größe.toml",
            "sweep --profile Größe.toml --page-size 64 --pages 1 --resume é.csv --json",
            "plot é.csv",
            "run s.toml --junit é.xml --csv è.csv",
            "create é.img --profile Größe.toml --blocks 2",
            "write é.img Größe.toml",
            "info é.img",
            "read é.img --out ü.bin",
            "code make --q 4 --n 54 --out é.json",
            "code info é.json",
            "ser --code é.json --eps 1=0.1 --frames 10 --resume é.csv",
            "characterize --profile Größe.toml --cells 1000",
            "--help",
        ],
    )
    assert tomllib.loads(toml)["name"] == "Größe"
    assert json.loads(curve)["points"][0]["name"] == "Größe default"
    assert "Gr\\u00f6\\u00dfe default" in chart
    assert "\\u041a\\u043e\\u0434 \\U0001f600" in title
    assert "udc" not in (tmp_path / "é.csv").read_text("utf-8")
    assert (tmp_path / "ü.bin").read_text() == profile


def test_a_document_names_files_beyond_ascii(tmp_path):
    (tmp_path / "é.csv").write_bytes((SAMPLES / "voltages.csv").read_bytes())
    profile = 'cell = "mlc"\nreferences = [40, 150, 250]\nvoltages_csv = "é.csv"'
    (tmp_path / "ü.toml").write_bytes(profile.encode())
    scenario = '[chip]\nprofile = "ü.toml"\n[[steps]]\ndo = "write"\nfile = "é.csv"'
    (tmp_path / "s.toml").write_bytes(scenario.encode())
    assert json.loads(*outputs(tmp_path, ["run s.toml --json"]))["passed"]


def test_the_terminal_ui_draws_with_stand_ins():
    ours, theirs = pty.openpty()
    screen, size = b"", {"COLUMNS": "100", "LINES": "30"}
    with subprocess.Popen(
        ["timeout", "120", *COMMAND, "tui"],
        stdin=theirs,
        stdout=theirs,
        stderr=theirs,
        env=ASCII | size,
    ) as process:
        os.close(theirs)
        with contextlib.suppress(OSError):  # how a terminal tells that the program has ended
            while chunk := os.read(ours, 65536):
                if b"block 0 page 0" in screen + chunk and b"block 0 page 0" not in screen:
                    os.write(ours, b"\x11")
                screen += chunk
    os.close(ours)
    assert process.returncode == 0
    assert b"block 0 page 0 . " in screen
    assert b"\\u" not in screen
