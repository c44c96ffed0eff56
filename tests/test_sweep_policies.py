"""A sweep's key, and every batch on every worker, mean the same policy code."""

import importlib
import subprocess
import sys
import types

import pytest

import qmbc_emu
from qmbc_emu import AssumptionWarning, InputError, QmbcError, load_points, sweep_chip
from qmbc_emu._sweep import pinned

OWN = "class Mine:\n    def read(self, page):\n        page.sense(depth={}); page.decode()\n"
DEPTH = "DEPTH = {}\n"
HELPER = "__import__('sys').path.insert(0, 'lib')\nfrom helper import DEPTH\n"
# The policy's name, and its files. The last of them holds the depth of its search.
LAYOUTS = {
    "file": ("mine.py", {"mine.py": OWN}),
    "module": ("mine:Mine", {"mine.py": OWN}),
    "instance": ("mine:mine", {"mine.py": OWN + "mine = Mine()"}),
    "base": (
        "mine:Child",
        {"mine.py": "import helper\nclass Child(helper.Mine): ...", "helper.py": OWN},
    ),
    "file's helper": ("mine.py", {"mine.py": HELPER + OWN.format("DEPTH"), "lib/helper.py": DEPTH}),
    "import on a call": (
        "mine.py",
        {
            "mine.py": OWN.format("DEPTH").replace("page.s", "from helper import DEPTH; page.s"),
            "helper.py": DEPTH,
        },
    ),
    "package": (
        "mine.inner.policy.Mine",
        {
            "mine/__init__.py": "",
            "mine/inner/policy.py": "from .. import helper\n" + OWN.format("helper.DEPTH"),
            "mine/helper.py": "from __future__ import annotations\nimport dataclasses\n"
            "@dataclasses.dataclass\nclass Record:\n    x: int\n" + DEPTH,
        },
    ),
}


@pytest.fixture
def write(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def write(files, depth=3):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(exist_ok=True, parents=True)
            (tmp_path / name).write_text(text.format(depth))
        importlib.invalidate_caches()

    yield write
    for name in [x for x in sys.modules if x.partition(".")[0] in ("mine", "helper")]:
        del sys.modules[name]


def senses(policy, pages=16, **options):
    """A search of depth d takes 2^d - 1 senses."""
    return sweep_chip("tlc", policies=[policy], page_size=16, pages=pages, **options)[0].senses


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_resumed_sweep_notices_an_edit_and_nothing_else(write, tmp_path, layout):
    name, files = LAYOUTS[layout]
    for depth, points in ((3, 1), (2, 2), (3, 2)):
        write(files, depth)
        assert senses(name, resume="r.csv") == 2**depth - 1
        assert len(load_points("r.csv")) == points
    assert (tmp_path / "r.csv").read_text().count("\n") == 3


@pytest.mark.parametrize("layout", LAYOUTS)
def test_an_edit_in_mid_run_changes_nothing(write, layout):
    name, files = LAYOUTS[layout]
    write(files)
    assert senses(name, 96, threads=1, progress=lambda *_: write(files, 1)) == 7


@pytest.mark.parametrize("layout", ["module", "base", "package"])
def test_a_module_edited_after_its_import_runs_as_edited(write, layout):
    name, files = LAYOUTS[layout]
    write(files)
    importlib.import_module(name.replace(".Mine", "").partition(":")[0])
    assert senses(name, resume="r.csv") == 7
    write(files, 2)
    with pytest.warns(AssumptionWarning, match="runs the files"):
        assert senses(name, resume="r.csv") == 3


def test_values_that_a_program_sets_in_a_module_count(write, monkeypatch):
    write({"mine.py": DEPTH + OWN.format("DEPTH")})
    monkeypatch.setattr(pinned, "_process_start", lambda: float("inf"))
    for depth in (3, 2, 1, 2):
        importlib.import_module("mine").DEPTH = depth
        assert senses("mine:Mine", resume="r.csv") == 2**depth - 1
    assert len(load_points("r.csv")) == 3


def test_a_policy_in_the_running_script_is_keyed_by_its_code(write):
    sweep = "qmbc_emu.sweep_chip('tlc', policies='__main__:Mine', pages=1, resume='r.csv')"
    script = f"import qmbc_emu\nfor code in {[OWN.format(x) for x in (3, 2, 3)]}:\n"
    subprocess.run([sys.executable, "-c", f"{script} exec(code); {sweep}"], check=True)
    assert [point.senses for point in load_points("r.csv")] == [7, 3]


def test_an_installed_base_class_is_part_of_the_key(write, monkeypatch):
    monkeypatch.syspath_prepend("site-packages")
    for depth in (3, 2):
        write({"mine.py": LAYOUTS["base"][1]["mine.py"], "site-packages/helper.py": OWN}, depth)
        sys.modules.pop("helper", None)
        assert senses("mine:Child", resume="r.csv") == 2**depth - 1


def test_names_that_differ_in_case_alone_are_two_policies(write):
    write({"mine.py": OWN + OWN.replace("Mine", "mine").format(1)})
    points = sweep_chip("tlc", policies=["mine.py:Mine", "mine.py:mine"], page_size=16, pages=1)
    assert [point.senses for point in points] == [7, 1]


@pytest.mark.parametrize("name", ["mine.py", "mine:Mine"])
@pytest.mark.parametrize("threads", [1, 3])
def test_every_batch_starts_from_a_fresh_state(write, name, threads):
    write({"mine.py": "LEFT = [3]\n" + OWN.format("LEFT.pop() if LEFT else 1")})
    assert senses(name, 64, threads=threads) == (7 + 15) / 16


def test_the_keys_of_shipped_policies_and_lone_files_are_the_released_ones(write, tmp_path):
    write({"mine.py": "import numpy\n" + OWN})
    for name in ("table", "qmbc_emu.policies:Valley", "mine.py:Mine"):
        senses(name, 1, resume="r.csv")
    keys = [line[-21:] for line in (tmp_path / "r.csv").read_text().splitlines()[1:]]
    assert keys == ["ta0a065104f568c338274", "ta36cd38479bc41fbc2d1", "t00ed63de0cd7987f9e6a"]


def test_a_missing_module_is_a_plain_error(write):
    with pytest.raises(InputError, match="No module named 'mine'"):
        senses("mine:Mine")


def test_workers_run_the_sweeps_own_policy_or_refuse(write, tmp_path, monkeypatch):
    from distributed import LocalCluster

    write({"mine.py": OWN, "helper.py": DEPTH}, 1)
    where = dict.fromkeys(("dashboard_address", "worker_dashboard_address"), "127.0.0.1:0")
    with LocalCluster(
        1, threads_per_worker=2, host="127.0.0.1", silence_logs=50, **where
    ) as cluster:
        # The worker stays behind with stale files, and lacks the others.
        for layout, (name, files) in LAYOUTS.items():
            write({f"{layout}/{path}": text for path, text in files.items()}, 2)
            with monkeypatch.context() as moved:
                moved.chdir(tmp_path / layout)
                moved.setattr(sys, "path", [str(tmp_path / layout), *sys.path[1:]])
                sys.path_importer_cache.pop("lib", None)
                assert senses(name, 32, scheduler=cluster.scheduler_address) == 3, layout
        sys.modules["mine"] = types.ModuleType("mine")
        exec(OWN.format(3), vars(sys.modules["mine"]))
        with pytest.raises(InputError, match="worker has another version of the policy"):
            senses("mine:Mine", scheduler=cluster.scheduler_address)
        monkeypatch.setattr(qmbc_emu, "__version__", "99")
        with pytest.raises(QmbcError, match="same version on every worker"):
            senses("table", scheduler=cluster.scheduler_address)
