"""A flash-storage emulator with real GF(q) LDPC codes for graded erasures."""

import importlib
from typing import TYPE_CHECKING

from qmbc_emu._errors import (
    AssumptionWarning,
    BusError,
    ImageError,
    InputError,
    OperationFailed,
    PowerLoss,
    QmbcError,
    RuleError,
    UncorrectableError,
)

if TYPE_CHECKING:
    from qmbc_emu._channel import capacity, draw_erasures
    from qmbc_emu._code import Code
    from qmbc_emu._decoded import Decoded, DecodedBatch
    from qmbc_emu._sweep.failures import FailedFrame, find_failures, load_failures, save_failures
    from qmbc_emu._sweep.points import ChipPoint, SerPoint, export_points, load_points
    from qmbc_emu._sweep.ser import ser

    __version__: str

__all__ = [
    "AssumptionWarning",
    "BusError",
    "ChipPoint",
    "Code",
    "Decoded",
    "DecodedBatch",
    "FailedFrame",
    "ImageError",
    "InputError",
    "OperationFailed",
    "PowerLoss",
    "QmbcError",
    "RuleError",
    "SerPoint",
    "UncorrectableError",
    "capacity",
    "draw_erasures",
    "export_points",
    "find_failures",
    "load_failures",
    "load_points",
    "save_failures",
    "ser",
]

# Names load on first use, so that the pytest plugin and `--help` do not pay for numpy.
_HOMES = {
    "_channel": ("capacity", "draw_erasures"),
    "_code": ("Code",),
    "_decoded": ("Decoded", "DecodedBatch"),
    "_sweep.failures": ("FailedFrame", "find_failures", "load_failures", "save_failures"),
    "_sweep.points": ("ChipPoint", "SerPoint", "export_points", "load_points"),
    "_sweep.ser": ("ser",),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name == "__version__":
            return importlib.import_module("qmbc_emu._core").VERSION
        for home, names in _HOMES.items():
            if name in names:
                globals()[name] = getattr(importlib.import_module(f"qmbc_emu.{home}"), name)
                return globals()[name]
        raise AttributeError(f"module 'qmbc_emu' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
