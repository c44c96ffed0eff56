"""Reading a bus log, and writing one from Python. tests/capi has the file's guards."""

import csv
import io
import sys

import pytest
from c_support import call
from support import ROOT

from qmbc_emu import AssumptionWarning, InputError
from qmbc_emu._bus.traffic import BusCommand, load

SAMPLE = ROOT / "tests/samples/bus-log-v1.csv"
TEXT = SAMPLE.read_text()


def loaded(tmp_path, text, encoding="utf-8"):
    (tmp_path / "bus.csv").write_bytes(text.encode(encoding))
    return load(tmp_path / "bus.csv")


def test_the_stored_sample():
    commands = load(SAMPLE)
    first = BusCommand(0, 0, 0, "spi", "read ID", "3 bytes", "9F 00", "EF AA 21", 1, (), ())
    assert (commands[0], len(commands)) == (first, 18)
    assert commands[2].mistakes[0].startswith("the erase of block 1 failed: the block is locked, ")
    assert commands[5].sent.endswith(" ... (2,051 bytes)")
    assert (commands[7].time_us, commands[7].repeats) == (320, 4)
    assert [(x.chip, x.number, x.bus) for x in commands[-2:]] == [(1, 4, "onfi"), (1, 5, "onfi")]
    assert len(commands[-2].mistakes) == 2
    assert commands[-1].cautions == ("power was cut 50% into the erase of block 1",)


def from_a_spreadsheet():
    def cell(text):
        return f"{float(text):g}".replace(".", ",") if text.replace(".", "").isdigit() else text

    rows = (map(cell, row) for row in csv.reader(io.StringIO(TEXT)))
    csv.writer(saved := io.StringIO(), delimiter=";").writerows(rows)
    return saved.getvalue()


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (TEXT.replace("\n", "\r\n"), "utf-8-sig"),
        (TEXT.rstrip(), "utf-16"),
        (f"My driver\n\n{TEXT}\n\n", "utf-8"),
        (from_a_spreadsheet().rstrip(), "utf-8"),
    ],
    ids=["windows", "no last line end", "title", "spreadsheet"],
)
def test_it_is_read_as_people_save_it(tmp_path, text, encoding):
    assert loaded(tmp_path, text, encoding) == load(SAMPLE)


def test_a_last_line_that_is_cut_short_is_left_out(tmp_path):
    for end in range(TEXT.rindex("\n", 0, -1) + 2, len(TEXT) - 1, 7):
        with pytest.warns(AssumptionWarning, match="line 19 is cut short"):
            assert loaded(tmp_path, TEXT[:end]) == load(SAMPLE)[:-1]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("\n1,0,1,", "\n2,0,1,", "line 3: version is '2'; this release reads 1"),
        ("\n1,0,1,", "\n1,0,x,", "line 3: number is 'x'"),
        (",spi,06,", ",i2c,06,", "line 3: bus is 'i2c'; it must be spi or onfi"),
        (",4\n", ",0\n", "line 9: repeats is '0'"),
        (",4\n", "\n", "line 9: repeats is ''"),
        ("detail", "what", "no header with the column detail"),
        ("bus", "what", "is not a bus log"),
    ],
)
def test_a_bad_line_is_named(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        loaded(tmp_path, TEXT.replace(old, new, 1))


def test_the_limit_on_lines(tmp_path):
    with pytest.raises(InputError, match="the limit for a log is 1,100,000"):
        loaded(tmp_path, TEXT + "\n" * 1_100_000)


def test_text_stays_text(tmp_path):
    assert loaded(tmp_path, TEXT.replace("3 bytes", "'=1\x1b"))[0].detail == "=1\\x1b"


def test_progress_is_told_and_may_cancel():
    load(SAMPLE, (shares := []).append)
    assert shares == [0, 1]
    with pytest.raises(ZeroDivisionError):
        load(SAMPLE, lambda share: 1 / share)


PROGRAM = """
import os, random
from qmbc_emu import Flash
from qmbc_emu._bus.traffic import commands_of, load
from qmbc_emu._bus.typed import send

lines = {"W25N01GV": ["06", "0F C0 read 1", "77"]}
lines[None] = ["cmd 70", "read 1", "cmd 70 read 1", "cmd 10"]
chips, generator = [Flash(part=part, blocks=2) for part in [*lines, None]], random.Random(1)
for _ in range(300):
    flash = generator.choice(chips)
    for _ in range(generator.randrange(6)):
        send(flash, generator.choice(lines[flash.part and flash.part.name]))
if (child := os.fork()) == 0:
    send(chips[0], "FF")
    os._exit(0)
os.waitpid(child, 0)
send(chips[0], "04")
kept = sorted(x for flash in chips for x in commands_of(flash))
assert sorted(load("bus.csv")) == kept and max(x.repeats for x in kept) > 2
assert [x.name for x in load(f"bus.{child}.csv")] == ["reset"]
"""


def test_the_file_has_what_interleaved_chips_have_and_a_forked_child_has_its_own(tmp_path):
    call(
        sys.executable, "-c", PROGRAM, stderr="", cwd=tmp_path, env={"QMBC_EMU_BUS_LOG": "bus.csv"}
    )
