"""Policies with arguments, and files that import their neighbours."""

import sys

import pytest

from qmbc_emu import AssumptionWarning, Flash, InputError, Scenario, load_points, sweep_chip
from qmbc_emu._retry.policy_names import resolve_policy
from qmbc_emu.policies import Adaptive, Progressive, Remember, Single

POLICY = """
{imports}
class Mine:
    def __init__(self, by=0):
        self.by = by

    def read(self, page):
        {late}
        page.sense(offsets=self.by + {offset})
        page.decode("set")
"""


def policy(folder, imports="", offset="0", late="pass", **neighbours):
    for name, text in {
        "mine": POLICY.format(imports=imports, offset=offset, late=late),
        **neighbours,
    }.items():
        path = folder / f"{name.replace('X', '/')}.py"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    return str(folder / "mine.py")


@pytest.fixture
def flash():
    flash = Flash(page_size=16)
    flash.write(b"data")
    return flash


def offset(flash, name):
    return flash.read(0, 0, policy=name).attempts[0].settings.offsets[0]


@pytest.mark.parametrize(
    ("name", "made"),
    [
        ("Progressive (load=0.5)", Progressive(0.5)),
        ("progressive()", Progressive()),
        ("plain(guard=2*3)", Single(guard=6, decoders=("set", "soft"))),
        ("none(guard=(2*3)^2, offsets=-(1+2))", Single(guard=36, offsets=-3)),
        ("none(guard=max(1, 2), depth=round(2.6))", Single(guard=2, depth=3)),
        ("none(guard=1k, offsets=[60%])", Single(guard=1000, offsets=[0.6])),
        ("none(decoders=soft, offsets=-1)", Single(offsets=-1, decoders=["soft"])),
        ("remember(fallback=adaptive(searches=3))", Remember(Adaptive(searches=3))),
    ],
)
def test_a_shipped_policy_takes_arguments(name, made):
    assert resolve_policy(name) == made


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("progressive(lod=1)", "no argument 'lod'; did you mean 'load'"),
        ("default(x=1)", "it takes none"),
        ("progressive(0.5)", r"NAME\(key=value"),
        ("progressive(load=1, load=2)", "each key once"),
        ("progressive(load=high)", "load is 'high'"),
        ("progressive(load='60%')", "load is '60%'"),
        ("table(modes=2)", "it should be a list"),
        ("progressive load=1", "arguments go in brackets"),
        ("remember(fallback='mine.py')", "fallback is 'mine.py'; choose from default"),
    ],
)
def test_bad_arguments_are_named(name, message):
    with pytest.raises(InputError, match=message):
        resolve_policy(name)


def test_a_file_takes_arguments_everywhere(flash, cli, tmp_path):
    path = policy(tmp_path / "my (2)")
    assert [offset(flash, f"{path}{x}") for x in ("(by=2)", ":Mine(by=-0.5)")] == [2, -0.5]
    with pytest.raises(InputError, match="unexpected keyword argument 'step'"):
        offset(flash, f"{path}(step=2)")
    flash.save("chip.img")
    trace = cli("read chip.img --trace --json --policy", f"{path}(by=3)").json["trace"]
    assert trace[0]["attempts"][0]["offsets"] == [3] * 7
    (tmp_path / "my (2)" / "s.toml").write_text(
        'steps = [{ do = "write", pages = 1 }, { do = "read", policy = "mine.py(by=40)", '
        'expect_for."mine.py" = { data = "lost" } }]'
    )
    with pytest.raises(InputError, match=r"--allow-policy mine\.py$"):
        Scenario.load("my (2)/s.toml")
    assert (
        Scenario.load("my (2)/s.toml", allow_policies=["mine.py"]).run().steps[1].checks[0].passed
    )


@pytest.mark.parametrize(
    "files",
    [
        {"imports": "import near", "offset": "near.BY", "near": "BY = 4"},
        {
            "imports": "from . import near",
            "offset": "near.BY",
            "near": "from far import BY",
            "far": "BY = 4",
        },
        {"late": "from near import BY", "offset": "BY", "near": "BY = 4"},
        {"imports": "BY = 4\nimport near", "offset": "near.BY", "near": "from mine import BY"},
        {"imports": "BY = 4\nimport near", "offset": "near.mine.BY", "near": "from . import mine"},
        {
            "imports": "from kit import *",
            "offset": "near.BY",
            "kitX__init__": "__all__ = ['near']",
            "kitXnear": "BY = 4",
        },
        {"imports": "import kit.near", "offset": "kit.near.BY", "kitXnear": "BY = 4"},
        {
            "imports": "from kit import BY",
            "offset": "BY",
            "kitX__init__": "from .near import *",
            "kitXnear": "BY = 4",
        },
    ],
)
def test_a_file_imports_its_neighbours(flash, tmp_path, files):
    # A policy's run drops the path's repeats.
    before = list(dict.fromkeys(sys.path))
    assert offset(flash, policy(tmp_path, **files)) == 4
    assert (sys.path, {"near", "kit"} & sys.modules.keys()) == (before, set())


def test_neighbours_belong_to_one_run(flash, tmp_path):
    counter = "import itertools\nCOUNT = itertools.count({})"
    paths = [
        policy(tmp_path / str(x), "import near", "next(near.COUNT)", near=counter.format(x))
        for x in (1, 10)
    ]
    assert [offset(flash, x) for x in paths * 2] == [1, 10, 2, 11]
    assert offset(flash.fork(), paths[0]) == 1
    (tmp_path / "1" / "near.py").write_text(counter.format(5))
    assert offset(flash, paths[0]) == 5


def test_a_neighbours_mistake_names_its_line(flash, tmp_path):
    with pytest.raises(InputError, match=r"ZeroDivisionError at .*near\.py, line 2"):
        offset(flash, policy(tmp_path, "import near", near="\n1 / 0"))


@pytest.mark.parametrize(
    ("line", "message"),
    [("from . import typo", "No module named 'typo'"), ("from near import NO", "from 'near'")],
)
def test_a_failed_import_names_the_module(flash, tmp_path, line, message):
    with pytest.raises(InputError, match=message):
        offset(flash, policy(tmp_path, line, near=""))


def test_an_unreadable_neighbour_matters_only_if_it_is_run(flash, tmp_path):
    (tmp_path / "near.py").write_bytes(b"# caf\xe9")
    assert offset(flash, policy(tmp_path, "if __name__ == '__main__':\n    import near", "4")) == 4
    with pytest.raises(InputError, match=r"near\.py.*UTF-8"):
        offset(flash, policy(tmp_path, "import near"))


def test_a_link_has_its_targets_neighbours(flash, tmp_path):
    (tmp_path / "link.py").symlink_to(policy(tmp_path / "a", "import near", "near.BY", near="BY=4"))
    assert offset(flash, str(tmp_path / "link.py")) == 4


def test_a_neighbour_that_python_already_has_is_warned_of(flash, tmp_path):
    with pytest.warns(AssumptionWarning, match="write `from . import json`"):
        offset(flash, policy(tmp_path, "import json", "len(json.dumps(1))", json="BY = 1"))


def test_a_sweep_keys_a_policy_by_its_neighbours_and_arguments(tmp_path):
    def sweep(text, given=""):
        path = policy(tmp_path, "import near", "near.by()", near=f"def by(): return {text}")
        [point] = sweep_chip(
            "tlc", policies=[path + given], pages=2, page_size=16, resume=tmp_path / "r.csv"
        )
        return point.frame_errors, len(load_points(tmp_path / "r.csv"))

    assert [sweep("0"), sweep("0"), sweep("0", "(by=40)")] == [(0, 1), (0, 1), (2, 2)]
    with pytest.warns(AssumptionWarning, match="the policy's code"):
        assert sweep("40") == (2, 3)
