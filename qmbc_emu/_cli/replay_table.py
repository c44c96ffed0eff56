"""The results of ``drive replay``, for a person."""

from collections.abc import Callable, Iterator, Sequence

from qmbc_emu._cli.output import print_table, say
from qmbc_emu._drive.results import Latency, ReplayResult, differing, names_of
from qmbc_emu._input.quantities import size_text
from qmbc_emu._input.text import counted
from qmbc_emu._retry.read_report import BEST_CASE

_SIDE_BY_SIDE = 3


def _number(value: float | None) -> str:
    return "-" if value is None else f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def _latency(name: str, field: str) -> Callable[[ReplayResult], str]:
    def text(result: ReplayResult) -> str:
        latency: Latency = getattr(result, f"{name}_latency_us")
        return _number(getattr(latency, field))

    return text


def _amplification(result: ReplayResult) -> str:
    return "-" if result.write_amplification is None else f"{result.write_amplification:.2f}"


def _count(field: str) -> Callable[[ReplayResult], str]:
    return lambda result: "-" if (count := getattr(result, field)) is None else f"{count:,}"


_PERCENTILES = {"mean": "mean", "p50": "p50", "p99": "p99", "p99.9": "p999", "max": "max"}
_ROWS: dict[str, Callable[[ReplayResult], str]] = {
    "IOPS": lambda x: _number(x.iops),
    "MB/s": lambda x: _number(x.mb_per_s),
    **{
        f"{name} {label} (us)": _latency(name, field)
        for name in ("read", "write")
        for label, field in _PERCENTILES.items()
    },
    "flush p99 (us)": _latency("flush", "p99"),
    "write amplification": _amplification,
    "pages read": _count("page_reads"),
    "retries": _count("retries"),
    "pages refreshed": _count("refreshed_pages"),
    "erases": _count("erases"),
    "cycles of a block": lambda x: "{min:,} to {max:,}".format_map(x.wear),
    "dies busy": lambda x: f"{x.utilisation['dies']:.0%}",
    "channels busy": lambda x: f"{x.utilisation['channels']:.0%}",
    "requests lost": _count("lost"),
}
_COLUMNS = {
    "IOPS": _ROWS["IOPS"],
    "read p50": _ROWS["read p50 (us)"],
    "read p99": _ROWS["read p99 (us)"],
    "write p99": _ROWS["write p99 (us)"],
    "WA": _amplification,
    "retries": _ROWS["retries"],
    "lost": _ROWS["requests lost"],
}


def show(results: Sequence[ReplayResult]) -> None:
    say(_heading(results))
    names = names_of(results)
    if len(results) <= _SIDE_BY_SIDE:
        rows = ([label, *map(text, results)] for label, text in _ROWS.items())
        print_table(["", *names], (row for row in rows if set(row[1:]) != {"-"}))
        return
    lines = (
        [name, *(text(x) for text in _COLUMNS.values())]
        for name, x in zip(names, results, strict=True)
    )
    print_table(["", *_COLUMNS], lines)
    say("Latencies are in microseconds, and WA is the write amplification; --json has the rest.")


def _heading(results: Sequence[ReplayResult]) -> str:
    """What all the runs share."""
    first, varied = results[0].settings, differing(results)
    parts = {
        "profile": first["profile"],
        "ecc": first["ecc"],
        "pe_cycles": counted(first["pe_cycles"], "cycle") * bool(first["pe_cycles"]),
        "days": counted(first["days"], "day") * bool(first["days"]),
        "size": size_text(first["size"]),
        "channels": f"channels: {first['channels']}",
        "dies": f"dies on each: {first['dies']}",
        "queue_depth": f"queue depth: {first['queue_depth']}" * bool(first["queue_depth"]),
    }
    shared = ", ".join(text for key, text in parts.items() if text and key not in varied)
    kind = f" ({first['format']})" * bool(first["format"])
    return f"{first['trace']}{kind}, requests: {results[0].requests:,}\n{shared}\n"


def remarks(results: Sequence[ReplayResult]) -> Iterator[str]:
    if any(x._fell_behind for x in results):
        yield (
            f"the trace offers {results[0].offered_iops or 0:,.0f} requests a second, and the "
            "drive fell behind, so latencies are mostly queueing; see --dies, --speed and "
            "--queue-depth"
        )
    if not any(x.settings["transfer_us_per_kib"] for x in results):
        yield "transfers took no time, so no channel was busy; see --transfer-us-per-kib"
    if any(x.retries and x.settings["informed"] for x in results):
        yield f"the controller {BEST_CASE}; see --controller-profile"
    if wrong := sum(x.wrong for x in results):
        yield f"the layer returned wrong data; reads that got some: {wrong:,}"
    if refused := sum(x.refused for x in results):
        yield f"the drive turned read-only; requests refused: {refused:,}"
