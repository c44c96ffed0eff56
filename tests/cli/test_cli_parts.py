"""Real parts on the command line."""

import subprocess
import sys

import pytest

from qmbc_emu import Flash, Part
from qmbc_emu._chip.part import NAMES
from qmbc_emu._retry.policy_names import SHIPPED

DATA = bytes(range(256)) * 20
MISCORRECTED = "0,1,3-5"


@pytest.fixture
def image(cli, tmp_path):
    (tmp_path / "in").write_bytes(DATA)
    cli("create a.img --part W25N01GV --blocks 2")
    cli("write a.img in")


def test_every_part_is_listed_and_shown_within_80_columns(cli):
    assert [x["name"] for x in cli("parts --json").json["parts"]] == list(NAMES)
    for name in ("", *NAMES):
        text = cli(f"parts {name}").out
        assert name in text
        assert max(map(len, text.splitlines())) <= 80


def test_a_part_shows_its_spare_area_and_sources(cli):
    lines = [" ".join(x.split()) for x in cli("parts w25n01gv").out.splitlines()]
    assert "0x00 M M . . u0 u0 u0 u0 p0 p0 p0 p0 p0 p0 p0 p0" in lines
    assert "id 0xEF 0xAA 0x21 1" in lines
    assert "spi.protection 0x7C 2 quoted" in lines
    assert "spi.otp.rows 12 4 unconfirmed" in lines
    assert "2 A public driver's quotation of the datasheet" in lines
    found = cli("parts MX35LF2GE4AD --json").json
    assert found["spare"][-1] == {"start": 112, "length": 16, "use": "parity", "sector": 3}
    assert {x["key"]: x["trust"] for x in found["facts"]}["programs_per_page"] == "unconfirmed"


def test_a_copied_file_is_a_new_part_and_its_text_stays_text(cli, tmp_path):
    cli("parts W25N01GV --out W25N01GV.toml")
    file = tmp_path / "W25N01GV.toml"
    assert Part.load(file) == Part.load("W25N01GV")
    text = file.read_text().replace('"W25N01GV"', '"[red]mine"').replace('"planes", ', "")
    file.write_text(text.replace("The waits", r"\u001b[2J waits"))
    shown = cli("parts W25N01GV.toml").out
    assert "[red]mine" in shown
    assert "\x1b" not in shown
    assert "- unconfirmed" in shown
    assert "[red]mine" in cli("create a.img --part W25N01GV.toml").out
    assert "chip image" in cli("parts W25N01GV --out a.img", status=2).err
    assert cli("info a.img --json").json["part"] == "[red]mine"


def test_create_and_info_describe_part_ecc_and_spare_area(cli):
    facts = cli("create a.img --part MT29F2G01ABAGD --json").json
    assert (facts["part"], facts["blocks"], facts["oob_size"]) == ("MT29F2G01ABAGD", 2048, 128)
    assert [facts["code"][x] for x in ("q", "k", "m", "strength")] == [2, 8 * 520, 128, 8]
    text = cli("info a.img").out
    assert "8 bits in each 512 bytes" in text
    assert "2 mark, 32 under ECC, 64 parity, 30 without ECC" in text
    plain = cli("create b.img --cell slc --page-size 2K --oob-size 64 --json").json
    assert [plain[x] for x in ("part", "blocks", "oob_size", "spare_size")] == [None, 1024, 64, 63]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("create b.img --part W25N01GV --page-size 4K", "2048+64"),
        ("create b.img --part W25N01GV --oob-size 128", "leave it out"),
        ("create b.img --part W25N01GV --blocks 2048", "1 to 1024"),
        ("create b.img --oob-size 64 --spare-size 16", "give one"),
        ("create b.img --part W25M01GV", "W25N01GV"),
        ("parts --out x.toml", "name it"),
        ("inject a.img --flip 3 --block 0", "--block and --page"),
        ("inject a.img --flip 9-3 --block 0 --page 0", "FIRST-LAST"),
        ("inject a.img --flip 16,001 --block 0 --page 0", "thousands"),
        ("inject a.img --wrong 9 --flip 0-1e12 --block 0 --page 0", "16895"),
    ],
)
@pytest.mark.usefixtures("image")
def test_mistakes_are_explained_and_change_nothing(cli, tmp_path, line, words):
    assert words in cli(line, status=2).err.replace("16,895", "16895")
    assert sorted(x.name for x in tmp_path.iterdir()) == ["a.img", "in"]
    assert cli("read a.img --json").json["ser_before"] == 0


@pytest.mark.usefixtures("image")
def test_flips_are_corrected_sector_by_sector(cli, tmp_path):
    text = cli("inject a.img --block 0 --page 1 --flip 0,4100 --flip 16400").out
    assert "1 in sector 0, 1 in sector 1, 1 outside the ECC" in text
    assert cli("read a.img --out o --trace --json").json["trace"][1]["sectors"] == [1, 1, 0, 0]
    assert (tmp_path / "o").read_bytes() == DATA
    cli("inject a.img --block 0 --page 1 --flip 7")
    lost = cli("read a.img --trace", status=1)
    assert "X 1 0 0" in lost.out
    assert "corrects 1 bit in each 512 bytes" in lost.err
    assert "soft" not in lost.err
    assert "miscorrected" not in lost.err + lost.out
    cli("inject a.img --clear")
    assert cli("read a.img --json").json["corrections"] == 0


@pytest.mark.parametrize("options", ["", "--trace", "--readonly", "--decoder soft"])
@pytest.mark.usefixtures("image")
def test_a_miscorrection_is_named(cli, options):
    cli(f"inject a.img --block 0 --page 2 --flip {MISCORRECTED}")
    lost = cli(f"read a.img --json {options}", status=1)
    assert lost.json["miscorrected"] == lost.json["failed"] == [{"block": 0, "page": 2}]
    assert "block 0 page 2 was miscorrected" in lost.err
    assert ("--decoder changes nothing" in lost.err) == ("soft" in options)
    assert cli(f"read a.img {options}", status=1).out.count("miscorrected") == 1 + (
        options == "--trace"
    )


@pytest.mark.parametrize("cells", ["", "--profile cai2017-tlc"])
def test_a_file_survives_every_command_and_policy(cli, tmp_path, cells):
    (tmp_path / "in").write_bytes(DATA)
    made = cli(f"create a.img --part GD5F1GQ5UE --blocks 2 {cells}").out
    assert ("in place of the part's BCH" in made) == bool(cells)
    cli("write a.img in")
    assert ("capacity" in cli("inject a.img --eps 1=1e-5").out) == bool(cells)
    cli("age a.img --pe 500 --days 10")
    assert "sound" in cli("info a.img --block 0 --verify").out
    for policy in set(SHIPPED) - {"none"}:
        cli(f"read a.img --trace --policy {policy} --out {policy}")
        assert (tmp_path / policy).read_bytes() == DATA
    assert cli("erase a.img --json").json == {"blocks": 1}


def test_commands_on_a_part_load_nothing_slow(tmp_path):
    Flash.create(tmp_path / "img", part="W25N01GV").close()
    (tmp_path / "in").write_bytes(DATA)
    script = f"""
import sys
from qmbc_emu._cli.main import run
lines = "write img in", "inject img --flip {MISCORRECTED} --block 0 --page 0", "read img"
print([run(x.split()) for x in lines], {{"numpy", "pydantic"}} & set(sys.modules))
"""
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.stdout.splitlines()[-1] == "[0, 0, 1] set()"
