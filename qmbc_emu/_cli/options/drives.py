"""Options about a drive and its replay."""

from dataclasses import dataclass
from typing import Annotated

import typer

from qmbc_emu._chip import geometry
from qmbc_emu._cli import options as o
from qmbc_emu._cli.options.chips import ControllerProfile, PageSize

LAYER_HELP = "The translation layer: default, FILE.py or MODULE:CLASS."
VICTIM_HELP = "Which block to collect: greedy, oldest, cost-benefit, FILE.py or MODULE:FUNCTION."
OVERPROVISION_HELP = "The chip's size over the drive's, less one."


@dataclass(frozen=True)
class Common:
    """The settings that all runs of a replay share."""

    controller_profile: ControllerProfile = None
    transfer_us_per_kib: Annotated[
        float | None, o.number("A channel's time, in place of the profile's.")
    ] = None
    decode_us: Annotated[float | None, o.number("A decode's time, in place of the profile's.")] = (
        None
    )
    soft_iteration_us: Annotated[
        float | None, o.number("The same for each soft iteration; 3 if the profile has none.")
    ] = None
    reads_first: Annotated[
        bool, typer.Option("--reads-first", help="Let reads overtake the work that waits.")
    ] = False
    suspend_us: Annotated[
        float | None, o.number("And let programs and erases pause for them, this often.")
    ] = None
    page_size: PageSize = geometry.PAGE_SIZE
    pages_per_block: Annotated[int, o.count("Pages in a block.")] = geometry.PAGES_PER_BLOCK
    size: Annotated[
        int | None, o.size("The drive's; by default what the trace touches, and the dies need.")
    ] = None
    fill: Annotated[float, o.number("The share of the drive that holds data beforehand.")] = 1
    warm_up: Annotated[
        float | None,
        o.number("Times to overwrite that first.  [default: 2 for a workload that writes, or 0]"),
    ] = None
    speed: Annotated[float, o.number("Play a trace this many times as fast.")] = 1
    seed: o.Seed = 1


@dataclass(frozen=True)
class WorkloadOptions:
    requests: Annotated[int | None, o.count("Of a built-in workload.  [default: 100k]")] = None
    read_share: Annotated[float | None, o.number("The share that read.  [default: 50%]")] = None
    request_size: Annotated[int | None, o.size("Bytes in each.  [default: 4096]")] = None
    skew: Annotated[
        float | None, o.number("Under skewed, X of them go to 1 - X of the space.  [default: 80%]")
    ] = None
