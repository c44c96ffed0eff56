"""The manual's examples run, its links lead somewhere, and its references leave nothing out."""

import importlib
import os
import re
import shlex
import shutil
import sys
import traceback
from pathlib import Path

import pytest
import typer
from c_support import SANITIZERS, WARNINGS, call, compile_c, run_c
from support import ROOT

from qmbc_emu import Scenario
from qmbc_emu._cli.main import app

README = ROOT / "README.md"
_TABLE = README.read_text().partition("\n## Manual\n")[2]
# In a reader's order.
PAGES = [README, *(ROOT / x for x in re.findall(r"\]\((docs/[^)#]*\.md)\)", _TABLE))]
DRIVER_TUTORIAL, DRIVER = ROOT / "docs/tutorial-driver.md", ROOT / "examples/c/spi"


def fenced(page):
    """Each block's language, the number of its first line, and its text."""
    text = page.read_text()
    for block in re.finditer(r"^```(\w*)\n(.*?)^```", text, re.S | re.M):
        yield block[1], text.count("\n", 0, block.start(2)) + 1, block[2]


def blocks(page, language):
    return [text for kind, _, text in fenced(page) if kind == language]


def steps(page):
    """What a reader runs: each line of a shell block, and each block of Python or TOML."""
    for language, first, text in fenced(page):
        if language == "sh":
            yield from (("sh", *line) for line in enumerate(text.splitlines(), first))
        elif language in ("python", "toml"):
            yield language, first, text


class Reader:
    """Follows pages in one folder, where a page may change only the files that it has made."""

    def __init__(self, cli, folder):
        self.cli, self.folder = cli, folder
        self.stamps = self.look()
        self.makers = dict.fromkeys(self.stamps, "the project")

    def look(self):
        files = (x for x in self.folder.rglob("*") if x.is_file() and x.suffix != ".pyc")
        return {x: ((now := x.stat()).st_ino, now.st_size, now.st_mtime_ns) for x in files}

    def follow(self, page):
        self.page, self.names = page, {"__name__": "page"}
        for language, line, text in steps(page):
            try:
                getattr(self, language)(line, text)
                self.claim_files()
            except Exception as error:
                frames = traceback.extract_tb(error.__traceback__)
                line = next((x.lineno for x in frames if x.filename == str(page)), line)
                raise AssertionError(f"{page.name}:{line}: {error!r}") from error

    def claim_files(self):
        before, self.stamps = self.stamps, self.look()
        for file, _ in before.items() ^ self.stamps.items():
            maker = self.makers.setdefault(file, self.page.name)
            if maker != self.page.name:
                raise FileExistsError(f"{file.name} belongs to {maker}")

    def sh(self, _, text):
        words, status = shlex.split(text, comments=True), int(text.endswith("# exits 1"))
        if not words or words[0] in ("make", "source"):  # what has led to this test
            return
        if words[:2] == ["qmbc-emu", "tui"]:
            self.cli("info", *words[2:])
        elif words[0] == "qmbc-emu" and not re.search(r"[|&;<>$*]", text):
            self.cli("", *words[1:], status=status)
        else:
            path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
            call("bash", "-o", "pipefail", "-c", text, status=status, env={"PATH": path})

    def python(self, line, text):
        """A page's blocks share their names. Tests and main programs get a process each."""
        source = "\n" * (line - 1) + text
        if "def test_" not in text and "__main__" not in text:
            exec(compile(source, self.page, "exec"), self.names)
            return
        script = self.folder / f"test_{self.page.stem.replace('-', '_')}_{line}.py"
        script.write_text(source)
        runner = ["-m", "pytest", "-q", "-p", "no:cacheprovider"] if "def test_" in text else []
        call(sys.executable, *runner, script)

    def toml(self, line, text):
        (scenario := self.folder / f"{self.page.stem}-{line}.toml").write_text(text)
        assert Scenario.load(scenario).run().passed


def test_the_readme_lists_every_page_once():
    assert sorted(PAGES[1:]) == sorted((ROOT / "docs").glob("*.md"))


def test_the_pages_run_in_order_in_one_clone(cli, tmp_path):
    own = ("README.md", "Makefile", "Cargo.lock", "Cargo.toml", "pyproject.toml", "rustfmt.toml")
    for name in own:
        shutil.copy(ROOT / name, tmp_path)
    for name in ("docs", "examples"):
        shutil.copytree(ROOT / name, tmp_path / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("benchmarks", "fuzz", "rust", "target", "tests", "tui"):
        (tmp_path / name).mkdir()
    reader = Reader(cli, tmp_path)
    for page in PAGES:
        reader.follow(page)


@pytest.mark.parametrize(
    ("language", "lines", "error"),
    [
        ("sh", "\nqmbc-emu create a.img", "a.img exists"),
        ("sh", "\nqmbc-emu profile tlc --out a.toml", "a.toml belongs to first.md"),
        ("sh", "\necho > own", "own belongs to the project"),
        ("sh", "\nqmbc-emu tui later.img", "later.img"),
        ("sh", "\nfalse | true", "ended with 1"),
        ("python", "x = 1\nprint(x, earlier)", "NameError"),
    ],
)
def test_a_page_that_fails_is_named_with_its_line(cli, tmp_path, language, lines, error):
    first, second = tmp_path / "first.md", tmp_path / "second.md"
    first.write_text(
        "```sh\nqmbc-emu create a.img --page-size 64\nqmbc-emu profile slc --out a.toml\n```\n"
        "```python\nearlier = 1\n```\n"
    )
    second.write_text(f"```{language}\n{lines}\n```\n")
    (tmp_path / "own").touch()
    reader = Reader(cli, tmp_path)
    reader.follow(first)
    with pytest.raises(AssertionError, match=rf"^second\.md:3: .*{error}"):
        reader.follow(second)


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
    shows = re.findall(r"^\$ (.*)\n((?:[^$].*\n)*)", session, re.M)
    assert len(shows) == session.count("$ ") > 0
    for command, shown in shows:
        command = command.replace("$(make -s capi)", shlex.join(c_flags + WARNINGS + SANITIZERS))
        status = int(bool(re.search(r"\bruns? failed:", shown)))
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
                headings = re.findall("^#+ (.*)", path.read_text().lower(), re.M)
                anchors = [re.sub(r"[^\w -]", "", x).replace(" ", "-") for x in headings]
                assert anchor in anchors, (page, target)


def test_the_references_name_every_command_and_public_name():
    commands, names = ((ROOT / "docs" / x).read_text() for x in ("commands.md", "api.md"))
    assert [x for x in typer.main.get_command(app).commands if f"`{x}" not in commands] == []
    faces = ("policies", "analysis", "testing", "onfi", "spi", "littlefs", "tui", "drive")
    for module in ("", *(f".{name}" for name in faces)):
        assert [
            x for x in importlib.import_module("qmbc_emu" + module).__all__ if f"`{x}`" not in names
        ] == []
