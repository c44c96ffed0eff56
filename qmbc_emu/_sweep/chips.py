"""Page failure and latency against wear and age."""

import hashlib
import itertools
import json
import warnings
from collections.abc import Callable, Iterable
from typing import Any

from qmbc_emu._chip import geometry
from qmbc_emu._chip.flash import Flash
from qmbc_emu._chip.scheme import sectors_of, spelt
from qmbc_emu._errors import AssumptionWarning, InputError
from qmbc_emu._input.checks import integer, real, several
from qmbc_emu._input.files import PathLike
from qmbc_emu._input.quantities import check_points
from qmbc_emu._profiles.profile import Profile
from qmbc_emu._retry.policy_names import policy_name
from qmbc_emu._sweep.blocks import PAGES_PER_BLOCK
from qmbc_emu._sweep.engine import Stop, run_tasks
from qmbc_emu._sweep.pinned import PinnedPolicy, folded
from qmbc_emu._sweep.points import ChipPoint
from qmbc_emu._sweep.tally import Tally
from qmbc_emu._sweep.tasks import Batch, Task

_BLOCKS = 2**24


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


class ChipTask(Task):
    first_batch, doublings = PAGES_PER_BLOCK, 4

    def __init__(self, flash: Flash, policy: PinnedPolicy, pe_cycles: int, days: float) -> None:
        self.profile, self.page_size, self.policy = flash.profile, flash.page_size, policy
        self.name, self.shared = f"{flash.profile.name} {policy.name}", len(flash.word_line(0))
        self.belief = (
            None if flash.controller_profile == flash.profile else flash.controller_profile
        )
        self.settings = {
            "profile": _digest(json.dumps(flash.profile._fields)),
            "code": _digest(str(bch)) if (bch := sectors_of(flash)) else flash.code._digest[:16],
            "n": flash.cells_per_page,
            "policy": folded(policy.name),
            "policy_source": _digest(policy.identity),
            "pe_cycles": pe_cycles,
            "days": days,
        }
        if flash.ecc != "qary":
            self.name += f", {flash.ecc}"
            self.settings["ecc"] = flash.ecc
        if self.belief is not None:
            self.name += f", believing {self.belief.name}"
            self.settings["controller_profile"] = _digest(json.dumps(self.belief._fields))
            self.settings["informed"] = flash._controller.informed

    def change_from(self, name: str, settings: dict[str, Any]) -> str | None:
        keys = self.settings.keys() | settings.keys()
        differ = {key for key in keys if settings.get(key) != self.settings.get(key)}
        if differ == {"policy_source"}:
            return "the policy's code, or a value that it uses,"
        if name == self.name and differ <= {
            "policy_source",
            "profile",
            "controller_profile",
            "informed",
            "code",
        }:
            return "the profile or its code"
        return None

    def run(self, seed: int, batch: Batch) -> Tally:
        policy, n = self.policy.start(), self.settings["n"]
        # Each block's reads begin at the type of page after the last one's, so that all types count
        # alike, and only full word lines are read.
        spare = -PAGES_PER_BLOCK % self.shared
        flash = Flash(
            profile=self.profile,
            controller_profile=self.belief,
            blocks=_BLOCKS,
            pages_per_block=PAGES_PER_BLOCK + spare,
            page_size=self.page_size,
            ecc=self.settings.get("ecc"),
            seed=int(_digest(f"{seed} {batch.number}"), 16),
        )
        frames = (divmod(frame, PAGES_PER_BLOCK) for frame in range(batch.stop - batch.start))
        addresses = [
            (block, page + (batch.start + block * PAGES_PER_BLOCK) % self.shared)
            for block, page in frames
        ]
        for address in sorted({(b, x) for b, page in addresses for x in flash.word_line(page)}):
            flash.program(*address, b"")  # the scrambler spreads even this over all levels
        flash.age(pe_cycles=self.settings["pe_cycles"], days=self.settings["days"])
        results = [flash.read(*address, policy=policy) for address in addresses]
        errors = [round(result.ser_after * n) for result in results]
        return Tally(
            frames=len(results),
            frame_errors=sum(not result.ok for result in results),
            symbol_errors=sum(errors),
            squared_errors=sum(count**2 for count in errors),
            senses=sum(result.senses for result in results),
            latency_ns=round(1000 * sum(result.latency_us for result in results)),
        )


def sweep_chip(
    profile: PathLike | Profile,
    *,
    controller_profile: PathLike | Profile | None = None,
    pe_cycles: Iterable[int] = (0,),
    days: Iterable[float] = (0,),
    policies: Iterable[str] = ("default",),
    ecc: str | Iterable[str] | None = None,
    page_size: int = geometry.PAGE_SIZE,
    pages: int | None = None,
    errors: int | None = None,
    seconds: float | None = None,
    width: float | None = None,
    seed: int = 1,
    threads: int | None = None,
    resume: PathLike | None = None,
    scheduler: str | None = None,
    progress: Callable[[ChipPoint, float], None] | None = None,
) -> list[ChipPoint]:
    """Read pages under each named policy and scheme at each wear and age, on the same cells.

    The other arguments are those of `ser`, with pages for frames.
    """
    stop = Stop(pages, errors, seconds, width)
    schemes = dict.fromkeys(map(spelt, several("qary" if ecc is None else ecc)))
    chips = [
        Flash(profile=profile, controller_profile=controller_profile, ecc=x, page_size=page_size)
        for x in schemes
    ]
    names = [policies] if isinstance(policies, str) else list(policies)
    for name in names:
        if not isinstance(name, str):
            raise InputError(
                "a sweep takes policies by name or as FILE.py, so that it can key them"
            )
    matched = resume is not None or scheduler is not None
    pinned = [PinnedPolicy(policy_name(name), matched=matched) for name in names]
    wears = [integer("pe_cycles", x, 0, 10**12) for x in several(pe_cycles)]
    ages = [real("days", x, 0, 1e12) for x in several(days)]
    check_points(len(chips) * len(names) * len(wears) * len(ages))
    tasks = [ChipTask(*x) for x in itertools.product(chips, pinned, wears, ages)]
    try:
        points = run_tasks(
            ChipPoint,
            tasks,
            stop,
            seed=seed,
            threads=threads,
            scheduler=scheduler,
            resume=resume,
            progress=progress,
        )
    finally:
        shared = [policy.finish() for policy in pinned]
    for text in filter(None, shared):
        warnings.warn(text, AssumptionWarning, stacklevel=2)
    return points
