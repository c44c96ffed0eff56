"""C programs on the library: the example driver, and c_library.c."""

import re
import shutil
import subprocess

import pytest
from support import ROOT

from qmbc_emu import Flash


@pytest.fixture(scope="module")
def c_flags():
    return subprocess.check_output(
        ["make", "--silent", "--no-print-directory", "capi"], cwd=ROOT, text=True
    ).split()


def run_c(source, flags, folder):
    """Under valgrind where there is one, and otherwise under the compiler's sanitizers.

    Rust's handle of the main thread lives until exit, and is only "possibly" lost.
    """
    valgrind = (
        [
            "valgrind",
            "-q",
            "--leak-check=full",
            "--show-leak-kinds=definite,indirect",
            "--errors-for-leak-kinds=definite,indirect",
            "--error-exitcode=9",
        ]
        if shutil.which("valgrind")
        else []
    )
    checks = [
        "-Wall",
        "-Wextra",
        "-Werror",
        *([] if valgrind else ["-fsanitize=address,undefined"]),
    ]
    subprocess.run(
        ["cc", "-std=c11", "-g", *checks, source, "-o", folder / "program", *flags], check=True
    )
    run = subprocess.run(
        [*valgrind, folder / "program"], capture_output=True, text=True, cwd=folder
    )
    assert (run.returncode, run.stderr) == (0, ""), run.stdout
    return run.stdout


@pytest.mark.xdist_group("cargo")
def test_the_c_driver_probes_and_retries_under_a_memory_checker(c_flags, tmp_path):
    output = run_c(ROOT / "examples/c/onfi_driver.c", c_flags, tmp_path)
    assert "found 128 blocks of 32 pages of 4096 + 33 bytes" in output
    assert "block 2, fresh: read in mode 0" in output
    assert re.search("aged: read in mode [1-7], data intact", output)


@pytest.mark.xdist_group("cargo")
def test_the_c_library(c_flags, tmp_path):
    with Flash.create(tmp_path / "injected.img", page_size=512) as flash:
        flash.write(bytes(1024))
        flash.inject(cells={range(20): 1}, wrong=[40], erased={2: 5})
    run_c(ROOT / "tests/capi/c_library.c", c_flags, tmp_path)
    with Flash.open(tmp_path / "injected.img") as flash:
        result = flash.read(0, 0)
        assert (result.erasures, result.corrections) == ({1: 0, 2: 0, 3: 0}, 3)
        assert flash.page_states(0)[:2] == ["injected", "programmed"]
    with Flash.open(tmp_path / "from-c.img") as flash:
        assert flash.read(0, 0).data.startswith(b"from C")
