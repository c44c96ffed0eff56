"""Flags in place of Python's names, the singular, and the order of what is listed."""

import re
from pathlib import Path

import pytest

from qmbc_emu import Flash, InputError
from qmbc_emu._cli import commands


@pytest.fixture
def chip(cli):
    cli("create img --blocks 4")
    Path("in").write_text("x")
    return cli


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("create img", "img exists; choose another name, or replace it with --force\n"),
        ("create new --pages-per-block 0", "--pages-per-block is 0;"),
        ("create new --oob-size 1e6", "--oob-size is 1000000;"),
        ("create new --spare-size 3 --oob-size 4", "--spare-size and --oob-size are both given"),
        ("create new --profile tlc --controller-profile x", "--controller-profile is 'x'"),
        ("age img --pe -1", "--pe is -1;"),
        ("read img --retry-mode 3", "--retry-mode is 3,"),
        ("inject img --eps 1=0.1 --erased x", "--erased is 'x'"),
        ("import img in", "--pad fills it"),
        ("export img --out d --start-block 9", "--start-block is 9;"),
        ("sweep --pages -1", "--pages is -1;"),
        ("compare --pe 1,2 --days 1,2", "--pe and --days each have"),
        ("ser --q 4 --n 54 --eps 1=0.1 --seed 2 --graph-seed -1", "--graph-seed is -1;"),
        ("code make --q 4 --n 54 --out c --to x", "--to is 'x'"),
        ("drive replay random --read-share 2", "--read-share is 2.0;"),
        ("drive replay random --queue-depth 0", "--queue-depth is 0;"),
        ("drive serve img", "make one with `qmbc-emu drive format`\n"),
    ],
)
def test_an_error_names_the_flag(chip, line, message):
    error = chip(line, status=2).err
    assert message in error
    assert not re.search("[a-z]_[a-z]|=True", error)


def test_a_note_names_the_flag_or_a_scenarios_key(cli):
    cli("code make --q 8 --n 540 --out c.alist")
    notes = cli("code info c.alist").err
    assert "(--label-meaning)" in notes
    assert "or poly=" not in notes
    Path("s.toml").write_text('[chip]\ncode = "c.alist"\n[[steps]]\ndo = "write"\npages = 1\n')
    notes = cli("run s.toml").err
    assert "(label_meaning in [chip])" in notes
    assert "--label-meaning" not in notes
    Path("t.csv").write_text("# step: unknown\nmode,R1\n1,-2\n2,-4\n")
    assert "give it as --retry-step" in cli("profile synthetic-slc --retry-table t.csv").err


def test_users_own_words_are_left_alone(chip):
    Path("page_size").write_text("pe_cycles = 1")
    assert "page_size: unknown key" in chip("create new --profile ./page_size", status=2).err
    Path("start_block").write_text("no image")
    assert "error: start_block is not" in chip("export start_block --out d", status=2).err
    assert "--cell is 'page_size'" in chip("create new --cell page_size", status=2).err
    Path("s.toml").write_text('[chip]\npages_per_block = 0\n[[steps]]\ndo = "read"\n')
    assert " pages_per_block is 0" in chip("run s.toml", status=2).err
    chip("write img in")
    assert "error: depth is 9" in chip("read img --policy none(depth=9)", status=2).err


def test_python_keeps_its_names():
    with pytest.raises(InputError, match=r"^pe_cycles is -1"):
        Flash().age(pe_cycles=-1)


def test_one_of_a_thing_is_singular(cli):
    Path("in").write_text("x")
    steps = ['"cycle"\npe_cycles = 1', '"write"\npages = 1', '"age"\ndays = 1', '"erase"']
    steps.insert(3, '"read"\nexpect = { data = "intact" }')
    Path("s.toml").write_text("".join(f"[[steps]]\ndo = {x}\n" for x in steps))
    lines = [
        *("create img --blocks 1 --pages-per-block 2", "write img in", "read img"),
        *("age img --pe 1 --days 1", "info img --block 0", "inject img --eps 1=0.01"),
        *("export img --out d --trim", "write img in", "erase img", "import img d", "run s.toml"),
        *("ser --q 4 --n 54 --eps 1=0.9 --frames 1 --save-failures f", "replay f --q 4 --n 54"),
    ]
    outcomes = [*map(cli, lines), cli("read img --eps 1=0.9", status=1)]
    text = "".join(x.out + x.err for x in outcomes)
    assert re.findall(r"\b1 (?:page|block|byte|frame|day|cycle|read|expectation)s", text) == []
    for said in ("wrote 1 byte to 1 page", "1 of 1 frame fails", "1 of 1 page lost", "1 cycle"):
        assert said in text


def test_replay_goes_from_the_frame_to_what_is_left_of_it(cli):
    cli("ser --q 4 --n 54 --eps 1=0.8,0.9 --frames 1 --save-failures f")
    head, _, *rows, _ = cli("replay f --q 4 --n 54").out.splitlines()
    assert re.split(" {2,}", head) == ["eps", "frame", "erased", "left", "unresolved symbols"]
    frames = cli("replay f --q 4 --n 54 --json").json["frames"]
    for row, eps, frame in zip(rows, ("1=0.8", "1=0.9"), frames, strict=True):
        cells, left = row.split(), frame["unresolved"]
        assert cells[:2] == [eps, "0"]
        assert cells[3:6] == [str(x) for x in (len(left), *left[:2])]


def test_help_groups_the_commands_and_cuts_no_line(cli):
    text = cli("--help").out
    groups = {
        title: re.findall(r"(?m)^  (\S+)", rows)
        for title, rows in re.findall(r"(?m)^(\w.*):\n((?:  .*\n)+)", text)
    }
    assert groups["Real parts and firmware"] == ["parts", "export", "import"]
    assert "write" in groups["Pages and images"]
    assert "ser" in groups["Codes"]
    assert max(map(len, text.splitlines())) <= 80
    assert all(f"  {x}\n" in text for group in commands.BY_USE.values() for x in group.values())
    assert "...\n" not in cli("code --help").out.split("Commands:")[1]
