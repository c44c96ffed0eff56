"""littlefs on a chip with erasures, bad blocks and power cuts."""

import random
import subprocess
import sys
from collections import Counter

import pytest
from littlefs_adapter.whole_files import get, put
from support import ROOT

from qmbc_emu import Failing, Faults, Flash, QmbcError, RuleError, UncorrectableError
from qmbc_emu.littlefs import FlashFS
from qmbc_emu.testing import sweep_power_cuts


def formatted(**options):
    flash = Flash(blocks=24, pages_per_block=8, page_size=256, **options)
    FlashFS(flash).format()
    return flash


def mounted(flash, **options):
    fs = FlashFS(flash)
    fs.mount(**options)
    return fs


def test_littlefs_keeps_files_through_erasures_and_bad_blocks():
    failing = [
        Failing(operation, block)
        for block in range(8, 16)
        for operation in [("program", "erase")[block % 2]]
    ]
    flash = formatted(faults=Faults(bad_blocks=[0, 2, 5], failing=failing))
    fs, files = mounted(flash), {}
    for number in range(30):
        files[f"f{number % 3}"] = random.Random(number).randbytes(100 * number)
        put(fs, f"f{number % 3}", files[f"f{number % 3}"])
        flash.inject(eps={1: 0.1, 2: 0.01})
    fs = mounted(flash)
    assert {name: get(fs, name) for name in fs.listdir("/")} == files
    assert len(flash.bad_blocks()) > 5


def test_an_unreadable_page_raises_and_never_becomes_contents():
    base, data, raised = formatted(), random.Random(1).randbytes(5000), 0
    put(mounted(base), "f", b"old")
    put(mounted(base), "f", data)
    for address in base.written_pages():
        flash = base.fork()
        flash.inject(*address, {3: 0.5})
        fs = FlashFS(flash)
        try:
            fs.mount()
            with fs.open("f", "ab") as file:
                file.write(b"!")
            assert get(fs, "f") == data + b"!"
        except QmbcError as error:
            raised += 1
            assert "could not be decoded" in str(error)  # noqa: PT017
            with pytest.raises(QmbcError):
                get(fs, "f")
            flash.clear_injection()
            fs.mount()
            assert get(fs, "f") in (data, data + b"!")
    assert raised > 3000 / 256


def littlefs_cut_outcomes(strict, discard_torn):
    outcomes = Counter()

    def workload(flash, notes):
        fs = mounted(flash)
        for number in range(10):
            name, data = f"f{number % 2}", random.Random(number).randbytes(150 * number + 1)
            notes.setdefault(name, [None, b""]).append(data)
            put(fs, name, data)
            notes[name] = [data]

    def check(flash, notes):
        try:
            fs = mounted(flash, discard_torn=discard_torn)
            for name, allowed in notes.items():
                assert (get(fs, name) if name in fs.listdir("/") else None) in allowed
            put(fs, "after", b"x" * 600)
            assert get(fs, "after") == b"x" * 600
            outcomes["recovers"] += 1
        except (UncorrectableError, RuleError) as error:
            outcomes[type(error).__name__] += 1

    sweep_power_cuts(formatted(strict=strict), workload, check)
    return outcomes


@pytest.mark.parametrize(
    ("strict", "discard_torn", "errors"),
    [
        (True, False, {"UncorrectableError", "RuleError"}),
        (True, True, {"RuleError"}),
        (False, True, set()),
    ],
)
def test_littlefs_under_a_cut_at_every_operation(strict, discard_torn, errors):
    """Contents are always old or new; docs/tutorial-firmware.md describes these errors."""
    outcomes = littlefs_cut_outcomes(strict, discard_torn)
    assert set(outcomes) == {"recovers", *errors}


def test_the_littlefs_example_runs():
    assert "read notes.txt back" in subprocess.check_output(
        [sys.executable, ROOT / "examples/littlefs_files.py"], text=True
    )


@pytest.mark.parametrize("ecc", ["qary", "bch"])
def test_programs_of_a_whole_word_line_keep_old_files_through_any_cut(ecc):
    def mounted(flash, **options):
        fs = FlashFS(flash, prog_size=3 * 512)
        fs.mount(**options)
        return fs

    def work(flash, _):
        fs = mounted(flash)
        for count in range(8):
            with fs.open("new", "w") as file:
                file.write(str(count))

    def check(flash, _):
        assert mounted(flash, discard_torn=True).open("old").read() == "kept"

    flash = Flash(ecc=ecc, blocks=16, pages_per_block=12, page_size=512, strict=False)
    FlashFS(flash, prog_size=3 * 512).format()
    with mounted(flash).open("old", "w") as file:
        file.write("kept")
    sweep_power_cuts(flash, work, check, depths=[0.5])
