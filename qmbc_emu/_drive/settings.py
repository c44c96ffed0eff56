"""The settings of one replay, and the drive that they and a trace call for."""

import math
import warnings
from dataclasses import dataclass
from typing import NamedTuple

from qmbc_emu import _core
from qmbc_emu._chip import geometry
from qmbc_emu._chip.faults import Faults
from qmbc_emu._chip.flash import Flash
from qmbc_emu._drive.drive import OVERPROVISION, checked_overprovision, logical_pages
from qmbc_emu._drive.layers import SHIPPED_LAYER, LayerLike, is_shipped, user_layer
from qmbc_emu._drive.nand import Nand
from qmbc_emu._drive.victims import VictimLike, chooser
from qmbc_emu._drive.workloads import whole_sectors
from qmbc_emu._errors import AssumptionWarning, InputError
from qmbc_emu._input.checks import integer, real, seed_value
from qmbc_emu._input.files import PathLike
from qmbc_emu._profiles.profile import MAX_MAGNITUDE, Profile
from qmbc_emu._retry.policy_names import PolicyLike

TIMES = ("transfer_us_per_kib", "decode_us", "soft_iteration_us")
"""The settings that replace a profile's."""
SOFT_ITERATION_US = 3.0
"""For a profile that has none. It is synthetic; but wear shows first in the soft decoder, and
would not show at all if that were free."""
MAX_DIES = 1024
LARGEST_UNASKED = 2 * 2**30
"""A trace that touches more is folded onto a drive of this size, unless it is given one."""
MAX_FILLED = 16 * 2**30
# With fewer, the open and free blocks would take much of the overprovisioning.
_LEAST_BLOCKS, _LEAST_BLOCKS_A_DIE = 256, 64


def check_memory(held: int) -> None:
    if held > MAX_FILLED:
        raise InputError(
            f"the replay would hold {held / 2**30:,.0f} GiB of data in memory, and the limit is "
            f"{MAX_FILLED // 2**30}; give a smaller size, or a smaller share to fill"
        )


class Layout(NamedTuple):
    blocks: int
    filled: int
    """Bytes that hold data before the replay."""


@dataclass(frozen=True, kw_only=True)
class Settings:
    """`docs/replay.md` describes each."""

    profile: PathLike | Profile = "tlc"
    controller_profile: PathLike | Profile | None = None
    ecc: str = "qary"
    faults: Faults | None = None
    pe_cycles: int = 0
    days: float = 0
    policy: PolicyLike = "default"
    layer: LayerLike = SHIPPED_LAYER
    victim: VictimLike = "greedy"
    channels: int = 8
    dies: int = 2
    transfer_us_per_kib: float | None = None
    decode_us: float | None = None
    soft_iteration_us: float | None = None
    reads_first: bool = False
    suspend_us: float | None = None
    page_size: int = geometry.PAGE_SIZE
    pages_per_block: int = geometry.PAGES_PER_BLOCK
    overprovision: float = OVERPROVISION
    size: int | None = None
    fill: float = 1
    warm_up: float | None = None
    queue_depth: int | None = None
    speed: float = 1
    seed: int = 1

    def __post_init__(self) -> None:
        largest, depth, suspend = _core.LARGEST_GEOMETRY, self.queue_depth, self.suspend_us
        vars(self).update(
            pe_cycles=integer("pe_cycles", self.pe_cycles, 0, _core.MAX_STRESS // 2),
            days=real("days", self.days, 0, _core.MAX_STRESS),
            channels=integer("channels", self.channels, 1, MAX_DIES),
            dies=integer("dies", self.dies, 1, MAX_DIES),
            page_size=whole_sectors("page_size", self.page_size, largest["page_size"]),
            pages_per_block=integer(
                "pages_per_block", self.pages_per_block, 1, largest["pages_per_block"]
            ),
            overprovision=checked_overprovision(self.overprovision),
            size=None if self.size is None else integer("size", self.size, 1),
            fill=real("fill", self.fill, 0, 1),
            warm_up=None if self.warm_up is None else real("warm_up", self.warm_up, 0, 1000),
            queue_depth=None if depth is None else integer("queue_depth", depth, 1, 2**16),
            reads_first=bool(self.reads_first) or suspend is not None,
            suspend_us=None if suspend is None else real("suspend_us", suspend, 1),
            speed=real("speed", self.speed, 1e-6, 1e6),
            seed=seed_value(self.seed),
        )
        if self.all_dies > MAX_DIES:
            raise InputError(
                f"{self.channels} channels of {self.dies} dies each make {self.all_dies}, and the "
                f"limit is {MAX_DIES}"
            )

    @property
    def all_dies(self) -> int:
        return self.channels * self.dies

    def layout(self, touched: int) -> Layout:
        """For a trace that reads or writes so many bytes."""
        wanted = min(touched, LARGEST_UNASKED) if self.size is None else self.size
        pages = math.ceil(wanted / self.page_size) * (1 + self.overprovision)
        least = max(_LEAST_BLOCKS, _LEAST_BLOCKS_A_DIE * self.all_dies) * (self.size is None)
        blocks = max(math.ceil(pages / self.pages_per_block), least)
        blocks += -blocks % self.all_dies
        pages = logical_pages(blocks * self.pages_per_block, self.overprovision)
        size = pages * self.page_size
        filled = min(max(touched, math.ceil(self.fill * pages) * self.page_size), size)
        check_memory(filled)
        if touched > size:
            warnings.warn(
                f"the trace touches {touched / 2**20:,.0f} MiB, and is folded onto a drive of "
                f"{size / 2**20:,.0f}; give a larger size to keep its pages apart",
                AssumptionWarning,
                stacklevel=4,
            )
        return Layout(blocks, filled)

    def check_room(self, nand: Nand) -> None:
        """A format would ask for more blocks, which a replay has no setting for."""
        if is_shipped(self.layer):
            remedy = "give a larger size" + ", or fewer channels or dies" * (self.all_dies > 1)
            pages = logical_pages(nand.blocks * nand.pages_per_block, self.overprovision)
            _core.check_drive(nand._shape(), len(nand.bad_blocks()), pages, remedy)

    def check_names(self) -> None:
        """So that a comparison does not find a misspelt one after its first runs."""
        self.chip(1)._controller.policies.resolve(self.policy)
        user_layer(self.layer)
        chooser(self.victim)

    def chip(self, blocks: int) -> Flash:
        times = {name: getattr(self, name) for name in TIMES}
        given = {
            name: real(name, x, 0, MAX_MAGNITUDE) for name, x in times.items() if x is not None
        }
        profile = Profile.load(self.profile)
        if not profile.soft_iteration_us:
            given.setdefault("soft_iteration_us", SOFT_ITERATION_US)
        return Flash(
            profile=profile.replace(**given) if given else profile,
            controller_profile=self.controller_profile,
            ecc=self.ecc,
            blocks=blocks,
            pages_per_block=self.pages_per_block,
            page_size=self.page_size,
            faults=self.faults,
            seed=self.seed,
        )
