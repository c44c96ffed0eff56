"""The Python tests, with every dependency and extra at the lowest version that we declare.

    python tests/lowest.py VENV [PYTEST ARGUMENTS]

The extension must be built in the checkout already, as `make test-lowest` sees to.
"""

import os
import re
import subprocess
import sys
import sysconfig
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
TOOLS = ["galois", "hypothesis", "pytest", "pytest-textual-snapshot", "pytest-xdist"]
# These compile Rust or C, or compare pictures drawn by one version of Textual.
LEFT_OUT = "not (test_the_c_ or test_the_wheel or test_the_sdist or test_the_look)"


def floors():
    """Exact pins, so that a floor which cannot be installed beside the others is an error."""
    for group in [PROJECT["dependencies"], *PROJECT["optional-dependencies"].values()]:
        for requirement in group:
            found = re.fullmatch(r"([^<>=]+)>=([\d.]+)(,<[\d.]+)?", requirement)
            if not found:
                sys.exit(f"{requirement} has no lowest version; write it as NAME>=VERSION")
            yield f"{found[1]}=={found[2]}"


def register(folder):
    """The entry points that an installation would bring, without another build."""
    packages = Path(sysconfig.get_path("purelib", "venv", {"base": str(folder)}))
    (record := packages / "qmbc_emu-0.dist-info").mkdir(exist_ok=True)
    (record / "METADATA").write_text("Metadata-Version: 2.1\nName: qmbc-emu\nVersion: 0\n")
    groups = PROJECT["entry-points"] | {"console_scripts": PROJECT["scripts"]}
    (record / "entry_points.txt").write_text(
        "".join(
            f"[{group}]\n{name} = {target}\n"
            for group, entries in groups.items()
            for name, target in entries.items()
        )
    )


def main(folder, *arguments):
    folder = Path(folder).resolve()
    venv.create(folder, symlinks=True, with_pip=True)
    python, pins = folder / "bin/python", list(floors())
    print(*pins, flush=True)
    if status := subprocess.call([python, "-m", "pip", "install", "--quiet", *pins, *TOOLS]):
        return status
    register(folder)
    return subprocess.call(
        [python, "-m", "pytest", "--quiet", "-k", LEFT_OUT, *arguments],
        cwd=ROOT,
        env=os.environ | {"PYTHONPATH": str(ROOT)},
    )


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if sys.argv[1:] else __doc__)
