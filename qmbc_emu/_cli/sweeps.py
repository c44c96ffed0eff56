"""``ser``, ``replay``, ``sweep`` and ``plot``: error rates by simulation."""

import shutil
import warnings
from collections.abc import Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import qmbc_emu
from qmbc_emu._cli import code_options as co
from qmbc_emu._cli.options import (
    EpsSweep,
    Json,
    Seed,
    Threads,
    count,
    file,
    new_app,
    number,
    size,
    whole_values,
    word,
)
from qmbc_emu._cli.output import note, print_json, print_table, progress_bar, rate_text, say
from qmbc_emu._cli.reading import POLICY_HELP
from qmbc_emu._errors import AssumptionWarning, InputError
from qmbc_emu._input.checks import symbol_bits
from qmbc_emu._input.files import check_output
from qmbc_emu._input.quantities import parse_eps, parse_values

if TYPE_CHECKING:
    from qmbc_emu import SerPoint

app = new_app()

DEFAULT_FRAMES = 100_000
DEFAULT_PAGES = 256

Decoder = Annotated[str, word("set (the paper's iterative decoder) or ml.", "KIND")]
Errors = Annotated[int | None, count("End a point after this many failed frames.")]
Seconds = Annotated[float | None, number("End a point after this long.")]
Width = Annotated[
    float | None, number("End a point when its SER interval is this narrow, such as 20%.")
]
Resume = Annotated[Path | None, file("Keep finished batches in this CSV, and skip those it has.")]
Scheduler = Annotated[str | None, word("Run on the Dask cluster at this address.", "ADDRESS")]
Csv = Annotated[Path | None, file("Also write the points to this CSV.", "--csv")]


def _warned_already() -> AbstractContextManager[object]:
    """Keeps the warning about a code with k = 0 from being repeated for each frame or point."""
    return warnings.catch_warnings(action="ignore", category=AssumptionWarning)


def estimate_cells(rate: float, interval: tuple[float, float]) -> tuple[str, str]:
    """A rate and its interval; with no errors seen, an upper bound."""
    if not rate:
        return f"< {interval[1]:.1e}", "none seen"
    return rate_text(rate), f"{interval[0]:.2e} .. {interval[1]:.2e}"


@app.command()
def ser(
    code: Annotated[list[Path] | None, file("A code file; repeat to compare codes.")] = None,
    q: co.Q = None,
    n: Annotated[str | None, word("Code length; 513,1026 compares lengths.", "N", "--n")] = None,
    dv: co.Dv = None,
    dc: co.Dc = None,
    graph: co.Graph = None,
    labels: Annotated[
        list[str] | None, word(co.LABELS_HELP + " Repeat to compare.", "KIND")
    ] = None,
    poly: co.Poly = None,
    label_meaning: co.LabelMeaning = None,
    orientation: co.Orientation = None,
    layout: co.Layout = None,
    lifting: co.Lifting = None,
    select: co.Select = None,
    binary: Annotated[
        bool, typer.Option("--binary", help="The baseline: the same bits under a binary code.")
    ] = False,
    eps: EpsSweep = None,
    decoder: Decoder = "set",
    frames: Annotated[
        int | None, count("End a point after this many frames; 1e5 if nothing else ends it.")
    ] = None,
    errors: Errors = None,
    seconds: Seconds = None,
    width: Width = None,
    seed: Seed = 1,
    graph_seed: Annotated[
        int | None, count("Seed of the graph and labels; by default --seed.")
    ] = None,
    threads: Threads = None,
    resume: Resume = None,
    scheduler: Scheduler = None,
    csv: Csv = None,
    save_failures: Annotated[
        Path | None, file("Save up to 100 failed frames a point, for `replay`.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Measure a code's symbol and frame error rates, with 95% intervals."""
    if not eps:
        raise InputError("give the channel with --eps, such as --eps 1=0.18")
    for path in filter(None, (csv, save_failures)):
        check_output(path)
    channels = parse_eps(eps)
    if all(limit is None for limit in (frames, errors, seconds, width)):
        frames = DEFAULT_FRAMES
    if binary and (q is None or labels or save_failures):
        raise InputError(
            "--binary needs --q, the cells' levels, and takes no --labels or --save-failures"
        )
    cell_bits = symbol_bits(q) if binary else 1
    with progress_bar("building codes"):
        codes = co.Recipe(n, dv, dc, graph).codes(
            code or [],
            co.FileOptions(
                2 if binary else q, poly, label_meaning, orientation, layout, lifting, select
            ),
            labels or [],
            {} if binary else channels[len(channels) // 2],
            seed if graph_seed is None else graph_seed,
            cell_bits,
        )
    if save_failures and len(codes) > 1:
        raise InputError("--save-failures takes one code, and several are named")
    with progress_bar("simulating") as advance:
        points = qmbc_emu.ser(
            codes,
            channels,
            frames=frames,
            errors=errors,
            seconds=seconds,
            width=width,
            decoder=decoder,
            cell_bits=cell_bits,
            seed=seed,
            threads=threads,
            resume=resume,
            scheduler=scheduler,
            progress=lambda _, share: advance(share),
        )
    if as_json:
        print_json({"seed": seed, "points": [point.to_dict() for point in points]})
    else:
        print_ser_points(points)
    if csv:
        qmbc_emu.export_points(points, csv)
    if save_failures:
        with _warned_already():
            failures = [
                failure
                for p in points
                if p.frame_errors
                for failure in qmbc_emu.find_failures(
                    codes[p.name], p.eps, frames=p.frames, decoder=decoder, seed=seed
                )
            ]
        qmbc_emu.save_failures(failures, save_failures)
        note(f"saved {len(failures)} failed frames to {save_failures}")


def print_ser_points(points: Sequence["SerPoint"]) -> None:
    from qmbc_emu._codes.channel import eps_text

    for index, name in enumerate(dict.fromkeys(point.name for point in points)):
        curve = [point for point in points if point.name == name]
        say(("\n" if index else "") + f"{name}, {curve[0].decoder} decoder")
        print_table(
            ("eps", "frames", "failed", "SER", "95% interval", "FER", "95% interval", "seconds"),
            (
                (
                    eps_text(p.eps),
                    f"{p.frames:,}",
                    f"{p.frame_errors:,}",
                    *estimate_cells(p.ser, p.ser_interval),
                    *estimate_cells(p.fer, p.fer_interval),
                    f"{p.seconds:.2f}",
                )
                for p in curve
            ),
        )


@app.command()
def replay(
    failures: Annotated[Path, typer.Argument(help="A file from `ser --save-failures`.")],
    code: co.CodeFile = None,
    q: co.Q = None,
    n: co.N = None,
    dv: co.Dv = None,
    dc: co.Dc = None,
    graph: co.Graph = None,
    labels: co.Labels = None,
    poly: co.Poly = None,
    label_meaning: co.LabelMeaning = None,
    orientation: co.Orientation = None,
    layout: co.Layout = None,
    lifting: co.Lifting = None,
    select: co.Select = None,
    seed: Annotated[int | None, count("Seed of the graph; by default the one in the file.")] = None,
    decoder: Decoder = "set",
    as_json: Json = False,
) -> None:
    """Decode saved failed frames again, with the same or another code or decoder."""
    saved = qmbc_emu.load_failures(failures)
    if not saved:
        raise InputError(f"{failures} holds no frames; save some at a higher erasure rate")
    with progress_bar("building the code"):
        chosen, *_ = (
            co.Recipe(n, dv, dc, graph)
            .codes(
                [code] if code else [],
                co.FileOptions(q, poly, label_meaning, orientation, layout, lifting, select),
                [labels] if labels else [],
                dict(enumerate(saved[len(saved) // 2].eps, 1)),
                saved[0].seed if seed is None else seed,
            )
            .values()
        )
    chosen._warn_if_empty(str(code or ""))
    with _warned_already():
        left = [frame.replay(chosen, decoder=decoder).unresolved.tolist() for frame in saved]
    pairs = list(zip(saved, left, strict=True))
    if as_json:
        frames = [{"frame": x.frame, "eps": x.eps, "unresolved": cols} for x, cols in pairs]
        print_json({"failed": sum(map(bool, left)), "frames": frames})
        return
    print_table(
        ("unresolved symbols", "left", "erased", "frame"),
        (
            (
                " ".join(map(str, cols[:10])) + " ..." * (len(cols) > 10),
                len(cols),
                (x.erased > 0).sum(),
                x.frame,
            )
            for x, cols in pairs
        ),
    )
    say(f"{sum(map(bool, left))} of {len(saved)} frames fail with the {decoder} decoder")


@app.command()
def sweep(
    profile: Annotated[str, word("A shipped profile or a file.", "NAME")] = "cai2017-tlc",
    pe: Annotated[str, word("Program/erase cycles: a list, or START:STOP:STEP.", "N,..")] = "0",
    days: Annotated[str, word("Days since writing: a list, or START:STOP:STEP.", "D,..")] = "0",
    policy: Annotated[list[str] | None, word(POLICY_HELP + " Repeat to compare.", "NAME")] = None,
    page_size: Annotated[int, size("Data bytes in a page.")] = 4096,
    pages: Annotated[
        int | None, count("End a point after this many pages; 256 if nothing else ends it.")
    ] = None,
    errors: Errors = None,
    seconds: Seconds = None,
    width: Width = None,
    seed: Seed = 1,
    threads: Threads = None,
    resume: Resume = None,
    scheduler: Scheduler = None,
    csv: Csv = None,
    as_json: Json = False,
) -> None:
    """Measure page failure and read latency against wear and age, for each retry policy."""
    if csv:
        check_output(csv)
    if all(limit is None for limit in (pages, errors, seconds, width)):
        pages = DEFAULT_PAGES
    with progress_bar("reading") as advance:
        points = qmbc_emu.sweep_chip(
            profile,
            pe_cycles=whole_values("pe", pe),
            days=parse_values(days),
            policies=policy or ["default"],
            page_size=page_size,
            pages=pages,
            errors=errors,
            seconds=seconds,
            width=width,
            seed=seed,
            threads=threads,
            resume=resume,
            scheduler=scheduler,
            progress=lambda _, share: advance(share),
        )
    if as_json:
        print_json({"seed": seed, "points": [point.to_dict() for point in points]})
    else:
        print_table(
            (
                "policy",
                "cycles",
                "days",
                "pages",
                "lost",
                "failure rate",
                "95% interval",
                "senses per page",
                "mean us",
            ),
            (
                (
                    *(p.policy, p.pe_cycles, f"{p.days:g}", f"{p.frames:,}", f"{p.frame_errors:,}"),
                    *estimate_cells(p.fer, p.fer_interval),
                    *(f"{p.senses_per_page:.1f}", f"{p.latency_us:.0f}"),
                )
                for p in points
            ),
        )
    if csv:
        qmbc_emu.export_points(points, csv)


@app.command()
def plot(
    results: Annotated[
        list[Path], typer.Argument(metavar="FILE.csv...", help="Files from --resume.")
    ],
    out: Annotated[
        Path | None, file("A .png, .svg or .pdf; without it, draw in the terminal.")
    ] = None,
) -> None:
    """Draw error rates with their intervals, upper bounds, threshold and capacity."""
    points = qmbc_emu.load_points(*results)
    if out is None:
        say(qmbc_emu.plot_text(points, width=shutil.get_terminal_size().columns))
    else:
        qmbc_emu.plot(points, out)
        note(f"wrote {out}")
