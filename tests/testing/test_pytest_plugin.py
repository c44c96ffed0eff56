"""The pytest plugin: its replay lines work, and other projects never notice it."""

import re
import shlex

import pytest

pytest_plugins = ["pytester"]

SWEEPS = """
import pytest
from qmbc_emu.testing import sweep_power_cuts

def sweep(flash, check):
    sweep_power_cuts(flash, lambda chip, _: chip.write(b"x"), check, depths=[0.5])

def check(chip, notes):
    if not chip.read(0, 0).ok:
        pytest.fail("lost")

class TestIt:
    @pytest.mark.parametrize("name", ["it's a::b [1]"])
    def test_two(self, make_flash, flash_seed, name):
        assert flash_seed == 42
        sweep(make_flash(page_size=64), lambda *_: None)
        try:
            sweep(make_flash(page_size=64, seed=7), check)
        except AssertionError as error:
            raise RuntimeError("wrapped") from error
"""


@pytest.fixture
def run(pytester, monkeypatch):
    """pytest with this plugin and no other; in this process, unless `fresh`."""
    monkeypatch.setenv("PYTEST_DISABLE_PLUGIN_AUTOLOAD", "1")
    # Each run in this process forgets what it imported, and an extension loads only once.
    import qmbc_emu.testing  # noqa: F401

    def call(*words, fresh=False):
        runner = pytester.runpytest_subprocess if fresh else pytester.runpytest_inprocess
        return runner(*words, "-p", "qmbc_emu._testing.plugin")

    return call


def replay_words(result):
    [line] = re.findall("^pytest (.* --qmbc-.*)$", result.stdout.str(), re.M)
    return shlex.split(line)


@pytest.mark.parametrize("root", [[], ["--rootdir", "../elsewhere"]])
def test_the_replay_line_works_where_pytest_was_started(run, pytester, monkeypatch, root):
    pytester.makeini("[pytest]")
    pytester.mkdir("elsewhere")
    pytester.makepyfile(**{"sub dir/deep/test_it": SWEEPS})
    monkeypatch.chdir("sub dir")
    words = replay_words(run(*root, "deep", "--qmbc-seed", "42"))
    assert words[-4:] == ["--qmbc-seed", "42", "--qmbc-replay", "seed7-op0-at0.5"]
    replayed = run(*words)
    assert "replayed seed7-op0-at0.5: cut in the program" in replayed.stdout.str()
    assert replay_words(replayed) == words


@pytest.mark.parametrize(
    ("variable", "words", "seed"),
    [
        ("", "", 3),
        ("seed9-uncut", "", 3),
        ("", "--qmbc-replay=seed9-uncut", 9),
        ("seed9-uncut", "--qmbc-seed=5", 5),
        ("seed9-uncut", "--qmbc-seed random --qmbc-replay seed4-uncut", 4),
        ("", f"--qmbc-replay seed{2**64 - 1}-uncut", 2**64 - 1),
    ],
)
def test_which_seed_wins(run, pytester, monkeypatch, variable, words, seed):
    monkeypatch.setenv("QMBC_EMU_REPLAY", variable)
    pytester.makeini("[pytest]\naddopts = --qmbc-seed 3")
    pytester.makepyfile(f"import qmbc_emu.testing\ndef test(flash): assert flash.seed == {seed}")
    result = run("-q", *words.split())
    result.assert_outcomes(passed=1)
    assert ("is set to seed9" in result.stdout.str()) == bool(variable and "replay" not in words)


@pytest.mark.parametrize(
    ("variable", "text"),
    [("QMBC_EMU_REPLAY", "seed5-uncut"), ("PYTEST_ADDOPTS", "--qmbc-replay seed5-uncut")],
)
def test_a_stale_id_turns_no_test_green_in_silence(run, pytester, monkeypatch, variable, text):
    monkeypatch.setenv(variable, text)
    pytester.makepyfile(
        """
        def test_fails_at_its_own_seed(flash): assert flash.seed == 5
        def test_replayed(flash): assert flash.seed != 5
        def test_unrelated(): pass
        """
    )
    result = run()
    result.assert_outcomes(passed=2, failed=1, warnings=1)
    result.stdout.fnmatch_lines(["*warnings summary*", "*its_own_seed", "*seed 5 in place of 1*"])
    pytester.makeini("[pytest]\naddopts = --qmbc-seed 7")
    run("-k", "own_seed").assert_outcomes(failed=1)


def test_the_plugin_imports_nothing_that_pytest_has_not(run, pytester, monkeypatch):
    monkeypatch.setenv("QMBC_EMU_REPLAY", "seed5-uncut")
    pytester.makepyfile("import sys\ndef test(): print('modules', *sys.modules)")
    without, loaded = (
        set(re.findall("modules (.*)", result.stdout.str())[0].split())
        for result in (pytester.runpytest_subprocess("-s"), run("-s", fresh=True))
    )
    assert loaded - without == {
        "qmbc_emu",
        "qmbc_emu._errors",
        "qmbc_emu._testing",
        "qmbc_emu._testing.plugin",
    }


@pytest.mark.parametrize("words", ["--qmbc-replay op3", f"--qmbc-seed {2**64}"])
def test_a_bad_option_is_a_usage_error(run, words):
    assert run(*words.split()).ret == pytest.ExitCode.USAGE_ERROR


def test_workers_agree_on_a_random_seed(run, pytester):
    pytester.makepyfile(
        test_it="""
        import pytest

        @pytest.mark.parametrize("group", [
            pytest.param(x, marks=pytest.mark.xdist_group(x)) for x in "ab"
        ])
        def test(flash_seed, group):
            assert False
        """
    )
    words = "-p xdist.plugin -n 2 --dist loadgroup --qmbc-seed random"
    output = run(*words.split(), fresh=True).stdout.str()
    [seed] = re.findall(r"^qmbc-emu: seed (\d+)$", output, re.M)
    for group in "ab":
        assert f"pytest 'test_it.py::test[{group}]' --qmbc-seed {seed}\n" in output


def test_no_marker_is_dropped_in_silence(run, pytester):
    pytester.makepyfile(
        """
        import pytest

        pytestmark = pytest.mark.flash(cell="slc", blocks=3)

        @pytest.mark.flash("mlc")
        def test_positional(flash):
            assert (flash.cell, flash.blocks) == ("mlc", 3)

        @pytest.mark.flash("mlc", 8)
        def test_two_positional(flash): pass

        @pytest.mark.flash(cell="mlc")
        def test_without_the_fixture(make_flash): pass

        def test_under_the_modules_marker(): pass
        """
    )
    result = run()
    result.assert_outcomes(passed=3, errors=1, warnings=1)
    result.stdout.fnmatch_lines(["*takes one cell type*", "*shapes only the flash fixture*"])


def test_another_project_is_left_alone(run, pytester, monkeypatch):
    """With the same names as ours, a stale id, and neither numpy nor the extension."""
    monkeypatch.setenv("QMBC_EMU_REPLAY", f"seed{'9' * 30}-")
    pytester.makeini("[pytest]\nmarkers = flash(text): shows a message")
    pytester.makepyfile(
        theirs="""
        import sys, pytest

        sys.modules["numpy"] = sys.modules["qmbc_emu._core"] = None

        @pytest.fixture(scope="session", name="flash")
        def message(): return "theirs"

        @pytest.fixture
        def flash_seed(): return "theirs"
        """,
        test_it="""
        import pytest

        @pytest.mark.flash("saved", "again")
        def test_fixture(flash): assert flash == "theirs"

        @pytest.mark.flash(text="saved")
        def test_marker(): pass

        def test_failure(flash_seed): assert False
        """,
    )
    result = run("-p", "theirs", "-W", "error", "--strict-markers", fresh=True)
    result.assert_outcomes(passed=2, failed=1)
    assert "qmbc-emu" not in result.stdout.str()


def test_the_plugin_keeps_to_what_old_pytest_and_pluggy_have(pytester):
    """Loads it against the names of pytest 6.2 and the hook options of pluggy 0.13."""
    script = pytester.makepyfile(
        load="""
        import sys, types, pytest

        def hookimpl(hookwrapper=False, optionalhook=False, tryfirst=False, trylast=False):
            return lambda function: function

        old = sys.modules["pytest"] = types.ModuleType("pytest")
        old.hookimpl, old.fixture = hookimpl, pytest.fixture
        import qmbc_emu._testing.plugin as plugin

        config = types.SimpleNamespace(
            addinivalue_line=lambda *_: None,
            getoption=lambda _: None,
            invocation_params=types.SimpleNamespace(args=()),
        )
        plugin.pytest_configure(config)
        """
    )
    assert pytester.runpython(script).ret == 0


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
