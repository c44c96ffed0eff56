"""The pytest plugin. Every pytest run on the machine loads it, so it imports nothing heavy."""

import os
import re
import secrets
import shlex
from collections.abc import Callable, Generator
from typing import TYPE_CHECKING, Any

import pytest

import qmbc_emu

if TYPE_CHECKING:
    from qmbc_emu import Flash

_SEED = pytest.StashKey[int]()
_REPLAY_VARIABLE = "QMBC_EMU_REPLAY"


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("qmbc-emu", "emulated flash")
    group.addoption(
        "--qmbc-seed", metavar="N", help="seed of the flash fixtures, or 'random' (default 1)"
    )
    group.addoption("--qmbc-replay", metavar="ID", help="make only this run of a power-cut sweep")


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line(
        "markers", "flash(**options): options of qmbc_emu.Flash for the flash fixture"
    )
    seed, replay = config.getoption("--qmbc-seed"), config.getoption("--qmbc-replay")
    if replay:
        patch = pytest.MonkeyPatch()
        patch.setenv(_REPLAY_VARIABLE, replay)
        config.add_cleanup(patch.undo)
    if found := re.match(r"seed(\d+)-", os.environ.get(_REPLAY_VARIABLE, "")):
        seed = found[1]
    if seed is not None and not re.fullmatch(r"\d{1,19}|random", seed, re.ASCII):
        raise pytest.UsageError(f"--qmbc-seed is {seed!r}; give a whole number, or random")
    config.stash[_SEED] = secrets.randbits(32) if seed == "random" else int(seed or 1)


@pytest.fixture
def flash_seed(request: pytest.FixtureRequest) -> int:
    """The seed that --qmbc-seed or --qmbc-replay gives."""
    return request.config.stash[_SEED]


@pytest.fixture
def make_flash(flash_seed: int) -> Callable[..., "Flash"]:
    """Makes chips in memory with that seed; it takes the options of qmbc_emu.Flash."""

    def make(*cell: str, **options: Any) -> "Flash":
        options.setdefault("seed", flash_seed)
        return qmbc_emu.Flash(*cell, **options)

    return make


@pytest.fixture
def flash(request: pytest.FixtureRequest, make_flash: Callable[..., "Flash"]) -> "Flash":
    """A new chip in memory. Shape it with @pytest.mark.flash(profile="cai2017-tlc", ...)."""
    options: dict[str, Any] = {}
    for marker in request.node.iter_markers("flash"):
        options = dict(marker.kwargs) | options
    return make_flash(**options)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(
    item: pytest.Item, call: pytest.CallInfo[None]
) -> Generator[None, pytest.TestReport, pytest.TestReport]:
    report = yield
    if report.failed and call.excinfo is not None:
        option = None
        if isinstance(call.excinfo.value, qmbc_emu.QmbcError) and hasattr(
            call.excinfo.value, "report"
        ):
            option = f"--qmbc-replay {call.excinfo.value.report.failures[0].id}"
        elif "flash_seed" in getattr(item, "fixturenames", ()):
            option = f"--qmbc-seed {item.config.stash[_SEED]}"
        if option:
            report.sections.append(
                ("qmbc-emu replay", f"pytest {shlex.quote(item.nodeid)} {option}")
            )
    return report
