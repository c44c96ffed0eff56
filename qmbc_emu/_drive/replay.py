"""One replay: make the drive, fill it, age it, and time the requests."""

import contextlib
import dataclasses
import os
from collections.abc import Iterator
from typing import Any

from qmbc_emu import _core
from qmbc_emu._chip.batches import Progress
from qmbc_emu._chip.flash import Flash
from qmbc_emu._drive.drive import Drive
from qmbc_emu._drive.nand import Nand
from qmbc_emu._drive.results import ReplayResult, latency_of
from qmbc_emu._drive.settings import TIMES, Settings, check_memory
from qmbc_emu._drive.traces import BATCH_REQUESTS, MAX_SPAN_NS, Trace
from qmbc_emu._drive.workloads import PATTERNS, Workload
from qmbc_emu._errors import DriveReadOnly, InputError
from qmbc_emu._input.checks import shown, suggestion
from qmbc_emu._input.files import PathLike
from qmbc_emu._retry.policy_names import SHIPPED, policy_name

QUEUE_DEPTH = 32
"""For requests that have no times."""
WARM_UP = 2
"""For a built-in workload that writes."""
_STEP_PAGES = 1024
_ACTIONS = ("read", "write", "trim", "flush")


def is_workload(name: object) -> bool:
    """A file of that name comes first."""
    return isinstance(name, str) and name.lower() in PATTERNS and not os.path.isfile(name)


def replay(
    trace: PathLike | Workload,
    *,
    format: str | None = None,
    time_unit: str | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> ReplayResult:
    """Run a trace file or a `Workload` on a new drive, in virtual time.

    The settings are `profile`, `controller_profile`, `ecc`, `faults`, `pe_cycles`, `days`,
    `policy`, `layer`, `victim`, `channels`, `dies` (on each channel), `transfer_us_per_kib`,
    `decode_us`, `soft_iteration_us`, `reads_first`, `suspend_us`, `page_size`, `pages_per_block`,
    `overprovision`, `size`, `fill`, `warm_up`, `queue_depth`, `speed` and `seed`.

    >>> reads = Workload("random", requests=100, read_share=1)
    >>> replay(reads, channels=1, dies=1, size=2**23, queue_depth=1).read_latency_us.p99
    273.0
    """
    known = [x.name for x in dataclasses.fields(Settings)]
    if unknown := [key for key in settings if key not in known]:
        raise InputError(
            f"there is no setting {shown(unknown[0])}; {suggestion(unknown[0], known)}"
        )
    chosen = Settings(**settings)
    with opened(trace, chosen.page_size, format, time_unit) as source:
        return run(source, chosen, progress)


def opened(
    trace: PathLike | Workload, page_size: int, format: str | None, time_unit: str | None
) -> contextlib.AbstractContextManager[Trace | Workload]:
    if is_workload(trace):
        trace = Workload(str(trace))
    if isinstance(trace, Workload):
        return contextlib.nullcontext(trace)
    return Trace(trace, page_size, format, time_unit)


def run(source: Trace | Workload, settings: Settings, progress: Progress | None) -> ReplayResult:
    replaying = Run(source, settings)
    done, total = 0, replaying.work()
    for amount in replaying.steps():
        done += amount
        if progress is not None:
            progress(min(done / total, 1))
    return replaying.result()


class Run:
    def __init__(self, source: Trace | Workload, settings: Settings) -> None:
        self.source, self.settings, self.is_timed = source, settings, False
        self.step_requests = BATCH_REQUESTS
        """Of those that are timed."""
        is_trace = isinstance(source, Trace)
        touched = source.placement.pages * settings.page_size if isinstance(source, Trace) else 0
        self.layout = settings.layout(touched)
        self.flash = settings.chip(self.layout.blocks)
        self.nand = Nand(self.flash, settings.policy, settings.all_dies)
        settings.check_room(self.nand)
        # The policy meets the chip as the trace does, with nothing learnt from the warm-up.
        self.policy, self.nand._policy = self.nand._policy, SHIPPED["default"]
        self.drive = Drive._format(
            self.nand, settings.overprovision, settings.layer, settings.victim
        )
        self.space = self.layout.filled or self.drive.size
        has_times = isinstance(source, Trace) and source.has_times
        self.depth = settings.queue_depth or (None if has_times else QUEUE_DEPTH)
        if self.depth and settings.speed != 1:
            raise InputError("speed is for a trace's times, which are not used here; leave it out")
        if isinstance(source, Trace) and source.span_ns / settings.speed > MAX_SPAN_NS:
            raise InputError("speed is so low that the trace would last over 100 years; raise it")
        unit_ns = source.unit_ns / settings.speed if isinstance(source, Trace) else 0
        timing = {"dies": settings.all_dies, "unit_ns": unit_ns, "queue_depth": self.depth}
        same = {x: getattr(settings, x) for x in ("channels", "reads_first", "suspend_us")}
        self.core = _core.Replay(timing | same)
        pattern = Workload(request_size=settings.page_size) if isinstance(source, Trace) else source
        self.warming = dataclasses.replace(pattern, read_share=0)
        usual = WARM_UP * (not is_trace and pattern.read_share < 1)
        self.warm_up = usual if settings.warm_up is None else settings.warm_up
        self.warm_requests = round(self.warm_up * self.layout.filled / self.warming.request_size)
        if isinstance(source, Workload):
            source._check_fits(self.space, self.drive.size)
            writes = round(source.requests * (1 - source.read_share))
            check_memory(min(self.space, writes * max(source.request_size, settings.page_size)))

    def work(self) -> int:
        filled = self.layout.filled // self.settings.page_size
        return filled + self.warm_requests + self.source.requests

    def steps(self) -> Iterator[int]:
        """Each gives how much of the `work` it has done."""
        settings, drive, source = self.settings, self.drive._core, self.source
        step, end = _STEP_PAGES * settings.page_size // _core.SECTOR, self.layout.filled
        for start in range(0, end // _core.SECTOR, step):
            self.core.fill(drive, start, min(start + step, end // _core.SECTOR))
            yield _STEP_PAGES
        yield from self._generated(
            self.warming, self.warm_requests, settings.seed ^ 1 << 63, BATCH_REQUESTS
        )
        drive.flush()
        self.flash.age(pe_cycles=settings.pe_cycles, days=settings.days)
        self.nand._policy = self.policy
        self.before = self.drive.stats, self.flash.counters
        self.core.start(drive)
        self.is_timed = True
        if isinstance(source, Workload):
            yield from self._generated(source, source.requests, settings.seed, self.step_requests)
            return
        for stored in source.batches(self.step_requests):
            self.core.play(drive, source.placement, stored)
            yield len(stored) // _core.REQUEST_BYTES

    def _generated(self, workload: Workload, count: int, seed: int, most: int) -> Iterator[int]:
        generator = workload._generator(self.space, seed)
        for done in range(0, count, most):
            self.core.generate(self.drive._core, generator, step := min(most, count - done))
            yield step

    def written(self) -> dict[str, Any]:
        """The fields of `DriveStats`, since the timed requests began."""
        before = self.before[0]
        return {key: x and x - getattr(before, key) for key, x in vars(self.drive.stats).items()}

    def result(self) -> ReplayResult:
        outcome, requests = self.core.finish(), self.source.requests
        outcome |= outcome.pop("all")
        # Pages that wait in a buffer count too, though their time does not.
        with contextlib.suppress(DriveReadOnly):
            self.drive.flush()
        counters, now, written = self.before[1], self.flash.counters, self.written()
        seconds, offered = outcome["elapsed_ns"] / 1e9, outcome["offered_ns"] / 1e9
        counts, host_pages = outcome["counts"], written["host_pages"]
        megabytes = counts.pop("bytes") / 1e6
        latencies: dict[str, Any] = {
            f"{action}_latency_us": latency_of(x)
            for action, x in zip(_ACTIONS, outcome["latencies"], strict=True)
        }
        return ReplayResult(
            settings=self._described(),
            requests=requests,
            seconds=seconds,
            iops=(requests - counts["refused"]) / seconds if seconds else 0,
            offered_iops=requests / offered if offered and not self.depth else None,
            mb_per_s=megabytes / seconds if seconds else 0,
            write_amplification=written["flash_pages"] / host_pages if host_pages else None,
            senses=now.senses - counters.senses,
            lost_page_reads=now.failed_reads - counters.failed_reads,
            wear=_wear(self.flash, self.settings.pe_cycles),
            bad_blocks=len(self.flash.bad_blocks()),
            utilisation=outcome["utilisation"],
            **latencies,
            **written,
            **counts,
        )

    def _described(self) -> dict[str, Any]:
        settings, flash, source = self.settings, self.flash, self.source
        described = {x.name: getattr(settings, x.name) for x in dataclasses.fields(settings)}
        del described["faults"], described["fill"]
        is_believed = settings.controller_profile is not None
        return described | {
            "trace": source.name if isinstance(source, Trace) else source.pattern,
            "format": source.format if isinstance(source, Trace) else None,
            "devices": source.devices if isinstance(source, Trace) else 1,
            "profile": flash.profile.name,
            "controller_profile": flash.controller_profile.name if is_believed else None,
            "informed": flash._controller.informed,
            "ecc": flash.ecc,
            "policy": policy_name(settings.policy),
            "layer": _name_of(settings.layer),
            "victim": _name_of(settings.victim),
            **{name: getattr(flash.profile, name) for name in TIMES},
            "blocks": flash.blocks,
            "size": self.drive.size,
            "filled": self.layout.filled,
            "warm_up": self.warm_up,
            "queue_depth": self.depth,
        }


def _name_of(choice: object) -> str:
    return str(getattr(choice, "__name__", choice))


def _wear(flash: Flash, untouched: int) -> dict[str, float]:
    """The cycles of the good blocks."""
    bad = set(flash.bad_blocks())
    cycles = [flash.block_info(x).pe_cycles for x in flash._chip.blocks("touched") if x not in bad]
    others = flash.blocks - len(bad) - len(cycles)
    mean = (sum(cycles) + others * untouched) / max(len(cycles) + others, 1)
    cycles += [untouched] * bool(others or not cycles)
    return {"min": min(cycles), "mean": mean, "max": max(cycles)}
