"""The SPI commands and registers, as a right driver uses them."""

import pickle

import pytest
from spi_support import BUSY, DATA, ERASE_FAILED, PARTS, PROGRAM_FAILED, WEL, Driver, crc16
from support import tear

from qmbc_emu import BusError, Failing, Faults, Flash, InputError, PowerLoss
from qmbc_emu.onfi import OnfiBus
from qmbc_emu.spi import SpiBus

BLANK = b"\xff" * 2048
every_part = pytest.mark.parametrize("part", PARTS)
both_cells = pytest.mark.parametrize("profile", [None, "cai2017-tlc"])


@every_part
def test_identity_and_registers_at_power_on(part):
    chip, facts = Driver(part, unlock=False), PARTS[part]
    identity = bytes.fromhex(facts.id)
    assert chip.send("9f00", len(identity)) == chip.send("9f", 1 + len(identity))[1:] == identity
    assert chip.send("9f0000", 1) == identity[1:2]
    at_power_on = [facts.protection, facts.configuration, 0]
    assert [chip.get(x) for x in (0xA0, 0xB0, 0xC0)] == at_power_on
    chip.send("1fa000, 1fb000, 06, ff")
    assert [chip.wait(), chip.get(0xA0), chip.get(0xB0)] == [0, 0, 0]
    chip.flash.power_cycle()
    assert [chip.get(x) for x in (0xA0, 0xB0, 0xC0)] == at_power_on


@every_part
@both_cells
def test_program_read_and_erase_in_both_planes(part, profile):
    chip, facts = Driver(part, profile=profile, raises=True), PARTS[part]
    size = chip.flash.oob_size
    oob = b"\xff\xff" + DATA[: size - 2]
    for block in (2, 3):
        assert chip.read(block, 5, 2048 + size) == (0, b"\xff" * (2048 + size))
        assert chip.program(block, 5, DATA + oob) & 0x0F == 0
        data = chip.read(block, 5, 2048 + size)[1]
        length = 8 if part == "W25N01GV" else 16
        parity = {facts.parity + 16 * i + j for i in range(4) for j in range(length)}
        assert data[:2048] == DATA
        assert all(data[2048 + i] == oob[i] for i in set(range(size)) - parity)
        protected = (oob[i * facts.step + j] for i in range(4) for j in facts.protected)
        assert chip.flash.read(block, 5).spare == bytes(protected)
        assert chip.erase(block) & 0x0F == 0
        assert chip.read(block, 5) == (0, BLANK)


@pytest.mark.parametrize("header", ["03000400", "0b000400", "3b000400", "6b000400", "bb000400"])
def test_every_way_to_read_the_cache(header):
    (chip := Driver()).program(0, 0, DATA)
    chip.run(0x13, 0)
    assert chip.send(header, 3) == chip.send("eb00040000", 3) == DATA[4:7]
    assert chip.send(header[:6], 4)[1:] == DATA[4:7]
    assert chip.cache(0, 3, 2175)[1:] == b"\xff\xff"


@pytest.mark.parametrize(("fresh", "keeping"), [(0x02, 0x84), (0x32, 0x34)])
def test_one_load_empties_the_cache_and_the_other_keeps_it(fresh, keeping):
    chip = Driver(raises=True)
    chip.load(0, b"abcd", 0, fresh)
    chip.load(0, b"X", 1, keeping)
    chip.load(0, b"", 0, keeping)
    assert chip.cache(0, 5) == b"aXcd\xff"
    chip.load(0, b"Y", 2, fresh)
    assert chip.cache(0, 5) == b"\xff\xffY\xff\xff"


def test_a_transfer_in_pieces_and_in_both_directions():
    (chip := Driver(raises=True)).program(0, 0, DATA)
    chip.run(0x13, 0)
    for frame, answer in [
        ("9f000000", b"\x2c\x14"),
        ("0fb000", b"\x10"),
        ("030002000000", DATA[2:4]),
    ]:
        chip.bus.select()
        pieces = b"".join(chip.bus.exchange([byte]) for byte in bytes.fromhex(frame))
        chip.bus.deselect()
        assert pieces.lstrip(b"\xff") == answer


@every_part
def test_busy_and_its_time(part):
    chip = Driver(part, raises=True)
    times = chip.flash.profile
    chip.send("06, 020000 00, 10000000")
    assert chip.send("0fc0", 6) == bytes([BUSY | WEL] * 4 + [0, 0])
    chip.send("06, d8000000")
    assert (chip.bus.wait(times.erase_us - 1), chip.bus.ready) == (times.erase_us - 1, False)
    assert (chip.bus.wait(50), chip.bus.ready) == (pytest.approx(1), True)
    chip.send("13000000")
    assert (chip.send("9f00", 1)[0], chip.bus.wait()) == (chip.flash.part.id[0], times.sense_us)
    expected = {"W25N01GV": [320, 2500, 10], "MT29F2G01ABAGD": [220, 2000, 55]}
    latencies = [entry.latency_us for entry in chip.flash.log]
    assert latencies == expected.get(part, [times.program_us, times.erase_us, times.sense_us])


def test_a_driver_may_sleep_through_a_reset():
    chip = Driver(unlock=False, raises=True)
    assert chip.send("ff, 0fc0", 1)[0] == BUSY
    chip.send("1fa000")
    assert (chip.get(0xA0), chip.get(0xC0)) == (0, 0)


def test_what_only_the_winbond_does():
    chip, other = Driver("W25N01GV", raises=True), Driver()
    assert chip.send("01a07c, 05a0", 1) == b"\x7c"
    chip.send("01a000, 06, 020000 41, 10ff0000")
    chip.wait()
    for driver in (chip, other):
        driver.send("06")
    assert (chip.run(0x13, 0), other.run(0x13, 0), chip.cache(0, 1)) == (0, WEL, b"A")
    assert (chip.send("a500", 4), chip.flash.log[-1].operation) == (bytes(4), "caution")
    chip.set(0xB0, 0x10)
    chip.cache(0)
    assert "buffer mode is off" in chip.flash.log[-1].note


@pytest.mark.parametrize(
    ("part", "register", "locked"),
    [
        ("MT29F1G01ABAFD", 0x08, range(1023, 1024)),
        ("MT29F1G01ABAFD", 0x54, range(512)),
        ("MT29F1G01ABAFD", 0x58, range(1024)),
        ("W25N01GV", 0x0C, range(2)),
        ("GD5F1GQ5UE", 0x08, range(1008, 1024)),
        ("GD5F1GQ5UE", 0x0E, range(16, 1024)),
        ("MX35LF2GE4AD", 0x32, range(1)),
    ],
)
def test_protection_locks_a_range(part, register, locked):
    (chip := Driver(part)).set(0xA0, register)
    edges = {0, locked.start - 1, locked.start, locked[-1], locked.stop} - {-1, chip.flash.blocks}
    assert {x: chip.erase(x) for x in edges} == {x: ERASE_FAILED * (x in locked) for x in edges}


@every_part
def test_an_internal_copy_is_corrected_and_may_be_changed(part):
    (chip := Driver(part, raises=True)).program(0, 0, DATA)
    chip.flash.flip_bits(0, 0, [77])
    chip.run(0x13, 0)
    chip.load(2, b"new", 600, 0x84)
    chip.send("06")
    chip.run(0x10, 2, 3)
    assert chip.read(2, 3) == (0, DATA[:600] + b"new" + DATA[603:])


@every_part
def test_with_ecc_off_bytes_go_in_and_out_as_they_are(part):
    (chip := Driver(part, raises=True)).ecc(False)
    raw = DATA + b"\xff\xff" + DATA[: chip.flash.raw_page_size - 2050]
    assert len(raw) == (2112 if part == "W25N01GV" else 2176)
    chip.program(0, 0, raw)
    chip.flash.flip_bits(0, 0, [0])
    assert chip.read(0, 0, len(raw)) == (0, bytes([raw[0] ^ 1]) + raw[1:])
    chip.ecc(True)
    assert chip.read(0, 0)[0] == 0x20


def test_failures_set_their_bit_until_the_next_write():
    chip = Driver(faults=Faults(failing=[Failing("program", 1), Failing("erase", 2)]), raises=True)
    assert (chip.program(1, 0, DATA), chip.read(0, 0)[0]) == (PROGRAM_FAILED, PROGRAM_FAILED)
    assert (chip.erase(2), chip.erase(3)) == (ERASE_FAILED, 0)


@every_part
def test_the_otp_area(part, tmp_path):
    chip = Driver(Flash.create(tmp_path / "a.img", part=part))
    unique, parameters, own = (6, 4, 2) if part == "GD5F1GQ5UE" else (0, 1, 2)
    chip.set(0xB0, otp_mode := chip.get(0xB0) | 0x40)
    status, copies = chip.read(0, parameters, 768)
    page = copies[:256]
    assert (status, copies, page[:4], page[44:64].strip()) == (0, page * 3, b"ONFI", part.encode())
    fields = [page[80:84], page[84:86], page[96:100], page[110:111], page[112:113], page[254:]]
    sizes = [2048, chip.flash.oob_size, chip.flash.blocks, 4, 0]
    assert [int.from_bytes(x, "little") for x in fields] == [*sizes, crc16(page[:254])]
    identity = chip.read(0, unique, 32)[1]
    assert bytes(~x & 0xFF for x in identity[:16]) == identity[16:] != bytes(16)
    assert (chip.program(0, own, b"\x0f\x55"), chip.program(0, own, b"\xf3")) == (0, 0)
    assert (chip.flash.mistakes, chip.flash.written_pages()) == ([], [])
    assert (chip.program(0, unique, b"\0"), chip.erase(0)) == (PROGRAM_FAILED, ERASE_FAILED)
    chip.set(0xB0, otp_mode | 0x80)
    assert chip.program(0, 0, b"") == 0
    chip.flash.close()
    with Flash.open(tmp_path / "a.img") as flash:
        for again in (flash, flash.fork(), pickle.loads(pickle.dumps(flash))):
            chip = Driver(again)
            assert chip.get(0xB0) & 0x80
            chip.set(0xB0, otp_mode)
            assert chip.read(0, own, 3) == (0, b"\x03\x55\xff")
            assert chip.program(0, own, b"\0") == PROGRAM_FAILED


def test_read_retry_recovers_an_aged_page():
    (chip := Driver("MX35LF2GE4AD", raises=True)).program(0, 0, DATA)
    chip.flash.age(pe_cycles=200_000, days=3650)
    assert chip.read(0, 0)[0] == 0x20
    chip.set(0x70, 4)
    assert chip.read(0, 0) == (0x10, DATA)


def test_the_macronix_reads_on_from_page_to_page():
    chip = Driver("MX35LF2GE4AD", raises=True)
    pages = {(0, 62): DATA, (0, 63): DATA[::-1], (1, 0): bytes(2048)}
    for (address, data), flips in zip(pages.items(), (1, 5, 2), strict=True):
        chip.program(*address, data)
        chip.flash.flip_bits(*address, range(flips))
    chip.set(0xB0, 0x14)
    assert chip.read(0, 62, 3 * 2048, column=9)[1] == b"".join(pages.values())
    assert (chip.wait(), chip.send("7c00", 1)) == (0x10, b"\x52")
    chip.flash.flip_bits(0, 63, range(9))
    assert (chip.read(0, 62, 2048)[0], chip.wait()) == (0x10, 0x10)
    assert (chip.read(0, 62, 3 * 2048)[0], chip.wait()) == (0x10, 0x20)
    with pytest.raises(BusError, match="past the last page"):
        chip.read(2047, 63, 2049)


def test_power_tears_what_is_still_busy_and_time_finishes_it():
    def busy():
        (chip := Driver()).send("06")
        chip.load(0, DATA)
        chip.send("10000000")
        return chip

    (hasty := busy()).flash.power_cycle()
    assert (hasty.read(0, 0)[0], hasty.flash.mistakes) == (0x20, [])
    assert "power went 50% into the program of block 0 page 0" in hasty.flash.log[1].note
    (patient := busy()).flash.age(days=1)
    assert patient.bus.ready
    patient.send("ff")
    patient.flash.power_cycle()
    assert patient.read(0, 0) == (0, DATA)


def test_a_shrunk_part_shows_its_missing_blocks_as_bad():
    chip = Driver(blocks=8)
    assert (chip.mark(7), chip.mark(8), chip.flash.mistakes) == (b"\xff\xff", b"\0\0", [])
    assert chip.erase(8) == ERASE_FAILED
    assert "first 8 blocks" in chip.flash.mistakes[0]


def test_the_pins_belong_to_the_chip():
    flash = Flash(part="MT29F1G01ABAFD")
    for frame in (b"\x1f\xa0\0", b"\x06", b"\x02\0\0kept"):
        SpiBus(flash).transfer(frame)
    start = flash.snapshot()
    with pytest.raises(ZeroDivisionError), flash.transaction():  # noqa: PT012
        SpiBus(flash).transfer(b"\x02\0\0lost")
        raise ZeroDivisionError
    for chip in (Driver(flash.fork(), unlock=False), Driver(flash, unlock=False)):
        assert (chip.run(0x10, 0), chip.flash.read(0, 0).data[:4]) == (0, b"kept")
    flash.restore(start)
    assert Driver(flash).get(0xC0) == WEL


def test_a_cut_raises_until_power_is_back_and_locks_the_blocks():
    chip = Driver()
    tear(chip.flash, lambda: chip.program(0, 0, DATA), 0.5)
    assert (chip.get(0xA0), chip.cache(0), chip.read(0, 0)[0]) == (0x7C, BLANK, 0x20)
    chip.set(0xA0, 0)
    chip.flash.cut_power()
    for step in (lambda: chip.erase(0), lambda: chip.get(0xC0)):
        with pytest.raises(PowerLoss):
            step()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: SpiBus(Flash()), "no part"),
        (lambda: SpiBus(Flash(part="MT29F2G08ABAEA")), "use the ONFI bus"),
        (lambda: OnfiBus(Flash(part="W25N01GV")), "use the SPI bus"),
        (lambda: SpiBus("W25N01GV"), "not a Flash"),
        (lambda: Driver().bus.transfer(b"", read=-1), "read is -1"),
        (lambda: Driver().bus.wait(-1), "microseconds is -1"),
    ],
)
def test_bad_arguments(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_a_reset_in_a_fork_of_a_busy_image_tears_one_page(tmp_path):
    with Flash.create(tmp_path / "a.img", part="W25N01GV") as flash:
        (chip := Driver(flash)).program(0, 0, DATA)
        chip.send("06, 10000001")
        (fork := Driver(flash.fork(), unlock=False)).send("ff")
        assert (fork.read(0, 0), fork.read(0, 1)[0]) == ((0, DATA), 0x20)
        assert flash.read(0, 1).data == DATA
