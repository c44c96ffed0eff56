"""The manual's examples run, its links lead somewhere, and its references leave nothing out."""

import importlib
import re
import shlex
import shutil
import subprocess
import sys

import pytest
import typer
from c_support import SANITIZERS, WARNINGS, call, compile_c, run_c
from support import ROOT

from qmbc_emu import Scenario
from qmbc_emu._cli.main import app

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
DRIVER_TUTORIAL, DRIVER = ROOT / "docs/tutorial-driver.md", ROOT / "examples/c/spi"


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.S | re.M)


def pages_with(language):
    return pytest.mark.parametrize(
        "page", [x for x in PAGES if blocks(x, language)], ids=lambda x: x.stem
    )


@pages_with("sh")
def test_commands(cli, tmp_path, page):
    shutil.copy(ROOT / "README.md", tmp_path)
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    for line in "".join(blocks(page, "sh")).splitlines():
        program, *arguments = shlex.split(line, comments=True)
        if program == "qmbc-emu" and arguments[0] != "tui":
            cli("", *arguments, status=int(line.endswith("# exits 1")))


@pages_with("python")
def test_python(tmp_path, page):
    (script := tmp_path / "test_page.py").write_text("\n".join(blocks(page, "python")))
    runner = ["-m", "pytest", "-q"] if "def test_" in script.read_text() else []
    subprocess.run([sys.executable, *runner, script], cwd=tmp_path, check=True)


@pages_with("toml")
def test_scenarios(tmp_path, page):
    for text in blocks(page, "toml"):
        (tmp_path / "s.toml").write_text(text)
        assert Scenario.load(tmp_path / "s.toml").run().passed


def test_the_custom_policy_is_short():
    examples = [x for x in blocks(ROOT / "docs/tutorial-retry.md", "python") if "def read(" in x]
    assert max(example.count("\n") for example in examples) < 25


@pytest.fixture
def driver_files(tmp_path):
    """The tutorial's C blocks, each in the file that its first line names."""
    for text in blocks(DRIVER_TUTORIAL, "c"):
        (tmp_path / text.split()[1]).write_text(text)
    return tmp_path


def test_the_glue_is_short_and_is_that_of_the_example(driver_files):
    glue, pins = ((driver_files / x).read_text() for x in ("glue.c", "pins.c"))
    assert (DRIVER / "glue.c").read_text().endswith(glue.partition("\n")[2])
    assert (glue + pins).count("\n") < 30


@pytest.mark.xdist_group("cargo")
def test_the_driver_tutorial_prints_what_it_shows(c_flags, driver_files):
    (driver_files / "examples").symlink_to(ROOT / "examples")
    session = "".join(blocks(DRIVER_TUTORIAL, "console"))
    steps = re.findall(r"^\$ (.*)\n((?:[^$].*\n)*)", session, re.M)
    assert len(steps) == session.count("$ ") > 0
    for command, shown in steps:
        command = command.replace("$(make -s capi)", shlex.join(c_flags + WARNINGS + SANITIZERS))
        status = int(" failed:" in shown)
        output = call("bash", "-c", f"{command} 2>&1", status=status, cwd=driver_files)
        assert re.fullmatch(".*".join(map(re.escape, shown.split("..."))), output, re.S), output


@pytest.mark.xdist_group("cargo")
def test_the_glue_for_a_driver_that_moves_chip_select(c_flags, driver_files):
    sources = [ROOT / "tests/capi/own_pins.c", driver_files / "pins.c"]
    assert run_c(compile_c(sources, c_flags, driver_files)) == "status 00, 0 mistakes: kept\n"


def test_the_c_page_names_every_function():
    header, page = ((ROOT / x).read_text() for x in ("rust/capi/include/qmbc.h", "docs/c.md"))
    functions = re.findall(r"^\w.*[ *]qmbc_(\w+)\(", header, re.M)
    assert "spi_transfer" in functions
    assert [x for x in functions if f"`{x}`" not in page] == []


def test_links():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
            path = page.parent / target if target else page
            assert path.exists(), (page, target)
            if anchor:
                assert anchor in re.findall(
                    "^#+-(.*)", path.read_text().lower().replace(" ", "-"), re.M
                )


def test_the_references_name_every_command_and_public_name():
    commands, names = ((ROOT / "docs" / x).read_text() for x in ("commands.md", "api.md"))
    assert [x for x in typer.main.get_command(app).commands if f"`{x}" not in commands] == []
    faces = ("policies", "analysis", "testing", "onfi", "spi", "littlefs", "tui", "drive")
    for module in ("", *(f".{name}" for name in faces)):
        assert [
            x for x in importlib.import_module("qmbc_emu" + module).__all__ if f"`{x}`" not in names
        ] == []
