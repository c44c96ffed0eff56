"""Faults as configuration."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from qmbc_emu._errors import InputError
from qmbc_emu._input.checks import choice, integer, real, seed_value, shown
from qmbc_emu._input.documents import STRICT_KEYS, validated

_LARGEST = 2**32 - 1


@dataclass(frozen=True)
class Failing:
    """A program or erase that always fails: in a whole block, or on one page of it."""

    __pydantic_config__ = STRICT_KEYS
    operation: str
    """``program`` or ``erase``."""
    block: int
    page: int | None = None
    silent: bool = False


@dataclass(frozen=True)
class StuckCell:
    __pydantic_config__ = STRICT_KEYS
    block: int
    page: int
    cell: int
    level: int


@dataclass(frozen=True, kw_only=True)
class Faults:
    """What is wrong with a chip. Every draw follows from the seed, so a failure can be replayed."""

    __pydantic_config__ = STRICT_KEYS
    seed: int | None = None
    """By default the chip's."""
    bad_blocks: Sequence[int] = ()
    """Blocks that leave the factory marked bad."""
    bad_block_count: int = 0
    """This many more, drawn at random; never block 0."""
    endurance: int | None = None
    """The erases after which a block wears out."""
    endurance_spread: float = 0.0
    """The sigma of the logarithm of a block's endurance."""
    program_failure_rate: float = 0.0
    erase_failure_rate: float = 0.0
    silent_program_failure_rate: float = 0.0
    silent_erase_failure_rate: float = 0.0
    failing: Sequence[Failing] = ()
    stuck_cell_rate: float = 0.0
    stuck_cells: Sequence[StuckCell] = ()
    blank_flips: int = 0
    """Cells of each blank page that read as programmed."""


def faults_fields(faults: Faults) -> dict[str, Any]:
    """Checked, as the core takes them."""
    if not isinstance(faults, Faults):
        raise InputError(
            f"faults is {shown(faults)}; give a Faults, such as Faults(bad_blocks=[3])"
        )
    listed = {
        k: list(x)
        for k, x in vars(faults).items()
        if hasattr(x, "__iter__") and not isinstance(x, str)
    }
    values = dataclasses.asdict(validated(Faults, vars(faults) | listed, "faults"))

    def check(key: str, value: Any) -> None:
        if isinstance(value, dict):
            for inner, item in value.items():
                check(inner, item)
        elif isinstance(value, list | tuple):
            for item in value:
                check(key, item)
        elif key == "seed" and value is not None:
            seed_value(value)
        elif isinstance(value, int):
            integer(key, value, 0, 15 if key == "level" else _LARGEST)
        elif isinstance(value, float):
            real(key, value, 0, 1)

    check("faults", values)
    for failing in values["failing"]:
        failing["operation"] = choice("operation", failing["operation"], ("program", "erase"))
    return values


def faults_of(values: dict[str, Any]) -> Faults:
    values["bad_blocks"] = tuple(values["bad_blocks"])
    values["failing"] = tuple(Failing(**item) for item in values["failing"])
    values["stuck_cells"] = tuple(StuckCell(**item) for item in values["stuck_cells"])
    return Faults(**values)
