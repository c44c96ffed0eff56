"""Pages that share a word line: their levels, their senses, and what a cut does to them."""

import functools
import itertools
import pickle
import random
import shutil

import numpy as np
import pytest
from scheme_support import GRAY_PAGES, filled, one_year
from support import SAMPLES, tear

from qmbc_emu import Failing, Faults, Flash, OperationFailed, PowerLoss, Profile, StuckCell
from qmbc_emu.policies import Single

# From Lee et al., ISCA 2025, and Cui et al., 2021.
MAPS = {
    "2-3-2": ("111 011 001 000 010 110 100 101", [(1, 5), (2, 4, 6), (3, 7)]),
    "1-2-4": ("111 110 100 101 001 000 010 011", [(4,), (2, 6), (1, 3, 5, 7)]),
}


def outcomes(flash, count):
    results = (flash.read(0, page) for page in range(count))
    return "".join("b" if x.blank else "." if x.ok else "X" for x in results)


@pytest.mark.parametrize("name", MAPS)
def test_raw_bits_lie_at_the_levels_of_the_published_map(name):
    words, references = MAPS[name]
    flash = Flash(ecc=f"bch(map={name})", page_size=64)
    assert flash.gray_map == tuple(words.split())
    for page in range(3):
        byte = sum(int(word[page]) << level for level, word in enumerate(words.split()))
        flash.program_raw(0, page, bytes([byte] * 64))
    assert flash.inspect(0, 1).levels[:16].tolist() == [*range(8)] * 2
    for page, own in enumerate(references):
        with flash.reader(0, page) as reader:
            assert (reader.references, reader.sense().senses) == (own, len(own))
            assert reader.voltages == [flash.profile.references[r - 1] for r in own]


def test_a_profile_gives_its_own_map_and_the_scheme_overrides_it(tmp_path):
    (tmp_path / "own.toml").write_text('base = "mlc"\ngray_map = ["11", "01", "00", "10"]\n')
    profile = Profile.load(tmp_path / "own.toml")
    flash, data = filled(2, "ldpc", profile)
    assert [flash.read(0, page).senses for page in (0, 1)] == [2, 1]
    assert flash.read_all().data == data
    assert Flash(profile=profile, ecc="bch(map=1-2)").gray_map == ("11", "10", "00", "01")


@pytest.mark.parametrize("ecc", GRAY_PAGES)
def test_page_types_differ_in_time_and_in_error_rate(ecc):
    flash, _ = filled(24, ecc, one_year(0.85))
    types = flash.read_all().page_types
    assert {x: y["mean_latency_us"] for x, y in types.items()} == {"lsb": 78, "csb": 117, "msb": 78}
    assert types["csb"]["rber"] > 1.3 * types["msb"]["rber"] > 1.3 * types["lsb"]["rber"] > 0
    assert flash.read_all(policy="plain").page_types.keys() == types.keys()


@pytest.mark.parametrize("cell", ["slc", "mlc", "tlc", "qlc"])
@pytest.mark.parametrize("ecc", GRAY_PAGES)
def test_every_page_reads_after_each_pass_and_the_rest_are_blank(ecc, cell):
    flash = Flash(profile=f"synthetic-{cell}", ecc=ecc, pages_per_block=7, page_size=512)
    levels = 0
    for page in range(7):
        flash.program(0, page, bytes([page]) * 512)
        assert outcomes(flash, 7) == "." * (page + 1) + "b" * (6 - page)
        assert all(flash.read(0, x).data == bytes([x]) * 512 for x in range(page + 1))
        before, levels = levels * (page % flash.s > 0), flash.inspect(0, page).levels
        assert (levels >= before).all()
    # The block's last word line is short, and is filled up all the same.
    assert flash.word_line(6).stop == 7
    assert len(set(levels.tolist())) == flash.q


@pytest.mark.parametrize("profile", ["mlc", "synthetic-mlc", "cai2017-tlc", "synthetic-qlc"])
@pytest.mark.parametrize("ecc", GRAY_PAGES)
def test_a_cut_in_an_upper_page_destroys_its_word_line_and_no_other(ecc, profile):
    s = Flash(profile=profile, page_size=1).s
    for upper in range(1, s):
        flash, _ = filled(s + upper, ecc, profile)
        flash.age(days=100)
        early, late = flash.fork(), flash.fork()
        flash.cut_power()
        with pytest.raises(PowerLoss, match=f"may have destroyed pages? {s}"):
            flash.program(0, s + upper, b"upper")
        flash.power_on()
        assert outcomes(flash, s + upper + 1) == "." * s + "X" * (upper + 1)
        for chip, progress, last in ((early, 0.01, "b"), (late, 1, ".")):
            tear(chip, lambda x=chip, page=s + upper: x.program(0, page, b"upper"), progress)
            assert outcomes(chip, s + upper + 1) == "." * (s + upper) + last


@pytest.mark.parametrize("progress", [0.3, 0.5, 0.7])
def test_a_later_pass_does_not_bring_back_what_a_cut_destroyed(progress, tmp_path):
    with Flash.create(tmp_path / "a.img", ecc="bch", page_size=1024) as flash:
        flash.program(0, 0, b"lower")
        tear(flash, lambda: flash.program(0, 1, b"middle"), progress)
        assert not flash.read(0, 0).ok
        flash.program(0, 2, b"top")
        copy = pickle.loads(pickle.dumps(flash))
    with Flash.open(tmp_path / "a.img") as flash:
        flash.verify()
        for chip in (flash, copy):
            assert chip.read_all().failed == [(0, 0), (0, 1)]
            assert chip.read(0, 2).data.startswith(b"top")


def test_a_failed_program_and_a_late_one_spoil_their_word_line():
    flash, _ = filled(1, "bch", faults=Faults(failing=[Failing("program", 0, 1)]))
    with pytest.raises(OperationFailed, match="may have destroyed page 0"):
        flash.program(0, 1, b"upper")
    assert outcomes(flash, 1) == "X"
    flash = Flash(ecc="bch", page_size=1024, strict=False)
    flash.program(0, 2, b"top")
    assert outcomes(flash, 3) == "bb."
    flash.program(0, 0, b"too late")
    assert not flash.read(0, 0).ok


def fallen(flash, before):
    """How many cells have gone down by more than half a level."""
    return np.sum(flash.inspect(0, 0).voltages < before - flash.profile.spacing / 2)


@pytest.mark.parametrize("ecc", GRAY_PAGES)
def test_a_torn_erase_spoils_new_pages_only_by_what_it_left(ecc):
    for progress, expected in ((0.9999, "..."), (0.5, "XXX")):
        flash, _ = filled(3, ecc, strict=False)
        tear(flash, functools.partial(flash.erase, 0), progress)
        for page in range(3):
            before = flash.inspect(0, 0).voltages
            flash.program(0, page, b"new")
            assert fallen(flash, before) == 0
        assert outcomes(flash, 3) == expected


@pytest.mark.parametrize("page", range(3))
def test_a_second_program_only_adds_charge(page):
    flash, _ = filled(3, "bch", strict=False)
    before = flash.inspect(0, 0).voltages
    flash.program_raw(0, page, b"\xff")
    tear(flash, lambda: flash.program(0, page, b"other"), 1e-4)
    assert outcomes(flash, 3) == "..."
    for count in range(10):
        flash.program(0, page, bytes([count]))
        assert fallen(flash, before) == 0
    assert flash.read_all().failed == [(0, page)]


def test_no_further_try_or_pass_mends_a_word_line(tmp_path):
    with Flash.create(tmp_path / "a.img", ecc="bch", page_size=512, strict=False) as flash:
        flash.write(bytes(1024))
        for progress in (0.6, 0.95, 1e-6):
            tear(flash, lambda: flash.program(0, 2, b"top"), progress)
        flash.program(0, 2, b"top")
        for page in (4, 3, 5):
            flash.program(0, page, b"out of order")
    with Flash.open(tmp_path / "a.img") as flash:
        assert outcomes(flash, 6) == "XXX..X"


def test_an_erase_that_has_barely_begun_changes_next_to_nothing():
    flash = Flash("mlc", ecc="bch", page_size=512)
    for page, progress in enumerate((0.3, 0.6)):
        tear(flash, functools.partial(flash.program, 0, page, b"torn"), progress)
    before = flash.inspect(0, 0).voltages
    tear(flash, lambda: flash.erase(0), 1e-6)
    assert flash.inspect(0, 0).voltages == pytest.approx(before, abs=0.01)
    flash, _ = filled(1, "bch", strict=False)
    flash.age(days=9)
    flash.program(0, 1, b"middle")
    tear(flash, lambda: flash.erase(0), 1e-6)
    assert flash.page_info(0, 0).days == 0
    flash.program(0, 2, b"top")
    assert outcomes(flash, 3) == "..."


def test_an_injection_stays_apart_from_the_cells_of_a_torn_word_line():
    flash, _ = filled(1, "bch")
    tear(flash, lambda: flash.program(0, 1, b"middle"), 0.02)
    flash.inject(0, 0, wrong=40)
    assert flash.read(0, 0).corrections == 40
    flash.flip_bits(0, 0, range(200))
    flash.program(0, 2, b"top")
    assert outcomes(flash, 1) == "X"
    flash.clear_injection()
    assert outcomes(flash, 1) == "."


def test_a_pass_renews_the_cells_of_the_earlier_pages():
    flash, _ = filled(2, "bch", "cai2017-tlc", page_size=4096)
    flash.age(pe_cycles=2000, days=365)
    aged = flash.read(0, 1).rber
    assert flash.page_info(0, 0).days == 365
    flash.program(0, 2, b"")
    assert flash.read(0, 1).rber < aged / 5
    assert flash.page_info(0, 0).days == 0


@pytest.mark.parametrize("page", range(3))
def test_wrong_cells_and_flips_are_bits_of_that_page_alone(page):
    flash, _ = filled(3, "bch", page_size=4096)
    flash.flip_bits(0, page, range(8 * 1033, 8 * 1033 + 72))
    assert flash.read(0, page).sectors == (0, 72, 0, 0)
    flash.inject(0, page, wrong=[5, 6])
    assert [flash.read(0, x).corrections for x in range(3)] == [74 * (x == page) for x in range(3)]
    flash.flip_bits(0, page, [8 * 1033 + 72])
    assert flash.read(0, page).sectors == (2, None, 0, 0)


def test_an_erasure_hides_a_bit_only_where_its_levels_differ_in_it():
    flash, _ = filled(3, "ldpc")
    flash.inject(cells={range(900): 1, range(900, 1000): 3})
    views = [flash.inspect(0, page) for page in range(3)]
    hidden = np.array([view.sensed.erased for view in views])
    assert hidden.sum(axis=0).tolist() == [1] * 900 + [3] * 100 + [0] * (len(hidden[0]) - 1000)
    # Under 2-3-2 the middle page changes only between pairs.
    assert not hidden[1, :900].any()
    assert not any(view.wrong.any() for view in views)


def test_a_guard_band_and_a_skipped_reference_leave_bits_unknown_and_none_wrong():
    flash, _ = filled(3, "ldpc")
    view = flash.inspect(0, 1, references=[2, 6])
    assert (view.sensed.erased == ((view.levels >= 2) & (view.levels < 6))).all()
    assert (view.sensed.senses, view.wrong.sum()) == (2, 0)
    view = flash.inspect(0, 0, guard=0.6 * flash.profile.spacing)
    assert (view.sensed.erased == np.isin(view.levels, [0, 1, 4, 5])).all()
    assert (view.sensed.senses, view.wrong.sum()) == (4, 0)


def test_a_stuck_cell_is_stuck_for_every_page_of_its_word_line():
    flash, _ = filled(6, "bch", faults=Faults(stuck_cells=[StuckCell(0, 1, 7, 5)]))
    assert [flash.inspect(0, page).sensed.symbols[7] for page in range(3)] == [0, 0, 1]
    assert not flash.inspect(0, 3).wrong.any()


def test_sectors_that_were_mended_are_kept_for_the_next_attempt():
    flash, _ = filled(48, "bch", one_year(1.04), page_size=4096)

    class Hunt:
        def read(self, page):
            for shift in (-1, 1, -2, 2, 0):
                page.sense(offsets=np.add([9, 8, 4, 2, -1, -3, -7], shift).tolist())
                if page.decode():
                    return

    def by_one_search(page, attempts):
        tries = (Single(offsets=x.settings.offsets) for x in attempts)
        return any(flash.fork().read(0, page, policy=x).ok for x in tries)

    results = [flash.fork().read(0, page, policy=Hunt()) for page in range(1, 48, 3)]
    assert any(x.ok and not by_one_search(x.page, x.attempts) for x in results)


@pytest.mark.parametrize("ecc", ["bch(strength=1)", "bch(strength=3, sector_size=32)", "ldpc"])
def test_no_history_of_a_word_line_gives_wrong_data_as_good(ecc):
    rng, lost = random.Random(1), 0
    for _ in range(60):
        flash = Flash(rng.choice(["mlc", "tlc", "qlc"]), ecc=ecc, page_size=64, strict=False)
        given = {page: [] for page in range(flash.s)}
        for step in range(rng.randrange(2, 7)):
            page = step % flash.s if rng.random() < 0.8 else rng.randrange(flash.s)
            given[page].append(data := rng.randbytes(64))
            if rng.random() < 0.1:
                tear(flash, lambda x=flash: x.erase(0), rng.random())
            if rng.random() < 0.3:
                tear(flash, lambda x=flash, y=(page, data): x.program(0, *y), rng.random())
            else:
                flash.program(0, page, data)
        flash.inject(wrong=rng.randrange(6))
        for page, policy in itertools.product(given, ["default", "plain"]):
            result = flash.read(0, page, policy=policy)
            assert not result.ok or result.blank or result.data in given[page]
            lost += not result.ok
    assert 50 < lost < 330


@pytest.mark.parametrize(
    ("name", "ecc", "lost"),
    [
        ("bch", "bch(strength=24, map=1-2-4)", [(1, 0), (1, 1)]),
        ("ldpc", "ldpc", [(1, 0), (1, 1)]),
        ("wordline", "ldpc-wordline", [(1, 1)]),
    ],
)
def test_the_stored_samples_open_whole(name, ecc, lost, tmp_path):
    with Flash.open(shutil.copy(SAMPLES / f"image-v1-{name}.img", tmp_path)) as flash:
        flash.verify()
        assert flash.ecc == ecc
        assert flash.read_all(block=0).data == b"Sample" * 250
        assert flash.read_all(block=1).failed == lost
        assert flash.read(1, 2).data.startswith(b"after the cut")
