"""The id of one run of a power-cut sweep. The pytest plugin loads this, so it stays light."""

import contextlib
import re
from typing import NamedTuple

from qmbc_emu._errors import InputError
from qmbc_emu._input.checks import shown

REPLAY_VARIABLE = "QMBC_EMU_REPLAY"

_ID = re.compile(r"seed(\d{1,20})-(?:uncut|op(\d{1,18})-at([0-9.e-]{1,40}))", re.ASCII)


class ReplayId(NamedTuple):
    seed: int
    cut: tuple[int, float] | None
    """The operations that finish, and the depth at which the next one stops."""

    def __str__(self) -> str:
        return f"seed{self.seed}-" + ("op{}-at{}".format(*self.cut) if self.cut else "uncut")


def parse_id(text: object, source: str = "the replay id") -> ReplayId:
    """
    >>> parse_id("seed1-op12-at0.5")
    ReplayId(seed=1, cut=(12, 0.5))
    """
    if isinstance(text, str) and (found := _ID.fullmatch(text.strip())):
        with contextlib.suppress(ValueError):
            cut = None if found[2] is None else (int(found[2]), float(found[3]))
            if int(found[1]) < 2**64 and (cut is None or 0 <= cut[1] <= 1):
                return ReplayId(int(found[1]), cut)
    raise InputError(f"{source} is {shown(text)}; ids look like seed1-op12-at0.5")
