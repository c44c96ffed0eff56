"""The record of a chip's bus commands, in memory."""

import contextlib
import pickle
import threading

import pytest
from spi_support import DATA, Driver

from qmbc_emu import BusError, Flash, PowerLoss
from qmbc_emu._bus.traffic import commands_of
from qmbc_emu._bus.typed import send
from qmbc_emu.onfi import OnfiBus
from qmbc_emu.spi import SpiBus

WINBOND, TWO_PLANES, MACRONIX = "W25N01GV", "MT29F2G01ABAGD", "MX35LF2GE4AD"
PARALLEL = "MT29F2G08ABAEA"
PAGE = "addr 00 00 42 00 00"


def chip(part=None):
    return Flash(part=part, blocks=4) if part else Flash(blocks=4, page_size=512)


def after(line, part=None):
    send(flash := chip(part), line)
    return commands_of(flash)


def words(command):
    return command.name, command.detail, command.sent, command.received


@pytest.mark.parametrize(
    ("part", "line", "name", "detail", "received"),
    [
        (WINBOND, "FF", "reset", "", ""),
        (WINBOND, "9F 00 read 3", "read ID", "3 bytes", "EF AA 21"),
        (WINBOND, "06", "write enable", "", ""),
        (WINBOND, "04", "write disable", "", ""),
        (WINBOND, "05 A0 read 1", "get feature", "A0 = 7C", "7C"),
        (WINBOND, "0F B0 read 1", "get feature", "B0 = 18: ECC on", "18"),
        (WINBOND, "06; 0F C0 read 1", "get feature", "C0 = 02: ready, write enabled", "02"),
        (WINBOND, "13 00 00 40; 0F C0 read 1", "get feature", "C0 = 01: busy", "01"),
        (
            WINBOND,
            "06; D8 000040; 0F C0 read 1",
            "get feature",
            "C0 = 04: ready, erase failed",
            "04",
        ),
        (
            WINBOND,
            "06; 10 000040; 0F C0 read 1",
            "get feature",
            "C0 = 08: ready, program failed",
            "08",
        ),
        (WINBOND, "1F A0 00", "set feature", "A0 = 00", ""),
        (WINBOND, "13 77 00 42", "page read", "block 1 page 2", ""),
        (WINBOND, "1F B0 58; 13 00 00 01", "page read", "OTP row 1", ""),
        (WINBOND, "03 08 00 00 read 2", "read from cache", "column 2048, 2 bytes", "FF FF"),
        (
            WINBOND,
            "02 00 01 48; EB 00 01 00 00 read 1",
            "read from cache",
            "column 1, 1 byte",
            "48",
        ),
        (WINBOND, "84 00 10 48 65", "program load", "column 16, 2 bytes", ""),
        (WINBOND, "10 00 00 81", "program execute", "block 2 page 1", ""),
        (WINBOND, "D8 00 00 81", "block erase", "block 2", ""),
        (WINBOND, "D8 00", "block erase", "cut short", ""),
        (WINBOND, "A9 00", "not modelled", "", ""),
        (WINBOND, "77 01", "unknown", "", ""),
        (TWO_PLANES, "02 10 04 48", "program load", "plane 1, column 4, 1 byte", ""),
        (MACRONIX, "7C 00 read 1", "read ECC count", "1 byte", "00"),
        (MACRONIX, "1F B0 14; 03 00 00 00 read 1", "read from cache", "continuous, 1 byte", "FF"),
    ],
)
def test_each_spi_command(part, line, name, detail, received):
    last, sent = after(line, part)[-1], line.split("; ")[-1].split(" read")[0]
    assert (last.bus, *words(last)) == ("spi", name, detail, sent, received)


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("cmd FF", ("reset", "", "FF", "")),
        ("cmd 90 addr 20 read 4", ("read ID", "address 20, 4 bytes", "90 20", "4F 4E 46 49")),
        ("cmd EC addr 00 wait read 2", ("parameter page", "2 bytes", "EC 00", "4F 4E")),
        ("cmd EE addr 90 read 4", ("get features", "90 = 08 00 00 00", "EE 90", "08 00 00 00")),
        (
            "cmd EF addr 01 data 05 data 000000",
            ("set features", "01 = 05 00 00 00", "EF 01 05 00 00 00", ""),
        ),
        ("cmd 70 read 1", ("status", "E0: ready", "70", "E0")),
        ("cmd 60 addr 80 00 00 cmd D0", ("erase", "block 2", "60 80 00 00 D0", "")),
        ("cmd 60 addr 80 00 cmd D0 70 read 1", ("status", "80: busy", "70", "80")),
        ("cmd 60 addr 80 00 cmd D0 70 read 5", ("status", "E0: ready", "70", "80 80 80 80 E0")),
        (
            f"cmd 00 {PAGE} cmd 30 wait read 1",
            ("read", "block 1 page 2, column 0, 1 byte", "00 00 00 42 00 00 30", "FF"),
        ),
        (
            f"cmd 00 {PAGE} cmd 30 70 read 5 cmd 00 read 2",
            ("read", "resumed, 2 bytes", "00", "FF FF"),
        ),
        (
            f"cmd 00 {PAGE} cmd 30 wait cmd 05 addr 00 02 cmd E0 read 1",
            ("change read column", "column 512, 1 byte", "05 00 02 E0", "FF"),
        ),
        (
            "cmd 80 addr 03 00 42 00 data 48 65 cmd 10",
            ("program", "block 1 page 2, column 3, 2 bytes", "80 03 00 42 00 48 65 10", ""),
        ),
        (
            "cmd 80 addr 00 00 42 00 data 48 cmd 85 addr 09 00 data 65 cmd 10",
            (
                "program",
                "block 1 page 2, column 0, 2 bytes, column changed",
                "80 00 00 42 00 48 85 09 00 65 10",
                "",
            ),
        ),
    ],
)
def test_each_onfi_command(line, expected):
    last = after(line)[-1]
    assert (last.bus, words(last), last.mistakes, last.cautions) == ("onfi", expected, (), ())


@pytest.mark.parametrize(
    ("part", "flips", "meaning"),
    [
        (WINBOND, 1, "10: ready, 1 bit corrected"),
        (WINBOND, 2, "20: ready, uncorrectable"),
        (TWO_PLANES, 5, "30: ready, 4 to 6 bits corrected"),
        (MACRONIX, 3, "30: ready, corrected bits reached the threshold"),
        (PARALLEL, 2, "E8: ready, 1 to 4 bits corrected"),
        (PARALLEL, 9, "E1: ready, failed or uncorrectable"),
    ],
)
def test_a_status_says_what_the_ecc_found(part, flips, meaning):
    (flash := chip(part)).program(0, 0, DATA)
    flash.flip_bits(0, 0, range(flips))
    onfi = "cmd EF addr 90 data 08000000 wait cmd 00 addr 00000000 cmd 30 wait cmd 70 read 1"
    send(flash, onfi if part == PARALLEL else "1F 10 20; 13 00 00 00; wait; 0F C0 read 1")
    assert commands_of(flash)[-1].detail.removeprefix("C0 = ") == meaning


def test_a_program_with_its_polls_and_times():
    (driver := Driver(WINBOND)).program(1, 0, DATA)
    commands = commands_of(driver.flash)
    assert [(x.number, x.name, x.repeats, x.time_us) for x in commands] == [
        (0, "set feature", 1, 0),
        (1, "write enable", 1, 0),
        (2, "program load", 1, 0),
        (3, "program execute", 1, 0),
        (4, "get feature", 4, 320),
        (5, "get feature", 1, 320),
    ]
    assert commands[2].sent == f"02 00 00 {DATA[:13].hex(' ').upper()} ... (2,051 bytes)"
    assert commands_of(driver.flash, since=4) == commands[4:]
    assert commands_of(driver.flash, since=6) == []


def test_a_chip_select_in_pieces_is_one_command():
    whole, pieces = SpiBus(chip(WINBOND)), SpiBus(chip(WINBOND))
    for frame in [b"\x02\0\0" + DATA[:40], *[b"\x03\0\0\0" + b"\xff" * 40] * 3, b"\x77\x01"]:
        whole.transfer(frame)
        pieces.select()
        for byte in frame:
            pieces.exchange([byte])
        pieces.deselect()
    first, second = ([x._replace(chip=0) for x in commands_of(y.flash)] for y in (whole, pieces))
    assert first == second
    assert [x.repeats for x in first] == [1, 3, 1]


def test_data_that_differs_only_late_is_no_repeat():
    load = "02 00 00" + " 11" * 30
    assert [x.repeats for x in after(f"{load} 01; {load} 01; {load} 02", WINBOND)] == [2, 1]


def test_an_onfi_poll_is_one_entry():
    commands = after("cmd 60 addr 00 00 cmd D0" + " cmd 70 read 1" * 7)
    assert [(x.detail, x.repeats) for x in commands[1:]] == [("80: busy", 4), ("E0: ready", 3)]


def test_a_display_that_asks_from_its_last_number_misses_nothing():
    flash, shown = chip(), []
    for line in ["cmd 70 read 1", "cmd 70", "read 1", "cmd 70 read 1", "read 1", "cmd FF"] * 2:
        send(flash, line)
        shown[-1:] = commands_of(flash, shown[-1].number if shown else 0)
        assert shown == commands_of(flash)


def test_notes_go_with_the_spi_command_that_caused_them():
    (flash := chip(WINBOND)).program(0, 0, DATA)
    flash.flip_bits(0, 0, [0, 1])
    send(flash, "D8 00 00 40; 13 00 00 00; 06; wait; 03 00 00 00 read 1; 04")
    with pytest.raises(BusError):
        SpiBus(flash, raise_mistakes=True).exchange(b"\x06")
    commands = commands_of(flash)
    assert [(x.name, len(x.mistakes), len(x.cautions)) for x in commands] == [
        ("block erase", 1, 0),
        ("page read", 0, 0),
        ("write enable", 1, 0),
        ("read from cache", 0, 1),
        ("write disable", 0, 0),
        ("no chip select", 1, 0),
    ]
    assert [note for x in commands for note in x.mistakes] == flash.mistakes


def test_an_onfi_refusal_is_a_mistake_of_this_log_alone():
    bus = OnfiBus(flash := chip())
    bus.command(0x60)
    with pytest.raises(BusError) as refusal:
        bus.command(0xD0)
    [erase] = commands_of(flash)
    assert (erase.name, erase.sent, erase.mistakes) == ("erase", "60 D0", (str(refusal.value),))
    assert flash.mistakes == flash.log == []


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("cmd 77", [("unknown", 1)]),
        ("cmd FF wait cmd 10", [("reset", 0), ("confirm program", 1)]),
        ("read 1", [("no command", 1)]),
        (
            f"cmd 80 {PAGE} cmd 60 data 48 cmd 10",
            [("program", 0), ("erase", 1), ("continued", 0), ("confirm program", 0)],
        ),
        (
            f"cmd 80 {PAGE} data 01 cmd 10 wait cmd 80 {PAGE} data 02 cmd 10",
            [("program", 0), ("program", 1)],
        ),
        ("cmd 70 " + " ".join(f"addr {x:02X}" for x in range(99)), [("status", 9)]),
    ],
)
def test_cycles_out_of_place(line, expected):
    assert [(x.name, len(x.mistakes)) for x in after(line)] == expected


def test_another_hosts_cycles_are_no_part_of_a_command():
    first, second = OnfiBus(flash := chip()), OnfiBus(flash)
    first.command(0x90)
    second.command(0x70)
    first.address(0x20)
    assert [x.sent for x in commands_of(flash)] == ["90", "70", "20"]


@pytest.mark.parametrize(
    ("part", "erase", "poll"),
    [
        (WINBOND, "1F A0 00; 06; D8 00 00 40", "; 0F C0 read 1"),
        (None, "cmd 60 addr 40 00 cmd D0", "; cmd 70 read 1"),
    ],
)
def test_a_power_cut_is_noted(part, erase, poll):
    (flash := chip(part)).cut_power()
    send(flash, erase + poll * 50)
    *_, cut, polls = commands_of(flash)
    assert (cut.mistakes, cut.cautions) == ((), ("power was cut 50% into the erase of block 1",))
    assert (polls.repeats, polls.received, "no power" in polls.cautions[0]) == (50, "", True)
    with pytest.raises(PowerLoss):
        flash.erase(0)


def test_nothing_rewinds_it_and_no_copy_has_it():
    snapshot = (flash := chip(WINBOND)).snapshot()
    with contextlib.suppress(KeyError), flash.transaction():
        send(flash, "77")
        raise KeyError
    flash.restore(snapshot)
    flash.clear_log()
    flash.power_cycle()
    send(flash, "06")
    assert [(x.sent, len(x.mistakes)) for x in commands_of(flash)] == [("77", 1), ("06", 0)]
    fork = flash.fork()
    assert commands_of(fork) == commands_of(pickle.loads(pickle.dumps(flash))) == []
    send(fork, "04")
    assert commands_of(fork)[0].number == 0
    assert commands_of(fork)[0].chip > commands_of(flash)[0].chip


def test_it_keeps_the_latest_ten_thousand():
    commands = after("06; 04;" * 5010, WINBOND)
    assert [x.number for x in commands] == list(range(20, 10_020))


def test_it_is_read_during_another_threads_transaction():
    flash, seen = chip(WINBOND), []
    with flash.transaction():
        send(flash, "06")
        (thread := threading.Thread(target=lambda: seen.extend(commands_of(flash)))).start()
        thread.join(5)
        assert len(seen) == 1
