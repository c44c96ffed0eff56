"""The built-in workloads."""

from dataclasses import dataclass

from qmbc_emu import _core
from qmbc_emu._errors import InputError
from qmbc_emu._input.checks import choice, integer, real

PATTERNS = ("sequential", "random", "skewed")


def whole_sectors(name: str, size: int, most: int) -> int:
    if (size := integer(name, size, 1, most)) % _core.SECTOR:
        raise InputError(f"{name} is {size}; it must be a multiple of {_core.SECTOR} bytes")
    return size


@dataclass(frozen=True)
class Workload:
    """Requests of one size, aligned to it: ``sequential``, ``random`` or ``skewed``."""

    pattern: str = "random"
    requests: int = 100_000
    read_share: float = 0.5
    request_size: int = 4096
    skew: float = 0.8
    """Under ``skewed``, this share of the requests goes to the first 1 - `skew` of the space."""

    def __post_init__(self) -> None:
        vars(self).update(
            pattern=choice("pattern", self.pattern, PATTERNS),
            requests=integer("requests", self.requests, 1, 10**12),
            read_share=real("read_share", self.read_share, 0, 1),
            request_size=whole_sectors("request_size", self.request_size, 2**30),
            skew=real("skew", self.skew, 0.5, 1),
        )

    def _check_fits(self, filled: int, size: int) -> None:
        if self.request_size > size:
            raise InputError(
                f"request_size is {self.request_size}, and the drive holds {size} bytes; give it "
                "a larger size"
            )
        if self.request_size > filled:
            raise InputError(
                f"request_size is {self.request_size}, and a workload keeps to the {filled} bytes "
                "that are filled; give a larger fill, or 0 to use the whole drive"
            )

    def _generator(self, space: int, seed: int) -> _core.Generator:
        sectors = self.request_size // _core.SECTOR
        return _core.Generator(
            vars(self) | {"sectors": sectors, "seed": seed}, space // _core.SECTOR
        )
