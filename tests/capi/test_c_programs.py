"""C programs on the library: the example driver, and c_library.c."""

import re

import pytest
from c_support import compile_c, run_c
from support import ROOT

from qmbc_emu import Flash

pytestmark = pytest.mark.xdist_group("cargo")


def test_the_c_driver_probes_and_retries_under_a_memory_checker(c_flags, tmp_path):
    output = run_c(compile_c([ROOT / "examples/c/onfi_driver.c"], c_flags, tmp_path))
    assert "found 128 blocks of 32 pages of 4096 + 33 bytes" in output
    assert "block 2, fresh: read in mode 0" in output
    assert re.search("aged: read in mode [1-7], data intact", output)


def test_the_c_library(c_flags, tmp_path):
    with Flash.create(tmp_path / "injected.img", page_size=512) as flash:
        flash.write(bytes(1024))
        flash.inject(cells={range(20): 1}, wrong=[40], erased={2: 5})
    run_c(compile_c([ROOT / "tests/capi/c_library.c"], c_flags, tmp_path))
    with Flash.open(tmp_path / "injected.img") as flash:
        result = flash.read(0, 0)
        assert (result.erasures, result.corrections) == ({1: 0, 2: 0, 3: 0}, 3)
        assert flash.page_states(0)[:2] == ["injected", "programmed"]
    with Flash.open(tmp_path / "from-c.img") as flash:
        assert flash.read(0, 0).data.startswith(b"from C")
