"""What only a real process shows: descriptors that are closed, shared or named by a path."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

DATA = b"\0data" * 100
NOISY = """import ctypes, os
class P:
    def read(self, page):
        os.system("echo child")
        ctypes.CDLL(None).puts(b"buffered")
        page.sense()
        page.decode()
"""


@pytest.fixture
def shell(cli):
    def call(line, status=0):
        command = ["sh", "-c", f'exec "$0" -m qmbc_emu {line}', sys.executable]
        environment = os.environ | {"PYTHONUNBUFFERED": ""}
        done = subprocess.run(command, capture_output=True, check=False, env=environment)
        assert done.returncode == status, done
        return done

    Path("in").write_bytes(DATA)
    Path("noisy.py").write_text(NOISY)
    cli("create img --blocks 2")
    cli("write img in")
    return call


def test_children_and_c_code_write_to_standard_error(shell):
    done = shell("read img --policy noisy.py --out -")
    assert done.stdout == DATA
    assert b"child\n" in done.stderr
    assert b"buffered\n" in done.stderr


def test_a_closed_standard_error_spoils_no_result(shell):
    assert json.loads(shell("read img --policy noisy.py --json 2>&-").stdout)["pages"] == 1
    assert shell("read img --out - --eps 1=0.9 2>&-", status=1).stdout == b""


def test_a_path_to_standard_output_is_a_file_like_any_other(shell):
    out = shell("read img --out /dev/stdout --json").stdout
    assert json.loads(out.removeprefix(DATA))["pages"] == 1
    done = shell("read img --out /dev/fd/1")
    assert (done.stdout, done.stderr) == (DATA, b"")
    out = shell("ser --q 4 --n 54 --eps 1=0.1 --frames 1 --csv /dev/stdout --json").stdout
    assert b'"points"' in out
    assert b"name,q,n," in out
