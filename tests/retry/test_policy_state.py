"""A policy's state lasts over one chip's reads, and reaches no other chip."""

import gc
import pickle
import sys

import pytest

from qmbc_emu import AssumptionWarning, Flash, InputError, Scenario
from qmbc_emu._retry.policy_names import (
    SHIPPED,
    ChipPolicies,
    named_policies,
    resolve_policy,
)
from qmbc_emu.policies import Single

ONCE = """
import threading
SEEN = []
class Base:
    inherited = []
class Once(Base):
    used = False
    seen = []
    def __init__(self):
        self.own, self.lock = [], threading.Lock()
    def read(self, page):
        if not {state}:
            {change}
            page.sense()
            page.decode("set")
ready = Once()
"""
STATES = {
    "instance": ("self.used", "self.used = True"),
    "instance list": ("self.own", "self.own.append(1)"),
}
CLASS_STATES = {
    "class": ("self.used", "type(self).used = True"),
    "class list": ("self.seen", "self.seen.append(1)"),
    "inherited list": ("self.inherited", "self.inherited.append(1)"),
    "class by name": ("Once.used", "Once.used = True"),
}
FILE_STATES = CLASS_STATES | {"global": ("SEEN", "SEEN.append(1)")}


@pytest.fixture
def write_once(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    yield lambda state, change: (tmp_path / "once.py").write_text(
        ONCE.format(state=state, change=change)
    )
    sys.modules.pop("once", None)


def two_reads(policy):
    flash, policies = Flash(page_size=16), ChipPolicies()
    flash.program(0, 0, b"x")
    return [flash.read(0, 0, policy=policies.resolve(policy)).ok for _ in range(2)]


@pytest.mark.parametrize("state", STATES)
def test_each_chip_starts_a_policy_fresh_and_keeps_it(write_once, state):
    write_once(*STATES[state])
    names = ["once.py", "once.py:ready", "once:Once", "once.Once", "once:ready"]
    for policy in [*names, __import__("once").Once]:
        assert two_reads(policy) == two_reads(policy) == [True, False], policy


@pytest.mark.parametrize("state", FILE_STATES)
def test_a_files_globals_start_fresh_too(write_once, state):
    write_once(*FILE_STATES[state])
    assert two_reads("once.py") == two_reads("once.py") == [True, False]


@pytest.mark.parametrize("state", CLASS_STATES)
@pytest.mark.parametrize("name", [None, "once:Once", "once:ready"])
def test_state_on_a_class_is_shared_as_in_python_and_a_comparison_says_so(write_once, state, name):
    write_once(*CLASS_STATES[state])
    policy = name or __import__("once").Once
    flash = Flash(page_size=16)
    flash.write(b"x")
    with pytest.warns(AssumptionWarning, match="changed during the comparison"):
        assert [x.ok for x in flash.compare([policy] * 2).values()] == [True, False]


@pytest.mark.filterwarnings("ignore::qmbc_emu.AssumptionWarning")
@pytest.mark.parametrize("state", ["instance", "class"])
def test_a_scenarios_comparison_says_so_too(write_once, state):
    write_once(*(STATES | CLASS_STATES)[state])
    steps = [{"do": "write", "pages": 1}, {"do": "read", "policies": ["once:Once", "table"]}]
    warned = Scenario({"steps": steps}).run().warnings
    assert ["Once.used changed" in x for x in warned] == [True] * (state == "class")


@pytest.mark.parametrize("name", [None, "once:Once", "once:ready"])
def test_what_the_program_sets_reaches_the_next_read(write_once, name):
    write_once("self.used", "pass")
    once, flash = __import__("once"), Flash(page_size=16)
    flash.program(0, 0, b"x")
    for used in (False, True, False):
        (once.ready if name == "once:ready" else once.Once).used = used
        assert flash.read(0, 0, policy=name or once.Once).ok is not used


def test_each_run_of_a_file_can_pickle_its_classes_and_goes_with_its_chip(write_once):
    write_once("False", "__import__('pickle').dumps(Base())")
    gc.collect()
    before = set(sys.modules)
    policies = [resolve_policy("once.py") for _ in range(2)]
    assert [two_reads(policy) for policy in policies] == [[True, True]] * 2
    del policies
    gc.collect()
    assert not any(x.startswith("qmbc_policy") for x in set(sys.modules) - before)


def test_resolving_by_name_shares_nothing(write_once):
    write_once(*STATES["instance"])
    flash = Flash(page_size=16)
    flash.program(0, 0, b"x")
    for name in ("once.py", "once:Once") * 2:
        assert flash.read(0, 0, policy=resolve_policy(name)).ok


def test_an_edit_takes_effect_on_the_same_chip_and_a_copy_starts_fresh(write_once):
    write_once(*STATES["instance"])
    policies = ChipPolicies()
    first = policies.resolve("once.py")
    assert policies.resolve("once.py") is first
    assert pickle.loads(pickle.dumps(policies)).resolve("once.py") is not first
    write_once("True", "pass")
    assert policies.resolve("once.py") is not first


def test_instances_and_shipped_policies_are_taken_as_they_are():
    own = Single(guard=1)
    assert ChipPolicies().resolve(own) is own
    assert ChipPolicies().resolve(" Default ") is SHIPPED["default"]


def test_a_policy_file_that_exits_is_an_error(tmp_path):
    (tmp_path / "script.py").write_text("\nraise SystemExit(0)")
    with pytest.raises(InputError, match=r"SystemExit at .*script.py, line 2"):
        resolve_policy(tmp_path / "script.py")


def test_every_policy_keeps_a_name_of_its_own():
    class Own:
        def read(self, page): ...

    policies = [Own(), Own(), Own, type("Own", (Own,), {}), "table", "table", "table #2"]
    named = named_policies(iter(policies))
    assert list(named.values()) == policies
    assert list(named)[2:] == ["Own", "Own #2", "table", "table #3", "table #2"]
    assert named_policies("table") == {"table": "table"}
