"""The pytest plugin.

Every pytest run in the environment loads it, whatever its project. So until a test uses the package
it imports nothing that pytest has not, since the project may have a module of that name. And it
keeps to what pytest 6.2 and pluggy 0.13 have: no stash, no new-style hook wrappers, and no
annotations evaluated. PYTEST_DONT_REWRITE, or pytest warns if this was imported before it began.
"""

from __future__ import annotations

import contextlib
import os
import re
import shlex
import sys
from collections.abc import Callable, Generator, Iterator
from typing import TYPE_CHECKING, Any

import pytest

import qmbc_emu

if TYPE_CHECKING:
    from qmbc_emu import Flash
    from qmbc_emu._testing.replay import ReplayId

# An attribute of each test that was given the seed, and of the config: None there if none is set.
_SEED = "_qmbc_seed"
_FAILED = "_qmbc_failed"
_MARKER = "flash(cell, **options): options of qmbc_emu.Flash for the flash fixture"
# An option of a nearer marker, and those of a farther one that it takes the place of.
_DISPLACES = {
    "part": ("pages_per_block", "page_size", "spare_size", "oob_size"),
    "oob_size": ("spare_size",),
    "spare_size": ("oob_size",),
}


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("qmbc-emu", "emulated flash")
    group.addoption(
        "--qmbc-seed", metavar="N", help="seed of the flash fixtures, or 'random' (default 1)"
    )
    group.addoption(
        "--qmbc-replay",
        metavar="ID",
        help="make this run of a power-cut sweep first, and stop there if it fails",
    )


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line("markers", _MARKER)
    if replay := config.getoption("--qmbc-replay"):
        from qmbc_emu._testing.replay import REPLAY_VARIABLE, parse_id

        try:
            parse_id(replay, "--qmbc-replay")
        except qmbc_emu.InputError as error:
            raise pytest.UsageError(str(error)) from None
        patch = pytest.MonkeyPatch()
        patch.setenv(REPLAY_VARIABLE, replay)
        config.add_cleanup(patch.undo)
    setattr(config, _SEED, getattr(config, "workerinput", {}).get(_SEED, _chosen_seed(config)))


def _replay_id() -> ReplayId | None:
    """A malformed one is for a sweep to refuse: this run may have none."""
    from qmbc_emu._testing.replay import REPLAY_VARIABLE, parse_id

    with contextlib.suppress(qmbc_emu.InputError):
        return parse_id(os.environ.get(REPLAY_VARIABLE))
    return None


def _chosen_seed(config: pytest.Config) -> int | None:
    """Only an id that was typed on this command line comes before a seed that is configured."""
    seed = config.getoption("--qmbc-seed")
    if seed not in (None, "random") and not (
        re.fullmatch("[0-9]{1,20}", seed) and int(seed) < 2**64
    ):
        raise pytest.UsageError(f"--qmbc-seed is {seed!r}; give a whole number, or random")
    typed = {str(word).partition("=")[0] for word in config.invocation_params.args}
    replayed = "--qmbc-replay" in typed and ("--qmbc-seed" not in typed or seed == "random")
    if replayed and (replay := _replay_id()):
        return replay.seed
    if seed == "random":
        return int.from_bytes(os.urandom(4))
    return None if seed is None else int(seed)


@pytest.hookimpl(optionalhook=True)
def pytest_configure_node(node: Any) -> None:
    """pytest-xdist's workers take the controller's seed."""
    node.workerinput[_SEED] = getattr(node.config, _SEED)


@pytest.hookimpl(trylast=True)
def pytest_sessionstart(session: pytest.Session) -> None:
    """Another plugin's fixture of the same name wins, whichever was loaded first."""
    # pytest has no public way to order them. The last one wins; in 9.2's table by node, the first.
    with contextlib.suppress(AttributeError, KeyError):
        manager: Any = session._fixturemanager
        by_node = getattr(manager, "_arg2node2fixturedefs", None)
        for name in ("flash", "make_flash", "flash_seed"):
            definitions = by_node[name][session] if by_node else manager._arg2fixturedefs[name]
            definitions.sort(key=lambda x: x.func.__module__ != __name__, reverse=bool(by_node))


@pytest.fixture
def flash_seed(request: pytest.FixtureRequest) -> Iterator[int]:
    """The seed that --qmbc-seed or --qmbc-replay gives."""
    seed = chosen = getattr(request.config, _SEED)
    if chosen is None:
        seed = replay.seed if (replay := _replay_id()) else 1
    setattr(request.node, _SEED, seed)
    yield seed
    if chosen is None and seed != 1 and not hasattr(request.node, _FAILED):
        message = (
            f"a replay id gave this test seed {seed} in place of 1, at which it may fail; unset "
            "QMBC_EMU_REPLAY, or choose with --qmbc-seed"
        )
        request.node.warn(pytest.PytestWarning(message))


@pytest.fixture
def make_flash(flash_seed: int) -> Callable[..., Flash]:
    """Makes chips in memory with that seed; it takes the options of qmbc_emu.Flash."""

    def make(*cell: str, **options: Any) -> Flash:
        options.setdefault("seed", flash_seed)
        return qmbc_emu.Flash(*cell, **options)

    return make


@pytest.fixture
def flash(request: pytest.FixtureRequest, make_flash: Callable[..., Flash]) -> Flash:
    """A new chip in memory. Shape it with @pytest.mark.flash(profile="cai2017-tlc", ...).

    Markers of a test, its class and its module combine, and the nearest wins. A nearer part brings
    its own page and block sizes.
    """
    options: dict[str, Any] = {}
    for marker in request.node.iter_markers("flash"):
        if len(marker.args) + ("cell" in marker.kwargs) > 1:
            pytest.fail("the flash marker takes one cell type; name its other options", False)
        given = dict(zip(["cell"], marker.args, strict=False)) | dict(marker.kwargs)
        gone = {x for key, xs in _DISPLACES.items() if options.get(key) is not None for x in xs}
        options = {key: x for key, x in given.items() if key not in gone} | options
    return make_flash(**options)


@pytest.hookimpl(trylast=True)
def pytest_runtest_setup(item: pytest.Item) -> None:
    """Warn of a marker that shapes nothing, unless it may be another project's."""
    if (
        any(mark.name == "flash" and (mark.args or mark.kwargs) for mark in item.own_markers)
        and "flash" not in getattr(item, "fixturenames", ())
        and (hasattr(item, _SEED) or "qmbc_emu._core" in sys.modules)
        and [x for x in item.config.getini("markers") if re.match(r"flash\b", x)] == [_MARKER]
    ):
        message = "the flash marker shapes only the flash fixture, which this test does not take"
        item.warn(pytest.PytestWarning(message))


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(
    item: pytest.Item, call: pytest.CallInfo[None]
) -> Generator[None, Any, None]:
    outcome = yield
    if outcome.excinfo or not (report := outcome.get_result()).failed:
        return
    setattr(item, _FAILED, True)
    replay = _failed_run(call.excinfo.value, set()) if call.excinfo else None
    seed, options = getattr(item, _SEED, None), []
    if seed is not None and (replay is None or replay.seed != seed):
        options += ["--qmbc-seed", str(seed)]
    if replay:
        options += ["--qmbc-replay", str(replay)]
    if options:
        report.sections.append(("qmbc-emu replay", shlex.join([*_command(item), *options])))


def _failed_run(error: BaseException | None, seen: set[int]) -> ReplayId | None:
    """The id of the run behind an error, which the test may have wrapped in one of its own."""
    testing = sys.modules.get("qmbc_emu._testing.sweep")
    if error is None or id(error) in seen or not hasattr(testing, "CutsFailed"):
        return None
    from qmbc_emu._testing.replay import parse_id

    seen.add(id(error))
    if testing and isinstance(error, testing.CutsFailed):
        text = error.report.failures[0].id
    else:
        notes = re.search(r"replayed (\S+):", str(getattr(error, "__notes__", "")))
        text = notes and notes[1]
    with contextlib.suppress(qmbc_emu.InputError):
        return parse_id(text)
    members = error.exceptions if isinstance(error, BaseExceptionGroup) else ()
    inner = (_failed_run(x, seen) for x in (*members, error.__cause__, error.__context__))
    return next(filter(None, inner), None)


def _command(item: pytest.Item) -> list[str]:
    """What runs this test alone, from the folder in which pytest was started.

    A node id will not do: it starts at the root folder, and xdist appends a group's name to it.
    """
    names = []
    for node in reversed(item.listchain()):
        if isinstance(node, pytest.File):
            break
        names += [node.name] * (node.name != "()")  # pytest 6 has a node for a class's instance
    path = getattr(item, "path", None) or item.fspath
    path = os.path.relpath(path, item.config.invocation_params.dir)
    words = ["pytest", "::".join([path, *reversed(names)])]
    for flag, name in (("--rootdir", "rootdir"), ("-c", "inifilename")):
        if value := item.config.getoption(name, None):
            words += [flag, str(value)]
    return words


def pytest_terminal_summary(terminalreporter: Any, config: pytest.Config) -> None:
    """A seed or id that nobody typed is shown, even when all tests pass."""
    if config.getoption("--qmbc-seed") == "random":
        terminalreporter.write_line(f"qmbc-emu: seed {getattr(config, _SEED)}")
    in_use = "qmbc_emu._testing.replay" in sys.modules
    if in_use and not config.getoption("--qmbc-replay") and (replay := _replay_id()):
        terminalreporter.write_line(f"qmbc-emu: QMBC_EMU_REPLAY is set to {replay}")
