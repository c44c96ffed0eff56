"""Typed lines, and the ready ones."""

import copy

import pytest

from qmbc_emu import Flash, InputError
from qmbc_emu._bus.steps import parse
from qmbc_emu._bus.traffic import commands_of
from qmbc_emu._bus.typed import SYNTAX, bus_of, examples, send
from qmbc_emu._chip.part import NAMES

CHIPS = [{"part": name} for name in NAMES]
CHIPS += [{}, {"blocks": 2000, "pages_per_block": 48, "page_size": 4}, {"oob_size": 128}]


@pytest.mark.parametrize("options", CHIPS, ids=str)
def test_every_example_does_what_it_says(options):
    flash = Flash(**options)
    block, page, text = flash.blocks - 1, 5, b"Hello"[: flash.page_size]
    lines = {words.split(",")[0]: line for line, words in examples(flash, block, page)}
    for words, line in lines.items():
        since = len(commands_of(flash))
        send(flash, line)
        commands = commands_of(flash, since)
        assert {x.bus for x in commands} == {bus_of(flash)}
        assert any(x.mistakes for x in commands) == words.startswith("a mistake"), words
        assert not any(x.cautions or "failed" in x.detail for x in commands), words
        if words == "read the ID" and flash.part:
            assert bytes.fromhex(commands[0].received) == flash.part.id
        if words.startswith("program"):
            assert flash.written_pages() == [(block, page)]
            assert flash.read(block, page).data.startswith(text)
            send(flash, lines[f"read block {block} page {page}"])
            assert any(bytes.fromhex(x.received).startswith(text) for x in commands_of(flash)[-2:])
    assert flash.written_pages() == []
    assert flash.counters.erases == 1


def test_bytes_may_be_typed_as_people_write_them():
    plain = parse("02 00 0A read 2048; wait", "spi")
    for line in (
        "0x02,0x00, 0x0a READ 2,048;; Wait;",
        "02000Ah read 0x800\nwait",
        "2 0 a read 2048;wait",
    ):
        assert parse(line, "spi") == plain
    assert parse(" ", "onfi") == []
    assert SYNTAX.keys() == {"spi", "onfi"}


@pytest.mark.parametrize(
    ("part", "line", "message"),
    [
        ("W25N01GV", "06; 9G", "'9G' is neither a byte"),
        ("W25N01GV", "06; 9F 00 raed 3", "'raed' .* did you mean 'read'"),
        ("W25N01GV", "06; 13 040", "'040' is not whole bytes"),
        ("W25N01GV", "06; cmd 90", "'cmd' is for ONFI"),
        ("W25N01GV", "06; read 3", "'read' needs a command before it"),
        ("W25N01GV", "06; 9F read", "'read' needs a number"),
        ("W25N01GV", "06; 9F read 0", "'0' is not a number of bytes"),
        ("W25N01GV", "06; 9F read 1F", "'1F' is not a number of bytes"),
        ("W25N01GV", "06; 9F read 3 06", "'06' cannot follow 'read 3'; part commands with ;"),
        ("W25N01GV", "06; 9F read 3 read 3", "'read' comes twice"),
        ("W25N01GV", "06; FF wait", "'wait' is a command of its own"),
        ("W25N01GV", "06; 9F read 2000000", "read at most 1,048,576"),
        (None, "cmd FF; 90", "'90' needs cmd, addr or data before it"),
        (None, "cmd FF cmd", "'cmd' needs hex bytes"),
        (None, "cmd 90 adr 00", "'adr' .* did you mean 'addr'"),
        (None, "cmd FF wait 10", "'10' cannot follow 'wait'"),
    ],
)
def test_a_bad_line_names_its_word_and_sends_nothing(part, line, message):
    with pytest.raises(InputError, match=message):
        send(flash := Flash(part=part), line)
    assert commands_of(flash) == []


def test_an_onfi_dialogue_goes_on_from_line_to_line():
    flash, other = Flash(), Flash()
    send(flash, "cmd 90")
    send(other, "cmd 60")
    send(copy.copy(flash), "addr 20")
    send(flash, "read 4")
    [command] = commands_of(flash)
    assert (command.received, command.mistakes) == ("4F 4E 46 49", ())
