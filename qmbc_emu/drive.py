"""A drive on a chip: a translation layer, traces in virtual time, and an NBD server."""

from qmbc_emu._drive.drive import Drive, DriveStats
from qmbc_emu._drive.layers import Layer
from qmbc_emu._drive.nand import Nand
from qmbc_emu._drive.replay import replay
from qmbc_emu._drive.results import Latency, ReplayResult, plot_replays
from qmbc_emu._drive.server import NbdServer
from qmbc_emu._drive.victims import Candidate
from qmbc_emu._drive.workloads import Workload
from qmbc_emu._errors import DriveReadOnly, PageLost

__all__ = [
    "Candidate",
    "Drive",
    "DriveReadOnly",
    "DriveStats",
    "Latency",
    "Layer",
    "Nand",
    "NbdServer",
    "PageLost",
    "ReplayResult",
    "Workload",
    "plot_replays",
    "replay",
]
