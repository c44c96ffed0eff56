import os
import subprocess
import sys
import tarfile
import zipfile

import pytest
from support import ROOT

# Builds share cargo's lock.
pytestmark = pytest.mark.xdist_group("cargo")

STARTS = """
import asyncio, os, qmbc_emu
from qmbc_emu.tui import FlashApp

async def main():
    async with FlashApp().run_test() as pilot:
        await pilot.press("2", "6", "8", "9")
        while not pilot.app._keys.is_idle:
            await pilot.pause()
        assert list(pilot.app._panes) == ["chip", "page", "ser", "bus", "drive"]

assert qmbc_emu.__file__.startswith(os.getcwd())
asyncio.run(main())

from qmbc_emu.drive import Drive
drive = Drive.format(qmbc_emu.Flash(part="W25N01GV", blocks=64))
drive.write(5000, b"hello")
assert drive.read(5000, 5) == b"hello"
"""


def maturin(*arguments):
    subprocess.run([sys.executable, "-m", "maturin", *map(str, arguments)], cwd=ROOT, check=True)


def test_the_wheel_runs_outside_the_checkout(tmp_path):
    maturin("build", "--release", "--quiet", "--compatibility", "linux", "--out", tmp_path)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path)
    assert (tmp_path / "qmbc_emu/_core/__init__.pyi").exists()
    for arguments in (["-m", "qmbc_emu", "demo"], ["-c", STARTS]):
        subprocess.run(
            [sys.executable, *arguments],
            cwd=tmp_path,
            env=os.environ | {"PYTHONPATH": str(tmp_path)},
            check=True,
        )


def test_the_sdist_has_the_ui_and_the_profiles(tmp_path):
    maturin("sdist", "--out", tmp_path)
    with tarfile.open(next(tmp_path.glob("*.tar.gz"))) as sdist:
        names = {member.name.partition("/")[2] for member in sdist if member.isfile()}
    assert {
        "qmbc_emu/tui/app.tcss",
        "qmbc_emu/tui/_panes/page.py",
        "rust/flash/profiles/cai2017-tlc.toml",
    } <= names


def test_the_stubs_name_what_the_extension_has():
    import ast

    from qmbc_emu import _core

    def members(nodes):
        named = (
            node.target.id if isinstance(node, ast.AnnAssign) else getattr(node, "name", "_")
            for node in nodes
        )
        return {name for name in named if not name.startswith("_")}

    def public(thing):
        return {name for name in dir(thing) if not name.startswith("_")}

    nodes = [
        node
        for path in (ROOT / "qmbc_emu/_core").glob("*.pyi")
        for node in ast.parse(path.read_text()).body
        if "TypedDict" not in map(ast.unparse, getattr(node, "bases", ()))
    ]
    assert members(nodes) == public(_core)
    for node in nodes:
        if isinstance(node, ast.ClassDef):
            assert members(node.body) == public(getattr(_core, node.name))
