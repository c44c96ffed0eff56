"""littlefs on real parts, through the SPI bus and without it."""

import random
from collections import Counter

import pytest
from littlefs_adapter.whole_files import get, put
from support import ROOT

from qmbc_emu import BusError, Failing, Faults, Flash, InputError, PowerLoss, UncorrectableError
from qmbc_emu.littlefs import FlashFS
from qmbc_emu.onfi import OnfiBus
from qmbc_emu.spi import SpiBus
from qmbc_emu.testing import sweep_power_cuts

SPI_PARTS = ["MT29F1G01ABAFD", "MT29F2G01ABAGD", "W25N01GV", "GD5F1GQ5UE", "MX35LF2GE4AD"]
TWO_PLANES = "MT29F2G01ABAGD"
DATA = random.Random(1).randbytes(5000)


def direct(flash):
    return flash


either_way = pytest.mark.parametrize("way", [SpiBus, direct])


def chip(part=TWO_PLANES, **options):
    return Flash(part=part, blocks=16, **options)


def started(target, **options):
    fs = FlashFS(target, **options)
    fs.format()
    fs.mount()
    return fs


def one_file(way, flash):
    """The filesystem, and the first page of its file."""
    put(fs := started(way(flash)), "f", DATA)
    fs.mount()
    return fs, next(at for at in flash.written_pages() if at[0] > 1)


def assert_keeps_files(way, flash, **options):
    fs, files = started(way(flash), **options), {}
    fs.mkdir("d")
    for number in range(24):
        name = f"d/{number % 3}"
        files[name] = random.Random(number).randbytes(20 * number**2) + b"\xff" * 4096 * (
            number % 2
        )
        put(fs, name, files[name])
        if number % 5 == 0:
            flash.power_cycle()
        if number % 10 == 0:
            fs.mount()
    flash.power_cycle()
    (fs := FlashFS(way(flash), **options)).mount()
    assert {name: get(fs, name) for name in files} == files
    assert flash.mistakes == []


@either_way
@pytest.mark.parametrize(
    ("part", "profile", "prog_size"),
    [*((x, None, size) for x in SPI_PARTS for size in (2048, 512)), (TWO_PLANES, "tlc", 2048)],
)
def test_files_are_kept_among_bad_and_failing_blocks(way, part, profile, prog_size):
    failing = [Failing("erase", 5), Failing("program", 6), Failing("program", 7, page=1)]
    flash = chip(part, profile=profile, faults=Faults(bad_blocks=[0, 2], failing=failing))
    assert_keeps_files(way, flash, prog_size=prog_size)
    assert flash.bad_blocks() == [0, 2, 5, 6, 7]


def test_a_parallel_part_needs_no_bus():
    assert_keeps_files(direct, chip("MT29F2G08ABAEA"), prog_size=512)


def test_nothing_goes_round_the_bus(monkeypatch):
    for name in ("read", "read_raw", "program", "erase", "mark_bad", "block_info", "bad_blocks"):
        monkeypatch.delattr(Flash, name)
    flash = chip(faults=Faults(bad_blocks=[1], failing=[Failing("erase", 5)]))
    assert_keeps_files(lambda flash: SpiBus(flash, raise_mistakes=True), flash)
    assert [entry.block for entry in flash.log if entry.operation == "mark_bad"] == [5]


@pytest.fixture
def own_part(tmp_path):
    text = (ROOT / "rust/flash/parts/W25N01GV.toml").read_text()
    for old, new in {
        "id = [0xEF, 0xAA, 0x21]": "id = [0x52]",
        "pages_per_block = 64": "pages_per_block = 16",
        "page_size = 2048": "page_size = 4096",
        "oob_size = 64": "oob_size = 128",
        "planes = 1": "planes = 2",
        "programs_per_page = 4": "programs_per_page = 3",
        'mark_pages = ["first"]': 'mark_pages = ["first", "last"]',
        "corrected = [0x10]": "corrected = [0x20]",
        "uncorrectable = 0x20": "uncorrectable = 0x70",
        "configuration = 0x18": "configuration = 0x00",
    }.items():
        assert old in text
        text = text.replace(old, new)
    (tmp_path / "own.toml").write_text(text)
    return tmp_path / "own.toml"


def test_a_part_of_ones_own_is_driven_by_its_file(own_part):
    flash = chip(own_part, faults=Faults(failing=[Failing("erase", 5)]))
    bus = SpiBus(flash)
    for command in (b"\x1f\xa0\x00", b"\x06", b"\x02\x10\x01\x00", b"\x10\x00\x00\x4f"):
        bus.transfer(command)
    assert flash.bad_blocks() == [4]
    assert_keeps_files(SpiBus, flash, prog_size=2048)
    assert {block: list(flash._chip.marks(block)) for block in (4, 5)} == {4: [15], 5: [0, 15]}
    with pytest.raises(InputError, match="a multiple of 2048"):
        FlashFS(bus, prog_size=1024)


@either_way
@pytest.mark.parametrize("part", [*SPI_PARTS, "own"])
def test_flips_are_mended_up_to_the_strength_and_then_raise(way, part, own_part):
    flash = chip(own_part if part == "own" else part, profile="slc")
    fs, address = one_file(way, flash)
    flash.flip_bits(*address, range(flash.part.ecc_strength))
    assert get(fs, "f") == DATA
    flash.flip_bits(*address, [100])
    with pytest.raises(UncorrectableError, match="block {} page {} could not".format(*address)):
        get(fs, "f")
    flash.clear_injection()
    fs.mount()
    assert (get(fs, "f"), flash.mistakes) == (DATA, [])


def test_tlc_cells_are_read_through_erasures_until_there_are_too_many():
    fs, address = one_file(SpiBus, flash := chip(profile="tlc"))
    flash.inject(eps={1: 0.1})
    assert get(fs, "f") == DATA
    flash.inject(*address, {3: 0.5})
    with pytest.raises(UncorrectableError, match="could not be decoded"):
        get(fs, "f")


def test_an_old_page_is_read_with_the_retry_modes_of_the_part():
    fs, _ = one_file(SpiBus, flash := chip("MX35LF2GE4AD"))
    flash.age(pe_cycles=100_000, days=10_000)
    assert get(fs, "f") == DATA
    assert flash.counters.failed_reads > 0
    assert SpiBus(flash).transfer(b"\x0f\x70", read=1) == b"\0"


@either_way
def test_a_miscorrected_page_is_never_contents(way):
    fs, address = one_file(way, flash := chip("W25N01GV", profile="slc"))
    generator = random.Random(1)
    for _ in range(20_000):
        flash.clear_injection(*address)
        flash.flip_bits(*address, generator.sample(range(4096), 3))
        if flash.read(*address).miscorrected:
            break
    with pytest.raises(UncorrectableError, match="miscorrected"):
        get(fs, "f")


def cut_outcomes(way, flash, **options):
    """Files are old or new after a cut at each operation, and can be written again."""
    outcomes = Counter()

    def workload(flash, notes):
        (fs := FlashFS(way(flash), **options)).mount()
        for number in range(6):
            name, data = f"f{number % 2}", random.Random(number).randbytes(130 * number**2 + 1)
            notes.setdefault(name, [None, b""]).append(data)
            put(fs, name, data)
            notes[name] = [data]

    def check(flash, notes):
        (fs := FlashFS(way(flash), **options)).mount(discard_torn=True)
        outcomes["discards" if fs.discarded_pages else "whole"] += 1
        for _ in range(2):
            for name, allowed in notes.items():
                assert (get(fs, name) if name in fs.listdir("/") else None) in allowed
            put(fs, "after", DATA)
            fs.mount(discard_torn=True)
            assert get(fs, "after") == DATA
        assert flash.mistakes == []

    FlashFS(way(flash), **options).format()
    sweep_power_cuts(flash, workload, check)
    return outcomes


@pytest.mark.parametrize(
    ("way", "part", "profile", "prog_size"),
    [
        (SpiBus, "W25N01GV", None, 2048),
        (SpiBus, TWO_PLANES, None, 512),
        (SpiBus, "MX35LF2GE4AD", "tlc", 2048),
        (direct, "GD5F1GQ5UE", None, 512),
    ],
)
def test_a_cut_at_every_operation(way, part, profile, prog_size):
    outcomes = cut_outcomes(way, chip(part, profile=profile), prog_size=prog_size)
    assert min(outcomes["discards"], outcomes["whole"]) >= 5


def test_a_filesystem_may_be_made_while_power_is_off():
    fs, _ = one_file(SpiBus, flash := chip())
    flash.cut_power()
    with pytest.raises(PowerLoss):
        put(fs, "g", DATA)
    fs = FlashFS(SpiBus(flash))
    with pytest.raises(PowerLoss):
        fs.mount()
    flash.power_on()
    fs.mount(discard_torn=True)
    assert get(fs, "f") == DATA


@pytest.mark.parametrize(("byte", "complaint"), [(0x00, "the ID is 0000"), (0xFF, "still busy")])
def test_a_stuck_data_line_is_noticed(byte, complaint):
    class Stuck(SpiBus):
        def transfer(self, data, read=0):
            return bytes([byte]) * read

    with pytest.raises(BusError, match=complaint):
        FlashFS(Stuck(chip()))


@pytest.mark.parametrize(
    ("make", "complaint"),
    [
        (lambda: FlashFS(SpiBus(chip()), policy="soft"), "leave policy out"),
        (lambda: FlashFS(SpiBus(chip()), prog_size=256), "a multiple of 512"),
        (lambda: FlashFS(SpiBus(chip(profile="tlc")), prog_size=512), "a multiple of 2048"),
        (lambda: FlashFS(OnfiBus(Flash())), "neither a Flash nor a SpiBus"),
    ],
)
def test_what_cannot_work_is_refused(make, complaint):
    with pytest.raises(InputError, match=complaint):
        make()


def test_a_page_that_reads_and_then_fails_within_one_mount():
    flash = chip("W25N01GV", seed=8)
    put(started(SpiBus(flash)), "a", DATA)
    (fs := FlashFS(SpiBus(flash := flash.fork()))).mount()
    flash.cut_power(after=1, progress=0.68)
    with pytest.raises(PowerLoss):
        put(fs, "f", random.Random(2).randbytes(300))
    flash.power_on()
    flash.clear_log()
    FlashFS(SpiBus(flash)).mount(discard_torn=True)
    outcomes = [x.outcome for x in flash.log if (x.operation, x.block, x.page) == ("read", 1, 0)]
    assert "failed" in outcomes[outcomes.index("ok") :]
