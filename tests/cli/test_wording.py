"""Flags in place of Python's names, the singular, and the order of what is listed."""

import re
from pathlib import Path

import pytest

from qmbc_emu import Flash, InputError, Profile, RuleError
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
        ("drive replay random --decode-us 1e10", "error: --decode-us is 1"),
        ("drive replay random --transfer-us-per-kib 1e10", "error: --transfer-us-per-kib is 1"),
        ("drive replay random --soft-iteration-us 1e10", "error: --soft-iteration-us is 1"),
        ("drive replay random --speed 2 --channels 1", "--speed is for a trace's times"),
        (
            "drive replay random --size 4MiB",
            "--overprovision by 1.150 or more, or give a larger --size",
        ),
        ("drive replay random --layer nope/zz", "with the ending .py"),
        ("drive replay random --victim ./zz", "with the ending .py"),
        ("read img --policy nope/zz", "the policy nope/zz was not found"),
        ("read img --policy nope.zz", "the policy nope.zz was not found"),
        ("read img --policy table --guard 2", "--guard is for a single read"),
        ("read img --policy table --retry-mode 0 --depth 1", "--retry-mode and --depth are for"),
        ("read img --references 9", "--references is 9;"),
        ("read img --offsets 1e10", "--offsets is 1"),
        ("read img --decoder bch", "--decoder is 'bch', and this chip has no BCH"),
        ("read img --out new/", "new/: it names a folder"),
        ("read img --out=", "'--out': the name is empty"),
        ("create new/", "new/ names a folder"),
        ("inject img --block 0 --page 0 --flip 1e9", "--flip is 1000000000;"),
        ("region --q 2", "--q is 2, which has one erasure type"),
        ("region --q 4 --types 1,3", "--types is 3;"),
        ("profile cai2017-tlc --pe 1e15", "--pe is 1000000000000000;"),
        ("profile cai2017-tlc --days 1e12", "--days is 1"),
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


def test_a_refusal_does_not_say_that_it_happened(cli):
    cli("create img --blocks 4 --bad-blocks 3")
    assert "block 3 is marked bad and cannot be erased" in cli("erase img --block 3", status=2).err
    Path("dump").write_bytes(bytes(4096))
    cli("import img dump")
    assert "cannot be programmed twice" in cli("import img dump", status=2).err


def test_plot_says_which_file_it_needs(cli):
    cli("ser --q 4 --n 54 --eps 1=0.1 --frames 1 --csv points.csv")
    assert "keeps with --resume\n" in cli("plot points.csv", status=2).err


def test_profiles_are_listed_with_all_that_was_measured(cli):
    listed = cli("profile --out unused")
    assert f"  {Profile.load('cai2017-tlc').measured}\n" in listed.out
    assert "nothing is saved" in listed.err


def test_the_decoder_that_a_bch_trace_names_is_taken(chip):
    chip("create part --part W25N01GV --blocks 2")
    chip("write part in")
    read = chip("read part --trace --decoder BCH")
    assert re.search(r" bch +ok .* default\n", read.out)
    assert read.err == ""


def test_python_writes_at_a_block_and_is_told_of_its_own_fix(tmp_path):
    (path := tmp_path / "in").write_text("x")
    flash = Flash(blocks=4)
    assert flash.write_file(path, block=2, page=1) == [(2, 1)]
    with pytest.raises(RuleError, match=r"flash.erase\(2\), or go on at page=2"):
        flash.write(b"x", block=2)
    with pytest.raises(InputError, match="without its block"):
        flash.write(b"x", page=2)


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
