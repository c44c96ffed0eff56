import random

import numpy as np
import pytest
from support import tear

from qmbc_emu import (
    Failing,
    Faults,
    Flash,
    InputError,
    OperationFailed,
    PowerLoss,
    RuleError,
    StuckCell,
)

DATA = random.Random(1).randbytes(4096)


def test_factory_bad_blocks_are_marked_and_follow_the_seed():
    def bad(seed):
        return Flash(seed=seed, faults=Faults(bad_blocks=[3], bad_block_count=5)).bad_blocks()

    assert (len(bad(1)), 3 in bad(1), bad(1) == bad(1), bad(1) == bad(2)) == (6, True, True, False)
    flash = Flash(
        profile="cai2017-tlc",
        faults=Faults(bad_blocks=[3], blank_flips=50, stuck_cell_rate=0.05),
        strict=False,
    )
    flash.program(0, 0, DATA)
    flash.age(pe_cycles=20_000, days=3000)
    assert [flash.read_raw(block, 0).data[4096] for block in range(4)] == [0xFF, 0xFF, 0xFF, 0]
    with pytest.raises(OperationFailed, match="left the factory bad"):
        flash.erase(3)
    assert flash.bad_blocks() == []


def test_blocks_wear_out():
    def life(flash, block):
        with pytest.raises(OperationFailed, match="worn out"):  # noqa: PT012
            for _ in range(1000):
                flash.erase(block)
        return flash.block_info(block).pe_cycles - 1

    assert life(Flash(faults=Faults(endurance=20)), 0) == 20
    flash = Flash(faults=Faults(endurance=100, endurance_spread=0.2))
    lives = np.log([life(flash, block) for block in range(64)])
    assert (lives.mean(), lives.std()) == pytest.approx((np.log(100), 0.2), abs=0.1)
    flash.mark_bad(0)
    assert flash.bad_blocks() == [0]


def test_loud_and_silent_failures():
    failing = [
        Failing("program", 0, page=1),
        Failing("program", 1, silent=True),
        Failing("erase", 0, silent=True),
        Failing("erase", 1),
    ]
    flash = Flash(faults=Faults(failing=failing))
    flash.program(0, 0, DATA)
    with pytest.raises(OperationFailed, match="program of block 0 page 1"):
        flash.program(0, 1, DATA)
    flash.program(1, 0, DATA)
    assert [flash.read(*address).ok for address in flash.written_pages()] == [True, False, False]
    flash.erase(0)
    flash.program(0, 0, DATA[::-1])
    assert not flash.read(0, 0).ok
    with pytest.raises(OperationFailed):
        flash.erase(1)
    outcomes = [entry.outcome for entry in flash.log if entry.operation != "read"]
    assert outcomes == ["ok", "failed", "failed_silently", "failed_silently", "ok", "failed"]


def test_failure_rates_hold_within_five_sigma():
    flash = Flash(
        page_size=16, faults=Faults(program_failure_rate=0.1, silent_program_failure_rate=0.2)
    )
    for index in range(4000):
        try:
            flash.program(*divmod(index, 64), b"")
        except OperationFailed:
            continue
    assert flash.counters.failed_programs == pytest.approx(400, abs=95)
    assert sum(entry.outcome == "failed_silently" for entry in flash.log) == pytest.approx(
        800, abs=127
    )


def test_stuck_cells_outlast_an_erase_and_flips_leave_a_page_blank():
    flash = Flash(
        faults=Faults(stuck_cells=[StuckCell(0, 0, cell, 7) for cell in range(20)], blank_flips=4)
    )
    for _ in range(2):
        flash.program(0, 0, DATA)
        assert (flash.sense(0, 0).symbols[:20] == 7).all()
        assert flash.read(0, 0).data == DATA
        flash.erase(0)
    assert sum(8 - byte.bit_count() for byte in flash.read_raw(0, 1).data) == 4
    assert flash.read(0, 1).blank


@pytest.mark.parametrize("cell", ["slc", "tlc"])
def test_wrong_cells_one_at_a_time_give_a_count_then_a_failure(cell):
    flash, outcomes = Flash(cell, page_size=512), []
    flash.program(0, 0, DATA[:512])
    for count in range(130):
        flash.inject(0, 0, wrong=count)
        result = flash.read(0, 0)
        outcomes.append(result.ok)
        assert round(result.ser_before * flash.cells_per_page) == count
        assert not result.ok or (result.data, result.corrections) == (DATA[:512], count)
    assert all(outcomes[:12])
    assert not any(outcomes[-20:])


def test_a_cut_comes_after_the_operations_allowed():
    flash = Flash()
    flash.cut_power(after=3, progress=0.5)
    flash.erase(0)
    flash.program(0, 0, DATA)
    flash.read(0, 0)
    flash.program(0, 1, DATA)
    with pytest.raises(PowerLoss, match="50% into the program of block 0 page 2"):
        flash.program(0, 2, DATA)
    for call in (lambda: flash.read(0, 0), lambda: flash.erase(1), lambda: flash.mark_bad(1)):
        with pytest.raises(PowerLoss, match="no power"):
            call()
    flash.power_on()
    assert [flash.read(0, page).ok for page in range(3)] == [True, True, False]
    assert flash.counters.busy_us == 5000 + 2.5 * 700 + 39 * flash.counters.senses


def test_a_torn_page_may_look_blank_or_read_now_and_fail_later():
    flash = Flash(profile="cai2017-tlc")
    for page, progress in enumerate([0.02, 0.975, 1]):
        tear(flash, lambda page=page: flash.program(0, page, DATA), progress)
    assert flash.read(0, 0).blank
    assert flash.read_all().failed == [(0, 0)]
    with pytest.raises(RuleError, match="torn or failed, though it may look blank"):
        flash.program(0, 0, DATA)
    assert flash.read(0, 1, policy="plain").data == DATA
    flash.age(days=365)
    assert [flash.read(0, page, policy="plain").ok for page in (1, 2)] == [False, True]


def test_a_torn_erase_lowers_voltages_part_of_the_way():
    flash = Flash()
    flash.program(0, 0, DATA)
    whole = flash.inspect(0, 0).voltages.mean()
    tear(flash, lambda: flash.erase(0), 0.5)
    assert flash.inspect(0, 0).voltages.mean() == pytest.approx(whole / 2, rel=0.02)
    assert not flash.read(0, 0).ok
    with pytest.raises(RuleError, match="after an erase that did not finish"):
        flash.program(0, 1, DATA)
    tear(flash, lambda: flash.erase(0), 0.99)
    assert flash.read(0, 0).blank


def test_a_lenient_chip_does_what_silicon_would():
    flash = Flash("slc", strict=False)
    flash.program_raw(0, 1, b"\x0f\xff")
    flash.program_raw(0, 1, b"\x3c\x55")
    assert flash.read_raw(0, 1).data[:3] == b"\x0c\x55\xff"
    flash.program(0, 0, DATA)
    assert flash.read(0, 0).data == DATA
    flash.program(0, 0, DATA[::-1])
    assert not flash.read(0, 0).ok


@pytest.mark.parametrize("page_size", [100, 4096])
def test_raw_pages_have_no_ecc_and_show_their_unknown_bits(page_size):
    flash = Flash(page_size=page_size)
    raw = (DATA * 2)[: flash.raw_page_size]
    flash.program_raw(0, 1, raw)
    assert flash.read_raw(0, 1).data == raw
    flash.inject(0, 1, cells={range(30): 2})
    page = flash.read_raw(0, 1)
    assert sum(map(int.bit_count, page.unknown)) == 60
    assert page.data == bytes(a | b for a, b in zip(raw, page.unknown, strict=True)) != raw


def test_snapshots_and_forks_are_independent_and_replay():
    flash = Flash(profile="cai2017-tlc")
    flash.write(DATA)
    snapshot, fork, first = flash.snapshot(), flash.fork(), flash.read_raw(0, 0)
    flash.erase(0)
    flash.age(days=9)
    assert fork.read_raw(0, 0) == first
    flash.restore(snapshot)
    assert (flash.days, flash.read_raw(0, 0)) == (0, first)


def test_the_log_keeps_virtual_time():
    flash = Flash()
    flash.erase(2)
    flash.program(2, 0, b"")
    flash.age(days=1)
    flash.read(2, 0)
    assert [(x.operation, x.block, x.page, x.time_us) for x in flash.log] == [
        ("erase", 2, None, 5000),
        ("program", 2, 0, 5700),
        ("read", 2, 0, 86_400e6 + 5973),
    ]


@pytest.mark.parametrize(
    ("faults", "message"),
    [
        (Faults(bad_blocks=[64]), "block is 64"),
        (Faults(bad_block_count=64), "63 good blocks"),
        (Faults(erase_failure_rate=1.5), "erase_failure_rate is 1.5"),
        (Faults(stuck_cells=[StuckCell(0, 0, 0, 8)]), "level is 8"),
        (Faults(endurance="many"), "endurance is 'many'"),
        (Faults(failing=[Failing("melt", 0)]), "melt"),
        ({"bad_blocks": [1]}, "give a Faults"),
    ],
)
def test_bad_faults_are_refused(faults, message):
    with pytest.raises(InputError, match=message):
        Flash(faults=faults)
