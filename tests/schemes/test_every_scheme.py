"""All that works with the paper's scheme works with the others."""

import random
import shutil

import pytest
from scheme_support import CAI, GRAY_PAGES, SCHEMES, filled, one_year
from spi_support import DATA, UNCORRECTABLE, Driver
from support import SAMPLES, shared

from qmbc_emu import AssumptionWarning, Code, Flash, InputError, Profile, Scenario, sweep_chip
from qmbc_emu._retry.policy_names import SHIPPED
from qmbc_emu.onfi import OnfiBus

RIVALS = SCHEMES[1:]


@pytest.mark.parametrize(
    ("ecc", "within", "beyond"),
    [("bch", 0.92, 1.2), ("ldpc", 1.22, 1.4), ("ldpc-wordline", 1.35, 1.53), ("qary", 1.38, 1.54)],
)
def test_each_reads_near_its_limit_and_not_past_it(ecc, within, beyond):
    flash, _ = filled(48, ecc, one_year(within), page_size=4096)
    assert len(flash.read_all().failed) <= 1
    flash, _ = filled(6, ecc, one_year(beyond), page_size=4096)
    worst = [(0, page) for page in range(6) if flash.page_type(page) in (None, "csb")]
    assert set(flash.read_all().failed) >= set(worst)


def test_the_irregular_code_reads_more_than_the_default():
    def lost(ecc):
        flash, _ = filled(48, ecc, one_year(1.43), page_size=4096)
        return len(flash.read_all().failed)

    assert 2 * lost("qary(code=irregular)") < lost("qary")


@pytest.mark.parametrize("cell", ["mlc", "tlc", "qlc"])
@pytest.mark.parametrize("ecc", [*RIVALS, "qary(code=irregular)"])
def test_bytes_come_back_from_noisy_cells_at_the_same_rate(ecc, cell):
    for page_size in (1, 333, 4096):
        flash, data = filled(9, ecc, f"synthetic-{cell}", page_size=page_size)
        flash.age(pe_cycles=300, days=10)
        assert flash.read_all(threads=2).data == data
    assert flash.raw_page_size == pytest.approx(Flash(cell).raw_page_size, rel=0.01)


@pytest.mark.parametrize("ecc", RIVALS)
def test_a_batch_gives_what_single_reads_do(ecc):
    flash, _ = filled(12, ecc, one_year(1.05 if ecc == "bch" else 1.3))
    reports = flash.fork().read_all(threads=2), flash.read_all(each=lambda _: None)
    assert reports[0].to_dict() == reports[1].to_dict()
    assert reports[0].retries


@pytest.mark.parametrize("policy", SHIPPED)
@pytest.mark.parametrize("ecc", RIVALS)
def test_every_policy_reads_a_full_and_an_open_word_line(ecc, policy):
    flash, data = filled(5, ecc, "tlc" if policy == "none" else one_year(0.7))
    assert flash.read_all(policy=policy).data == data


@pytest.mark.parametrize("policy", ["table", "remember", "valley", "adaptive"])
@pytest.mark.parametrize("ecc", RIVALS)
def test_a_blind_controller_finds_levels_that_have_moved(ecc, policy):
    truth = Profile.load("park2021-fit-tlc")
    flash, data = filled(11, ecc, truth, controller_profile=truth.calibrated(pe_cycles=2000))
    flash.age(pe_cycles=2000, days=365)
    assert not flash.read(0, 1, policy="plain").ok
    assert flash.read_all(policy=policy).data == data
    if policy != "table":
        assert flash.read_all(policy=policy).senses_per_page < 1.7 * flash.sense(0, 1).senses


def test_the_fit_needs_the_retries_that_park_measured():
    def retries(**stress):
        flash, _ = filled(96, "bch", "park2021-fit-tlc", pages_per_block=3, page_size=4096)
        flash.age(**stress)
        report = flash.read_all(policy="table")
        assert report.ok
        return report.retries / report.pages

    assert retries() == 0
    assert retries(pe_cycles=2000, days=365) == pytest.approx(19.9, abs=0.5)


@pytest.mark.parametrize("ecc", ["ldpc", "ldpc-wordline"])
def test_erasures_are_filled_in_by_each_decoder(ecc):
    flash, data = filled(3, ecc)
    flash.inject(eps={1: 0.08, 2: 0.005, 3: 0.005})
    for decoder in ("set", "ml", "soft"):
        assert flash.read_all(policy=f"none(decoders=[{decoder}])").data == data
    view = flash.inspect(0, 0)
    first, *_, last = view.trace()
    assert (first.unknown_bits == view.sensed.erased).all()
    assert (last.symbols == view.stored).all()
    flash.inject(eps={3: 0.13})
    stalled = flash.inspect(0, 0).decode()
    known = stalled.unknown_bits == 0
    assert not stalled.result.ok
    assert (stalled.symbols == view.stored)[known].all()


def test_a_word_line_code_can_stop_the_search_early_too():
    for ecc in ("qary", "ldpc-wordline"):
        flash, data = filled(4, ecc, one_year(0.6), page_size=4096)
        report = flash.read_all(policy="progressive(soft=true)")
        assert (report.data, report.senses_per_page) == (data, 6)


@pytest.mark.parametrize("ecc", ["ldpc", "ldpc-wordline"])
@pytest.mark.parametrize("name", ["mackay_1908_212.txt", "10gbase_t_2048_1723.alist"])
def test_a_users_matrix_is_stored_and_mends_wrong_cells(ecc, name, tmp_path):
    code = Code.load(shared(f"matrices/files/{name}"), orientation="as-written")
    data = random.Random(1).randbytes(1500)
    with Flash.create(tmp_path / "a.img", ecc=ecc, code=code, page_size=500) as flash:
        flash.write(data)
        flash.inject(wrong=12)
    with Flash.open(tmp_path / "a.img") as flash:
        assert (flash.cell, flash.code.n, flash.read_all().data) == ("tlc", code.n, data)


@pytest.mark.parametrize("raw", [False, True])
@pytest.mark.parametrize("ecc", RIVALS)
def test_a_dump_goes_out_and_in(ecc, raw, tmp_path):
    flash, data = filled(8, ecc, blocks=2, pages_per_block=5)
    flash.export_dump(tmp_path / "dump", raw=raw, spare=True)
    twin = Flash(ecc=ecc, blocks=2, pages_per_block=5, page_size=1024)
    assert twin.import_dump(tmp_path / "dump", raw=raw, spare=True) == 8
    twin.refresh(0)
    assert twin.read_all().data == data


@pytest.mark.parametrize("ecc", RIVALS)
def test_an_spi_driver_runs_unchanged(ecc):
    driver = Driver(profile="cai2017-tlc", ecc=ecc, blocks=2)
    assert driver.read(1, 1) == (0, b"\xff" * 2048)
    for page in range(4):
        assert driver.program(1, page, DATA) & 0x0F == 0
    driver.flash.inject(1, 0, wrong=110)
    status, data = driver.read(1, 0)
    assert (data, status in (0x30, 0x50)) == (DATA, True)
    driver.flash.inject(1, 0, wrong=900)
    assert driver.read(1, 0)[0] == UNCORRECTABLE
    assert not driver.flash.mistakes


@pytest.mark.parametrize("ecc", GRAY_PAGES)
def test_a_reset_on_the_onfi_bus_tears_the_lower_page_too(ecc):
    flash = Flash("mlc", ecc=ecc, blocks=2, page_size=1024)
    bus = OnfiBus(flash)

    def begin(command, page, data, confirm):
        bus.command(command)
        for byte in (0, 0, page, 0, 0):
            bus.address(byte)
        if data:
            bus.write(data)
        bus.command(confirm)

    begin(0x80, 0, b"lower", 0x10)
    bus.wait()
    begin(0x00, 0, b"", 0x30)
    assert (bus.wait(), bus.read(5)) == (39, b"lower")
    begin(0x80, 1, b"upper", 0x10)
    bus.command(0xFF)
    bus.wait()
    assert not flash.read(0, 0).ok


def test_a_part_keeps_its_own_bch_unless_another_scheme_is_named(tmp_path):
    for ecc, sectors in [(None, 4), ("bch", 4), ("bch(strength=16)", 2), ("qary", 0), ("ldpc", 0)]:
        options = {"part": "MT29F2G08ABAEA", "blocks": 1, "ecc": ecc, "overwrite": True}
        with Flash.create(tmp_path / "a.img", **options) as flash:
            flash.program(0, 0, b"")
            assert (flash.ecc, len(flash.read(0, 0).sectors)) == (ecc or "bch", sectors)


def test_a_released_image_is_qary_and_a_snapshot_keeps_to_its_scheme(tmp_path):
    with Flash.open(shutil.copy(SAMPLES / "image-v1.img", tmp_path)) as flash:
        assert (flash.ecc, flash.gray_map, flash.page_type(0)) == ("qary", None, None)
    with pytest.raises(InputError, match="another chip"):
        Flash(ecc="bch").restore(Flash(ecc="bch(map=1-2-4)").snapshot())


def test_a_scenario_and_a_sweep_take_a_scheme(tmp_path):
    steps = [{"do": "write", "pages": 3}, {"do": "inject", "wrong": 900, "block": 0, "page": 1}]
    steps += [{"do": "read", "expect": {"data": "intact"}}]
    result = Scenario({"chip": {"ecc": "bch"}, "steps": steps}).run()
    assert "(1 CSB)" in result.steps[-1].checks[0].seen
    assert result.to_dict()["steps"][-1]["page_types"]["csb"]["failed_pages"] == 1

    def sweep(ecc):
        options = {"pe_cycles": [2000], "days": [3000], "pages": 16, "page_size": 1024}
        return sweep_chip(CAI, ecc=ecc, resume=tmp_path / "a.csv", **options)[0].frame_errors

    assert sweep("bch") > sweep("qary") == 0


def test_a_sweep_compares_schemes_and_counts_the_types_of_page_alike():
    points = sweep_chip("tlc", ecc=["bch", "qary"], pages=48, page_size=256)
    assert [(x.ecc, 3 * x.senses_per_page) for x in points] == [("bch", 7), ("qary", 21)]


def test_a_scenario_knows_what_the_pages_of_a_word_line_share():
    def warnings(*steps, **more):
        chip = {"profile": "cai2017-tlc", "ecc": "bch", "page_size": 256}
        read = {"do": "read", "block": 0, "page": 1, "expect": {"data": "intact"}}
        return Scenario({"chip": chip, "steps": [*steps, read], **more}).run().warnings

    def write(pages):
        return {"do": "write", "pages": pages}

    age, stuck = {"do": "age", "days": 9}, {"block": 0, "page": 0, "cell": 5, "level": 0}
    assert not warnings(write(3), faults={"stuck_cells": [stuck]})
    assert not warnings(write(3), age, write(1))
    failing = {"operation": "program", "block": 0, "page": 2, "silent": True}
    assert not warnings(write(2), age, write(1), faults={"failing": [failing]})
    with pytest.warns(AssumptionWarning, match="renews them"):
        assert warnings(write(2), age, write(1))


@pytest.mark.parametrize("ecc", SCHEMES)
def test_a_blind_default_decodes_at_the_valleys_that_it_finds(ecc):
    cells = Profile.load("park2021-fit-tlc")
    belief = cells.calibrated(pe_cycles=0, days=0)
    flash, data = filled(3, ecc, cells, controller_profile=belief, page_size=4096)
    flash.age(pe_cycles=2000, days=30)
    assert flash.read_all().data == data


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"ecc": "hamming"}, "choose from qary, bch, ldpc, ldpc-wordline"),
        ({"ecc": 3}, "choose from qary"),
        ({"ecc": "bch(t=4)"}, "from strength, sector_size, map"),
        ({"ecc": "bch(strength=4, strength=5)"}, "each key once"),
        ({"ecc": "bch(strength=4"}, "write its options as"),
        ({"ecc": "bch(strength=0)"}, "number of bits from 1"),
        ({"ecc": "bch(strength=9999)"}, "strength is 9999"),
        ({"ecc": "bch(sector_size=8k)"}, "from 16 to 2048"),
        ({"ecc": "qary(code=mine.alist)"}, "choose default or irregular"),
        ({"ecc": "ldpc(map=1-2)"}, "choose 2-3-2 or 1-2-4"),
        ({"cell": "mlc", "ecc": "ldpc(map=00 01 11 10)"}, "all ones"),
        ({"cell": "mlc", "ecc": "ldpc(map=11 10 01 00)"}, "level 2 must differ"),
        ({"ecc": "bch", "code": Code.regular(2, 90, 3, 9)}, "takes no code"),
        ({"ecc": "ldpc", "code": Code.regular(8, 90, 3, 9)}, "takes a binary one"),
        ({"cell": "tlc", "code": Code.regular(2, 90, 3, 9)}, "or give ecc as ldpc"),
        ({"ecc": "qary(code=irregular)", "code": Code.regular(8, 90, 3, 9)}, "give one"),
    ],
)
def test_a_bad_choice_is_told_its_fix(options, words):
    with pytest.raises(InputError, match=words):
        Flash(**options)


def test_the_commands_name_the_scheme_and_the_page_types(cli, tmp_path):
    (tmp_path / "data").write_bytes(bytes(3 * 4096))
    assert "3 to a word line, under Gray map 2-3-2" in cli("create a.img --ecc BCH").out
    cli("write a.img data")
    facts = cli("info a.img --block 0 --json").json
    assert (facts["ecc"], facts["code"]["strength"]) == ("bch", 72)
    assert [x["page_type"] for x in facts["block"]["pages"]] == ["lsb", "csb", "msb"]
    cli("inject a.img --wrong 900 --block 0 --page 2")
    read = cli("read a.img --trace", status=1)
    assert "0:1 csb" in read.out
    assert "page 2 (1 MSB); the chip corrects 72 bits" in read.err
    cli("create b.img --ecc ldpc --page-size 1024")
    cli("write b.img data")
    assert "5.00% of the worst page's Gray bits" in cli("inject b.img --eps 1=0.1").out
