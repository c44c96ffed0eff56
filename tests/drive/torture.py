"""Seeded lives of a drive: any geometry, as little room as it takes, cuts and failures."""

import contextlib
import random
import re

from drive_support import newest_record, ruin

from qmbc_emu import Faults, Flash, InputError, PowerLoss
from qmbc_emu._drive.nand import Nand
from qmbc_emu._testing.drive_model import Model
from qmbc_emu.drive import Drive, DriveReadOnly, PageLost

CELLS = [("tlc", "qary"), ("tlc", "bch"), ("qlc", "bch"), ("mlc", "ldpc"), ("slc", "bch")]


def least_overprovision(flash, dies=1):
    try:
        Drive._format(Nand(flash.fork(), dies=dies), 0, None, "greedy")
    except InputError as error:
        return float(re.search(r"overprovision by ([\d.]+)", str(error))[1])


def live(seed, cuts=25):
    draw = random.Random(seed)
    (cell, ecc), dies = draw.choice(CELLS), draw.choice([1] * 6 + [2, 3])
    flash = Flash(
        cell,
        ecc=ecc,
        blocks=draw.choice([8, 12, 20]) + 2 * dies,
        pages_per_block=draw.choice([4, 6, 7, 12, 16]),
        page_size=draw.choice([64, 128, 512]),
        seed=seed,
    )
    overprovision = least_overprovision(flash, dies) + draw.choice([0, 0, 0.1, 0.5, 1])
    victim, flush_share = draw.choice(["greedy", "greedy", "oldest"]), draw.choice([0, 0.1, 1])
    drive = Drive._format(Nand(flash, dies=dies), overprovision, None, victim)
    (model := Model(drive, seed)).write(drive, 0, drive.size)
    model.flush(drive)
    if fails := draw.random() < 0.3:
        flash.faults = Faults(program_failure_rate=0.002, erase_failure_rate=0.01)
    if dies > 1:
        with contextlib.suppress(*[DriveReadOnly] * fails):
            model.work(drive, 20 * cuts, flush_share)
        model.verify(drive, after_cut=bool(drive.read_only))
        return drive
    for _ in range(cuts):
        after = draw.randrange(draw.choice([3, 20, 200]))
        flash.cut_power(after, draw.choice([0, 1, draw.random()]))
        with contextlib.suppress(PowerLoss, *[DriveReadOnly] * fails):
            model.verify(drive := Drive(flash, victim=victim), after_cut=True)
            model.work(drive, 60, flush_share)
            model.verify(drive)
        flash.power_on()
    model.verify(drive := Drive(flash), after_cut=True)
    assert drive.read_only is None or (fails and "worn out" in drive.read_only)
    return drive


def live_through_recoveries(seed, rounds=8):
    """Every mount is cut, the chip may wear out, and each flush that returns is put to the test."""
    draw = random.Random(seed)
    cell, ecc = draw.choice([("tlc", "qary"), ("tlc", "bch"), ("mlc", "bch")])
    chip = {"blocks": draw.choice([10, 16]), "pages_per_block": draw.choice([4, 6, 7, 12])}
    flash = Flash(cell, ecc=ecc, page_size=64, seed=seed, **chip)
    drive = Drive.format(flash, least_overprovision(flash) + draw.choice([0.1, 0.5, 2]))
    model, flush_share = Model(drive, seed), draw.choice([0.1, 1])
    if wears := draw.random() < 0.5:
        flash.faults = Faults(endurance=draw.choice([4, 12]), endurance_spread=0.3)
    for _ in range(rounds):
        for most in (60, 12, 12):
            flash.cut_power(draw.randrange(most), draw.choice([0, 0.5, 1]))
            with contextlib.suppress(PowerLoss, *[DriveReadOnly] * wears):
                model.work(drive or Drive(flash), 20 * bool(drive), flush_share)
            flash.power_on()
            drive = None
        model.verify(drive := Drive(flash), after_cut=True)
        if drive.read_only:
            assert wears
            assert "worn out" in drive.read_only
            return
        with contextlib.suppress(*[DriveReadOnly] * wears):
            model.work(drive, draw.choice([0, 1, 10]), flush_share)
        # A request that was refused may have been done in part.
        model.verify(drive, after_cut=bool(drive.read_only))
        with contextlib.suppress(*[DriveReadOnly] * wears):
            model.flush(drive)
            _lose_the_newest_record(flash, model)


def _lose_the_newest_record(flash, model):
    copies = newest_record(flash.fork())
    for places in ([], copies[:1], copies[1:], copies):
        twin = flash.fork()
        for place in places:
            ruin(twin, *place)
        with contextlib.suppress(*[PageLost] * (places == copies)):
            model.verify(Drive(twin), may_lose=places == copies)
