"""Retry tables from datasheets and from the search; profiles that start from another."""

import warnings

import pytest
from support import ROOT, SAMPLES, shared

from qmbc_emu import AssumptionWarning, Flash, InputError, Profile, find_retry_table

CAI, MLC = Profile.load("cai2017-tlc"), Profile.load("mlc")
REGISTERS = ROOT / "examples/scenarios/retry_registers.csv"


def loaded(tmp_path, text, step=None):
    (tmp_path / "t.csv").write_text(text)
    return MLC.with_retry_table(tmp_path / "t.csv", step=step).retry_table


def test_register_bytes_are_the_makers_numbers():
    numbers = CAI.with_retry_table(shared("chips/retry_toshiba_tlc.csv"), step=0.5).retry_table
    assert (len(numbers), numbers[29]) == (30, (-4, 0, 0, 0, 4, 4, 8))
    registers = CAI.with_retry_table(REGISTERS, step=0.5).retry_table
    assert registers == numbers[:6]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("text", "step"),
    [
        ("mode,r1,r2,r3\n1,-2,3,0\n2,-16,1,10", 2),
        ("Retry\tV1\tV2\tV3\tNote\nRetry 2\t-16\t+1\t10\tx\nRetry 1\t\u22122\t3\t0", 2),
        ("Step size: 2\nMode;A;B;C\nDefault;-;-;-\n1st;FEh;03h;00h\n2nd;F0h;01h;0Ah", None),
        ("Table 5 (step = 9 mV)\nOption|R0|R1|R2\n01h|0xFE|0x03|0\n02h|0xf0|0x1|0xa", 2),
        ("mode,Ref 1,Ref 2,Ref 3\n0,80,10,00\n1,7E,13,0\n2,70,11,0A\nStep,2,,", None),
        ("Mode;R1 (hex);R2 (hex);R3 (hex)\nDefault;12;00;06\n1;10;03;06\n2;02;01;10", 2),
        ("mode;r1;r2;r3\ndefault;10,5;20;30\n1;6,5;26;30\n2;-21,5;22;50", None),
        ("Step,r1,r2,r3\nStep 1,-4,6,0\nStep 2,-32,2,20", None),
        ("mode,r1,r2,r3,Step size\n1,-2,3,0,2\n2,-16,1,10,", None),
        ("Step-size: 2 (typ.)\nmode,r1,r2,r3\n1,-2,3,0\n2,-16,1,10", None),
        ("step: 2\nmode,r1,r2,r3,note\n1,-2,3,0,\n2,-16,1,10,step 2.5", None),
        ("step: 2\nmode,r1 (LSB),r2 (steps),r3 (dec)\n1,-2,3,0\n2,-16,1,10", None),
        ("Step 2.0\nmode,r1,r2,r3\n1,-2,3,0\n2,-16,1,10", None),
    ],
)
def test_a_table_loads_as_people_print_it(tmp_path, text, step):
    assert loaded(tmp_path, text, step) == ((-4, 6, 0), (-32, 2, 20))


@pytest.mark.parametrize(
    ("text", "note", "first"),
    [
        ("mode,r1,r2,r3\n1,FEh,03h,00h", "a step is taken as 1", -2),
        ("step size 2.5 mV\nmode,r1,r2,r3\n1,-2,3,0", "2.5 mV, which is taken to be the unit", -5),
        *[
            (f"{line}\nmode,r1,r2,r3\n1,-2,3,0", "2.5 mV, which is taken to be the unit", -5)
            for line in (
                "Step size,2.5,mV",
                "Step size: 2.5 mV per step",
                "Step size = 2.5 mV/LSB",
                "Step size [mV]: 2.5",
                "Unit: 2.5 mV",
            )
        ],
        *[
            (f"{line}\nmode,r1,r2,r3\n1,-2,3,0", "no step size could be read in", -2)
            for line in (
                "Step size: 1,000",
                "Step size: two",
                "Step 2",
                "2.5 mV per LSB",
                "In steps of 2.5",
                "In units of 2.5",
                "step_mv,2.5",
                "Program step: 0.3",
            )
        ],
        ("step: 2\nmode,r1,r2,r3\n1,-20mV,3mV,0mV", "its offsets are in mv", -20),
        ("step: 1\nmode,r1,r2,r3\n1,254,3,0", "signed bytes", -2),
        ("mode,r1,r2,r3\n1,-2000,3,0", "check the step size and its unit", -2000),
    ],
)
def test_what_is_assumed_is_said(tmp_path, text, note, first):
    with pytest.warns(AssumptionWarning, match=note):
        assert loaded(tmp_path, text)[0][0] == first


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,2,3,4", "no header that names the mode"),
        ("mode,r1,r2\n1,2,3", "the profile has 3 references"),
        ("mode,r1,r2,r3,r4\n1,2,3,4,5", "the profile has 3 references"),
        ("mode,r1,r2,r3\nDefault,0,0,0", "no retry mode"),
        ("mode,r1,r2,r3\n1,0,0,1\n3,0,0,2", "lacks mode 2"),
        ("mode,r1,r2,r3\n1,0,0,1\n1,0,0,2", "line 3: mode is '1'; an earlier line"),
        ("mode,r1,r2,r3\nlast,0,0,1", "a number from 0, or Default"),
        ("mode,r1,r2,r3\n-1,0,0,1", "a number from 0, or Default"),
        ("mode,r1,r2,r3\n1 default,5,5,5\n2,0,0,1", "the default is mode 0"),
        ("mode,r1,r2,r3\n1,08,10,12", "12 may be hex or decimal"),
        ("mode,r1,r2,r3\n1,FEh,12,1", "line 2: r2 is '12'; the table has register bytes"),
        ("mode,r1,r2,r3\n1,1FEh,2h,1h", "the table has register bytes"),
        ("mode,r1,r2,r3\n1,1,,1", "r2 is ''"),
        ("mode,r1,r2,r3\n1,1 V,20 mV,1 V", "several units"),
    ],
)
def test_a_bad_table_is_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        loaded(tmp_path, text, 1)


def test_a_profile_starts_from_a_base(tmp_path):
    (tmp_path / "sub").mkdir()
    (tmp_path / "sub/slow.toml").write_text('base = "cai2017-tlc"\nsense_us = 80')
    (tmp_path / "mine.toml").write_text('Base = "sub/slow.toml"\ncoupling = 0.01')
    mine = Profile.load(tmp_path / "mine.toml")
    assert mine == CAI.replace(name="mine", measured=mine.measured, sense_us=80, coupling=0.01)
    assert "apart from sense_us" in mine.measured
    mine.save(tmp_path / "whole.toml")
    assert Profile.load(tmp_path / "whole.toml") == mine


def test_a_base_is_sought_only_beside_its_profile(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "sub").mkdir()
    (tmp_path / "mine").write_text('base = "tlc"')
    (tmp_path / "sub/p.toml").write_text('base = "mine"')
    with pytest.raises(InputError, match=r"p\.toml, base: it is 'mine'"):
        Profile.load("sub/p.toml")


def test_the_stored_sample_opens_whole():
    with warnings.catch_warnings(action="error"):
        profile = Profile.load(SAMPLES / "profile-v1-base.toml")
    assert (profile.retry_table, profile.decode_us) == (((-5, 7.5, 5, 5, -2.5, -10, -7.5),), 4)
    assert profile.levels(days=999).mean == CAI.levels(pe_cycles=2000, days=7).mean


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('base = "p.toml"', "run in a circle"),
        ('base = "cai2017"', "did you mean 'cai2017-tlc'"),
        ('bse = "tlc"', "did you mean 'base'"),
        ('base = "tlc"\nretry_step = 2', "give retry_table_csv"),
        ('base = "tlc"\nlow_tail = 0.1', "tail_length is 0"),
        ('base = "tlc"\nword_lines_per_layer = 0', "word_lines_per_layer is 0"),
        ('base = "tlc"\nword_lines_per_layer = -1', "word_lines_per_layer"),
        ('base = "tlc"\ncalibrated_at = { day = 1 }', "did you mean 'days'"),
    ],
)
def test_a_bad_profile_is_named(tmp_path, text, message):
    (tmp_path / "p.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        Profile.load(tmp_path / "p.toml")


def test_one_mode_is_read(cli):
    flash = Flash(profile=Profile.load("synthetic-tlc").with_retry_table(REGISTERS, step=2))
    flash.write(bytes(8192))
    flash.age(pe_cycles=3000, days=2000)
    flash.save("chip.img")
    assert cli("read chip.img --retry-mode 0 --json", status=1).json["winning_mode"] is None
    assert cli("read chip.img --retry-mode 4 --json").json["retry_modes"] == {"4": 2}
    assert (
        "--offsets -6,-2,-4,-4,-12,-20,-18 (mode 4)"
        in cli("read chip.img --retry-mode 4 --trace").out
    )
    assert "from 0 to 6" in cli("read chip.img --retry-mode 7", status=2).err
    assert (
        "cannot go with a policy"
        in cli("read chip.img --retry-mode 1 --policy table", status=2).err
    )


def test_the_search_finds_each_conditions_best_references(cli):
    profile = Profile.load("synthetic-tlc").replace(retry_table=[[1] * 7])
    profile.save("poor.toml")
    found = cli(
        "retry-table --profile poor.toml --modes 2 --pe 3000 --days 1000,20000 --json --out t.csv"
    ).json
    for condition in found["conditions"]:
        mean = profile.levels(pe_cycles=3000, days=condition["days"]).mean
        valleys = [(mean[r] + mean[r + 1]) / 2 - profile.references[r] for r in range(1, 7)]
        assert found["modes"][condition["found"]["best_mode"] - 1][1:] == pytest.approx(
            valleys, abs=1.6
        )
        assert (condition["own"]["pages_read"], condition["found"]["pages_read"]) == (0, 32)
    assert profile.with_retry_table("t.csv").retry_table == tuple(map(tuple, found["modes"]))
    with pytest.warns(AssumptionWarning, match="states a step of 1; retry_step makes it 2"):
        profile.with_retry_table("t.csv", step=2)


def test_cells_that_never_move_need_no_mode():
    assert find_retry_table("slc", modes=3).modes == ()
