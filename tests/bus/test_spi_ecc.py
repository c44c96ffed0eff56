"""Each part's ECC, at its pins."""

import contextlib
import random

import pytest
from spi_support import DATA, ERASE_FAILED, PARTS, UNCORRECTABLE, Driver
from support import tear

from qmbc_emu import Failing, Faults, PowerLoss, UncorrectableError

BLANK = b"\xff" * 2048
every_part = pytest.mark.parametrize("part", PARTS)
both_cells = pytest.mark.parametrize("profile", [None, "tlc"])


def bits_of(part, sector):
    """Of its data, its protected spare bytes and its parity."""
    facts, spare = PARTS[part], 2048 + sector * PARTS[part].step
    parity = 2048 + facts.parity + 16 * sector
    data = range(512 * sector, 512 * (sector + 1))
    groups = data, [spare + x for x in facts.protected], range(parity, parity + 8)
    return [[8 * byte + bit for byte in group for bit in range(8)] for group in groups]


@every_part
@pytest.mark.parametrize("content", [DATA, BLANK], ids=["data", "erased"])
def test_each_count_of_flips_gives_its_status(part, content):
    chip, statuses, rng = Driver(part), PARTS[part].statuses, random.Random(part)
    for page in range(64):
        if content is DATA:
            chip.program(1, page, DATA)
        groups = bits_of(part, page % 4)
        pool = [x for group in groups for x in rng.sample(group, 32)] if page % 3 else groups[0]
        flips = rng.sample(pool, len(statuses) - 1)
        for count, expected in enumerate(statuses):
            chip.flash.flip_bits(1, page, flips[:count][-1:])
            status, data = chip.read(1, page)
            assert (status, data == content or status == UNCORRECTABLE) == (expected, True)
            result = chip.flash.read(1, page)
            assert result.ok == (expected != UNCORRECTABLE)
            assert not result.ok or (result.corrections, result.blank) == (count, content is BLANK)


@every_part
def test_sectors_count_apart(part):
    chip, statuses = Driver(part), PARTS[part].statuses
    strength = len(statuses) - 2
    chip.program(0, 0, DATA)
    chip.flash.flip_bits(0, 0, [4096 * i + 11 * j for i in range(4) for j in range(strength)])
    assert chip.read(0, 0) == (statuses[-2], DATA)
    chip.flash.flip_bits(0, 0, [2 * 4096 + 1])
    status, data = chip.read(0, 0)
    assert (status, data[:1024], data[1536:]) == (UNCORRECTABLE, DATA[:1024], DATA[1536:])
    assert chip.flash.read(0, 0).sectors == (strength, strength, None, strength)
    chip.erase(0)
    assert chip.read(0, 0) == (0, BLANK)


@every_part
@both_cells
def test_flips_in_bytes_without_ecc_are_neither_mended_nor_counted(part, profile):
    (chip := Driver(part, profile=profile)).program(0, 2, DATA)
    chip.flash.flip_bits(0, 2, [8 * 2048, 8 * 2049 + 1, 8 * 2050 + 2])
    assert chip.read(0, 2, 4, 2048) == (0, b"\xfe\xfd\xfb\xff")


def test_the_counts_of_gigadevice_and_macronix():
    giga, macronix = Driver("GD5F1GQ5UE", raises=True), Driver("MX35LF2GE4AD", raises=True)
    macronix.set(0x10, 5 << 4)
    for count in range(1, 9):
        for chip in (giga, macronix):
            chip.flash.flip_bits(0, 0, [count])
        assert macronix.read(0, 0)[0] == (0x30 if count >= 5 else 0x10)
        assert macronix.send("7c00", 1)[0] == count
        if count <= 4:
            assert (giga.read(0, 0)[0], giga.get(0xF0)) == (0x10, count - 1 << 4)


def test_a_miscorrection_passes_the_pins_and_not_the_api():
    chip, rng, passed = Driver("W25N01GV"), random.Random(1), 0
    for page in range(64):
        chip.program(0, page, DATA)
        chip.flash.flip_bits(0, page, rng.sample(range(4096), 3))
        status, data = chip.read(0, page)
        entry = next(x for x in reversed(chip.flash.log) if x.operation == "read")
        result = chip.flash.read(0, page)
        assert (data != DATA, result.ok) == (True, False)
        assert (status == 0x10) == (entry.outcome == "miscorrected") == result.miscorrected
        with pytest.raises(UncorrectableError, match="miscorrected" * result.miscorrected or "bch"):
            _ = result.data
        passed += result.miscorrected
    assert 16 < passed < 48  # four sigmas about a half
    for report in (chip.flash.read_all(), chip.flash.read_all(policy="plain")):
        assert (len(report.failed), len(report._miscorrected)) == (64, passed)
        assert "miscorrected" in report.loss_text()


@every_part
def test_partial_programs_and_a_spoiled_sector(part):
    chip, rng = Driver(part), random.Random(2)
    for sector in (2, 0, 3, 1):
        chip.program(0, 0, DATA[512 * sector :][:512], 512 * sector)
    assert (chip.read(0, 0), chip.flash.mistakes) == ((0, DATA), [])
    for page in range(1, 64):
        first, second = rng.randbytes(page), rng.randbytes(page)
        chip.program(0, page, first)
        chip.program(0, page, second)
        both = bytes(a & b for a, b in zip(first, second, strict=True))
        assert chip.read(0, page, page) == (UNCORRECTABLE, both)


@every_part
@pytest.mark.parametrize("depth", [0.05, 0.4, 0.5, 0.6, 0.95])
def test_bytes_programmed_as_ones_stay_ones_in_a_torn_program(part, depth):
    (chip := Driver(part)).ecc(False)
    given = DATA[:100] + b"\xff" * 1950 + b"\0\0"
    tear(chip.flash, lambda: chip.program(0, 0, given), depth)
    raw = chip.flash.read_raw(0, 0).data
    assert all(found & byte == byte for found, byte in zip(raw, given + BLANK, strict=False))


@pytest.mark.parametrize("profile", ["tlc", "cai2017-tlc", "synthetic-mlc"])
def test_a_torn_page_that_looks_free_can_be_programmed(profile):
    """Espressif's driver takes a page for free if spare bytes 2 and 3 are FF."""
    free = 0
    for percent in range(2, 100, 3):
        chip = Driver(profile=profile, blocks=2)
        tear(chip.flash, lambda x=chip: x.program(0, 0, DATA + b"\xff\xff\0\0"), percent / 100)
        assert chip.mark(0) == b"\xff\xff"
        if chip.read(0, 0, 2, 2050)[1] == b"\xff\xff":
            free += 1
            Driver(chip.flash).program(0, 0, DATA[::-1])
            assert chip.read(0, 0)[1] == DATA[::-1], percent
    assert 0 < free < 20


@every_part
@both_cells
@pytest.mark.parametrize(("page", "mark"), [(0, b"\0"), (0, b"\0\0"), (1, b"\0\0"), (63, b"\0")])
def test_a_mark_is_written_after_a_failed_erase(part, profile, page, mark):
    chip = Driver(part, profile=profile, raises=True)
    for number in (0, 1, 63):
        chip.program(3, number, DATA)
    chip.flash.faults = Faults(failing=[Failing("erase", 3), Failing("program", 3)])
    assert (chip.erase(3), chip.program(3, page, mark, 2048)) == (ERASE_FAILED, 0)
    chip.flash.power_cycle()
    assert (chip.mark(3, page), chip.flash.bad_blocks()) == (mark.ljust(2, b"\xff"), [3])


@every_part
def test_factory_marks_outlast_any_age(part):
    chip = Driver(part, faults=Faults(bad_blocks=[5]))
    chip.program(4, 0, DATA)
    chip.flash.age(pe_cycles=10**7, days=10**4, reads=10**7)
    mark = b"\0\xff" if part == "GD5F1GQ5UE" else b"\0\0"
    assert (chip.mark(4), chip.mark(5)) == (b"\xff\xff", mark)


@every_part
def test_ageing_walks_the_status_from_clean_to_uncorrectable(part):
    chip, seen = Driver(part), []
    chip.program(0, 0, DATA)
    chip.flash.age(days=365)
    for _ in range(60):
        seen.append(chip.read(0, 0)[0])
        chip.flash.age(pe_cycles=5000)
    assert list(dict.fromkeys(seen)) == list(dict.fromkeys(PARTS[part].statuses))
    assert "Everything" in chip.flash.profile.synthetic


@every_part
def test_graded_erasures_reach_the_status_of_the_papers_chip(part):
    chip, seen = Driver(part, profile="tlc"), []
    chip.program(0, 0, DATA)
    for percent in range(0, 40, 2):
        chip.flash.inject(0, 0, eps={1: percent / 100})
        status, data = chip.read(0, 0)
        assert (data == DATA) == (status != UNCORRECTABLE)
        seen.append(status)
    assert list(dict.fromkeys(seen)) == list(dict.fromkeys(PARTS[part].statuses))


def test_the_papers_chip_takes_flags_around_its_one_program():
    chip = Driver(profile="tlc")
    chip.program(0, 0, b"\x0f", 2050)
    chip.program(0, 0, DATA[:512])
    chip.program(0, 0, b"\xf3", 2050)
    assert (chip.read(0, 0, 512), chip.cache(0, 1, 2050)) == ((0, DATA[:512]), b"\x03")
    assert chip.flash.mistakes == []
    chip.program(0, 0, DATA[:512], 512)
    assert chip.read(0, 0)[0] == UNCORRECTABLE
    assert "one codeword spans the whole page" in chip.flash.mistakes[0]


@pytest.mark.parametrize("part", ["W25N01GV", "MX35LF2GE4AD"])
def test_the_pins_read_what_the_api_does(part):
    """The pins skip the cells where bounds on their voltages settle a read; the API never does."""
    rng, seen = random.Random(3), set()
    for seed in range(400):
        chip = Driver(part, seed=seed, blocks=1, profile=rng.choice([None, None, "slc"]))
        flash = chip.flash
        for _ in range(rng.choice([0, 1, 1, 1, 1, 2])):
            if depth := rng.choice([0, 0, rng.random() ** 2, rng.random() ** 0.3]):
                flash.cut_power(progress=depth)
            with contextlib.suppress(PowerLoss):
                chip.ecc(rng.random() < 0.8)
                chip.program(0, 0, DATA[: rng.choice([9, 2048])].ljust(2050, b"\xff") + b"id")
            flash.power_cycle()
            chip.set(0xA0, 0)
        if rng.random() < 0.2:
            tear(flash, lambda x=flash: x.erase(0), rng.random())
        if rng.random() < 0.2:
            flash.faults = Faults(**rng.choice([{"blank_flips": 1}, {"stuck_cell_rate": 1e-4}]))
        flash.age(
            pe_cycles=rng.choice([0, 0, rng.randrange(150_000)]),
            days=rng.choice([0, 0, 3, 3650]),
            reads=rng.choice([0, 0, rng.randrange(2_000_000)]),
        )
        twin = flash.fork()
        result, raw = twin.read(0, 0), twin.read_raw(0, 0).data
        status, page = chip.read(0, 0, 2048 + flash.oob_size)
        assert page == result.damaged_data + result._oob
        assert (status == 0) == (not any(x != 0 for x in result.sectors))
        chip.ecc(False)
        assert (chip.read(0, 0, len(raw))[1], flash.counters) == (raw, twin.counters)
        seen.add((status, result.blank))
    assert len(seen) == 5
