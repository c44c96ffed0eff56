from qmbc_emu import Profile


def test_a_measured_top_level_near_the_reference_is_kept():
    row = {"pe_cycles": 0, "retention_days": 1, "mean": [-110, 65.9], "sigma": [45.9, 9]}
    later = row | {"retention_days": 100, "mean": [-110, 60]}
    profile = Profile.load("slc").replace(references=[30], voltages=[row, later])
    assert [profile.levels(days=x).mean[1] for x in (1, 100, 10**9)] == [65.9, 60, 60]
