"""Python's imports run one way: a folder uses only those before it, and there is no circle."""

import pytest
from import_graph import PACKAGE, circles, import_graph, read_sources
from support import ROOT

from qmbc_emu._cli import commands

LAYERS = [
    "_errors",
    "_core",
    "_input",
    "_codes",
    "analysis",
    "_profiles",
    "_retry",
    "_chip",
    "_bus",
    "_sweep",
    "_scenario",
    "_plot",
    "_compare",
    "_reproduce",
    "_drive",
    "_testing",
    "drive policies onfi spi testing",
    "_littlefs",
    "littlefs",
    "tui",
    "_cli",
    "__main__",
]
RANKS = {name: rank for rank, layer in enumerate(LAYERS) for name in layer.split()}


def short(module):
    return module.removeprefix(f"{PACKAGE}.")


def rank(module):
    return RANKS.get(short(module).split(".")[0])


def wrong_ways(graph):
    modules = sorted({*graph, *(used for uses in graph.values() for used in uses)})
    return [f"{short(x)} is in no layer" for x in modules if rank(x) is None] + [
        f"{short(user)}, line {line}, uses {short(used)}"
        for user, uses in graph.items()
        for used, line in uses.items()
        if None not in (rank(user), rank(used)) and rank(used) > rank(user)
    ]


def round_ways(graph):
    return [" -> ".join(map(short, circle)) for circle in circles(graph)]


@pytest.fixture(scope="module")
def graph():
    found = import_graph(read_sources(ROOT / PACKAGE))
    # The entry point imports these by a name that it works out.
    found[f"{PACKAGE}._cli.main"] |= dict.fromkeys(map(commands.module_of, commands.NAMES), 0)
    return found


def test_every_layer_was_read(graph):
    assert {short(module).split(".")[0] for module in graph} >= set(RANKS)


def test_a_folder_uses_only_those_before_it(graph):
    found = wrong_ways(graph)
    assert not found, "\n".join(found)


def test_there_is_no_circle(graph):
    found = round_ways(graph)
    assert not found, "\n".join(found)


SOUND = {
    "__init__.py": "from qmbc_emu._errors import Oops\n_HOMES = {'_chip.flash': ('Flash',)}",
    "_errors.py": "",
    "_core/__init__.pyi": "",
    "_codes/__init__.py": "",
    "_codes/code.py": "import numpy, qmbc_emu\nfrom qmbc_emu import Oops, _core",
    "_codes/field.py": "",
    "_chip/__init__.py": "from .flash import Flash",
    "_chip/flash.py": "from . import rules\nfrom .._codes.code import Code",
    "_chip/rules.py": "",
    "onfi.py": "import qmbc_emu\nqmbc_emu.Flash.open, qmbc_emu.__version__",
}


def test_sound_sources_pass():
    graph = import_graph(SOUND)
    assert wrong_ways(graph) == round_ways(graph) == []


@pytest.mark.parametrize(
    "text",
    [
        "import qmbc_emu._chip.flash",
        "import qmbc_emu._chip.flash as flash",
        "from qmbc_emu._chip.flash import Flash",
        "from qmbc_emu._chip import flash",
        "from .._chip.flash import Flash",
        "from .. import Flash",
        "from qmbc_emu import Flash",
        "from qmbc_emu import *",
        "def f():\n    from qmbc_emu import Flash",
        "if TYPE_CHECKING:\n    from qmbc_emu import Flash",
        "import qmbc_emu\nqmbc_emu.Flash.open()",
        "import qmbc_emu as emu\nemu.Flash()",
        "import qmbc_emu\nqmbc_emu._chip.flash.Flash",
        "import qmbc_emu\ndef f(x: list['qmbc_emu.Flash']): ...",
        "import qmbc_emu\ndef f() -> 'qmbc_emu.Flash | None': ...",
        "importlib.import_module('qmbc_emu._chip.flash')",
    ],
)
def test_a_use_of_a_later_folder_is_caught(text):
    found = wrong_ways(import_graph(SOUND | {"_codes/field.py": text}))
    assert f"_codes.field, line {len(text.splitlines())}, uses _chip.flash" in found


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"_loose.py": ""}, "_loose is in no layer"),
        ({"_disk/map.py": ""}, "_disk.map is in no layer"),
        ({"onfi.py": "from qmbc_emu import Homeless"}, "Homeless is in no layer"),
        ({"_errors.py": "from qmbc_emu import __version__"}, "_errors, line 1, uses _core"),
        ({"_core/__init__.pyi": "from .. import onfi"}, "_core, line 1, uses onfi"),
    ],
)
def test_strays_and_stubs_are_caught(changes, message):
    assert wrong_ways(import_graph(SOUND | changes)) == [message]


@pytest.mark.parametrize(
    ("changes", "circle"),
    [
        (
            {"_chip/rules.py": "def f():\n    from qmbc_emu import Flash"},
            "_chip.flash -> _chip.rules -> _chip.flash",
        ),
        (
            {"_chip/rules.py": "from qmbc_emu._chip import Flash"},
            "_chip -> _chip.flash -> _chip.rules -> _chip",
        ),
        (
            {"onfi.py": "from . import testing", "testing.py": "from .onfi import Bus"},
            "onfi -> testing -> onfi",
        ),
        (
            {
                "_codes/field.py": "from .labels.paper import run",
                "_codes/labels/__init__.py": "from ..field import Field",
                "_codes/labels/paper.py": "",
            },
            "_codes.field -> _codes.labels -> _codes.field",
        ),
    ],
)
def test_a_circle_within_a_layer_is_caught(changes, circle):
    graph = import_graph(SOUND | changes)
    assert (wrong_ways(graph), round_ways(graph)) == ([], [circle])
