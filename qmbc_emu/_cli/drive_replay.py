"""``drive replay``: a trace on a drive, under each combination of the settings."""

import contextlib
import itertools
import math
import warnings
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Annotated, Any

import typer

from qmbc_emu._chip.scheme import listed
from qmbc_emu._cli import files
from qmbc_emu._cli import options as o
from qmbc_emu._cli.options.chips import ECC_HELP, POLICY_HELP, Ages, Wears
from qmbc_emu._cli.options.drives import (
    LAYER_HELP,
    OVERPROVISION_HELP,
    VICTIM_HELP,
    Common,
    WorkloadOptions,
)
from qmbc_emu._cli.output import note, print_json, progress_bar
from qmbc_emu._cli.parsing import with_groups
from qmbc_emu._errors import AssumptionWarning, InputError
from qmbc_emu._input.quantities import parse_values
from qmbc_emu._input.streams import Stream

if TYPE_CHECKING:
    from qmbc_emu._drive.settings import Settings
    from qmbc_emu._drive.traces import Trace
    from qmbc_emu.drive import ReplayResult, Workload

MAX_RUNS = 1000
_MORE = " Repeat to compare."


@with_groups
def replay(
    trace: Annotated[
        str,
        o.argument(
            files.named,
            "TRACE",
            "An MQSim, DiskSim, MSR or fio file (- is standard input); or sequential, random "
            "or skewed.",
        ),
    ],
    *,
    profile: Annotated[
        list[str] | None, o.named(f"A shipped profile or a file.{_MORE}  [default: tlc]")
    ] = None,
    pe: Wears = "0",
    days: Ages = "0",
    policy: Annotated[list[str] | None, o.word(POLICY_HELP + _MORE, "NAME")] = None,
    ecc: Annotated[list[str] | None, o.word(ECC_HELP + _MORE, "NAME")] = None,
    channels: Annotated[str, o.word("Channels, each with a decoder.", "N,..")] = "8",
    dies: Annotated[str, o.word("Dies on each channel.", "N,..")] = "2",
    queue_depth: Annotated[
        str | None,
        o.word("Keep so many requests under way, in place of a trace's times.", "N,.."),
    ] = None,
    overprovision: Annotated[str, o.word(OVERPROVISION_HELP, "X,..")] = "0.25",
    layer: Annotated[list[str] | None, o.word(LAYER_HELP + _MORE, "NAME")] = None,
    victim: Annotated[list[str] | None, o.word(VICTIM_HELP + _MORE, "NAME")] = None,
    common: Common,
    workload: WorkloadOptions,
    format: Annotated[
        str | None, o.word("mqsim, disksim, msr or fio; by default it is found.", "NAME")
    ] = None,
    time_unit: Annotated[str | None, o.word("Of a trace's times: ns, us, ms or s.", "UNIT")] = None,
    plot: Annotated[str | None, o.figure("Also draw the tails.")] = None,
    as_json: o.Json = False,
) -> None:
    """Run a trace or a workload on a new drive, in virtual time. Lists are compared."""
    from qmbc_emu._cli import replay_table
    from qmbc_emu._cli.drawing import check_plot, draw
    from qmbc_emu._drive.results import charts_of

    check_plot(plot)
    axes: dict[str, list[Any]] = {
        "profile": profile or ["tlc"],
        "ecc": listed(*ecc or ["qary"]),
        "layer": layer or ["default"],
        "victim": listed(*victim or ["greedy"]),
        "policy": listed(*policy or ["default"]),
        "channels": o.whole_values("channels", channels),
        "dies": o.whole_values("dies", dies),
        "queue_depth": [None]
        if queue_depth is None
        else [*o.whole_values("queue_depth", queue_depth)],
        "overprovision": list(parse_values(overprovision)),
        "days": list(parse_values(days)),
        "pe_cycles": o.whole_values("pe", pe),
    }
    runs = _combinations(axes, common)
    with _source(trace, workload, common.page_size, format, time_unit) as source:
        results = _run_all(source, runs)
    if as_json:
        documents = [x.to_dict() for x in results]
        print_json((documents[0] if len(documents) == 1 else {}) | {"runs": documents})
    else:
        replay_table.show(results)
    for text in replay_table.remarks(results):
        note(f"note: {text}")
    if plot is not None:
        draw(charts_of(results), plot, as_json)
    if not all(x.ok for x in results):
        raise typer.Exit(1)


def _combinations(axes: dict[str, list[Any]], common: Common) -> "list[Settings]":
    from qmbc_emu._drive.settings import Settings

    if (count := math.prod(map(len, axes.values()))) > MAX_RUNS:
        raise InputError(f"these lists make {count:,} runs, and the limit is {MAX_RUNS:,}")
    chosen = (dict(zip(axes, x, strict=True)) for x in itertools.product(*axes.values()))
    runs = [Settings(**x, **vars(common)) for x in chosen]
    for run in runs:
        run.check_names()
    return runs


@contextlib.contextmanager
def _source(
    name: str, options: WorkloadOptions, page_size: int, format: str | None, time_unit: str | None
) -> "Iterator[Trace | Workload]":
    from qmbc_emu._drive.replay import is_workload
    from qmbc_emu._drive.traces import Trace
    from qmbc_emu._drive.workloads import Workload

    given = {key: x for key, x in vars(options).items() if x is not None}
    if is_workload(name):
        if (format, time_unit) != (None, None):
            raise InputError("--format and --time-unit are for a trace file; leave them out")
        yield Workload(name, **given)
        return
    if given:
        flag = "--" + next(iter(given)).replace("_", "-")
        raise InputError(f"{flag} is for sequential, random or skewed; a trace has its own")
    with progress_bar("reading"):
        trace = Trace(
            files.DASH if isinstance(name, Stream) else name, page_size, format, time_unit
        )
    with trace:
        yield trace


def _run_all(source: "Trace | Workload", runs: "list[Settings]") -> "list[ReplayResult]":
    from qmbc_emu._drive.replay import run

    def part(index: int, advance: Callable[[float], None]) -> Callable[[float], None]:
        return lambda share: advance((index + share) / len(runs))

    with progress_bar("replaying") as advance, warnings.catch_warnings():
        warnings.simplefilter("once", AssumptionWarning)
        return [run(source, x, part(index, advance)) for index, x in enumerate(runs)]
