"""The controller knows its own profile and its senses, and nothing else."""

import pickle
import random
import shutil

import numpy as np
import pytest
from support import SAMPLES

from qmbc_emu import Flash, InputError, Profile, UncorrectableError, load_points, sweep_chip
from qmbc_emu._retry.policy_names import SHIPPED
from qmbc_emu.onfi import OnfiBus

CAI = Profile.load("cai2017-tlc")
DAY_ONE = CAI.calibrated(pe_cycles=2000, days=1)


def worn(truth=CAI, belief=DAY_ONE, pages=4, **stress):
    flash = Flash(profile=truth, controller_profile=belief, page_size=1024, pages_per_block=8)
    flash.write(bytes(pages * 1024))
    flash.age(**stress or {"pe_cycles": 8000, "days": 1500})
    return flash


class Seeing:
    """Notes all that a page shows before and after a policy has read it."""

    NAMES = ("profile", "expected", "remembered", "voltages", "counts", "attempts", "checks")

    def __init__(self, policy):
        self.policy, self.seen = policy, []

    def read(self, page):
        self.policy.read(page)
        self.seen.append([*(getattr(page, x) for x in self.NAMES), dict(page.notes)])


@pytest.mark.parametrize("name", SHIPPED)
def test_a_policy_decides_alike_on_any_cells_that_answer_its_senses_alike(name):
    # Two truths that agree on nothing but this one condition. The second feels heat more, and
    # its references, retry table and other row would all mislead a policy that saw them.
    days = 400 * np.exp(1.1 / 8.617333e-5 * (1 / 303.15 - 1 / 313.15))
    first = CAI.replace(disturb_per_100k_reads=0).calibrated(pe_cycles=8000, days=days)
    [row] = map(vars, first.voltages)
    second = first.replace(
        name="another",
        references=[x + 9 for x in first.references],
        retry_table=[[5] * 7],
        activation_energy_ev=2.2,
        voltages=[row, row | {"pe_cycles": 0, "sigma": [1] * 8}],
    )
    belief = CAI.replace(voltages=[vars(x) for x in CAI.voltages[1:3]])
    chips = [worn(x, belief, pe_cycles=8000, days=400, celsius=40) for x in (first, second)]
    assert np.array_equal(*(x.inspect(0, 0).voltages for x in chips))
    watchers = [Seeing(SHIPPED[name]), Seeing(SHIPPED[name])]
    for chip, watcher in zip(chips, watchers, strict=True):
        chip.read_all(policy=watcher)
    assert watchers[0].seen == watchers[1].seen
    assert watchers[0].seen[0][0] == belief
    assert watchers[0].seen[0][1].mean == pytest.approx(belief.levels(days=days).mean)
    # In the core, too. And the check can fail: told the truth, the same policy acts otherwise.
    assert chips[0].read(0, 1, policy=name).attempts == chips[1].read(0, 1, policy=name).attempts
    told = worn(second, None, pe_cycles=8000, days=400, celsius=40)
    assert told.read(0, 0, policy=name).ser_before != chips[1].read(0, 0, policy=name).ser_before


def test_the_belief_moves_no_cell_and_costs_pages():
    blind, told = worn(), worn(belief=None)
    assert np.array_equal(blind.inspect(0, 0).voltages, told.inspect(0, 0).voltages)
    reports = blind.read_all(), told.read_all()
    assert [(x.informed, x.ok) for x in reports] == [(False, False), (True, True)]


def test_a_belief_with_the_true_levels_is_a_best_case_too():
    flash = worn(belief=CAI.replace(name="copy", retry_table=[]))
    assert flash.read_all().to_dict() == worn(belief=None).read_all().to_dict()
    assert flash.read(0, 0).informed


def test_a_belief_with_other_references_is_no_best_case():
    assert not worn(belief=CAI.replace(references=np.add(CAI.references, 9))).read(0, 0).informed


def test_a_blind_chip_is_exported_under_a_policy(cli, tmp_path):
    with Flash.create("c.img", profile=CAI, controller_profile=DAY_ONE, page_size=1024) as flash:
        flash.write(data := bytes(range(256)) * 8)
        flash.age(pe_cycles=8000, days=1500)
        with pytest.raises(UncorrectableError, match="--policy adaptive"):
            flash.export_dump("out", trim=True)
        with pytest.raises(InputError, match="takes no policy"):
            flash.export_dump("out", raw=True, policy="adaptive")
        with pytest.raises(InputError, match="did you mean 'adaptive'"):
            flash.export_dump("out", start_block=1, policy="adaptiv")
    cli("export c.img --out out --trim --policy adaptive")
    assert (tmp_path / "out").read_bytes() == data


@pytest.mark.parametrize("scale", [1000, 0.001])
@pytest.mark.parametrize("name", SHIPPED)
def test_a_belief_in_another_unit_makes_no_data_look_blank(name, scale):
    mean, sigma, _ = CAI.levels()
    row = {"mean": np.multiply(mean, scale).tolist(), "sigma": np.multiply(sigma, scale).tolist()}
    belief = CAI.replace(
        references=np.multiply(CAI.references, scale).tolist(),
        voltages=[{"pe_cycles": 0, "retention_days": 0} | row],
    )
    flash = worn(belief=belief, pages=1, days=1)
    assert not flash.read(0, 0, policy=name).ok
    assert flash.read(0, 1, policy=name).blank


def test_no_wrong_page_passes_under_a_wrong_belief():
    generator, outcomes = random.Random(1), []
    for seed, name in enumerate(list(SHIPPED) * 4):
        belief = [DAY_ONE, "tlc", "cui2021-tlc", "synthetic-tlc"][seed // len(SHIPPED)]
        flash = Flash(profile=CAI, controller_profile=belief, page_size=16, seed=seed)
        flash.write(data := generator.randbytes(16 * 12))
        flash.age(pe_cycles=generator.randrange(9000), days=1000)
        for page in range(12):
            outcomes.append((result := flash.read(0, page, policy=name)).ok)
            assert not result.ok or result.data == data[16 * page :][:16]
    assert 50 < sum(outcomes) < len(outcomes) - 50


def test_every_read_applies_the_controllers_references_and_table():
    belief = Profile.load("tlc").replace(references=[32, 96, 160, 224, 288, 352, 480])
    flash = Flash("tlc", controller_profile=belief.replace(retry_table=[[0] * 6 + [-64]]))
    flash.program(0, 0, b"data")
    assert flash.sense(0, 0).symbols.max() == flash.inspect(0, 0).sensed.symbols.max() == 6
    assert flash.inspect(0, 0).references[-1] == 480
    assert flash.read_raw(0, 0).data != flash.read_raw(0, 0, offsets=[0] * 6 + [-64]).data
    assert flash.read(0, 0, policy="none(retry_mode=1)").ser_before == 0
    bus = OnfiBus(flash)
    bus.command(0xEF), bus.address(0x89), bus.write(b"\1\0\0\0")
    bus.command(0), [bus.address(0) for _ in range(5)], bus.command(0x30), bus.wait()
    assert bus.read(4) == b"data"
    bus.command(0x70)
    assert bus.read(1) == b"\xe0", "at mode 0, a rewrite would be advised"


def test_the_belief_and_what_was_learnt_travel_with_the_chip(tmp_path):
    flash = worn()
    assert flash.read(0, 0, policy="adaptive").senses > 14
    flash.save(tmp_path / "chip.img")
    with Flash.open(tmp_path / "chip.img") as opened:
        for twin in (opened, flash.fork(), pickle.loads(pickle.dumps(flash))):
            assert (twin.profile, twin.controller_profile) == (CAI, DAY_ONE)
            result = twin.read(0, 1, policy="adaptive")
            assert result.attempts == flash.fork().read(0, 1, policy="adaptive").attempts
            assert result.senses <= 14
    with pytest.raises(InputError, match="another chip"):
        worn(belief=None).restore(flash.snapshot())


def test_the_stored_sample_opens_whole(tmp_path):
    with Flash.open(shutil.copy(SAMPLES / "image-v1-belief.img", tmp_path)) as flash:
        flash.verify()
        assert (flash.profile.coupling, len(flash.controller_profile.voltages)) == (0.02, 1)
        with flash.reader(0, 0) as page:
            assert sorted(page.notes) == ["adaptive", "adaptive tails"]
        assert flash.read_all(policy="adaptive").data == b"Sample" * 100
        assert (flash.counters.senses, flash.inspect(0, 0).wrong.sum()) == (42, 37)


def test_a_belief_of_another_cell_type_is_refused():
    with pytest.raises(InputError, match=r"the cells are tlc and the controller's profile .* mlc"):
        Flash(profile=CAI, controller_profile="synthetic-mlc")


def test_commands_say_when_they_are_a_best_case(cli, tmp_path):
    cli("profile cai2017-tlc --pe 2000 --days 1 --out one.toml")
    assert Profile.load("one.toml") == DAY_ONE
    (tmp_path / "in").write_bytes(b"data")
    for image, option in (("told.img", ""), ("blind.img", "--controller-profile one.toml")):
        assert cli(f"create {image} --profile cai2017-tlc {option} --json").json[
            "informed"
        ] != bool(option)
        cli(f"write {image} in")
        sweep = cli(f"sweep --pages 1 --page-size 64 {option}")
        for text in (cli(f"read {image}").out, cli(f"info {image}").out, sweep.err):
            assert ("best case" in text) != bool(option)


def test_a_sweep_keeps_blind_points_apart(tmp_path):
    options = {"pe_cycles": [8000], "days": [1500], "pages": 4, "page_size": 1024}
    for belief in (None, DAY_ONE):
        sweep_chip(CAI, controller_profile=belief, resume=tmp_path / "r.csv", **options)
    told, blind = load_points(tmp_path / "r.csv")
    assert (told.informed, blind.informed) == (True, False)
    assert told.frame_errors < blind.frame_errors
