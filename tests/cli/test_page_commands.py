"""Hex dumps, writes at a block, bad blocks, and traces that can be pasted."""

import random
import re
from pathlib import Path

import pytest

from qmbc_emu import Flash

DATA = random.Random(2).randbytes(3 * 4096)


def dumped(text):
    """The bytes of one page's dump, by their offsets, with the lines that a star stands for."""
    content, row = b"", b""
    for offset, digits in re.findall(r"(?m)^([0-9a-f]{8})((?: +[0-9a-f]{2})*)", text):
        content += row * ((int(offset, 16) - len(content)) // 16)
        content += (row := bytes.fromhex(digits))
    return content


@pytest.fixture
def chip(cli):
    cli("create img --blocks 8 --pages-per-block 2 --bad-blocks 3")
    Path("in").write_bytes(DATA)
    Path("hello").write_text("hello, flash\n")
    return cli


def test_a_hex_dump_has_offsets_bytes_and_text(chip):
    with Flash.open("img") as flash:
        flash.program(1, 0, b"hello, flash\n", spare=b"tag")
    lines = chip("read img --block 1 --page 0 --hex").out.splitlines()
    assert lines[:7] == [
        "block 1 page 0: decoded, 13 bytes written",
        "00000000  68 65 6c 6c 6f 2c 20 66  6c 61 73 68 0a ff ff ff  |hello, flash....|",
        "00000010  ff ff ff ff ff ff ff ff  ff ff ff ff ff ff ff ff  |................|",
        "*",
        "00001000",
        "spare area",
        "00001000  ff 74 61 67 ff ff ff ff  ff ff ff ff ff ff ff ff  |.tag............|",
    ]
    assert chip("read img --block 1 --page 1 --hex").out.startswith("block 1 page 1: blank\n")
    assert "--hex" in chip("--help").out
    assert "--raw" in chip("read --help").out


def test_a_raw_dump_has_the_cells(chip):
    chip("write img hello")
    with Flash.open("img") as flash:
        cells, shallow = flash.read_raw(0, 0).data, flash.read_raw(0, 0, depth=2).data
    assert dumped(chip("read img --hex --raw").out) == cells
    short = chip("read img --hex --raw --depth 2").out
    assert dumped(short) == shallow
    assert "12,480 bits are unknown" in short


def test_a_lost_page_is_flagged_and_guessed_only_if_asked(chip):
    chip("write img in")
    chip("inject img --block 0 --page 0 --eps 1=0.9")
    lost, good, _ = chip("read img --block 0 --hex", status=1).out.split("\n\n")
    assert lost.startswith("block 0 page 0: LOST")
    assert dumped(lost) == b""
    assert dumped(good)[:4096] == DATA[4096:8192]
    guess = chip("read img --block 0 --page 0 --hex --keep-damaged", status=1).out
    assert guess.startswith("block 0 page 0: LOST")
    assert len(dumped(guess)) > 4096


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--raw", "--raw goes with --hex"),
        ("--hex --json", "takes no --json"),
        ("--hex --out f", "takes no --out"),
        ("--hex --raw --policy table", "takes no --policy"),
    ],
)
def test_options_that_a_dump_would_pass_over_are_refused(chip, options, cause):
    assert cause in chip(f"read img {options}", status=2).err


def test_a_write_starts_at_its_block_and_later_ones_follow_the_last(chip):
    assert "3 pages, from block 2 page 0" in chip("write img in --block 2").out
    assert "in the order of their blocks" in chip("write img hello --block 0").err
    assert "from block 4 page 1" in chip("write img hello").out
    chip("write img hello --block 0 --page 1")
    with Flash.open("img") as flash:
        assert flash.written_pages() == [(0, 0), (0, 1), (2, 0), (2, 1), (4, 0), (4, 1)]
        assert flash.read_all().data == b"hello, flash\n" * 2 + DATA + b"hello, flash\n"


@pytest.mark.parametrize("strict", [True, False])
def test_a_write_never_goes_over_data(chip, strict):
    chip("write img hello --block 5")
    with Flash.open("img") as flash:
        flash.strict = strict
    for place, cause in {
        "--block 5": "erase img --block 5`, or go on at --page 1",
        "--block 4": "room for 8,192 between block 4 and block 5, which holds data",
        "--block 7": "room for 8,192 from block 7 on",
        "--block 3": "block 3 is marked bad",
        "--block 8": "--block is 8; it must be from 0 to 7",
        "--block 0 --page 2": "--page is 2; it must be from 0 to 1",
        "--page 1": "give --block too",
    }.items():
        assert cause in chip(f"write img in {place}", status=2).err
    with Flash.open("img") as flash:
        assert flash.read_all().data == b"hello, flash\n"


def test_bad_blocks_are_made_and_shown(cli):
    assert "last block is 15" in cli("create img --blocks 16 --bad-blocks 9-16", status=2).err
    assert "FIRST-LAST" in cli("create img --bad-blocks 5-2", status=2).err
    assert not Path("img").exists()
    cli("create img --part W25N01GV --bad-blocks 0,10-12 --bad-blocks 0x3ff")
    assert cli("info img --json").json["bad_blocks"] == [0, 10, 11, 12, 1023]
    assert re.search(r"bad blocks +5 \(0,10-12,1023\)", cli("info img").out)


AWKWARD = """
class Awkward:
    def read(self, page):
        page.sense(offsets=[x / 3 for x in (-1, 20, 14, 8, -2, -7, -20)], guard=1 / 3, {})
        page.decode("soft")
"""


@pytest.mark.parametrize(
    ("ecc", "policy"),
    [
        ("qary", "all.py"),
        ("qary", "some.py"),
        ("qary", "nothing.py"),
        ("ldpc", "all.py"),
        ("qary", "adaptive"),
    ],
)
def test_an_attempt_pasted_back_is_the_same_read(cli, ecc, policy):
    for name, more in {"all": "", "some": "references=range(1, 7)", "nothing": "depth=0"}.items():
        Path(f"{name}.py").write_text(AWKWARD.format(more))
    with Flash.create("img", profile="cai2017-tlc", ecc=ecc) as flash:
        flash.write(DATA)
        flash.age(pe_cycles=2000, days=30)
    line, status = (
        "read img --readonly --block 0 --page 1 --trace",
        int(policy in ("some.py", "nothing.py")),
    )

    def last_attempt(options):
        rows = cli(f"{line} {options}", status=status).out.split("\n\n")[0].splitlines()
        return [(cells := re.split(r"\s{2,}", rows[-1]))[-1], *cells[1:5]]

    settings, _, decoder, outcome, _ = first = last_attempt(f"--policy {policy}")
    assert settings.startswith("--offsets ")
    assert (outcome == "ok") == (status == 0)
    assert last_attempt(f"{settings} --decoder {decoder}") == first


def test_offsets_may_be_parted_by_spaces(chip):
    chip("write img hello")
    read = chip("read img --trace --json --offsets", "-0.1 +0.1 +0 +0 +1e-05 -0 +0.125").json
    assert read["trace"][0]["attempts"][0]["offsets"] == [-0.1, 0.1, 0, 0, 1e-5, 0, 0.125]


def test_a_scenarios_trace_has_the_same_form(cli):
    steps = '[[steps]]\ndo = "write"\npages = 1\n[[steps]]\ndo = "read"\noffsets = -0.012345\n'
    Path("s.toml").write_text(steps)
    assert f" --offsets {','.join(['-0.012345'] * 7)}\n" in cli("run s.toml --trace").out
