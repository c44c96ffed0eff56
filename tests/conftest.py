import gc
import json
import os
from dataclasses import dataclass

import pytest
from hypothesis import HealthCheck, settings

from qmbc_emu._cli.main import run

# The workers fill the cores, so OpenBLAS's threads would only spin. numpy reads this as it loads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """The longest test goes first, so that no worker is left with it at the end."""
    items.sort(key=lambda item: item.path.name != "test_tui_monkey.py")


def pytest_collection_finish():
    """Walking all that was imported, again and again, took a tenth of the UI tests' time."""
    gc.freeze()
    gc.set_threshold(50_000)


def pytest_sessionfinish():
    """pytest and Python would walk what Textual's caches keep several times more as they end."""
    gc.collect()
    gc.freeze()


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs a command line in this process, in an empty folder, and checks its exit status."""
    monkeypatch.chdir(tmp_path)

    def call(line, *more, status=0):
        capsys.readouterr()
        outcome = Outcome(run([*line.split(), *map(str, more)]), *capsys.readouterr())
        assert outcome.status == status, outcome
        return outcome

    return call


@pytest.fixture(scope="session")
def c_flags():
    """What `make capi` prints. A test that asks for it belongs to the xdist group "cargo"."""
    from c_support import make

    return make("capi").split()
