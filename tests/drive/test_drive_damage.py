"""Cuts, and pages that are lost."""

import contextlib
import errno
import itertools

import pytest
from drive_support import PAGE, places_of, ruin, small_chip, used_drive
from support import tear
from torture import live

from qmbc_emu import Failing, Faults, PowerLoss, _core
from qmbc_emu._testing.drive_model import Model
from qmbc_emu.drive import Drive, DriveReadOnly, PageLost
from qmbc_emu.testing import check_layer, sweep_power_cuts


@pytest.mark.parametrize("ecc", _core.SCHEMES)
def test_a_cut_at_every_operation_loses_no_flushed_write(ecc):
    """So tight that every block that is opened needs a collection."""
    chip = {"blocks": 10, "pages_per_block": 6, "page_size": 128}
    check_layer(checks="power_cuts", ecc=ecc, overprovision=0.55, **chip)


@pytest.mark.parametrize("check", ["repeated_cuts", "bad_blocks", "lost_pages", "wear_out"])
def test_the_other_checks_on_gray_pages(check):
    check_layer(checks=check, ecc="bch", blocks=14, pages_per_block=7, overprovision=1.5)


@pytest.mark.parametrize("seed", [*range(24), 28, 245, 430, 100_026, 100_139, 100_603])
def test_a_life_of_cuts_and_failures(seed):
    """The last six once ran out of room, or took a cut for lost records."""
    assert live(seed).size


def rewritten(ecc="qary"):
    """Page 0 has an older copy on the chip."""
    drive, model = used_drive(small_chip(ecc=ecc))
    for _ in range(2):
        model.write(drive, 0, PAGE)
        model.flush(drive)
    assert places_of(drive.flash, model.versions[0][0])
    return drive, model


def test_a_lost_page_is_an_error_until_it_is_written_whole():
    drive, model = rewritten()
    for place in places_of(flash := drive.flash, model.versions[0][0]):
        ruin(flash, *place)
    for _ in range(3):
        with pytest.raises(PageLost, match="bytes 0 to 255") as caught:
            drive.write(PAGE - 1, b"ab")
        assert caught.value.errno == errno.EIO
        assert model.verify(drive, may_lose=True) == [0]
        # Until its block has been collected.
        for _ in range(30):
            model.write(drive, PAGE, drive.size - PAGE)
        model.flush(drive)
        drive = Drive(flash)
    model.write(drive, 0, PAGE)
    assert model.verify(drive) == []


@pytest.mark.parametrize("ecc", ["qary", "bch"])
def test_a_lost_block_loses_only_its_own_pages(ecc):
    drive, model = rewritten(ecc)
    model.trim(drive, PAGE, PAGE)
    model.flush(drive)
    lost = []
    for block in range(drive.flash.blocks):
        ruin(flash := drive.flash.fork(), block)
        lost += (own := model.verify(mounted := Drive(flash), may_lose=True))
        assert len(own) <= 12
        assert mounted.read_only is None
    assert len(set(lost)) == len(lost) > len(model.versions) / 2


def test_two_lost_blocks_never_give_an_older_page():
    drive, model = used_drive(small_chip(blocks=10, pages_per_block=6, page_size=128))
    for blocks in itertools.combinations(range(10), 2):
        flash = drive.flash.fork()
        for block in blocks:
            ruin(flash, block)
        try:
            mounted = Drive(flash)
        except PageLost:
            continue
        model.verify(mounted, may_lose=True)


@pytest.mark.parametrize("ecc", ["qary", "bch"])
@pytest.mark.parametrize("mounts", [False, True])
def test_when_all_of_a_flush_is_lost_nothing_is_vouched_for(ecc, mounts):
    drive = Drive.format(small_chip(blocks=40, pages_per_block=48, ecc=ecc), 4)
    (model := Model(drive, 1)).write(drive, 0, 60 * PAGE)
    model.flush(drive)
    flash, old = drive.flash, model.versions[0][0]
    drive = Drive(flash) if mounts else drive
    flash.clear_log()
    model.write(drive, 0, PAGE)
    model.flush(drive)
    for entry in flash.log:
        if entry.operation == "program":
            ruin(flash, entry.block, entry.page)
    programs = flash.counters.programs
    with pytest.raises(PageLost, match="record"):
        Drive(flash).read(0, 1)
    if not mounts:
        with pytest.raises(DriveReadOnly):
            Drive(flash).write(0, bytes(PAGE))
        assert Drive(flash, salvage=True).read(0, PAGE) == old
    assert flash.counters.programs == programs
    flash.clear_injection()
    model.verify(Drive(flash))


def test_no_two_lost_pages_bring_back_an_older_one():
    """The worst two are the copies of the newest record, wherever in their blocks they fall."""
    drive, model = used_drive(small_chip(blocks=12, pages_per_block=6, page_size=128), 0.6)
    for page in range(40):
        model.write(drive, page % 30 * 128, 128)
        model.flush(drive)
        model.trim(drive, page % 30 * 128, 128)
        model.flush(drive)
        flash = drive.flash.fork()
        spares = {x: flash.read(*x).spare for x in flash.written_pages()}
        numbers = {x: spare[5:1:-1] for x, spare in spares.items() if spare[1] == 0x12}
        for place in [x for x, number in numbers.items() if number == max(numbers.values())]:
            ruin(flash, *place)
        with pytest.raises(PageLost):
            Drive(flash).read(0, 1)


def test_a_lost_trim_is_not_taken_for_two_cuts():
    drive = Drive.format(flash := small_chip(), 1)
    drive.write(0, b"secret")
    drive.flush()
    drive.trim(0, PAGE)
    drive.flush()
    for entry in flash.log[-2:]:
        ruin(flash, entry.block, entry.page)
    with pytest.raises(PageLost, match="both copies"):
        Drive(flash).read(0, 6)


@pytest.mark.parametrize("ecc", ["qary", "bch"])
def test_cuts_beside_failures(ecc):
    failing = [Failing("program", block, page=block) for block in (1, 4, 5)]

    def workload(flash, notes):
        drive = Drive(flash)
        notes["model"] = model = Model(drive, 1)
        model.work(drive, 25, flush_share=0.5)

    def check(flash, notes):
        notes["model"].verify(drive := Drive(flash), after_cut=True)
        assert drive.read_only is None

    Drive.format(flash := small_chip(ecc=ecc, pages_per_block=6, faults=Faults(failing=failing)), 2)
    sweep_power_cuts(flash, workload, check, depths=[0.5])
    workload(flash, {})
    assert len(flash.bad_blocks()) > 1


def test_a_block_that_was_marked_by_hand_is_emptied():
    drive, model = used_drive()
    block = places_of(flash := drive.flash, model.versions[0][0])[0][0]
    flash.mark_bad(block)
    model.work(drive := Drive(flash), 5, flush_share=1)
    ruin(flash, block)
    assert model.verify(Drive(flash)) == []


def test_a_page_that_was_torn_late_is_rewritten_before_it_fades():
    drive, model = used_drive(small_chip(profile="synthetic-mlc"))
    faded = 0
    for depth in (0.94, 0.95, 0.96, 0.97, 0.98):
        torn = Drive(flash := drive.flash.fork())
        torn.write(0, model.versions[0][0])
        torn.flush()
        tear(flash, lambda torn=torn: torn.write(0, b"n" * PAGE), depth)
        (neglected := flash.fork()).age(days=365)
        found = (mounted := Drive(flash)).read(0, PAGE)
        flash.age(days=365)
        assert mounted.read(0, PAGE) == Drive(flash).read(0, PAGE) == found
        later = Drive(neglected).read(0, PAGE)
        assert later in (found, model.versions[0][0])
        faded += later != found
    assert faded


@pytest.mark.parametrize("ecc", ["qary", "bch"])
def test_late_tears_of_a_flush_that_collects(ecc):
    """On Gray pages, a record may share its word line with pages that are being moved."""
    chip = {"blocks": 10, "pages_per_block": 6, "page_size": 128, "overprovision": 0.55}
    for seed in range(3):
        check_layer(checks="late_cuts", ecc=ecc, seed=seed, **chip)


@pytest.mark.parametrize("ecc", ["qary", "bch"])
@pytest.mark.parametrize("hidden", [3, 9, 16])
def test_pages_that_a_mount_could_not_read_never_come_back(ecc, hidden):
    drive = Drive.format(flash := small_chip(ecc=ecc), 1)
    drive.write(0, b"old")
    drive.flush()
    flash.clear_log()
    for index in range(18):
        drive.write(index % 2 * PAGE, b"new".ljust(PAGE))
    programs = [x for x in flash.log if x.operation == "program"]
    for entry in [x for x in programs[-hidden:] if x.block == programs[-1].block]:
        ruin(flash, entry.block, entry.page)
    with Drive(flash) as drive:
        drive.write(0, b"newest")
        other = drive.read(PAGE, PAGE)
    flash.clear_injection()
    assert (Drive(flash).read(0, 6), Drive(flash).read(PAGE, PAGE)) == (b"newest", other)


def test_nor_does_one_from_the_middle_of_a_block():
    drive = Drive.format(flash := small_chip(), 1)
    drive.write(0, hidden := b"h" * PAGE)
    drive.write(PAGE, bytes(40 * PAGE))
    ruin(flash, *places_of(flash, hidden)[0])
    Drive(flash).flush()
    flash.clear_injection()
    assert Drive(flash).read(0, 1) == b"\0"


@pytest.mark.parametrize("ecc", ["qary", "bch"])
def test_a_mount_after_a_flush_writes_nothing(ecc):
    drive, model = used_drive(small_chip(ecc=ecc), 0.5)
    for _ in range(60):
        model.work(drive, 3)
        model.flush(drive)
        assert Drive(drive.flash).stats.flash_pages == 0


def test_many_cut_recoveries_leave_no_gap_that_ends_a_scan():
    """Each leaves one page in a block of its own, and the last erases all of those."""
    drive = Drive.format(flash := small_chip(blocks=200, pages_per_block=64))
    (model := Model(drive, 1)).write(drive, 0, 50 * PAGE)
    model.flush(drive)
    model.write(drive, 0, PAGE)
    for _ in range(40):
        flash.cut_power(2, 0)
        with pytest.raises(PowerLoss):
            Drive(flash)
        flash.power_on()
    for _ in range(3):
        model.verify(drive := Drive(flash), after_cut=True)
        model.write(drive, 0, 3 * PAGE)
        model.flush(drive)


def test_the_tears_of_many_mounts_are_not_taken_for_those_of_one():
    """Each is cut as it moves the same pages, so the blocks of those in between are reused."""
    drive = Drive.format(flash := small_chip(blocks=60, pages_per_block=48))
    (model := Model(drive, 1)).write(drive, 0, 30 * PAGE)
    for _ in range(60):
        flash.cut_power(model.random.randrange(30), 0.5)
        with contextlib.suppress(PowerLoss):
            model.write(drive := Drive(flash), 0, PAGE)
        flash.power_on()
        assert Drive(flash.fork()).read_only is None


def test_many_damaged_blocks_leave_no_gap_either():
    flash = small_chip(blocks=200, faults=Faults(bad_blocks=range(170, 190)))
    drive = Drive.format(flash, 1)
    drive.write(0, bytes(400 * PAGE))
    drive.write(0, kept := b"k" * 25 * PAGE)
    for block in range(2, 30):
        ruin(flash, block, range(2, 12))
    Drive(flash)
    assert Drive(flash).read(0, len(kept)) == kept


def test_a_failed_erase_in_a_recovery_does_not_end_the_drive():
    used, model = used_drive(small_chip(blocks=40), 0.35)
    for after in range(0, 40, 3):
        flash, twin = used.flash.fork(), model.copy()
        drive = Drive(flash)
        flash.cut_power(after + 40)
        with pytest.raises(PowerLoss):
            twin.work(drive, 200, flush_share=0)
        flash.power_on()
        Drive(trial := flash.fork())
        first = next(x.block for x in trial.log if x.operation == "erase")
        flash.faults = Faults(failing=[Failing("erase", first)])
        twin.verify(drive := Drive(flash), after_cut=True)
        assert drive.read_only is None


def test_silent_failures_give_errors_and_no_wrong_bytes():
    lost = 0
    for ecc in ("qary", "bch"):
        drive, model = used_drive(small_chip(ecc=ecc))
        drive.flash.faults = Faults(silent_program_failure_rate=0.02)
        for _ in range(300):
            model.write(drive, model.random.randrange(len(model.versions)) * PAGE, PAGE)
        model.flush(drive)
        lost += len(model.verify(drive, may_lose=True))
        model.verify(Drive(drive.flash), may_lose=True)
    assert lost
