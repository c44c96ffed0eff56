import csv
import math

import numpy as np
import pytest
from support import shared

from qmbc_emu import Flash, Profile, characterize
from qmbc_emu._profiles.profile import NAMES

CAI_REFERENCES = "35.5,97.4,160.5,223.6,286.9,350.6,416.8"


@pytest.mark.parametrize(
    ("profile", "table"),
    [
        ("cai2017-tlc", "cai2017_retention"),
        ("cai2017-tlc", "cai2017_wear"),
        ("cui2021-tlc", "cui2021"),
    ],
)
def test_sampled_voltages_are_the_published_ones_within_five_sigma(profile, table):
    rows = list(csv.DictReader(shared(f"chips/{table}.csv").open()))
    for start in range(0, len(rows), 8):
        pe_cycles, days = int(rows[start]["pe_cycles"]), int(rows[start]["retention_days"])
        found = characterize(profile, pe_cycles=pe_cycles, days=days, cells=400_000)
        assert found.in_table
        for row, mean, sigma in zip(rows[start : start + 8], found.mean, found.sigma, strict=True):
            error = sigma / math.sqrt(50_000)
            assert mean == pytest.approx(float(row["mean"]), abs=5 * error)
            if row["sigma"]:
                assert sigma == pytest.approx(float(row["sigma"]), abs=5 * error / math.sqrt(2))


@pytest.mark.parametrize(
    ("days", "guard", "rates"),
    [
        (1, 0, [0, 0, 0, 1.16e-3]),
        (1, 10, [0.0098, 0.0057, 0.0027, 2.6e-4]),
        (365, 0, [0, 0, 0, 1.85e-2]),
        (365, 10, [0.0454, 0.0360, 0.0121, 2.7e-3]),
    ],
)
def test_what_cais_table_implies(cli, days, guard, rates):
    line = f"characterize --profile cai2017-tlc --pe 2000 --days {days} --guard {guard} --json"
    found = cli(line, "--cells", "2e6", "--references", CAI_REFERENCES).json
    for seen, rate in zip([*found["eps"], found["wrong"]], rates, strict=True):
        rounding = min(rate / 50, 5e-5)
        assert seen == pytest.approx(rate, abs=5 * math.sqrt(rate / 2e6) + rounding)


def worn(profile="cai2017-tlc", **stress):
    flash = Flash(profile=profile, pages_per_block=2)
    flash.write(bytes(4 * 4096))
    flash.age(**stress)
    return flash


def test_a_worn_page_is_wrong_in_mostly_the_same_cells():
    flash = worn(pe_cycles=2000, days=365)
    stored = flash.inspect(0, 0).stored
    wrong = np.array([flash.sense(0, 0).symbols != stored for _ in range(100)])
    usually = wrong.mean(axis=0) > 0.5
    assert 0.8 < wrong[:, usually].sum() / wrong.sum() < 1
    flash.erase(0)
    flash.program(0, 0, bytes(4096))
    flash.age(days=365)
    assert (flash.inspect(0, 0).wrong & usually).sum() < usually.sum() / 4


@pytest.mark.parametrize("profile", NAMES)
def test_blank_stays_blank_and_data_never_turns_blank(profile):
    flash = Flash(profile=profile, page_size=512)
    flash.write(b"data")
    assert flash.read(0, 0).ok
    for pe_cycles in (0, 3000, 10**5, 10**9):
        flash.age(pe_cycles=pe_cycles, days=pe_cycles, reads=pe_cycles)
        assert flash.read(0, 1).blank
        assert set(flash.read_raw(0, 1).data) == {0xFF}
        result = flash.read(0, 0, policy="none")
        assert not result.ok or result.data.startswith(b"data")


def test_wear_and_reads_are_a_blocks_and_age_is_a_pages():
    flash = worn(days=365)
    flash.age(pe_cycles=5000, reads=10**5, block=1)
    flash.write(bytes(4096))
    wrong = [flash.inspect(block, 0).wrong.sum() for block in range(3)]
    assert wrong[2] * 5 < wrong[0] < wrong[1] / 1.5
    flash.age(reads=7)
    flash.erase(1)
    flash.read(1, 0)
    assert vars(flash.block_info(1)) == {
        "pe_cycles": 5001,
        "reads": 1,
        "bad": False,
        "next_page": 0,
    }


def test_thirteen_hours_at_85_c_are_about_a_year():
    assert worn(days=13 / 24, celsius=85).page_info(0, 0).days == pytest.approx(365, rel=0.06)


def test_blocks_differ_by_the_profiles_spread():
    flash = Flash(
        profile=Profile.load("cai2017-tlc").replace(block_sigma_spread=0.1), pages_per_block=1
    )
    views = [flash.inspect(*address) for address in flash.write(bytes(64 * 4096))]
    assert np.std(
        [np.log(view.voltages[view.stored == 3].std()) for view in views]
    ) == pytest.approx(0.1, abs=0.04)


def test_senses_cost_time_once_and_refine_the_sets():
    flash = worn("tlc")
    with flash.reader(0, 0) as page:
        reads = [
            page.sense(depth=1),
            page.sense(depth=2),
            page.sense(references=range(2, 8)),
            page.sense(),
            page.sense(guard=5),
        ]
        assert page.sweep([-1, 32, 1000]) == [flash.cells_per_page, page.above(32).sum(), 0]
    assert [x.senses for x in reads] == [1, 2, 3, 1, 14]
    assert [x.erased.max() for x in reads] == [2, 1, 1, 0, 0]
    assert reads[2].erased.mean() == pytest.approx(0.25, abs=0.02)
    assert (reads[3].symbols >> 2 << 2 == reads[0].symbols).all()
    assert flash.log[-1].latency_us == (21 + 2) * 39
