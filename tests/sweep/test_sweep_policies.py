"""A sweep's key, and every batch on every worker, mean the same policy code."""

import importlib
import os
import subprocess
import sys
import types
import warnings
from pathlib import Path

import pytest

import qmbc_emu
from qmbc_emu import AssumptionWarning, InputError, QmbcError, load_points, policies, sweep_chip
from qmbc_emu._sweep.pinned import PinnedPolicy
from qmbc_emu._sweep.values import defined_as, key_home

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
    "by name": (
        "mine.py",
        {
            "mine.py": "import importlib\nN = 'helper'\nD = importlib.import_module(N).DEPTH\n"
            + OWN.format("D"),
            "helper.py": DEPTH,
        },
    ),
    "by name on a call": (
        "mine.py",
        {
            "mine.py": "import importlib\n" + OWN.format("importlib.import_module('helper').DEPTH"),
            "helper.py": DEPTH,
        },
    ),
    "beside a distribution": (
        "mine.py",
        {
            "mine.py": "from helper import DEPTH\n" + OWN.format("DEPTH"),
            "other-1.0.dist-info/RECORD": "other.py,,\n",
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


def forget():
    """As a new process would."""
    for name in [x for x in sys.modules if x.startswith(("mine", "helper", "cache"))]:
        del sys.modules[name]
    sys.path_importer_cache.pop("lib", None)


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
    forget()


STARTS_OVER = pytest.mark.filterwarnings("ignore:.*the sweep starts over")


def senses(policy, pages=16, **options):
    """A search of depth d takes 2^d - 1 senses."""
    return sweep_chip("tlc", policies=[policy], page_size=16, pages=pages, **options)[0].senses


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_resumed_sweep_notices_an_edit_and_nothing_else(write, tmp_path, layout):
    name, files = LAYOUTS[layout]
    for depth, points in ((3, 1), (2, 2), (3, 2)):
        write(files, depth)
        forget()
        with warnings.catch_warnings(record=True, action="always") as notes:
            assert senses(name, resume="r.csv") == 2**depth - 1
        assert ["the sweep starts over" in str(x.message) for x in notes] == [True] * (depth == 2)
        assert len(load_points("r.csv")) == points
    assert (tmp_path / "r.csv").read_text().count("\n") == 3


@pytest.mark.parametrize("layout", LAYOUTS)
def test_an_edit_in_mid_run_changes_nothing(write, layout):
    name, files = LAYOUTS[layout]
    write(files)
    assert senses(name, 96, threads=1, progress=lambda *_: write(files, 1)) == 7


@pytest.mark.parametrize("layout", ["module", "base", "package", "file's helper"])
def test_a_module_edited_after_its_import_is_not_taken_for_the_new_one(write, layout):
    name, files = LAYOUTS[layout]
    write(files)
    assert senses(name, resume="r.csv") == 7
    write(files, 2)
    with pytest.raises(InputError, match="edited since Python imported it"):
        senses(name, resume="r.csv")
    with pytest.warns(AssumptionWarning, match="edited since Python imported it"):
        assert senses(name) == 7


@STARTS_OVER
def test_an_edit_that_no_sweep_saw_does_not_file_old_results_under_the_new_text(write):
    write({"mine.py": OWN})
    importlib.import_module("mine")
    write({"mine.py": OWN}, 2)
    assert senses("mine:Mine", resume="r.csv") == 7
    forget()
    assert senses("mine:Mine", resume="r.csv") == 3


HELD = {
    "post_init": ("@dataclass\nclass B:\n def __post_init__(self): self.d = {}", "B().d"),
    "cached": ("class B:\n @functools.cached_property\n def d(self): return {}", "B().d"),
    "factory": ("@dataclass\nclass B:\n d: int = field(default_factory=lambda: {})", "B().d"),
    "getitem": ("class B:\n def __getitem__(self, _): return {}", "B()[0]"),
    "lru_cache": ("@functools.cache\ndef d(): return {}", "d()"),
    "partial": ("d = functools.partial(int, {})", "d()"),
    "namespace": ("args = argparse.Namespace(d={})", "args.d"),
    "deque": ("d = collections.deque([{}])", "d[0]"),
    "namedtuple": ("d = collections.namedtuple('D', 'x')({})", "d.x"),
    "enum": ("class B(enum.Enum):\n D = {}", "B.D.value"),
    "poly1d": ("fit = numpy.poly1d([{}])", "int(fit(1))"),
    "bound method": ("look = dict(d={}).get", "look('d')"),
    "globals": ("d = {}", "globals()['d']"),
    "lock and logger": ("d = [threading.Lock(), logging.getLogger('x'), {}]", "d[2]"),
}


@pytest.mark.filterwarnings("error", "ignore:.*the sweep starts over")
@pytest.mark.parametrize("held", HELD)
def test_a_policy_in_memory_is_keyed_by_all_that_it_holds(write, held):
    head = "import argparse, collections, enum, functools, logging, numpy, threading\n"
    head += "from dataclasses import dataclass, field\n"
    setting, use = HELD[held]
    for depth in (3, 2, 3):
        sys.modules["mine"] = types.ModuleType("mine")
        exec(f"{head}{setting.format(depth)}\n{OWN.format(use)}", vars(sys.modules["mine"]))
        assert senses("mine:Mine", 1, resume="r.csv") == 2**depth - 1
    assert len(load_points("r.csv")) == 2


@pytest.mark.parametrize(
    "load", ["sys.path.append('lib'); import helper", "helper = __import__('HELPER'.lower())"]
)
@STARTS_OVER
def test_code_that_only_a_call_finds_is_never_resumed(write, monkeypatch, load):
    own = "import sys\n" + OWN.format("helper.DEPTH").replace("page.s", f"{load}; page.s")
    path = sys.path[:]
    for depth in (3, 2):
        write({"mine.py": own, "lib/helper.py" if "lib" in load else "helper.py": DEPTH}, depth)
        forget()
        monkeypatch.setattr(sys, "path", [x for x in path if x != "lib"])
        with pytest.warns(AssumptionWarning, match="loads code inside Mine.read"):
            assert senses("mine.py", resume="r.csv") == 2**depth - 1


def test_a_value_that_cannot_be_compared_is_named(write):
    write({"mine.py": "D = (3 for _ in iter(int, 1))\n" + OWN.format("next(D)")})
    with pytest.warns(AssumptionWarning, match=r"cannot be compared \(generator"):
        assert senses("mine:Mine", resume="r.csv") == 7


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["mine.py:Mine", "mine:Mine"])
@pytest.mark.parametrize(
    "use",
    [
        "pickle.loads(b'chelper\\nModel\\n.').depth",
        "pickle.loads(pickle.dumps(Own())).depth",
        "sys.modules[__name__].Own.depth",
        "typing.get_type_hints(Own)['depth'](3)",
    ],
)
def test_a_policy_is_an_ordinary_module(write, name, use):
    head = "import helper, pickle, sys, typing\nT = int\nclass Own:\n    depth: 'T' = 3\n"
    write({"mine.py": head + OWN.format(use), "helper.py": "class Model:\n    depth = 3"})
    assert senses(name, 64, threads=3) == 7


@STARTS_OVER
def test_values_that_a_program_sets_in_a_module_count(write):
    write({"mine.py": DEPTH + OWN.format("DEPTH")})
    for depth in (3, 2, 1, 2):
        importlib.import_module("mine").DEPTH = depth
        assert senses("mine:Mine", resume="r.csv") == 2**depth - 1
    assert len(load_points("r.csv")) == 3


def test_a_policy_in_the_running_script_is_keyed_by_its_code(write):
    sweep = "qmbc_emu.sweep_chip('tlc', policies='__main__:Mine', pages=1, resume='r.csv')"
    script = f"import qmbc_emu\nfor code in {[OWN.format(x) for x in (3, 2, 3)]}:\n"
    subprocess.run([sys.executable, "-c", f"{script} exec(code); {sweep}"], check=True)
    assert [point.senses for point in load_points("r.csv")] == [7, 3]


@STARTS_OVER
def test_an_installed_base_class_is_part_of_the_key(write, monkeypatch):
    monkeypatch.syspath_prepend("site-packages")
    for depth in (3, 2):
        write({"mine.py": LAYOUTS["base"][1]["mine.py"], "site-packages/helper.py": OWN}, depth)
        forget()
        assert senses("mine:Child", resume="r.csv") == 2**depth - 1


def test_names_that_differ_in_case_alone_are_two_policies(write):
    write({"mine.py": OWN + OWN.replace("Mine", "mine").format(1)})
    points = sweep_chip("tlc", policies=["mine.py:Mine", "mine.py:mine"], page_size=16, pages=1)
    assert [point.senses for point in points] == [7, 1]


LEFT = OWN.format("self.left.pop() if self.left else 1")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("name", "state"),
    [("mine.py", "left = [3]"), ("mine:Mine", "def __init__(self): self.left = [3]")],
)
@pytest.mark.parametrize("threads", [1, 3])
def test_every_batch_starts_from_a_fresh_state(write, name, state, threads):
    write({"mine.py": f"{LEFT}    {state}"})
    assert senses(name, 64, threads=threads) == (7 + 15) / 16


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("mine:Mine", LEFT + "    left = [3]"),
        ("mine:Mine", "left = [3]\n" + LEFT.replace("self.", "")),
        ("mine.py", "import helper\n" + LEFT.replace("self.", "helper.")),
    ],
)
def test_state_that_batches_share_is_warned_of(write, name, text):
    write({"mine.py": text, "helper.py": "left = [3]"})
    with pytest.warns(AssumptionWarning, match="which all batches share"):
        assert senses(name, 32, threads=1) == (7 + 31) / 32


# What stands above the policy, and how it comes by a depth of 1.
ORDINARY = {
    "numpy": (
        "import numpy as np\nD = np.arange(3)\nrng = np.random.default_rng()",
        "D[1] + 0 * rng.integers(9)",
    ),
    "scipy": ("from scipy.stats import norm\nN = norm(1, 2)", "round(N.mean() + norm.ppf(0.5))"),
    "random": ("from random import randint", "randint(1, 1)"),
    "logging": (
        "import logging\nlog = logging.getLogger(__name__)\nN = __name__",
        "log.debug('') or 1",
    ),
    "cache": ("import functools\n@functools.cache\ndef d(cells): return 1", "d(page.cells)"),
    "memo": ("SEEN = dict()", "SEEN.setdefault(page.cells, 1)"),
    "counter": ("class C: reads = 0\ndef d():\n C.reads += 1\n return 1", "d()"),
    "lazy": ("T = None\ndef d():\n global T\n T = T or helper.Model()\n return T.depth", "d()"),
    "dataclass": (
        "import dataclasses\n@dataclasses.dataclass(slots=True)\nclass C: d: int = 1\nc = C()",
        "c.d",
    ),
    "enum": (
        "import enum\nF = enum.Flag('F', 'A B')\nS = set(F)",
        "len(S) - (~(F.A | F.B)).value - 1",
    ),
    "protocol": ("class Inner(Policy):\n d = 1\n def read(self, page): ...", "Inner().d"),
    "regex": ("import re\nR = re.compile('[0-9]')", "int(R.search('a1')[0])"),
    "path": ("import pathlib\nP = pathlib.Path(__file__).parent", "int(P.is_dir())"),
    "sets": ("S = set(map(frozenset, ['abc', 'de', 'fg'])), set('abcdefg')", "len(S) - 1"),
    "threads": (
        "import threading, queue\nQ, E = queue.Queue(), threading.Event()",
        "Q.put(E) or 1",
    ),
}
TIMED = "    def __init__(self): self.start = __import__('time').perf_counter_ns()\n"


def ordinary(write):
    """Each as a module and as a file."""
    head = "import helper\nfrom qmbc_emu.policies import Policy\n"
    write({"helper.py": "class Model: depth = 1"})
    for kind, (setting, use) in ORDINARY.items():
        own = OWN.format(f"int({use})").replace("Mine", "Mine(Policy)") + TIMED * (kind == "path")
        write({f"mine_{kind}.py": f"{head}{setting}\n{own}"})
    return [f"mine_{kind}{end}" for kind in ORDINARY for end in (":Mine", ".py:Mine")]


def test_unedited_policies_resume_in_this_process_and_in_others(write):
    options = {"policies": ordinary(write), "page_size": 16, "pages": 1, "resume": "r.csv"}
    with warnings.catch_warnings(record=True, action="always") as notes:
        for days in (0, 1, 0, 1):
            assert {x.senses for x in sweep_chip("tlc", days=days, **options)} == {1}
    sharing = {str(x.message).split()[2] for x in notes}
    assert sharing <= {f"mine_{x}:Mine" for x in ("numpy", "memo", "counter", "lazy")}
    stored = Path("r.csv").read_text()
    assert stored.count("\n") == 1 + 2 * len(options["policies"])
    script = f"import qmbc_emu; qmbc_emu.sweep_chip('tlc', days=[0, 1], **{options})"
    for seed in "12":
        environment = os.environ | {"PYTHONHASHSEED": seed}
        subprocess.run([sys.executable, "-Werror", "-c", script], check=True, env=environment)
    assert Path("r.csv").read_text() == stored


@pytest.mark.filterwarnings("ignore:.*which all batches share")
def test_a_memo_hides_no_setting_and_a_trial_read_changes_no_key(write):
    use = "SEEN.setdefault(DEPTH, CACHE.setdefault(DEPTH, DEPTH))"
    write({"mine.py": "SEEN, CACHE = dict(), dict()\n" + DEPTH + OWN.format(use)})
    assert senses("mine:Mine", resume="r.csv") == 7
    sys.modules["mine"].DEPTH = 2
    with pytest.warns(AssumptionWarning, match="starts over"):
        assert senses("mine:Mine", resume="r.csv") == 3
    forget()
    mine = importlib.import_module("mine")
    mine.DEPTH, mine.CACHE[1] = 2, 1
    assert senses("mine:Mine", resume="r.csv") == 3
    assert len(load_points("r.csv")) == 2


@STARTS_OVER
@pytest.mark.parametrize("slots", ["", "    __slots__ = 'depth', 'start'\n"])
def test_what_a_new_instance_holds_is_in_the_key(write, slots):
    load = "; self.depth = int(pathlib.Path('depth').read_text())\n"
    write({"mine.py": "import pathlib\n" + OWN.format("self.depth") + slots + TIMED[:-1] + load})
    for depth in (3, 2, 3):
        write({"depth": "{}"}, depth)
        assert senses("mine:Mine", resume="r.csv") == 2**depth - 1
    assert len(load_points("r.csv")) == 2


def test_settings_beside_a_time_are_named_as_left_out(write):
    write({"mine.py": OWN + TIMED[:-1] + ", 3"})
    with pytest.warns(AssumptionWarning, match=r"cannot be compared \(mine.Mine\(\).start"):
        senses("mine:Mine", resume="r.csv")


@pytest.mark.filterwarnings("error")
def test_only_an_older_form_of_the_same_point_is_warned_of(write):
    profile = qmbc_emu.Profile.load("cai2017-tlc")
    options = {"page_size": 16, "pages": 1, "resume": "r.csv"}
    for other in ({}, {"days": 1}, {"policies": "none"}, {"page_size": 32}, {"seed": 2}):
        sweep_chip(profile, **options | other)
    sweep_chip("tlc", **options)
    with pytest.warns(AssumptionWarning, match="since the profile or its code differs") as notes:
        sweep_chip(profile.replace(block_mean_spread=0.123), days=[0, 1], **options)
    assert len(notes) == 1


def test_a_lone_file_is_keyed_by_its_text_whatever_it_holds(write):
    head = "import collections, os.path, time\ntry: import absent\nexcept ImportError: pass\n"
    head += "D = collections.namedtuple('D', 'depth when')(3, time.time())\n"
    write({"mine.py": head + OWN.format("D.depth")})
    assert PinnedPolicy("mine.py:Mine", matched=True).identity == head + OWN.format("D.depth")


def test_the_keys_of_shipped_policies_and_lone_files_are_the_released_ones(write, tmp_path):
    write({"mine.py": "import numpy\n" + OWN})
    for name in ("table", "qmbc_emu.policies:Valley", "mine.py:Mine"):
        senses(name, 1, resume="r.csv")
    keys = [line[-21:] for line in (tmp_path / "r.csv").read_text().splitlines()[1:]]
    assert keys == ["ta0a065104f568c338274", "ta36cd38479bc41fbc2d1", "t00ed63de0cd7987f9e6a"]


def test_keys_name_our_objects_by_the_modules_that_they_had_at_first():
    assert key_home(policies.PageReader) == "qmbc_emu._flash.reader"
    assert key_home(qmbc_emu.Profile) == "qmbc_emu._flash.profile"
    assert key_home(type("Profile", (), {"__module__": "mine"})) == "mine"
    valleys = policies.find_valleys
    assert defined_as(valleys, valleys.__module__) == "qmbc_emu.policies.find_valleys"


def test_a_missing_module_is_a_plain_error(write):
    with pytest.raises(InputError, match="No module named 'mine'"):
        senses("mine:Mine")


def test_workers_run_the_sweeps_own_policy_or_refuse(write, tmp_path, monkeypatch):
    from distributed import LocalCluster

    usual = ordinary(write)
    write({"mine.py": OWN, "helper.py": DEPTH + "class Model: depth = 1"}, 1)
    where = dict.fromkeys(("dashboard_address", "worker_dashboard_address"), "127.0.0.1:0")
    with LocalCluster(
        1, threads_per_worker=2, host="127.0.0.1", silence_logs=50, **where
    ) as cluster:
        remote = {"pages": 32, "scheduler": cluster.scheduler_address}
        users = ["mine:Mine", "user.py", "late.py", "named.py"]
        write(
            {
                "user.py": "from helper import DEPTH\n" + OWN.format("DEPTH"),
                "late.py": LAYOUTS["by name on a call"][1]["mine.py"],
                "named.py": LAYOUTS["by name"][1]["mine.py"],
                "cache.py": "SEEN = []\n" + OWN.format("SEEN.append(1) or 1"),
            }
        )
        # What batches did to a module, here or there, does not make it another version.
        with pytest.warns(AssumptionWarning, match="which all batches share"):
            senses("cache:Mine")
        assert [senses(x, **remote) for x in [*users, "cache:Mine", "cache:Mine"]] == [1] * 6
        points = sweep_chip("tlc", policies=usual, page_size=16, **remote | {"pages": 1})
        assert {point.senses for point in points} == {1}
        write({"mine.py": OWN, "helper.py": DEPTH}, 2)
        assert senses("mine.py", **remote) == 3
        forget()
        for name in users:
            with pytest.raises(InputError, match="worker has another version of the policy"):
                senses(name, **remote)
        monkeypatch.setattr(qmbc_emu, "__version__", "99")
        with pytest.raises(QmbcError, match="same version on every worker"):
            senses("table", scheduler=cluster.scheduler_address)
