"""The comparison of the schemes."""

import threading

import numpy as np
import pytest
from scheme_support import CAI, SCHEMES, one_year

from qmbc_emu import AssumptionWarning, Code, Flash, InputError, Profile, compare_schemes
from qmbc_emu._compare.cells import Cells
from qmbc_emu._compare.limits import limits
from qmbc_emu._retry.policy_names import SHIPPED

QUICK = {"word_lines": 16, "page_size": 1024, "loss_rate": 0.1}
TLC_MAP = Flash(ecc="bch").gray_map


def by_name(comparison):
    return {scheme["ecc"]: scheme for scheme in comparison.schemes}


@pytest.mark.parametrize(
    ("ecc", "gray_map", "expected"),
    [
        ("qary", None, [1.32, 1.48, 1.52]),
        ("ldpc-wordline", TLC_MAP, [1.32, 1.47]),
        ("ldpc", TLC_MAP, [1.20, 1.34]),
        ("bch", TLC_MAP, [1.20, None, None]),
    ],
)
def test_the_limits_are_those_of_an_independent_implementation(ecc, gray_map, expected):
    found = limits(Cells(CAI, 2000, 365, 1), "sigma", ecc, gray_map, 8 / 9)
    assert list(found.values())[: len(expected)] == pytest.approx(expected, abs=0.008)


def test_one_sense_of_slc_is_a_binary_symmetric_channel():
    row = {"pe_cycles": 0, "retention_days": 0, "mean": [-2, 2], "sigma": [1, 1]}
    plain = Profile.load("slc").replace(references=[0], voltages=[row])
    # With such tails, half of the cells that have one cross the reference.
    tailed = plain.replace(low_tail=0.01, high_tail=0.01, tail_length=1e5)
    for profile, p in ((plain, 0.022750132), (tailed, 0.98 * 0.022750132 + 0.01)):
        capacity = 1 + p * np.log2(p) + (1 - p) * np.log2(1 - p)
        found = limits(Cells(profile, 0, 0, 1), "sigma", "qary", None, capacity)
        assert found["one_sense"] == pytest.approx(1, abs=1e-3)


def test_senses_move_to_their_best_at_a_low_rate():
    """The values are from a search over all voltages at once."""
    found = limits(Cells(CAI, 2000, 365, 1), "sigma", "ldpc", TLC_MAP, 0.4)
    assert list(found.values()) == pytest.approx([2.847, 3.304, 3.428], abs=0.003)


def test_lifetimes_are_measured_in_order_and_within_the_limits():
    found = by_name(compare_schemes(one_year(1), sigma=[0.6, 1.1, 1.6], **QUICK))
    lives = {ecc: x["lifetime"] for ecc, x in found.items()}
    assert lives["bch"] < lives["ldpc"] < min(lives["qary"], lives["ldpc-wordline"])
    for scheme in found.values():
        points = {x["sigma"]: x for x in scheme["points"]}
        assert points[scheme["lifetime"]]["loss_rate"] <= 0.1
        assert points[scheme["first_failure"]]["loss_rate"] > 0.1
        assert scheme["first_failure"] - scheme["lifetime"] < 0.5 / 15
        assert scheme["lifetime"] < max(filter(None, scheme["limits"].values()))
        # Seven senses give three pages of a word line, whichever way it is coded.
        assert points[0.6]["senses_per_kib"] == pytest.approx(7 / 3)
        assert points[0.6]["us_per_kib"] == pytest.approx(39 * 7 / 3)
    easy = {ecc: x["points"][0] for ecc, x in found.items()}
    assert [x["senses_per_page"] for x in easy.values()] == pytest.approx([7, 7 / 3, 7 / 3, 7])
    assert (easy["qary"]["partial"]["senses_per_kib"], easy["ldpc"]["partial"]) == (2, None)
    assert easy["bch"]["messages_per_byte"] is None


def test_threads_change_nothing_and_wear_or_age_may_be_the_axis():
    options = {"schemes": "bch", "sigma": 1.1, "days": [1, 30, 3650], **QUICK}
    first, second = (compare_schemes(threads=x, **options) for x in (1, 2))
    assert first == second
    assert (first.axis, first.settings["days"], first.settings["sigma"]) == ("days", None, 1.1)
    [scheme] = first.schemes
    assert 30 < scheme["lifetime"] < scheme["limits"]["one_sense"]
    [scheme] = compare_schemes(schemes=["bch"], pe_cycles=[0, 10], days=1, **QUICK).schemes
    assert (scheme["lifetime"], scheme["first_failure"]) == (10, None)


def test_a_users_code_goes_to_the_schemes_that_take_it():
    with pytest.warns(AssumptionWarning, match="not on equal terms"):
        found = by_name(compare_schemes(sigma=1, code=Code.regular(2, 900, 3, 9), **QUICK))
    assert [round(x["code_rate"], 1) for x in found.values()] == [0.9, 0.9, 0.7, 0.7]


def test_room_that_a_page_leaves_unused_counts_against_the_rate():
    options = {"schemes": ["bch", "ldpc"], "code": Code.regular(2, 4500, 3, 27), "sigma": 0.5}
    with pytest.warns(AssumptionWarning, match="with unused room"):
        found = by_name(compare_schemes(**options, **QUICK))["ldpc"]
    assert (found["code_rate"], found["rate"]) == pytest.approx(
        (8 / 9, 8 * (1024 + 16 + 4) / 13500), abs=0.002
    )


def test_a_controller_is_informed_by_the_cells_own_profile_unless_they_are_scaled():
    def informed(sigma):
        found = compare_schemes(schemes="bch", controller_profile=CAI, sigma=sigma, **QUICK)
        return found.settings["informed"]

    assert (informed(1), informed([0.5, 1])) == (True, False)


def test_progress_can_cancel_it():
    def cancel(_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        compare_schemes(sigma=[1, 2, 3], progress=cancel, **QUICK)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"sigma": [1, 2], "days": [1, 2]}, "vary only one"),
        ({"sigma": []}, "no values"),
        ({"sigma": -1}, "sigma is -1"),
        ({"profile": "tlc", "schemes": "bch"}, "whose cells are noisy"),
        ({"schemes": []}, "choose from"),
        ({"policy": object()}, "give a name"),
        ({"code": Code.regular(4, 90, 3, 9)}, "no scheme here takes it"),
    ],
)
def test_bad_arguments_are_refused(options, words):
    with pytest.raises(InputError, match=words):
        compare_schemes(**options | QUICK)


def test_the_command_gives_tables_json_and_a_picture(cli, tmp_path):
    line = "compare --word-lines 16 --page-size 1KiB --sigma 0.6,1.7"
    done = cli(line, "--ecc", "qary,bch(strength=60, map=1-2-4)", "--plot", "a.svg")
    assert "Stopping the search early" in done.out
    assert "cannot show a loss rate of 0.01" in done.err
    assert "information limit" in (tmp_path / "a.svg").read_text()
    document = cli("compare --word-lines 16 --page-size 1KiB --sigma 1 --json").json
    assert tuple(x["ecc"] for x in document["schemes"]) == SCHEMES
    assert document["schemes"][1]["points"][0]["lost_by_type"].keys() == {"lsb", "csb", "msb"}


def test_it_ends_without_waiting_for_a_policy_that_hangs(monkeypatch):
    gate = threading.Event()

    class Hangs:
        def read(self, page):
            if page.page_type:
                gate.wait()
            page.sense()
            page.decode("set")

    def cancel(_):
        raise KeyboardInterrupt

    monkeypatch.setitem(SHIPPED, "none", Hangs())
    options = {"schemes": ["qary", "bch"], "sigma": 0.5, "policy": "none", "threads": 2}
    with pytest.raises(KeyboardInterrupt):
        compare_schemes(progress=cancel, **options | QUICK | {"page_size": 4096})
    gate.set()
