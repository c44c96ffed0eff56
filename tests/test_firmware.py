"""Real firmware on top: the example FTL, littlefs, the C driver, and the pytest plugin."""

import random
import re
import shutil
import subprocess
import sys
import types
from collections import Counter

import pytest
from support import ROOT

from qmbc_emu import Failing, Faults, Flash, InputError, QmbcError, RuleError, UncorrectableError
from qmbc_emu.littlefs import FlashFS
from qmbc_emu.testing import CutsFailed, sweep_power_cuts

pytest_plugins = ["pytester"]


def ftl_module(old="", new=""):
    """The example, or a copy with a bug planted in it."""
    source, module = (ROOT / "examples/ftl.py").read_text(), types.ModuleType("ftl")
    assert old in source
    exec(source.replace(old, new), vars(module))
    return module


def ageing(ftl):
    def workload(flash, notes):
        layer = ftl.Ftl(flash)
        notes["0"] = [bytes(flash.page_size), b"a" * flash.page_size]
        layer.write(0, notes["0"][1])
        del notes["0"][0]
        for _ in range(14):
            flash.age(days=30, reads=200_000)
            layer.refresh()

    flash = Flash(profile="cui2021-tlc", blocks=5, pages_per_block=1, page_size=1024)
    return flash, workload, ftl.check


def churn(ftl):
    return ftl.small_chip(), ftl.workload, ftl.check


@pytest.mark.parametrize("case", [churn, ageing])
def test_the_ftl_keeps_every_acknowledged_write(case):
    report = sweep_power_cuts(*case(ftl_module()), depths=(0, 0.05, 0.5, 0.95, 1))
    assert report.runs == 1 + 5 * report.operations > 30


def test_the_ftl_levels_wear_and_retires_blocks():
    ftl = ftl_module()
    flash = ftl.small_chip(faults=Faults(failing=[Failing("program", 3, 1), Failing("erase", 5)]))
    layer = ftl.Ftl(flash)
    for sector in [*range(16), *[0] * 1000]:
        layer.write(sector, bytes([sector]))
    wear = [flash.block_info(block).pe_cycles for block in layer.good]
    assert (flash.bad_blocks(), max(wear) - min(wear) <= 8) == ([3, 5], True)
    assert [ftl.Ftl(flash).read(sector)[0] for sector in (1, 15)] == [1, 15]


@pytest.mark.parametrize(
    ("case", "old", "new"),
    [
        pytest.param(
            churn,
            "closed.\n            self.head = None",
            "\n            self.head = self.map[newest][0], self.map[newest][1] + 1",
            id="trusts a torn page",
        ),
        pytest.param(
            churn,
            "self._retire(block)\n            return self._append(sector, data)",
            "pass",
            id="ignores a program failure",
        ),
        pytest.param(ageing, "if result.rewrite_advised:", "if False:", id="never refreshes"),
    ],
)
def test_a_planted_bug_is_caught_with_an_id_that_replays(case, old, new):
    with pytest.raises(CutsFailed) as caught:
        sweep_power_cuts(*case(ftl_module(old, new)))
    failure = caught.value.report.failures[-1]
    assert caught.value.report.failures[0].id in str(caught.value)
    with pytest.raises(type(failure.error), match=re.escape(str(failure.error))):
        sweep_power_cuts(*case(ftl_module(old, new)), replay=failure.id)


def test_a_workload_must_repeat_itself():
    counts = iter([3, 1, 0])
    with pytest.raises(InputError, match="same on every run"):
        sweep_power_cuts(
            Flash(), lambda flash, _: [flash.erase(0) for _ in range(next(counts))], print
        )


def formatted(**options):
    flash = Flash(blocks=24, pages_per_block=8, page_size=256, **options)
    FlashFS(flash).format()
    return flash


def mounted(flash, **options):
    fs = FlashFS(flash)
    fs.mount(**options)
    return fs


def put(fs, name, data):
    with fs.open(name, "wb") as file:
        file.write(data)


def get(fs, name):
    with fs.open(name, "rb") as file:
        return file.read()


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
    run_c(ROOT / "tests/c_library.c", c_flags, tmp_path)
    with Flash.open(tmp_path / "injected.img") as flash:
        result = flash.read(0, 0)
        assert (result.erasures, result.corrections) == ({1: 0, 2: 0, 3: 0}, 3)
        assert flash.page_states(0)[:2] == ["injected", "programmed"]
    with Flash.open(tmp_path / "from-c.img") as flash:
        assert flash.read(0, 0).data.startswith(b"from C")


def test_the_plugin_gives_seeded_chips_and_a_replay_line(pytester):
    pytester.makepyfile(
        test_it="""
        import pytest
        from qmbc_emu.testing import sweep_power_cuts

        @pytest.mark.flash(cell="mlc", page_size=64)
        def test_cuts(flash):
            def check(chip, notes):
                return chip.read(0, 0).data

            assert (flash.cell, flash.seed) == ("mlc", 42)
            sweep_power_cuts(flash, lambda f, _: f.write(b"x"), check, depths=[0.5])
        """,
        test_other="""
        import sys

        def test_nothing_heavy_is_loaded():
            assert not {"numpy", "qmbc_emu._core"} & set(sys.modules)
        """,
    )
    pytester._monkeypatch.setenv("PYTEST_DISABLE_PLUGIN_AUTOLOAD", "1")
    plugin = ["-p", "qmbc_emu"]
    output = pytester.runpytest_subprocess(*plugin, "test_it.py", "--qmbc-seed", "42").stdout.str()
    [command] = re.findall("^pytest (.* --qmbc-replay seed42-op0-at0.5)$", output, re.M)
    assert (
        "replayed seed42-op0-at0.5: cut in the program"
        in pytester.runpytest_subprocess(*plugin, *command.split()).stdout.str()
    )
    pytester.runpytest_subprocess(*plugin, "test_other.py").assert_outcomes(passed=1)


def test_the_littlefs_example_runs():
    assert "read notes.txt back" in subprocess.check_output(
        [sys.executable, ROOT / "examples/littlefs_files.py"], text=True
    )
