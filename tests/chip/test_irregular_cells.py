"""Tails, layers and coupling; and the times of transfers and decoding."""

import numpy as np
import pytest

from qmbc_emu import Flash, Profile, characterize
from qmbc_emu.onfi import OnfiBus
from qmbc_emu.policies import Ladder, Single

IDEAL = Profile.load("tlc")


def deviations(flash, block=0, page=0):
    view = flash.inspect(block, page)
    return view.voltages - 64.0 * view.stored


def test_tails_have_their_shares_and_length_to_five_sigma():
    flash = Flash(
        profile=IDEAL.replace(low_tail=0.1, high_tail=0.02, tail_length=7), page_size=2**16
    )
    flash.program(0, 0, b"")
    moved = deviations(flash)
    for side, share in ((-moved[moved < 0], 0.1), (moved[moved > 0], 0.02)):
        assert len(side) == pytest.approx(share * len(moved), abs=5 * (share * len(moved)) ** 0.5)
        assert side.mean() == pytest.approx(7, abs=5 * 7 / len(side) ** 0.5)
    flash.read(0, 0)
    assert np.array_equal(deviations(flash), moved)
    assert flash.read(0, 1).blank


def test_coupling_comes_with_the_next_pages_program(tmp_path):
    with Flash.create(
        tmp_path / "c.img", profile=IDEAL.replace(coupling=0.05), pages_per_block=3
    ) as flash:
        flash.program(0, 0, b"")
        assert not deviations(flash).any()
        flash.program(0, 1, b"")
        flash.program(1, 1, b"")
    with Flash.open(tmp_path / "c.img") as flash:
        assert deviations(flash) == pytest.approx(0.05 * 64 * flash.inspect(0, 1).stored, abs=1e-4)
        assert not deviations(flash, 0, 1).any()
        assert not flash.inspect(1, 0).voltages.any()


def test_a_layer_is_alike_in_every_block_and_a_word_line_is_not():
    def shifts(**keys):
        flash = Flash(profile=IDEAL.replace(**keys), page_size=16, pages_per_block=400)
        flash.write(bytes(16 * 800))
        return np.array([[deviations(flash, b, p)[0] for p in range(400)] for b in (0, 1)])

    layers, lines = (
        shifts(layer_mean_spread=3, word_lines_per_layer=2),
        shifts(word_line_mean_spread=3),
    )
    assert layers[0, ::2] == pytest.approx(layers[1, 1::2], abs=1e-4)
    assert abs(np.corrcoef(lines)[0, 1]) < 5 / 20
    assert (layers.std(), lines.std()) == pytest.approx((3, 3), abs=5 * 3 / 20)


def test_the_expected_levels_are_those_that_one_would_measure():
    profile = Profile.load("synthetic-3d-tlc")
    mean, sigma, _ = profile.levels(pe_cycles=3000, days=365)
    seen = characterize(profile, pe_cycles=3000, days=365, cells=400_000)
    assert seen.mean[1:] == pytest.approx(mean[1:], abs=0.3)
    assert seen.sigma[1:] == pytest.approx(sigma[1:], abs=0.25)
    assert mean[1] > profile.voltages[-1].mean[1] + 5


def test_the_measured_profiles_have_none_of_it():
    for name in ("cai2017-tlc", "cui2021-tlc"):
        assert list(Profile.load(name)._fields)[-1] == "voltages"


def test_a_soft_read_pays_for_its_transfers_and_iterations():
    times = {"transfer_us_per_kib": 2, "decode_us": 5, "soft_iteration_us": 3}
    cai = Profile.load("cai2017-tlc")
    flash = Flash(profile=cai.replace(**times), controller_profile=cai.replace(sense_us=1))
    flash.write(bytes(4096))
    plane = 2 * flash.cells_per_page / 8192
    soft = flash.read(0, 0, policy=Single(guard=5, decoders=["soft"]))
    assert soft.latency_us == pytest.approx(
        14 * 39 + 4 * plane + 5 + 3 * soft.attempts[0].iterations
    )
    assert flash.log[-1].latency_us == soft.latency_us
    in_core, in_python = (
        flash.fork().read(0, 0),
        flash.read(0, 0, policy=type("P", (), {"read": lambda _, x: Ladder().read(x)})),
    )
    assert in_core.latency_us == in_python.latency_us == sum(x.latency_us for x in in_core.attempts)
    assert in_core.attempts[0].latency_us == pytest.approx(7 * 39 + 3 * plane + 5)
    assert flash.sense(0, 0).latency_us == flash.read_raw(0, 0).latency_us == 7 * 39 + 3 * plane
    assert flash.read(0, 1).latency_us == 39


def test_the_raw_bit_error_rate_counts_wrong_and_unknown_bits():
    flash = Flash(profile="cai2017-tlc")
    flash.write(bytes(4096))
    flash.age(pe_cycles=2000, days=365)
    flash.inject(eps={2: 0.01})
    view = flash.inspect(0, 0)
    bad = (view.sensed.symbols ^ view.stored) | (2**view.sensed.erased - 1)
    expected = np.unpackbits(bad).sum() / (3 * flash.cells_per_page)
    assert flash.fork().read_all().rber == flash.read(0, 0).rber == expected


def test_a_wrong_cell_is_lifted_with_the_rest():
    lifted = np.add(IDEAL.references, 0.15 * 224)
    flash = Flash(profile=IDEAL.replace(coupling=0.15, references=lifted))
    flash.write(bytes(8192))
    flash.inject(0, 0, wrong=range(400))
    view = flash.inspect(0, 0)
    assert set(view.sensed.symbols[:400].astype(int) - view.stored[:400]) == {-1, 1}


def test_the_parameter_page_allows_for_transfers_and_decoding():
    flash = Flash(profile="synthetic-3d-tlc")
    flash.program(0, 0, b"")
    flash.age(pe_cycles=9000, days=1000)
    bus = OnfiBus(flash)
    bus.command(0xEC)
    bus.address(0)
    longest = int.from_bytes(bus.read(256)[137:139], "little")
    bus.command(0x00)
    for _ in range(5):
        bus.address(0)
    bus.command(0x30)
    assert 7 * flash.profile.sense_us < bus.wait() <= longest
