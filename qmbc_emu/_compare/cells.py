"""The cells of a comparison, and the one thing about them that it varies."""

import dataclasses
from dataclasses import dataclass
from typing import Literal, TypeAlias

from qmbc_emu._profiles.profile import Profile

Axis: TypeAlias = Literal["sigma", "pe_cycles", "days"]

AXIS_NAMES: dict[Axis, str] = {"sigma": "sigma x", "pe_cycles": "cycles", "days": "days"}
FARTHEST: dict[Axis, float] = {"sigma": 1000, "pe_cycles": 1e7, "days": 1e7}


@dataclass(frozen=True)
class Cells:
    profile: Profile
    pe_cycles: int
    days: float
    sigma: float
    """A factor on every sigma of the profile's table."""

    def at(self, axis: Axis, value: float) -> "Cells":
        return dataclasses.replace(self, **{axis: round(value) if axis == "pe_cycles" else value})  # type: ignore[arg-type]

    def scaled(self) -> Profile:
        if self.sigma == 1:
            return self.profile
        rows = (
            vars(row) | {"sigma": [x and x * self.sigma for x in row.sigma]}
            for row in self.profile.voltages
        )
        return self.profile.replace(voltages=list(rows))
