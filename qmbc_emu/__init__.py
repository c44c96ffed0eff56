"""A flash-storage emulator with real GF(q) LDPC codes for graded erasures.

PYTEST_DONT_REWRITE, or pytest warns whenever this package was imported before it began.
"""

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
    from qmbc_emu._chip.characterize import characterize
    from qmbc_emu._chip.faults import Failing, Faults, StuckCell
    from qmbc_emu._chip.flash import Flash
    from qmbc_emu._chip.inspector import PageView
    from qmbc_emu._chip.part import Part
    from qmbc_emu._chip.retry_search import find_retry_table
    from qmbc_emu._codes.channel import capacity, draw_erasures
    from qmbc_emu._codes.code import Code
    from qmbc_emu._codes.decoded import Decoded, DecodedBatch
    from qmbc_emu._compare.comparison import compare_schemes
    from qmbc_emu._compare.result import SchemeComparison
    from qmbc_emu._plot.figure import plot
    from qmbc_emu._plot.terminal import plot_text
    from qmbc_emu._profiles.profile import Profile
    from qmbc_emu._retry.read_report import ReadReport
    from qmbc_emu._retry.read_result import Attempt, ReadResult
    from qmbc_emu._retry.sensing import Sensed
    from qmbc_emu._scenario.outcome import ScenarioResult
    from qmbc_emu._scenario.scenario import Scenario
    from qmbc_emu._sweep.chips import sweep_chip
    from qmbc_emu._sweep.failures import FailedFrame, find_failures, load_failures, save_failures
    from qmbc_emu._sweep.points import ChipPoint, RarePoint, SerPoint, export_points, load_points
    from qmbc_emu._sweep.ser import ser

    __version__: str

__all__ = [
    "AssumptionWarning",
    "Attempt",
    "BusError",
    "ChipPoint",
    "Code",
    "Decoded",
    "DecodedBatch",
    "FailedFrame",
    "Failing",
    "Faults",
    "Flash",
    "ImageError",
    "InputError",
    "OperationFailed",
    "PageView",
    "Part",
    "PowerLoss",
    "Profile",
    "QmbcError",
    "RarePoint",
    "ReadReport",
    "ReadResult",
    "RuleError",
    "Scenario",
    "ScenarioResult",
    "SchemeComparison",
    "Sensed",
    "SerPoint",
    "StuckCell",
    "UncorrectableError",
    "capacity",
    "characterize",
    "compare_schemes",
    "draw_erasures",
    "export_points",
    "find_failures",
    "find_retry_table",
    "load_failures",
    "load_points",
    "plot",
    "plot_text",
    "save_failures",
    "ser",
    "sweep_chip",
]

# Names load on first use, so that the pytest plugin and `--help` do not pay for numpy.
_HOMES = {
    "_codes.channel": ("capacity", "draw_erasures"),
    "_codes.code": ("Code",),
    "_codes.decoded": ("Decoded", "DecodedBatch"),
    "_chip.characterize": ("characterize",),
    "_chip.faults": ("Failing", "Faults", "StuckCell"),
    "_chip.flash": ("Flash",),
    "_chip.inspector": ("PageView",),
    "_chip.part": ("Part",),
    "_chip.retry_search": ("find_retry_table",),
    "_profiles.profile": ("Profile",),
    "_retry.read_report": ("ReadReport",),
    "_retry.read_result": ("Attempt", "ReadResult"),
    "_retry.sensing": ("Sensed",),
    "_compare.comparison": ("compare_schemes",),
    "_compare.result": ("SchemeComparison",),
    "_plot.figure": ("plot",),
    "_plot.terminal": ("plot_text",),
    "_scenario.outcome": ("ScenarioResult",),
    "_scenario.scenario": ("Scenario",),
    "_sweep.chips": ("sweep_chip",),
    "_sweep.failures": ("FailedFrame", "find_failures", "load_failures", "save_failures"),
    "_sweep.points": ("ChipPoint", "RarePoint", "SerPoint", "export_points", "load_points"),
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
