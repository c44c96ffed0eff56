"""A driver's mistake does what silicon does, is named in the log, and raises if asked to."""

import contextlib

import pytest
from spi_support import DATA, ERASE_FAILED, PROGRAM_FAILED, UNCORRECTABLE, Driver
from support import tear

from qmbc_emu import BusError, Flash
from qmbc_emu.testing import CutsFailed, sweep_power_cuts

BLANK = b"\xff" * 2048


def too_many_programs(chip):
    for sector in range(4):
        chip.program(0, 0, DATA[:512], 512 * sector)
    chip.program(0, 0, b"\0", 2050)


def copy_of_a_lost_page(chip):
    chip.program(0, 0, DATA)
    chip.flash.flip_bits(0, 0, range(9))
    chip.run(0x13, 0)
    chip.send("06, 10000001")


def read_without_the_plane_bit(chip):
    chip.program(1, 0, DATA)
    chip.run(0x13, 1)
    chip.cache(0)


def wrote_nothing(chip):
    return not chip.flash.written_pages()


MISTAKES = {
    "no write enable": (lambda x: x.send("020000 00, 10000000"), wrote_nothing),
    "no write enable .06": (lambda x: x.send("06, 04, d8000000"), lambda x: x.wait() == 0),
    "locked, as register A0 is 7C": (
        lambda x: x.send("1fa07c, 06, 020000 00, 10000000"),
        lambda x: x.wait() == PROGRAM_FAILED and wrote_nothing(x),
    ),
    "erase of block 1 failed.*unlock": (
        lambda x: x.send("1fa07c, 06, d8000040"),
        lambda x: x.wait() == ERASE_FAILED,
    ),
    "write enable .06. was ignored: the chip was busy": (
        lambda x: x.send("13000000, 06"),
        lambda x: x.wait() == 0,
    ),
    "wrong plane: block 1 page 0 .* column bit 12": (
        lambda x: x.send("06, 020000 00, 10000040"),
        lambda x: x.flash.read(1, 0).data == BLANK,
    ),
    "wrong plane.*plane 0 was read": (read_without_the_plane_bit, lambda x: x.cache(1) == DATA),
    "wrong plane.*copy between planes": (
        lambda x: (x.program(0, 0, DATA), x.run(0x13, 0), x.send("06, 10000040")),
        lambda x: x.flash.read(1, 0).data == BLANK,
    ),
    "wrong plane.*some data for it is in the cache of plane 0": (
        lambda x: (x.run(0x13, 1), x.send("06, 840000 41, 841802 0000, 10000040")),
        lambda x: x.flash.read(1, 0).data == BLANK,
    ),
    "wrong plane.*some data for it is in the cache of plane 1": (
        lambda x: x.send("06, 020000 41, 841802 0000, 10000000"),
        lambda x: x.flash.read(0, 0).data[0] == 0x41,
    ),
    "wrong plane.*the data for it is in the cache of plane 0": (
        lambda x: (x.load(1, b"old"), x.run(0x13, 0), x.send("06, 020000 41, 10000040")),
        lambda x: x.flash.read(1, 0).data[:3] == b"old",
    ),
    "too many programs: 5": (
        too_many_programs,
        lambda x: x.flash.read_raw(0, 0).data[2050] == 0,
    ),
    "sector 1 of block 0 page 0 was programmed twice": (
        lambda x: (x.program(0, 0, b"a", 600), x.program(0, 0, b"b", 700)),
        lambda x: x.flash.read(0, 0).sectors == (0, None, 0, 0),
    ),
    "out of order": (
        lambda x: (x.program(0, 5, DATA), x.program(0, 4, DATA)),
        lambda x: x.flash.read(0, 4).data == DATA,
    ),
    "marked bad and was erased": (
        lambda x: (x.flash.mark_bad(2), x.erase(2)),
        lambda x: x.flash.bad_blocks() == [],
    ),
    "was copied.*ECC status": (copy_of_a_lost_page, lambda x: x.flash.read(0, 1).data != DATA),
    "reset came 50% into the program": (
        lambda x: (x.send("06"), x.load(0, DATA), x.send("10000000, ff")),
        lambda x: x.read(0, 0)[0] == UNCORRECTABLE and x.flash.log[0].outcome == "torn",
    ),
    "reset came 75% into the erase": (
        lambda x: (x.program(0, 0, DATA), x.send("06, d8000000, 0fc0", 2), x.send("ff")),
        lambda x: x.flash.page_states(0)[0] == "torn",
    ),
    "42 is not a command": (lambda x: x.send("42 06"), lambda x: x.wait() == 0),
    "after 2 of its 3": (lambda x: x.send("06, 100000"), wrote_nothing),
    "chip select high": (lambda x: x.bus.exchange(b"\x06"), lambda x: x.wait() == 0),
    "no register 42": (lambda x: x.get(0x42), wrote_nothing),
    "C0 is read-only": (lambda x: x.set(0xC0, 2), lambda x: x.wait() == 0),
    "row 0x20001 was taken as block 0 page 1": (
        lambda x: x.send("06, 020000 41, 10020001"),
        lambda x: x.flash.read(0, 1).data[0] == 0x41,
    ),
    "column 2176 was read": (lambda x: x.cache(0, 1, 2176), wrote_nothing),
    "past column 2175": (lambda x: x.load(0, b"ab", 2175), lambda x: x.cache(0, 1, 2175) == b"a"),
    "OTP area": (lambda x: (x.set(0xB0, 0x50), x.program(4, 0, DATA)), wrote_nothing),
}


@pytest.mark.parametrize("message", MISTAKES)
def test_a_mistake(message):
    make, effect = MISTAKES[message]
    make(quiet := Driver("MT29F2G01ABAGD"))
    with pytest.raises(BusError, match=message) as raised:
        make(loud := Driver("MT29F2G01ABAGD", raises=True))
    assert quiet.flash.mistakes == loud.flash.mistakes == [str(raised.value)]
    assert effect(quiet)
    assert effect(loud)


def test_a_copy_between_planes_through_the_host_is_no_mistake():
    (chip := Driver("MT29F2G01ABAGD", raises=True)).program(0, 0, DATA)
    chip.run(0x13, 0)
    for column in range(0, 2048, 512):
        chip.load(1, chip.cache(0, 512, column), column, 0x84)
    chip.send("06")
    assert (chip.run(0x10, 1), chip.cache(1), chip.read(1, 0)) == (0, DATA, (0, DATA))


@pytest.mark.parametrize(
    "ending", ["030000 00 00", "10000000", "1fa07c, 06, 10000000, 1fa000", "ff"]
)
def test_a_load_that_was_given_up_is_no_wrong_plane(ending):
    (chip := Driver("MT29F2G01ABAGD")).send(f"020000 41, {ending}, 06, 841000 42, 10000040")
    assert [x for x in chip.flash.mistakes if "plane" in x] == []
    assert chip.flash.read(1, 0).data[0] == 0x42


def test_each_cache_may_be_used_by_itself():
    (chip := Driver("MT29F2G01ABAGD", raises=True)).load(0, b"a")
    chip.run(0x13, 1)
    chip.send("06")
    chip.run(0x10, 0)
    chip.load(2, b"b")
    chip.load(3, b"c")
    for block in (2, 3):
        chip.send("06")
        chip.run(0x10, block)
    assert [chip.read(block, 0, 1)[1] for block in (0, 2, 3)] == [b"a", b"b", b"c"]


@pytest.mark.parametrize(
    ("profile", "depth", "kind"),
    [
        (None, 0.05, "caution"),
        (None, 0.45, "mistake"),
        ("cai2017-tlc", 0.1, "caution"),
        ("cai2017-tlc", 0.3, "mistake"),
    ],
)
def test_a_torn_page_is_only_a_caution_if_it_cannot_be_seen(profile, depth, kind):
    chip = Driver(profile=profile)
    tear(chip.flash, lambda: chip.program(0, 0, DATA), depth)
    Driver(chip.flash).program(0, 0, DATA)
    assert [x.operation for x in chip.flash.log if "programmed twice" in (x.note or "")] == [kind]


def test_the_first_mistakes_outlast_a_long_run():
    def scan():
        for _ in range(100_000):
            chip.bus.transfer(b"\x13\0\0\0")
            chip.bus.wait()

    (chip := Driver(blocks=2)).send("42")
    with contextlib.suppress(ZeroDivisionError), chip.flash.transaction():
        chip.send("43")
        scan()
        assert [x[:2] for x in chip.flash.mistakes] == ["42", "43"]
        assert len(chip.flash.log) == 100_000
        raise ZeroDivisionError
    assert [x.note[:2] for x in chip.flash.log] == ["42"]


def test_a_sweep_finds_a_write_acknowledged_before_the_chip_is_ready():
    def workload(flash, notes):
        (chip := Driver(flash)).send("06")
        chip.load(0, DATA)
        chip.send("10000000")
        notes["stored"] = True

    def check(flash, notes):
        return not notes or Driver(flash).read(0, 0)[1] == DATA

    with pytest.raises(CutsFailed, match=r"uncut.*count nothing as stored until the chip is ready"):
        sweep_power_cuts(Flash(part="W25N01GV"), workload, check)


def test_reading_out_an_uncorrectable_page_is_only_a_caution():
    (chip := Driver(raises=True)).program(0, 0, DATA)
    chip.flash.flip_bits(0, 0, range(9))
    chip.mark(0)
    assert not any(entry.note for entry in chip.flash.log)
    chip.cache(0, 8)
    chip.cache(0, 8, 8)
    [caution] = [entry for entry in chip.flash.log if entry.note]
    assert (caution.operation, caution.block, "ECC status" in caution.note) == ("caution", 0, True)


def test_a_sweep_quotes_the_mistake():
    def workload(flash, notes):
        Driver(flash).program(0, 0, DATA)

    def check(flash, notes):
        assert Driver(flash, unlock=False).erase(0) == 0

    with pytest.raises(CutsFailed, match=r"uncut: with no cut.*the block is locked"):
        sweep_power_cuts(Flash(part="W25N01GV"), workload, check)
