"""Stress that a profile's cells do not feel."""

import functools

from qmbc_emu._profiles.profile import Profile

_STRESSES = {"pe_cycles": "wear", "days": "age", "reads": "reads"}


@functools.lru_cache(maxsize=32)
def immunity(profile: Profile, stress: str) -> str | None:
    """Says so if `stress`, an argument of `Profile.levels`, moves none of the levels."""
    for row in profile.voltages:
        start = {"pe_cycles": row.pe_cycles, "days": row.retention_days, "reads": 0}
        moved = profile.levels(**start | {stress: start[stress] + 1000})
        if moved[:2] != profile.levels(**start)[:2]:
            return None
    cells = "ideal cells" if profile._is_ideal else f"the cells of {profile.name}"
    return (
        f"it has no effect: {cells} do not change with {_STRESSES[stress]}; give the chip a "
        "profile that does, such as cai2017-tlc"
    )


def unfelt(profile: Profile, **amounts: float) -> str | None:
    """Says so if none of the stresses that have an amount moves a level."""
    immunities = [immunity(profile, stress) for stress, amount in amounts.items() if amount]
    return immunities[0] if immunities and all(immunities) else None
