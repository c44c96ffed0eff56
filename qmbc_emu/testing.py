"""Power cuts at every operation of a workload, and a conformance suite for translation layers."""

from qmbc_emu._testing.conformance import LAYER_CHECKS, check_layer
from qmbc_emu._testing.replay import REPLAY_VARIABLE as REPLAY_VARIABLE
from qmbc_emu._testing.sweep import CutFailure, CutReport, CutsFailed, sweep_power_cuts

__all__ = [
    "LAYER_CHECKS",
    "CutFailure",
    "CutReport",
    "CutsFailed",
    "check_layer",
    "sweep_power_cuts",
]

# Tracebacks and pickles name the public module.
for _kind in (CutFailure, CutReport, CutsFailed):
    _kind.__module__ = __name__
