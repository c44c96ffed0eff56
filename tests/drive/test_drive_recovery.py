"""Flushes and recoveries that stop short, and what the next one makes of them."""

import contextlib
import random

import pytest
from drive_support import PAGE, newest_record, ruin, small_chip
from torture import least_overprovision, live_through_recoveries

from qmbc_emu import Faults, PowerLoss
from qmbc_emu._testing.drive_model import Model
from qmbc_emu.drive import Drive, DriveReadOnly, PageLost
from qmbc_emu.testing import check_layer


@contextlib.contextmanager
def cut(flash, after, depth):
    flash.cut_power(after, depth)
    with contextlib.suppress(PowerLoss):
        yield
    flash.power_on()


def test_a_flush_that_returns_after_the_drive_wore_out_is_durable():
    outcomes = set()
    for seed in range(4):
        drive = Drive.format(flash := small_chip(blocks=12, page_size=128, seed=seed), 1)
        flash.faults = (
            Faults(endurance=3, endurance_spread=0.2) if seed else Faults(program_failure_rate=0.03)
        )
        model, draw = Model(drive, seed), random.Random(seed)
        with contextlib.suppress(DriveReadOnly):
            while True:
                change = draw.choice([model.write, model.trim])
                change(drive, draw.randrange(len(model.versions)) * 128, 128)
                model.flush(drive)
        held = drive.read(0, drive.size)
        try:
            drive.flush()
        except DriveReadOnly:
            outcomes.add("refused")
        else:
            outcomes.add("kept")
            assert Drive(flash).read(0, drive.size) == held
        with Drive(flash) as mounted:
            model.verify(mounted, after_cut=True)
    assert outcomes == {"refused", "kept"}


def test_a_mount_whose_erases_all_fail_keeps_the_last_copy_of_a_record():
    """The two open blocks hold nothing but records, and all the free ones have failed."""
    with Drive.format(flash := small_chip(page_size=64), 2) as drive:
        for write in range(115):
            drive.write(write * 80 // 115 * 64, b"s" * 64)
    for page in range(3):
        drive.trim(page * 64, 64)
        drive.flush()
    for block in set(range(20)) - {block for block, _ in flash.written_pages()}:
        flash.mark_bad(block)
    flash.faults = Faults(erase_failure_rate=1)
    assert Drive(flash).read(0, 3 * 64 + 1) == bytes(3 * 64) + b"s"


@pytest.mark.parametrize("seed", [66, 82])
def test_a_bad_block_does_not_make_a_torn_flush_the_end_of_a_tight_drive(seed):
    """In these lives, a cut tears a record's word line, whose other pages free the only block."""
    draw = random.Random(seed)
    chip = {"cell": draw.choice(["tlc", "mlc", "qlc"]), "pages_per_block": draw.choice([6, 7, 12])}
    faults = Faults(bad_blocks=[3])
    flash = small_chip(ecc="bch", blocks=11, page_size=64, seed=seed, faults=faults, **chip)
    drive = Drive.format(flash, least_overprovision(flash) + draw.choice([0, 0.1]))
    (model := Model(drive, seed)).write(drive, 0, drive.size)
    model.flush(drive)
    for _ in range(30):
        with cut(flash, draw.randrange(40), draw.choice([0, 0.03, 0.5, 0.9, 1])):
            model.work(drive, 200, flush_share=1)
        model.verify(drive := Drive(flash), after_cut=True)
        assert drive.read_only is None


@pytest.mark.parametrize("after", range(4))
def test_a_late_tear_that_ends_a_block_outlasts_a_cut_in_the_recovery(after):
    drive = Drive.format(flash := small_chip(profile="synthetic-mlc"), 2)
    drive.write(0, b"old!" * 64)
    drive.flush()
    while flash.log[-1].page != 10:
        drive.write(PAGE, bytes(PAGE))
    with cut(flash, 0, 0.95):
        drive.write(0, b"new!" * 64)
    with cut(flash, after, 0.5):
        Drive(flash)
    assert Drive(flash).read(0, 4) == b"new!"
    flash.age(days=365)
    assert Drive(flash).read(0, 4) == b"new!"


def test_late_and_repeated_cuts_together():
    check_layer(checks="repeated_late_cuts", blocks=14, pages_per_block=4, page_size=128)


def test_dead_blocks_that_are_erased_and_never_used_leave_no_gap():
    drive = Drive.format(flash := small_chip(blocks=60, pages_per_block=4), 1)
    with drive:
        drive.write(0, b"old")
        drive.flush()
        drive.write(PAGE, bytes(110 * PAGE))
        drive.write(0, b"new")
        drive.trim(PAGE, 110 * PAGE)
    for first in (4, 12, 20):
        for block in range(first, first + 8):
            ruin(flash, block)
        for _ in range(8):
            with cut(flash, 0, 1), contextlib.suppress(DriveReadOnly):
                Drive(flash).write(PAGE, bytes(PAGE))
        assert Drive(flash, salvage=True).read(0, 3) == b"new"


@pytest.mark.parametrize("ecc", ["qary", "bch"])
def test_a_seal_that_a_cut_prevented_is_made_up(ecc):
    for pages in (1, 9, 10):
        with Drive.format(flushed := small_chip(ecc=ecc), 1) as drive:
            drive.write(0, b"s" * pages * PAGE)
        for after in range(16):
            (drive := Drive(flash := flushed.fork())).trim(0, PAGE)
            with cut(flash, after, 0):
                drive.flush()
            with Drive(flash) as drive:
                drive.trim(0, PAGE)
            for place in newest_record(flash):
                ruin(flash, *place)
            with pytest.raises(PageLost, match="record"):
                Drive(flash).read(0, 1)


def test_a_lost_page_beside_a_tear_fails_safe_and_only_until_the_recovery():
    drive = Drive.format(flash := small_chip(), 1)
    drive.write(0, data := b"a" * 20 * PAGE)
    drive.flush()
    first_copy = newest_record(flash)[0]
    with cut(flash, 0, 0.5):
        drive.write(0, b"b" * PAGE)
    doubted = []
    for place in flash.written_pages():
        ruin(twin := flash.fork(), *place)
        doubted += [place] * bool(Drive(twin.fork()).read_only)
    assert doubted == [first_copy]
    ruin(twin := flash.fork(), *first_copy)
    with pytest.raises(PageLost, match="salvage"):
        Drive(twin).read(0, 1)
    assert Drive(twin, salvage=True).read(0, len(data)) == data
    Drive(flash)
    for place in flash.written_pages():
        ruin(twin := flash.fork(), *place)
        assert Drive(twin).read_only is None


def test_trims_that_were_overwritten_do_not_make_later_ones_flush():
    drive = Drive.format(small_chip(), 1)
    for _ in range(20):
        drive.write(0, bytes(2 * PAGE))
        drive.trim(0, PAGE)
    drive.flush()
    before = drive.stats.flash_pages
    drive.trim(PAGE, PAGE)
    assert drive.stats.flash_pages == before


@pytest.mark.parametrize("seed", [57, 116])
def test_a_life_of_recoveries_that_are_cut(seed):
    live_through_recoveries(seed)
