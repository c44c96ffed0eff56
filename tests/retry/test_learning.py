"""`adaptive` and `valley`, and what a page gives a policy to learn from."""

import runpy

import numpy as np
import pytest
from scipy.special import ndtr
from support import ROOT, syndrome

from qmbc_emu import Flash, InputError, Profile, policies

CAI = Profile.load("cai2017-tlc")
DAY_ONE = CAI.calibrated(pe_cycles=2000, days=1)
THREE_D = Profile.load("synthetic-3d-tlc")


def drifted(shift, tilt, width):
    mean, sigma, _ = CAI.levels(pe_cycles=2000, days=365)
    own = [3, -3, 3, 0, -3, -3, 3, -3]
    mean = [x + shift + tilt * level + own[level] for level, x in enumerate(mean)]
    row = {"pe_cycles": 0, "retention_days": 0, "mean": mean, "sigma": [width * x for x in sigma]}
    return CAI.replace(voltages=[row])


def written(truth, belief, pages=64, page_size=4096, **stress):
    flash = Flash(profile=truth, controller_profile=belief, page_size=page_size)
    flash.write(bytes(pages * page_size))
    flash.age(**stress)
    return flash


@pytest.mark.parametrize("drift", [(18, 3, 1.1), (-18, -3, 1.3), (0, 0, 1.1), (-18, 3, 1.25)])
def test_adaptive_matches_the_informed_default(drift):
    blind = written(drifted(*drift), DAY_ONE).read_all(policy="adaptive")
    told = written(drifted(*drift), None).read_all()
    assert 64 - len(blind.failed) >= 0.97 * (64 - len(told.failed)) > 0
    assert blind.senses <= 1.5 * told.senses


def test_adaptive_matches_it_where_both_lose_pages():
    truth = drifted(0, -3, 1.36)
    blind = written(truth, DAY_ONE, 32).read_all(policy="adaptive")
    told = written(truth, None, 32).read_all()
    # A page on the very edge may go either way.
    assert len(blind.failed) <= len(told.failed) + 1
    assert 0 < len(told.failed) < 32


def test_adaptive_holds_up_on_cells_that_are_not_normal():
    stress = {"pe_cycles": 5500, "days": 365}
    blind = written(THREE_D, THREE_D.calibrated(), **stress).read_all(policy="adaptive")
    told = written(THREE_D, None, **stress).read_all()
    assert len(blind.failed) <= len(told.failed) < 32
    assert blind.senses < told.senses


def test_adaptive_learns_the_tails():
    truth = THREE_D.replace(low_tail=0.04, high_tail=0, tail_length=40)
    flash = written(truth, THREE_D.calibrated(), 8, pe_cycles=1000, days=365)
    assert flash.read_all(policy="adaptive").ok
    with flash.reader(0, 0) as page:
        excess, cells = np.reshape(page.notes["adaptive tails"], (2, 2, -1))
    below, above = excess[:, 5:].sum(axis=1) / cells[:, 5:].sum(axis=1)
    # Of 4% of the cells, those that are over two lengths out.
    assert 0.001 < below < 0.01
    assert above < 1e-4


@pytest.mark.parametrize("policy", ["adaptive", "valley"])
def test_what_is_learnt_serves_the_block_until_it_is_stale_or_erased(policy):
    flash = written("synthetic-tlc", Profile.load("synthetic-tlc").calibrated(), 66, 1024)

    def retried(*pages):
        results = [flash.read(*divmod(x, 64), policy=policy) for x in pages]
        assert all(x.ok for x in results)
        return [x.retries > 0 for x in results]

    flash.age(pe_cycles=3000, days=365)
    assert retried(0, 1, 2, 64, 65) == [True, False, False, True, False]
    flash.age(days=20_000)
    assert retried(3, 4, 5) == [True, False, False]
    flash.erase(0)
    flash.program(0, 0, b"new")
    assert retried(0) == [False]


def test_valley_reads_more_than_a_table_at_a_fraction_of_a_sweeps_senses():
    flash = written(drifted(-15, -1, 1.1), DAY_ONE, 16)
    valley, sweep, table = flash.compare(["valley", "valley(sweep=true)", "table"]).values()
    assert (len(valley.failed), len(table.failed)) == (0, 16)
    assert valley.senses_per_page < 10 < 60 < sweep.senses_per_page


@pytest.mark.parametrize("policy", ["adaptive", "valley"])
@pytest.mark.parametrize(
    ("cell", "pe_cycles", "days"), [("slc", 10**5, 3650), ("mlc", 10_000, 365), ("qlc", 3000, 365)]
)
def test_other_cell_types_are_learnt_too(policy, cell, pe_cycles, days):
    truth = Profile.load(f"synthetic-{cell}")
    flash = written(truth, truth.calibrated(), 4, 2048, pe_cycles=pe_cycles, days=days)
    assert flash.read_all(policy=policy).ok


def test_adaptive_reads_through_injections_and_gives_up_early():
    flash = written("tlc", None, 1)
    ours, default = (
        flash.fork().read(0, 0, policy=x, eps={1: 0.31}) for x in ("adaptive", "default")
    )
    assert (
        [x.decoder for x in ours.attempts] == [x.decoder for x in default.attempts] == ["set", "ml"]
    )
    assert flash.read(0, 0, policy="adaptive", eps={1: 0.5}).senses == 7
    flash = written(drifted(-18, -1, 1.0), DAY_ONE, 2)
    assert flash.read_all(policy="adaptive", eps={1: 0.04}).ok
    hopeless = written(drifted(0, 0, 2), DAY_ONE, 1).read(0, 0, policy="adaptive")
    assert (hopeless.ok, hopeless.senses <= 35) == (False, True)


@pytest.mark.parametrize("policy", ["adaptive", "valley"])
def test_a_part_with_bch_is_swept(policy):
    slc = Profile.load("synthetic-slc")
    belief = slc.replace(references=[slc.levels().mean[1] - 2.5 * slc.levels().sigma[1]])
    flash = Flash(part="MT29F1G01ABAFD", blocks=2, controller_profile=belief)
    flash.program(0, 0, data := bytes(range(256)) * 8)
    assert not flash.read(0, 0).ok
    assert flash.read(0, 0, policy=policy).data == data
    with flash.reader(0, 0) as page:
        page.sense()
        assert (page.checks, page.failed_checks) == (None, None)


def test_a_copy_of_adaptive_needs_only_the_public_page():
    class Public:
        def __init__(self, page):
            self.page = page

        def __getattr__(self, name):
            assert not name.startswith("_")
            return getattr(self.page, name)

    copy = runpy.run_path(ROOT / "qmbc_emu/_retry/learning.py")["read_adaptively"]
    mine = type("Mine", (), {"read": lambda self, page: copy(Public(page), 9)})
    reports = written(drifted(9, -2, 1.25), DAY_ONE, 4).compare(["adaptive", mine])
    assert reports["adaptive"].to_dict() == reports["Mine"].to_dict()
    assert reports["Mine"].total_retries > 0


def test_a_page_shows_its_intervals_checks_and_decoded_levels():
    flash = written(CAI, None, 1, 512, pe_cycles=2000, days=365)
    view = flash.inspect(0, 0)
    with flash.reader(0, 0) as page:
        assert (page.voltages, page.counts, page.decoded) == ([], [page.cells], None)
        sensed, _ = page.sense(), page.sweep([300, 10])
        assert page.voltages == pytest.approx(sorted([*CAI.references, 300, 10]))
        assert np.array_equal(page.intervals, np.searchsorted(page.voltages, view.voltages))
        assert page.counts == np.bincount(page.intervals).tolist()
        assert page.checks == flash.page_code.m
        assert page.failed_checks == np.count_nonzero(syndrome(flash.page_code, sensed.symbols)) > 0
        assert (page.decode("set"), page.decoded) == (False, None)
        assert (page.decode("soft"), page.failed_checks) == (True, 0)
        assert np.array_equal(page.decoded, view.stored)


@pytest.mark.parametrize("eps", [0, 0.03])
def test_a_policys_own_levels_or_table_read_what_its_profile_cannot(eps):
    truth = drifted(-18, -2, 1.05)
    mean, sigma, _ = truth.levels()
    flash = written(truth, DAY_ONE, 1)
    flash.inject(eps={1: eps})
    offsets = np.add(mean[1:], mean[:-1]) / 2 - CAI.references + [55, 0, 0, 0, 0, 0, 0]

    def iterations(told):
        with flash.fork().reader(0, 0) as page:
            page.sense(offsets=offsets)
            edges = np.array([-np.inf, *page.voltages, np.inf])
            table = np.diff(ndtr((edges[:, None] - mean) / sigma), axis=0)
            return page.decode("soft", **told(table)) and page.attempts[-1].iterations

    assert not iterations(lambda _: {})
    assert (
        iterations(lambda _: {"levels": (mean, sigma)})
        == iterations(lambda x: {"likelihoods": x})
        > 0
    )
    assert not iterations(lambda x: {"likelihoods": x[::-1]})


@pytest.mark.parametrize(
    ("told", "message"),
    [
        ({"likelihoods": np.ones((7, 8))}, "7 rows of 8; the decode has 7 senses, so give 8 rows"),
        ({"likelihoods": -np.ones((8, 8))}, "not logarithms"),
        ({"likelihoods": np.full((8, 8), np.nan)}, "must be from 0"),
        ({"likelihoods": np.ones(8)}, "a row of numbers for each interval"),
        ({"levels": ([1] * 8, [1] * 7)}, "8 means and 8 sigmas"),
        ({"levels": 3}, "8 means and 8 sigmas"),
        ({"levels": ([1] * 8, [-1] * 8)}, "a sigma is -1"),
        ({"decoder": "set", "levels": CAI.levels()}, 'only to the "soft"'),
    ],
)
def test_bad_likelihoods_are_named(told, message):
    with written(CAI, None, 1, 64).reader(0, 0) as page:
        page.sense()
        with pytest.raises(InputError, match=message):
            page.decode(**{"decoder": "soft"} | told)
        assert page.decode("soft")


def test_notes_are_a_bounded_dict_of_the_block():
    flash = written("tlc", None, 65, 16)
    with flash.reader(0, 0) as page:
        page.notes.update(a=np.arange(2), b=[0.5])
        del page.notes["b"]
        for bad in ([np.inf], [0] * 5000, [[1]], "text", 3):
            with pytest.raises(InputError, match="note"):
                page.notes["c"] = bad
    with flash.reader(0, 5) as page, flash.reader(1, 0) as other:
        assert (page.notes, other.notes) == ({"a": (0, 1)}, {})
        with pytest.raises(InputError, match="16 notes"):
            other.notes.update({str(x): [] for x in range(17)})
    flash.erase(0)
    with flash.reader(0, 0) as page:
        assert not page.notes


@pytest.mark.parametrize("value", [1e9, -1e9, -2000])
def test_a_spoilt_note_costs_senses_and_no_data(value):
    flash = written(CAI, DAY_ONE, 1, 1024)
    with flash.reader(0, 0) as page:
        page.notes.update({"adaptive": [value] * 16, "adaptive tails": [value] * 32})
    assert flash.read(0, 0, policy=policies.Adaptive()).ok


def test_a_check_on_an_unknown_bit_has_not_failed():
    flash = Flash(page_size=256)
    flash.program(0, 0, b"")
    flash.inject(0, 0, cells={9: 1, 10: 2, 11: 3})
    with flash.reader(0, 0) as page:
        page.sense(references=range(2, 8))
        assert page.failed_checks == 0


def test_reads_that_overlap_keep_each_others_notes():
    flash = written(CAI, DAY_ONE, 2, 256)
    with flash.reader(0, 0) as page:
        page.notes.update(old=[1], kept=[2])
    with flash.reader(0, 0) as outer:
        outer.notes["outer"] = [3]
        with flash.reader(0, 1) as inner:
            inner.notes["kept"], inner.remembered = [4], 5
            del inner.notes["old"]
    with flash.reader(0, 0) as page:
        assert (page.notes, page.remembered) == ({"outer": (3,), "kept": (4,)}, (5,) * 7)


@pytest.mark.parametrize("policy", ["adaptive", "valley"])
def test_a_block_full_of_notes_still_reads(policy):
    flash = written(drifted(-18, -2, 1), DAY_ONE, 1)
    with flash.reader(0, 0) as page:
        page.notes.update({str(x): [x] for x in range(16)})
    assert flash.read(0, 0, policy=policy).ok


def test_adaptive_senses_nothing_anew_to_repeat_a_search():
    references = np.add(THREE_D.references, 0.31 * THREE_D.spacing)
    belief = THREE_D.calibrated().replace(references=references)
    flash = written(THREE_D, belief, 16, 64, pe_cycles=20000, days=5000)
    flash.inject(eps={1: 0.05})
    results = [flash.read(0, page, policy="adaptive") for page in range(16)]
    assert max(attempt.senses for x in results for attempt in x.attempts) == 7
    assert sum(x.retries for x in results) > 20
