"""What an import or a command loads, and what it leaves until it is needed."""

import importlib
import inspect
import subprocess
import sys
import typing
from collections.abc import Sequence

import numpy as np
import pytest
from numpy.typing import ArrayLike, NDArray

from qmbc_emu import Code, Flash

SLOW = {"numpy", "scipy", "pydantic", "rich", "textual", "tomllib", "secrets"}


def loaded_by(script):
    lines = f"{script}\nimport sys\nprint(*sys.modules)"
    output = subprocess.check_output([sys.executable, "-c", lines], text=True)
    return set(output.splitlines()[-1].split())


def test_the_api_loads_no_ui_plot_or_cluster_library():
    script = (
        "import sys, qmbc_emu; assert 'numpy' not in sys.modules\n"
        "[getattr(qmbc_emu, name) for name in qmbc_emu.__all__]\n"
        "assert not {'textual', 'matplotlib', 'dask', 'distributed'} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


def test_checking_plain_values_loads_nothing_slow():
    script = """
from qmbc_emu._codes.channel import Eps, capacity, eps_vector
from qmbc_emu._input import checks, documents, files, quantities, text
from qmbc_emu._input.arrays import Indices, Integers, Symbols, byte_string
capacity(8, {1: 0.1}), eps_vector([0.1], 3), byte_string("data", bytearray(3))
"""
    assert loaded_by(script) & {*SLOW, "difflib"} == set()


@pytest.mark.parametrize(
    "line",
    ["write img in", "inject img --eps 1=0.1 --block 0", "read img --out out --threads 2"],
)
def test_a_command_on_an_image_loads_no_other_and_nothing_slow(line, tmp_path):
    (tmp_path / "in").write_bytes(b"data")
    with Flash.create(tmp_path / "img") as flash:
        flash.write(b"data")
    script = f"""
import os
from qmbc_emu._cli.main import run
os.chdir({str(tmp_path)!r})
assert run({line.split()}) == 0
"""
    loaded = loaded_by(script) - loaded_by("import typer")
    assert [x.rpartition(".")[2] for x in loaded if "._cli.commands." in x] == line.split()[:1]
    assert loaded & SLOW == set()


@pytest.mark.parametrize("face", ["", ".policies", ".analysis", ".testing", ".onfi"])
def test_public_type_hints_resolve(face):
    module = importlib.import_module("qmbc_emu" + face)
    for thing in (getattr(module, name) for name in module.__all__):
        members = inspect.getmembers(thing, inspect.isroutine) if inspect.isclass(thing) else []
        for part in [thing, *(x for name, x in members if not name.startswith("_"))]:
            if callable(part):
                assert "ForwardRef" not in str(typing.get_type_hints(part)), part


def test_the_hints_of_arrays_are_numpys_own():
    assert typing.get_type_hints(Code.encode) == {
        "message": ArrayLike | bytes | bytearray | memoryview | Sequence[int],
        "return": NDArray[np.uint8],
    }
