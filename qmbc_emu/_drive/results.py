"""What a replay found, and its charts."""

import dataclasses
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from qmbc_emu._drive.settings import TIMES
from qmbc_emu._errors import InputError
from qmbc_emu._input.files import PathLike
from qmbc_emu._input.text import counted
from qmbc_emu._plot.chart import Chart, Mark
from qmbc_emu._plot.figure import save_charts

_LABELS = {"overprovision": "overprovision {:g}", "queue_depth": "depth {}"}
# The drive is taken to have fallen behind if it served less than this share of what was offered.
_KEPT_UP = 0.8
_UNITS = {"pe_cycles": "cycle", "days": "day", "channels": "channel", "dies": "die"}


@dataclass(frozen=True)
class Latency:
    """In microseconds; None if there was no such request."""

    count: int
    mean: float | None = None
    p50: float | None = None
    p90: float | None = None
    p99: float | None = None
    p999: float | None = None
    max: float | None = None
    _curve: Sequence[tuple[float, float]] = field(default=(), repr=False)
    """Latencies, each with the share of the requests that took longer."""


def latency_of(fields: dict[str, Any]) -> Latency:
    curve = fields.pop("curve")
    return Latency(**fields, _curve=curve) if fields["count"] else Latency(0)


@dataclass(frozen=True, kw_only=True)
class ReplayResult:
    """`docs/replay.md` describes each field."""

    settings: dict[str, Any]
    requests: int
    seconds: float
    iops: float
    offered_iops: float | None
    mb_per_s: float
    read_latency_us: Latency
    write_latency_us: Latency
    trim_latency_us: Latency
    flush_latency_us: Latency
    host_pages: int
    flash_pages: int
    write_amplification: float | None
    moved_pages: int | None
    refreshed_pages: int | None
    page_reads: int
    senses: int
    retries: int
    retried_reads: int
    erases: int
    wear: dict[str, float]
    bad_blocks: int
    lost: int
    lost_page_reads: int
    wrong: int
    refused: int
    utilisation: dict[str, float]

    @property
    def ok(self) -> bool:
        return not (self.lost or self.wrong or self.refused)

    @property
    def _fell_behind(self) -> bool:
        """Whether its latencies are mostly queueing."""
        return self.requests > 100 and self.iops < _KEPT_UP * (self.offered_iops or 0)

    def to_dict(self) -> dict[str, Any]:
        def public(items: list[tuple[str, Any]]) -> dict[str, Any]:
            return {key: value for key, value in items if not key.startswith("_")}

        return dataclasses.asdict(self, dict_factory=public)


def differing(results: Sequence[ReplayResult]) -> list[str]:
    """The settings that they do not share."""
    first = results[0].settings
    return [key for key in first if any(x.settings[key] != first[key] for x in results)]


def names_of(results: Sequence[ReplayResult], *, apart_from: str = "") -> list[str]:
    """Each by the settings in which they differ."""
    derived = {"blocks", "size", "filled", "informed", "format", "devices", apart_from}
    if "profile" in differing(results):
        derived |= set(TIMES)
    keys = [key for key in differing(results) if key not in derived]
    return [", ".join(_label(key, x.settings[key]) for key in keys or ["policy"]) for x in results]


def _label(key: str, value: Any) -> str:
    return counted(value, _UNITS[key]) if key in _UNITS else _LABELS.get(key, "{}").format(value)


def charts_of(results: Iterable[ReplayResult] | Mapping[str, ReplayResult]) -> list[Chart]:
    runs = list(results.values() if isinstance(results, Mapping) else results)
    if not runs or not all(isinstance(x, ReplayResult) for x in runs):
        raise InputError("there is nothing to draw; give a list of the results of replay")
    names = list(map(str, results)) if isinstance(results, Mapping) else names_of(runs)
    names = [x + f" #{names[:i].count(x) + 1}" * (x in names[:i]) for i, x in enumerate(names)]
    charts = []
    for action in ("read", "write"):
        chart = Chart(f"{action} latency (us)", "share slower", log_x=True, lines_only=True)
        for name, run in zip(names, runs, strict=True):
            curve = getattr(run, f"{action}_latency_us")._curve
            chart.curves[name] = [Mark(us, share) for us, share in curve if us > 0]
        charts += [chart] * any(chart.curves.values())
    if len({x.settings["pe_cycles"] for x in runs}) > 1 and runs[0].read_latency_us.count:
        curves = defaultdict(list)
        for name, run in zip(names_of(runs, apart_from="pe_cycles"), runs, strict=True):
            curves[name].append(Mark(run.settings["pe_cycles"], run.read_latency_us.p99 or 0))
        ordered = {name: sorted(marks, key=lambda x: x.x) for name, marks in curves.items()}
        charts.append(Chart("program/erase cycles", "read p99 (us)", ordered, log_y=False))
    if not charts:
        raise InputError("no read or write took any time, so there is nothing to draw")
    return charts


def plot_replays(
    results: Iterable[ReplayResult] | Mapping[str, ReplayResult], path: PathLike
) -> None:
    """Draw the tails of their latencies as PNG, SVG or PDF; and the read p99 against wear, if
    that differs."""
    save_charts(charts_of(results), path)
