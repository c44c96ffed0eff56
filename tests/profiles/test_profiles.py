"""Profiles as files, with tables of users' own."""

import pytest
from support import SAMPLES

from qmbc_emu import Flash, InputError, Profile
from qmbc_emu._profiles.profile import NAMES


@pytest.mark.parametrize("name", NAMES)
def test_a_profile_copied_to_a_file_is_the_same(cli, tmp_path, name):
    cli("profile", name, "--out", "copy.toml")
    profile = Profile.load(tmp_path / "copy.toml")
    assert profile == Profile.load(name)
    assert profile.measured
    assert profile.synthetic
    profile.replace(name='my "own"').save(tmp_path / "copy.toml")
    assert Profile.load(tmp_path / "copy.toml").replace(name=name) == profile


def own_profile(folder, table):
    (folder / "v.csv").write_bytes(table)
    (folder / "p.toml").write_text(
        'CELL = "MLC"\nreferences = [40, 150, 250]\nvoltages_csv = "v.csv"\n'
    )
    return Profile.load(folder / "p.toml")


@pytest.mark.parametrize(
    "save",
    [
        str.encode,
        lambda text: text.upper().replace("\n", "\r\n\r\n").encode("utf-16"),
        lambda text: (
            "Messung für 25 °C;;;;\n" + text.replace(",", " ; ").replace(".", ",")
        ).encode("cp1252"),
        lambda text: text.replace(",", "\t").replace("pe_cycles", "PE cycles").encode("utf-8-sig"),
    ],
)
def test_a_users_table_is_interpolated(tmp_path, save):
    profile = own_profile(tmp_path, save((SAMPLES / "voltages.csv").read_text()))
    assert profile.voltages == Profile.load(SAMPLES / "profile-v1.toml").voltages
    assert profile.levels(pe_cycles=1500, days=1) == (
        [-90, 102, 201, 300.5],
        [33, 13.75, 13.75, 13.75],
        True,
    )
    assert profile.levels(pe_cycles=3000, days=365) == (
        [-70, 102, 194, 285],
        [37, 20, 20, 20],
        False,
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("3000,1,P1", "3.000,1,P1", "line 7: pe_cycles is '3.000'; that may mark thousands"),
        ("0,1,P1,100,12.5", "0,1,P1,100,12,5", "line 3: 6 cells stand under 5 columns"),
        ("0,1,P2,200", "0,1,P2,90", "do not ascend"),
        ("0,1,P2", "0,1,Q2", "line 4: state is 'Q2'"),
        ("sigma", "spread", "no header with the column sigma"),
        ("12.5", "-1", "may not be negative"),
    ],
)
def test_a_bad_table_names_the_cause(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        own_profile(tmp_path, (SAMPLES / "voltages.csv").read_text().replace(old, new).encode())


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("sense_us", "sense_ms", "did you mean 'sense_us'"),
        ("version = 1", "version = 2", "upgrade"),
        ("[40.0, 150.0, 250.0]", "[150.0, 40.0]", "3 voltages in ascending order"),
        ("= 25.0", "= inf", "must be finite"),
        ("retention_days = 365", "retention_day = 365", "did you mean 'retention_days'"),
    ],
)
def test_a_bad_profile_names_the_key(tmp_path, old, new, message):
    (tmp_path / "p.toml").write_text((SAMPLES / "profile-v1.toml").read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        Flash(profile=tmp_path / "p.toml")
