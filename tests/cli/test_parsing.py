"""Groups of options, quick values, and the list of commands."""

import functools
import importlib
import os
import pkgutil
from dataclasses import dataclass
from typing import Annotated

import pytest
import typer

from qmbc_emu._cli import commands
from qmbc_emu._cli.main import app
from qmbc_emu._cli.options import count
from qmbc_emu._cli.parsing import new_app, with_groups


@dataclass
class Span:
    first: Annotated[int, count("From.")] = 0
    last: Annotated[int, count("To.", "--to")] = 9


@dataclass
class LaterSpan(Span):
    first: Annotated[int, count("From.")] = 5


@pytest.mark.parametrize(
    ("line", "expected"), [("x", LaterSpan(5, 9)), ("--to 2k x --first 1", LaterSpan(1, 2000))]
)
def test_a_group_is_filled_from_its_flags(line, expected):
    small, calls = new_app(), []

    @small.command()
    @with_groups
    def show(name: str, span: LaterSpan, step: int = 1):
        calls.append((name, span, step))

    small(line.split(), standalone_mode=False)
    assert calls == [("x", expected, 1)]


def test_a_name_may_not_come_twice():
    def show(span: Span, last: int = 1): ...

    with pytest.raises(ValueError, match="duplicate parameter name: 'last'"):
        with_groups(show)


def test_each_module_is_listed_and_holds_the_command_of_its_name():
    found = pkgutil.iter_modules(commands.__path__, commands.__name__ + ".")
    assert sorted(x.name for x in found) == sorted(map(commands.module_of, commands.NAMES))
    for name in commands.NAMES:
        own = importlib.import_module(commands.module_of(name)).app
        assert list(typer.main.get_group(own).commands) == [name]
    assert tuple(typer.main.get_command(app).commands) == commands.NAMES


def test_a_misspelt_command_is_refused_and_help_lists_them_all(cli):
    assert "No such command 'wirte'" in cli("wirte", status=2).err
    listed = cli("--help").out
    assert [name for name in commands.NAMES if f"\n  {name} " not in listed] == []


WORDS = [
    "",
    " ",
    "-",
    "0",
    "2k",
    "1.5",
    "15%",
    "x",
    "1=0.1",
    "a/../b/",
    ".",
    "~",
    "é",
    "\udcc3",
    "\n",
]


@pytest.mark.parametrize("name", ["write", "inject", "read"])
def test_quick_values_are_typers_own(name, tmp_path, monkeypatch):
    [registered] = importlib.import_module(commands.module_of(name)).app.registered_commands

    def build(cls):
        small = new_app()
        echo = functools.wraps(registered.callback)(lambda context=None, **values: values)
        small.command(cls=cls)(echo)
        return typer.main.get_command(small)

    def parsed(command, line):
        try:
            return command.main(list(line), standalone_mode=False)
        except Exception as error:
            return type(error), str(error)

    monkeypatch.chdir(tmp_path)
    (tmp_path / "locked").touch()
    monkeypatch.setattr(os, "access", lambda path, _: path != "locked" and os.path.exists(path))
    quick, plain = build(registered.cls), build(None)
    needed = ["img"] * sum(x.required for x in plain.params)
    lines = [[], needed]
    for word in [*WORDS, "locked"]:
        lines.append([word] * len(needed))
        for flag in (x.opts[0] for x in plain.params if not x.required):
            lines += [[*needed, flag, word], [flag, "1", *needed, f"{flag}={word}"]]
    outcomes = [parsed(plain, line) for line in lines]
    assert [parsed(quick, line) for line in lines] == outcomes
    assert {type(x) for x in outcomes} == {dict, tuple}
