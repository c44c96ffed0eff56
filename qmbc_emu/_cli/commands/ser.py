"""``ser``: a code's error rates, by simulation."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Annotated

import typer

import qmbc_emu
from qmbc_emu._cli import options as o
from qmbc_emu._cli.options import codes as co
from qmbc_emu._cli.options.simulation import Csv, Decoder, Limits, Workers
from qmbc_emu._cli.output import note, print_json, print_table, progress_bar, say
from qmbc_emu._cli.parsing import new_app, with_groups
from qmbc_emu._cli.rates import estimate_cells, warned_already
from qmbc_emu._codes.channel import eps_text
from qmbc_emu._errors import InputError
from qmbc_emu._input.checks import choice, symbol_bits
from qmbc_emu._input.files import check_output
from qmbc_emu._input.quantities import parse_eps
from qmbc_emu._input.text import counted

if TYPE_CHECKING:
    from qmbc_emu import SerPoint

app = new_app()

DEFAULT_FRAMES = 100_000


@dataclass(frozen=True)
class Recipes(co.Recipe):
    n: Annotated[str | None, o.word("Code length; 513,1026 compares lengths.", "N", "--n")] = None


@app.command()
@with_groups
def ser(
    *,
    code: Annotated[list[str] | None, o.source("A code file; repeat to compare codes.")] = None,
    recipe: Recipes,
    labels: Annotated[
        list[str] | None, o.word(co.LABELS_HELP + " Repeat to compare.", "KIND")
    ] = None,
    hints: co.FileHints,
    binary: Annotated[
        bool, typer.Option("--binary", help="The baseline: the same bits under a binary code.")
    ] = False,
    eps: o.EpsSweep = None,
    decoder: Decoder = "set",
    method: Annotated[
        str,
        o.word(
            "direct counts failed frames. rare estimates rates down to 1e-15 and below, in "
            "--seconds a point (by default 60).",
            "KIND",
        ),
    ] = "direct",
    runs: Annotated[
        int | None, o.count("End a rare point after this many runs, which a seed repeats exactly.")
    ] = None,
    frames: Annotated[
        int | None, o.count("End a point after this many frames; 1e5 if nothing else ends it.")
    ] = None,
    limits: Limits,
    seed: o.Seed = 1,
    graph_seed: Annotated[
        int | None, o.count("Seed of the graph and labels; by default --seed.")
    ] = None,
    workers: Workers,
    csv: Csv = None,
    save_failures: Annotated[
        str | None, o.target("Save up to 100 failed frames a point, for `replay`.")
    ] = None,
    as_json: o.Json = False,
) -> None:
    """Measure a code's symbol and frame error rates, with 95% intervals."""
    if not eps:
        raise InputError("give the channel with --eps, such as --eps 1=0.18")
    for path in filter(None, (csv, save_failures)):
        check_output(path)
    channels, is_rare = parse_eps(eps), choice("--method", method, ("direct", "rare")) == "rare"
    counting = {"--frames": frames, "--errors": limits.errors, "--save-failures": save_failures}
    if is_rare and (given := [flag for flag, value in counting.items() if value is not None]):
        raise InputError(
            f"--method rare counts no frames, so it takes no {given[0]}; end it by --seconds, "
            "--width or --runs, and list its failures with `qmbc-emu code floor`"
        )
    if runs is not None and not is_rare:
        raise InputError("--runs belongs to --method rare; add that, or give --frames")
    if binary and (recipe.q is None or labels or save_failures):
        raise InputError(
            "--binary needs --q, the cells' levels, and takes no --labels or --save-failures"
        )
    cell_bits = symbol_bits(recipe.q) if binary else 1
    with progress_bar("building codes"):
        codes = (replace(recipe, q=2) if binary else recipe).codes(
            code or [],
            hints,
            labels=labels or [],
            eps={} if binary else channels[len(channels) // 2],
            seed=seed if graph_seed is None else graph_seed,
            cell_bits=cell_bits,
        )
    if save_failures and len(codes) > 1:
        raise InputError("--save-failures takes one code, and several are named")
    with progress_bar("estimating" if is_rare else "simulating") as advance:
        points = qmbc_emu.ser(
            codes,
            channels,
            frames=None if is_rare else limits.frames(frames, DEFAULT_FRAMES),
            method=method,
            runs=runs,
            **vars(limits),
            decoder=decoder,
            cell_bits=cell_bits,
            seed=seed,
            **vars(workers),
            progress=lambda _, share: advance(share),
        )
    if as_json:
        print_json({"seed": seed, "points": [point.to_dict() for point in points]})
    else:
        _print_points(points)
    if csv:
        qmbc_emu.export_points(points, csv)
    if save_failures:
        with warned_already():
            failures = [
                failure
                for p in points
                if p.frame_errors
                for failure in qmbc_emu.find_failures(
                    codes[p.name], p.eps, frames=p.frames, decoder=decoder, seed=seed
                )
            ]
        qmbc_emu.save_failures(failures, save_failures)
        note(f"saved {counted(len(failures), 'failed frame')} to {save_failures}")


def _print_points(points: Sequence["SerPoint"]) -> None:
    for index, name in enumerate(dict.fromkeys(point.name for point in points)):
        curve = [point for point in points if point.name == name]
        is_rare = curve[0].method == "rare"
        say(
            ("\n" if index else "")
            + f"{name}, {curve[0].decoder} decoder"
            + ", estimated" * is_rare
        )
        effort = ("runs", "floor") if is_rare else ("frames", "failed")
        print_table(
            ("eps", *effort, "SER", "95% interval", "FER", "95% interval", "seconds"),
            map(_row, curve),
        )
        for caveat in dict.fromkeys(x for point in curve for x in point.caveats):
            where = ", ".join(eps_text(point.eps) for point in curve if caveat in point.caveats)
            say(f"* {where}: {caveat}")


def _row(point: "SerPoint") -> tuple[str, ...]:
    if isinstance(point, qmbc_emu.RarePoint):
        effort, no_interval = (f"{point.runs:,}", f"{point.floor_share:.0%}"), "bound"
    else:
        effort, no_interval = (f"{point.frames:,}", f"{point.frame_errors:,}"), "none seen"
    return (
        eps_text(point.eps) + " *" * bool(point.caveats),
        *effort,
        *estimate_cells(point.ser, point.ser_interval, no_interval),
        *estimate_cells(point.fer, point.fer_interval, no_interval),
        f"{point.seconds:.2f}",
    )
