"""What an erase, finished or not, and a refresh keep and lose."""

import random

import numpy as np
import pytest
from support import tear

from qmbc_emu import Failing, Faults, Flash, OperationFailed, PowerLoss, UncorrectableError

DATA = random.Random(1).randbytes(512)


def small(**options):
    return Flash(blocks=4, pages_per_block=2, page_size=512, **options)


@pytest.mark.parametrize("strict", [True, False])
@pytest.mark.parametrize("factory", [True, False])
def test_erased_data_does_not_come_back_from_a_bad_block(tmp_path, strict, factory):
    flash = small(strict=strict)
    flash.write(DATA * 4)
    if factory:
        flash.faults = Faults(bad_blocks=[1])
    else:
        flash.mark_bad(1)
    assert flash.read_all().data == DATA * 4
    assert flash.erase_all() == 1
    assert (flash.bad_blocks(), flash.block_info(1).pe_cycles) == ([1], 0)
    assert flash.write(b"new") == [(0, 0)]
    flash.faults = Faults()
    flash.export_dump(tmp_path / "dump", raw=True, spare=True)
    (other := small()).import_dump(tmp_path / "dump", raw=True, spare=True)
    assert flash.written_pages() == other.written_pages() == [(0, 0)]


@pytest.mark.parametrize("strict", [True, False])
@pytest.mark.parametrize("pages", [0, 1])
def test_write_passes_over_an_unfinished_erase_and_erase_all_finishes_it(strict, pages):
    flash = small(strict=strict)
    flash.write(DATA * pages)
    tear(flash, lambda: flash.erase(0), 0.5)
    assert flash.write(DATA) == [(1, 0)]
    assert flash.erase_all() == 2
    assert flash.write(DATA) == [(0, 0)]


@pytest.mark.parametrize("profile", ["tlc", "cai2017-tlc", "synthetic-qlc"])
@pytest.mark.parametrize("reads", [0, 3_000_000])
def test_a_barely_begun_erase_changes_almost_nothing(profile, reads):
    def state():
        view, info = flash.inspect(0, 0), flash.block_info(0)
        with flash.fork().reader(0, 0) as page:
            facts = (info.pe_cycles, info.bad, info.next_page, page.remembered)
        return view.voltages, info.reads, (facts, view.sensed.erased.tolist())

    flash = small(profile=profile, strict=False)
    flash.write(DATA)
    flash.inject(0, 0, {1: 0.1})
    flash.age(reads=reads, pe_cycles=1000, days=100)
    flash.mark_bad(0)
    with flash.reader(0, 0) as page:
        page.remembered = 2
    before = state()
    tear(flash, lambda: flash.erase(0), 1e-6)
    after = state()
    assert np.abs(after[0] - before[0]).max() < 0.01
    assert (after[1], after[2]) == (pytest.approx(before[1], rel=2e-6), before[2])


def test_a_barely_begun_program_changes_almost_nothing():
    flash = small(strict=False)
    flash.write(DATA)
    tear(flash, lambda: flash.program(0, 0, b"short"), 1e-6)
    tear(flash, lambda: flash.program_raw(0, 0, bytes(513)), 1e-6)
    assert (flash.read_all().data, flash.bad_blocks()) == (DATA, [])


def test_a_raw_page_that_looks_blank_is_neither_read_as_good_nor_dropped():
    flash = small()
    flash.program_raw(0, 0, b"boot")
    assert flash.read_all().failed == [(0, 0)]
    with pytest.raises(UncorrectableError, match="a raw page has no ECC"):
        flash.refresh(0)
    assert flash.read_raw(0, 0).data[:4] == b"boot"


@pytest.mark.parametrize("operation", ["erase", "program"])
@pytest.mark.parametrize("silent", [False, True])
def test_a_refresh_that_would_fail_keeps_the_block(operation, silent):
    flash = small()
    flash.write(DATA * 2)
    flash.faults = Faults(failing=[Failing(operation, 0, silent=silent)])
    with pytest.raises(OperationFailed, match="left as it was"):
        flash.refresh(0)
    assert flash.read_all().data == DATA * 2


def test_a_refresh_keeps_markers_lengths_spare_bytes_and_gaps():
    flash = Flash(page_size=512, strict=False)
    flash.program(0, 0, b"")
    flash.program(0, 2, b"short", spare=b"tag")
    flash.program_raw(0, 2, b"\xff" * 512 + b"\x55")
    flash.program_raw(0, 5, b"\xff" * 512 + b"\x0f")
    flash.mark_bad(0)
    before = flash.written_pages(), [flash.read_raw(0, page).data for page in range(7)]
    flash.refresh(0)
    assert (flash.written_pages(), [flash.read_raw(0, page).data for page in range(7)]) == before
    assert (flash.block_info(0).pe_cycles, flash.read(0, 0).length) == (1, 0)


def test_a_cut_stops_a_file_or_a_refresh_where_it_strikes(tmp_path):
    (file := tmp_path / "file").write_bytes(DATA * 3)
    (flash := small()).cut_power(after=2)
    with pytest.raises(PowerLoss):
        flash.write_file(file)
    flash.power_on()
    assert (flash.read_all(block=0).data, flash.read_all().failed) == (DATA * 2, [(1, 0)])
    flash.cut_power(after=1)
    with pytest.raises(PowerLoss, match="has lost the pages that were not yet rewritten"):
        flash.refresh(0)


@pytest.mark.parametrize(
    "profile", ["synthetic-tlc", "synthetic-mlc", "cai2017-tlc", "cui2021-tlc"]
)
@pytest.mark.parametrize("policy", ["default", "valley", "remember", "progressive", "adaptive"])
def test_a_page_aged_to_the_limit_is_lost_and_the_chip_goes_on(profile, policy):
    flash = small(profile=profile)
    flash.write(DATA)
    flash.age(pe_cycles=10**12, days=10**12, reads=10**12)
    assert not flash.read(0, 0, policy=policy).ok
    assert not flash.read_all(policy=policy).ok
    flash.erase(0)
    flash.age(reads=0, block=0)
