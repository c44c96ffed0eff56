import dataclasses
import pickle
import random

import numpy as np
import pytest
from scipy.special import ndtr

from qmbc_emu import Code, Flash, InputError, PowerLoss, Profile, UncorrectableError
from qmbc_emu._codes.field import field
from qmbc_emu._retry.policy_names import SHIPPED
from qmbc_emu.policies import Single, expected_offsets, find_valleys


def aged(pages, pe_cycles=2000, days=365, profile="cai2017-tlc", **options):
    flash = Flash(profile=profile, **options)
    data = random.Random(1).randbytes(pages * flash.page_size)
    flash.write(data)
    flash.age(pe_cycles=pe_cycles, days=days)
    return flash, data


def widened(factor):
    cai = Profile.load("cai2017-tlc")
    row = next(row for row in cai.voltages if row.retention_days == 365)
    row = dataclasses.replace(row, sigma=tuple(factor * x for x in row.sigma))
    return cai.replace(
        voltages=[dataclasses.asdict(row)], block_sigma_spread=0, block_mean_spread=0
    )


def test_a_year_at_2000_cycles_needs_more_than_the_set_decoder():
    flash, data = aged(1000)
    reports = flash.compare(["default", "none"])
    assert reports["default"].data == data
    assert len(reports["none"].failed) == 1000
    assert flash.counters.reads == 0


def test_no_wrong_page_passes_from_healthy_to_hopeless():
    outcomes = []
    for step, policy in enumerate(list(SHIPPED) * 3):
        flash, data = aged(20, 700 * step, 100 * step, page_size=512, seed=step)
        for page in range(20):
            outcomes.append((result := flash.read(0, page, policy=policy)).ok)
            assert not result.ok or result.data == data[512 * page :][:512]
    assert 50 < sum(outcomes) < len(outcomes) - 50


def test_the_checksum_stops_a_wrong_codeword():
    # Single parity checks: the soft decoder often mends the wrong cell and finds another codeword.
    flash = Flash(code=Code.from_matrix([[1] * 8], poly=11), page_size=64)
    flash.program(0, 0, b"data")
    flash.inject(0, 0, cells=dict.fromkeys(range(0, flash.cells_per_page, 8), 3), wrong=[1])
    result = flash.read(0, 0, policy="none")
    assert (result.ok, result.attempts[0].outcome) == (False, "checksum")


def test_six_senses_read_ideal_pages():
    flash, data = aged(4096, profile="tlc")
    report = flash.read_all(policy="progressive")
    assert (report.data, report.senses) == (data, 6 * 4096)


def test_progressive_deepening_adds_only_the_missing_sense():
    flash, data = aged(1, profile="tlc")
    result = flash.read(0, 0, policy="progressive", eps={1: 0.1})
    assert [(x.outcome, x.senses, x.settings.skipped) for x in result.attempts] == [
        ("stalled", 6, (1,)),
        ("ok", 1, ()),
    ]
    assert (result.data, result.retries, result.latency_us) == (data, 1, 7 * 39)


class Tuned:
    def __init__(self, guard):
        self.guard = guard

    def read(self, page):
        page.sense(offsets=expected_offsets(page))
        page.sense(offsets=expected_offsets(page), guard=self.guard)
        page.decode("soft")


@pytest.mark.parametrize(
    ("factor", "least", "most"),
    [
        (1.0, [40, 40, 40], [40] * 3),
        (1.2, [12, 38, 40], [39, 40, 40]),
        (1.3, [0, 0, 38], [0, 12, 40]),
    ],
)
def test_the_soft_decoder_reads_what_the_reference_sum_product_reads(factor, least, most):
    flash, _ = aged(40, profile=widened(factor))
    reports = flash.compare(
        {"day one": Single(decoders=["soft"]), "tuned": Tuned(0), "three senses": Tuned(7)}
    )
    read = np.array([40 - len(report.failed) for report in reports.values()])
    assert (least <= read).all()
    assert (read <= most).all()


def plain_sum_product(code, priors, iterations=30):
    """Flooding, in double precision, with no quantisation."""
    rows, cols, labels = code.edges()
    scaled, starts = field(8).products[labels], np.searchsorted(rows, range(code.m))
    hadamard = np.array([[(-1) ** (u & x).bit_count() for x in range(8)] for u in range(8)])
    replies = np.zeros((len(rows), 8))
    for _ in range(iterations):
        totals = np.log(priors)
        np.add.at(totals, cols, replies)
        word = totals.argmax(axis=1)
        if not np.bitwise_xor.reduceat(scaled[range(len(rows)), word[cols]], starts).any():
            return word
        beliefs = np.exp((own := totals[cols] - replies) - own.max(axis=1, keepdims=True))
        sent = np.empty_like(beliefs)
        np.put_along_axis(sent, scaled, beliefs / beliefs.sum(axis=1, keepdims=True), 1)
        spectra = sent @ hadamard + 1e-30
        others = (np.multiply.reduceat(spectra, starts)[rows] / spectra) @ hadamard
        replies = np.log(np.maximum(np.take_along_axis(others, scaled, 1), 1e-12))
    return None


@pytest.mark.parametrize("page_size", [512, 1024], ids=["gathered", "circulant"])
def test_the_soft_decoder_matches_plain_sum_product_on_the_same_pages(page_size):
    flash, _ = aged(32, profile=widened(1.21), page_size=page_size)
    mean, sigma, _ = flash.profile.levels()
    edges = np.array([-np.inf, *flash.profile.references, np.inf])
    likelihoods = np.maximum(np.diff(ndtr((edges[:, None] - mean) / sigma), axis=0), 1e-12)
    views = [flash.inspect(0, page) for page in range(32)]
    plain = [
        np.array_equal(plain_sum_product(flash.code, likelihoods[x.sensed.symbols]), x.stored)
        for x in views
    ]
    ours = [view.decode("soft").result.ok for view in views]
    assert 5 < sum(plain) < 30
    assert sum(a and not b for a, b in zip(plain, ours, strict=True)) <= 3


def test_the_soft_decoder_does_not_see_through_an_injection():
    flash, _ = aged(1, profile="tlc")
    soft = Single(decoders=["soft"])
    assert flash.read(0, 0, policy=soft, eps={1: 0.15, 2: 0.02}).ok
    assert not flash.read(0, 0, policy=soft, eps={1: 0.36}).ok


def test_valleys_are_found_near_the_best_references():
    flash, _ = aged(1, 3000, 1000, profile="synthetic-tlc")
    with flash.reader(0, 0) as page:
        assert find_valleys(page)[1:] == pytest.approx(expected_offsets(page)[1:], abs=3)
        assert expected_offsets(page)[-1] < -15


def test_remembered_offsets_belong_to_a_block_until_it_is_erased():
    flash, _ = aged(4, 6000, 1500, pages_per_block=2)
    retries = [
        flash.read(*address, policy="remember").retries > 0 for address in [(0, 0), (0, 0), (1, 0)]
    ]
    assert retries == [True, False, True]
    flash.erase(0)
    with flash.reader(0, 0) as page:
        assert page.remembered == ()


def torn(progress, **options):
    flash = Flash(**options)
    flash.cut_power(progress=progress)
    with pytest.raises(PowerLoss):
        flash.program(0, 0, b"data")
    flash.power_on()
    return flash


def injected(**damage):
    flash, _ = aged(1, profile="tlc")
    flash.inject(0, 0, **damage)
    return flash


def raw():
    flash = Flash(profile="cai2017-tlc")
    flash.program_raw(0, 0, random.Random(1).randbytes(4096))
    return flash


@pytest.mark.parametrize(
    ("chip", "helps"),
    [
        (lambda: aged(1, 0, 0)[0], True),
        (lambda: injected(wrong=5), True),
        (lambda: injected(eps={1: 0.3}), False),
        (lambda: injected(eps={1: 0.5}, wrong=5), False),
        (lambda: torn(0.94), True),
        (lambda: torn(0.5), False),
        (raw, False),
    ],
)
def test_errors_name_the_soft_decoder_where_it_helps(chip, helps):
    flash = chip()
    for read in (flash.read(0, 0, policy="none"), flash.read_all(policy="none")):
        with pytest.raises(UncorrectableError) as error:
            _ = pickle.loads(pickle.dumps(read)).data
        assert ('decoders=["soft"]' in str(error.value)) == helps
    assert flash.read(0, 0, policy="plain").ok == helps


def test_a_written_page_that_reads_as_blank_has_no_right_cell():
    report = torn(0.02).read_all()
    assert (report.failed, report.blank, report.ser_after) == ([(0, 0)], [], 1)
    assert "written but read as blank" in report.loss_text()


def test_reads_pickle():
    flash, data = aged(2)
    made = flash.sense(0, 0, guard=4), flash.read(0, 0), flash.read_all()
    sensed, result, report = pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(made))))
    assert (sensed.erasures, sensed.settings) == (made[0].erasures, made[0].settings)
    assert np.array_equal([sensed.symbols, sensed.erased], [made[0].symbols, made[0].erased])
    assert (result, result.attempts) == (made[1], made[1].attempts)
    assert (report.data, report.to_dict()) == (data, made[2].to_dict())


POLICY = """
class Mine:
    def read(self, page):
        page.sense(offsets=3)
        page.decode({decoder})
"""


def test_a_users_policy_loads_from_a_file_or_module(cli, tmp_path, monkeypatch):
    (tmp_path / "own_policy.py").write_text(POLICY.format(decoder="'ml'"))
    monkeypatch.syspath_prepend(tmp_path)
    flash, _ = aged(1, profile="tlc")
    for name in ("own_policy.py", "own_policy.py:Mine", "own_policy:Mine", "own_policy.Mine"):
        [attempt] = flash.read(0, 0, policy=name).attempts
        assert (attempt.decoder, attempt.settings.offsets) == ("ml", (3,) * 7)
    flash.save("chip.img")
    (tmp_path / "own_policy.py").write_text(POLICY.format(decoder="1 / 0"))
    assert (
        "ZeroDivisionError at own_policy.py, line 5"
        in cli("read chip.img --policy own_policy.py", status=2).err
    )


def test_a_policy_cannot_claim_success_or_loop_for_ever():
    class Boastful:
        def read(self, page):
            return True

    class Stubborn:
        def read(self, page):
            page.sense(depth=0)
            while not page.decode():
                pass

    flash, _ = aged(1, profile="tlc", page_size=16)
    assert not flash.read(0, 0, policy=Boastful).ok
    assert flash.counters.failed_reads == 1
    with pytest.raises(InputError, match="give up"):
        flash.read(0, 0, policy=Stubborn())
