"""A drive as its host sees it, with the power on."""

import contextlib
import errno
import pickle
import random
import shutil
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from drive_support import PAGE, places_of, ruin, small_chip, used_drive
from support import SAMPLES, in_child
from torture import least_overprovision

from qmbc_emu import (
    Failing,
    Faults,
    Flash,
    InputError,
    PowerLoss,
    QmbcError,
    UncorrectableError,
    _core,
)
from qmbc_emu._testing.drive_model import Model
from qmbc_emu.drive import Drive, DriveReadOnly, PageLost


def test_any_offset_and_length_against_plain_bytes():
    drive, draw = Drive.format(small_chip(ecc="bch"), 0.5), random.Random(1)
    plain = bytearray(drive.size)
    for _ in range(600):
        offset = draw.randrange(drive.size + 1)
        length = min(draw.choice([0, 1, PAGE, draw.randrange(4 * PAGE)]), drive.size - offset)
        if draw.random() < 0.2:
            drive.trim(offset, length)
            plain[offset : offset + length] = bytes(length)
        else:
            drive.write(offset, data := draw.randbytes(length))
            plain[offset : offset + length] = data
        start = max(offset - 9, 0)
        assert drive.read(start, min(600, drive.size - start)) == plain[start : start + 600]
    drive.flush()
    assert Drive(drive.flash).read(0, drive.size) == plain


def test_size_and_stats():
    drive = Drive.format(flash := Flash())
    assert (drive.size, drive.page_size, drive.read_only) == (3276 * 4096, 4096, None)
    assert drive.stats.write_amplification is None
    drive.write(4095, bytes(4098))
    drive.flush()
    drive.flush()
    assert (drive.stats.host_pages, drive.stats.flash_pages) == (3, 3 + 3 + 2)
    assert flash.counters.programs == 8
    assert Drive(flash).stats.flash_pages == 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: x.read(x.size, 1), "pass the end"),
        (lambda x: x.read(0, 2**62), "pass the end"),
        (lambda x: x.write(x.size - 1, b"ab"), "pass the end"),
        (lambda x: x.trim(1, x.size), "pass the end"),
        (lambda x: x.read(-1, 1), "offset is -1"),
        (lambda x: x.write(0, "text"), "data"),
        (lambda x: Drive.format(x.flash, 25), "write 25% as 0.25"),
        (lambda x: Drive.format(x.flash, 0), "overprovision by 0.195"),
        (lambda x: Drive.format(x.flash, victim="gredy"), "did you mean 'greedy'"),
        (lambda x: Drive.format(x.flash, policy="tabel"), "did you mean 'table'"),
        (lambda x: Drive.format(small_chip(spare_size=8)), "16 protected spare bytes"),
        (lambda x: Drive.format(small_chip(blocks=2), 5), "too small"),
        (lambda x: Drive("chip.img"), "Flash.open"),
        (lambda x: Drive(small_chip()), "holds no drive"),
        (pickle.dumps, "cannot be copied"),
    ],
)
def test_bad_input_changes_nothing(call, message):
    drive, model = used_drive()
    with pytest.raises(InputError, match=message):
        call(drive)
    assert model.verify(drive) == []


def test_the_overprovisioning_that_the_error_names_is_the_least():
    least = least_overprovision(flash := small_chip())
    used_drive(flash, least)
    with pytest.raises(InputError, match="no room"):
        Drive.format(flash, least - 0.01)


def test_a_format_forgets_what_blocks_that_fail_to_erase_held():
    drive, _ = used_drive()
    drive.flash.faults = Faults(failing=[Failing("erase", 1), Failing("erase", 5, silent=True)])
    Drive.format(drive.flash, 1)
    assert drive.flash.bad_blocks() == [1, 5]
    assert Drive(drive.flash).read(0, drive.size) == bytes(drive.size)


@pytest.mark.parametrize("part", _core.SHIPPED_PARTS)
def test_on_a_real_part(part):
    drive = Drive.format(Flash(part=part, blocks=16))
    drive.write(3, data := b"\xff" * 9000)
    drive.flush()
    assert Drive(drive.flash).read(3, 9000) == data


def test_a_terabyte_is_touched_only_where_it_is_used():
    flash = Flash(blocks=2**22 + 2**20)
    with Drive.format(flash) as drive:
        assert drive.size == 2**40
        drive.write(2**40 - 3, b"end")
        drive.trim(0, 2**39)
    assert Drive(flash).read(2**40 - 4, 4) == b"\0end"
    assert flash.counters.reads < 100


def test_it_refuses_to_go_on_after_a_cut_or_under_another_writer():
    drive, model = used_drive()
    other = Drive(flash := drive.flash)
    model.verify(drive)
    flash.cut_power(3)
    with pytest.raises(PowerLoss):
        model.work(other, 50)
    with pytest.raises(PowerLoss):
        other.read(0, 1)
    flash.power_on()
    with pytest.raises(InputError, match="middle of its work"):
        other.read(0, 1)
    with pytest.raises(InputError, match="something other than this drive"):
        drive.read(0, 1)


def test_a_restore_or_an_undo_under_a_drive_is_noticed():
    Drive.format(flash := small_chip(), 1)
    Drive(sibling := flash.fork()).write(0, b"a")
    (drive := Drive(flash)).write(PAGE, b"b")
    assert sibling.counters == flash.counters
    flash.restore(sibling.snapshot())
    with pytest.raises(InputError, match="restored"):
        drive.read(0, 1)
    drive = Drive(flash)
    with contextlib.suppress(KeyError), flash.transaction():
        drive.write(0, b"c")
        raise KeyError
    with pytest.raises(InputError, match="restored"):
        drive.read(0, 1)


def test_threads_take_turns():
    drive = Drive.format(small_chip(), 1)

    def hammer(page):
        for count in range(200):
            drive.write(page * PAGE, data := bytes([count, page]) * 9)
            assert drive.read(page * PAGE, 18) == data

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(hammer, range(4)))


def test_a_forked_child_reads_an_image_and_leaves_it_to_its_parent(tmp_path):
    small_chip().save(tmp_path / "x.img")
    with Flash.open(tmp_path / "x.img") as flash:
        drive, model = used_drive(flash)

        def child():
            lost = model.verify(Drive(flash))
            with pytest.raises(QmbcError):
                drive.write(0, bytes(PAGE))
            return lost

        assert in_child(child) == []
        model.work(drive, 50)
        model.verify(drive)


def test_a_child_forked_beside_a_busy_thread_is_refused():
    drive, entered, released = Drive.format(small_chip(), 1), threading.Event(), threading.Event()

    def busy():
        with drive._batch():
            entered.set()
            released.wait(60)

    def child():
        with pytest.raises(InputError, match="forked"):
            drive.read(0, 1)
        return Drive(drive.flash).read(0, 1)

    assert in_child(lambda: drive.read(0, 1)) == b"\0"
    with ThreadPoolExecutor(1) as pool:
        pool.submit(busy)
        entered.wait(60)
        try:
            assert in_child(child) == b"\0"
        finally:
            released.set()


def test_a_subclass_and_a_policy_see_every_operation():
    class Counting(Flash):
        programs = 0

        def program(self, *given, **options):
            self.programs += 1
            super().program(*given, **options)

    class Once:
        reads = 0

        def read(self, page):
            self.reads += 1
            page.sense()
            page.decode("set")

    flash, policy = Counting(blocks=20, pages_per_block=12, page_size=PAGE), Once()
    drive, _ = used_drive(flash, policy=policy)
    assert flash.programs == flash.counters.programs
    assert policy.reads >= drive.stats.moved_pages > 0


def test_an_error_in_an_image_undoes_nothing_that_the_layer_knows(tmp_path):
    small_chip().save(tmp_path / "x.img")
    with Flash.open(tmp_path / "x.img") as flash:
        drive, model = used_drive(flash)
        model.write(drive, 0, PAGE)
        model.flush(drive)
        ruin(flash, *places_of(flash, drive.read(0, PAGE))[0])
        with pytest.raises(PageLost):
            drive.read(0, drive.size)
        assert model.verify(drive, may_lose=True) == [0]
    with Flash.open(tmp_path / "x.img", readonly=True) as flash:
        drive = Drive(flash)
        assert model.verify(drive, may_lose=True) == [0]
        drive.flush()
        with pytest.raises(DriveReadOnly, match="reading only"):
            drive.write(0, b"x")
        with pytest.raises(DriveReadOnly):
            drive.trim(1, 0)


@pytest.mark.parametrize("victim", ["greedy", "oldest"])
def test_write_amplification_follows_theory(victim):
    """For oldest-first cleaning it is 1 / (1 - x), where x = exp(-(1 + overprovision) (1 - x))."""
    for overprovision, theory in ((0.25, 2.69), (0.5, 1.72), (1, 1.26)):
        flash = Flash("slc", ecc="bch", blocks=256, pages_per_block=16, page_size=128)
        drive, draw = Drive.format(flash, overprovision, victim=victim), random.Random(1)
        drive.write(0, bytes(drive.size))
        for _ in range(2):
            before = drive.stats
            for _ in range(6000):
                drive.write(draw.randrange(drive.size // 128) * 128, bytes(128))
        found = (drive.stats.flash_pages - before.flash_pages) / 6000
        low, high = (0.88, 1) if victim == "greedy" else (0.99, 1.08)
        assert low * theory < found < high * theory


def test_trimmed_pages_are_not_moved():
    def moved(trims):
        drive, draw = Drive.format(small_chip(blocks=40)), random.Random(1)
        drive.write(0, bytes(drive.size))
        drive.trim(drive.size // 2, trims * drive.size // 2)
        for _ in range(2000):
            drive.write(draw.randrange(drive.size // 2 // PAGE) * PAGE, bytes(PAGE))
        return drive.stats.moved_pages

    assert moved(True) < moved(False) / 5


def test_wear_is_levelled_under_cold_data_and_across_mounts():
    drive = Drive.format(flash := small_chip(), 1)
    (model := Model(drive, 1)).write(drive, 0, drive.size)
    for _ in range(20):
        for _ in range(500):
            model.write(drive, model.random.randrange(4) * PAGE, PAGE)
        model.flush(drive)
        drive = Drive(flash)
    cycles = [flash.block_info(block).pe_cycles for block in range(flash.blocks)]
    assert min(cycles) > 30
    assert max(cycles) - min(cycles) <= 14
    model.verify(drive)


def test_reads_refresh_fading_pages_and_the_records_while_garbage_fades_away():
    flash = small_chip(ecc="bch(strength=20)", cell="slc", blocks=40)
    drive, model = used_drive(flash)
    model.trim(drive, 0, drive.size // 2)
    model.flush(drive)
    flash.inject(wrong=16)
    model.verify(drive)
    assert drive.stats.refreshed_pages > drive.size / PAGE / 3
    for address in flash.written_pages():
        if flash.page_info(*address).injected:
            flash.inject(*address, wrong=40)
    assert model.verify(Drive(flash)) == []


@pytest.mark.parametrize("ecc", ["qary", "bch"])
def test_failing_blocks_are_retired(ecc):
    failing = [
        Failing("program", 9, page=5),
        Failing("erase", 11),
        Failing("erase", 12, silent=True),
    ]
    drive, model = used_drive(small_chip(blocks=30, ecc=ecc))
    drive.flash.faults = Faults(failing=failing)
    model.work(drive, 1500, flush_share=0.01)
    model.flush(drive)
    assert drive.flash.bad_blocks() == [9, 11, 12]
    model.verify(Drive(drive.flash))


@pytest.mark.parametrize("spread", [0, 0.3])
def test_a_worn_out_drive_stays_read_only_and_keeps_its_data(spread):
    drive, model = used_drive(small_chip(faults=Faults(endurance=12, endurance_spread=spread)))
    with pytest.raises(DriveReadOnly, match="worn out") as caught:
        model.work(drive, 10_000)
    assert caught.value.errno == errno.EROFS
    for mounted in (drive, Drive(drive.flash)):
        model.verify(mounted, after_cut=True)
        assert "worn out" in mounted.read_only
        with pytest.raises(DriveReadOnly):
            mounted.trim(0, PAGE)


def test_the_stored_sample_opens(tmp_path):
    with Flash.open(shutil.copy(SAMPLES / "drive-v1.img", tmp_path)) as flash:
        drive = Drive(flash)
        pages = [drive.read(page * 128, 128) for page in range(drive.size // 128)]
        expected = [bytes([page, 3 if page % 3 else 2]) * 64 for page in range(120)]
        expected[50:60] = [bytes(128)] * 10
        assert pages == expected
        (model := Model(drive, 1)).write(drive, 0, drive.size)
        model.verify(drive)


def test_a_newer_format_and_a_chip_of_files_are_told_apart():
    (flash := small_chip()).write(b"a file")
    with pytest.raises(InputError, match="holds no drive"):
        Drive(flash)
    ruin(flash, 0)
    with pytest.raises(UncorrectableError, match="no record"):
        Drive(flash)
    flash.program(1, 0, b"", spare=b"Q\x22" + bytes(14))
    with pytest.raises(InputError, match="version 2"):
        Drive(flash)
