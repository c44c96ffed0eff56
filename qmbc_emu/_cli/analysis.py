"""The paper's analysis: capacity, thresholds, label search, bounds and ``reproduce``."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import qmbc_emu
from qmbc_emu._cli import code_options as co
from qmbc_emu._cli import options as o
from qmbc_emu._cli.output import finish, print_fields, print_json, print_table, progress_bar, say
from qmbc_emu._errors import InputError
from qmbc_emu._input.quantities import parse_eps, parse_shares

if TYPE_CHECKING:
    from qmbc_emu.analysis import Bound, Ensemble

app = o.new_app()
bound = o.new_app("Finite-length ML failure of code ensembles.")
app.add_typer(bound, name="bound")

Q = Annotated[int, o.count("Field size: 2, 4, .. 256.", "--q")]
N = Annotated[int, o.count("Code length in symbols.", "--n")]
Drawn = Annotated[
    str | None,
    o.word("uniform, optimal, equal, or shares such as 1=0.5,2=0.5.  [default: uniform]", "KIND"),
]


def _ensemble(
    code: Path | None, options: co.FileOptions, dv: str | None, dc: str | None, labels: str | None
) -> "Ensemble":
    from qmbc_emu.analysis import Ensemble

    if code is not None:
        if dv or dc or labels:
            raise InputError(
                "--code brings its own degrees and labels; drop --dv, --dc and --labels"
            )
        loaded = options.load(code)
        loaded._warn_if_empty(str(code))
        return Ensemble.of(loaded)
    if options.q is None:
        raise InputError("name an ensemble: --q with --dv and --dc, or --code FILE")
    options.refuse_layout_without_file()
    degrees = parse_shares(dv or "3"), parse_shares(dc or "27")
    return Ensemble(
        options.q, *degrees, labels=co.parse_labels(labels or "uniform"), poly=options.poly
    )


def _channels(q: int, items: list[str] | None) -> list[tuple[float, ...]]:
    from qmbc_emu._codes.channel import eps_vector
    from qmbc_emu._input.checks import symbol_bits

    if not items:
        raise InputError("give the channel with --eps, such as --eps 1=0.1")
    return [eps_vector(eps, symbol_bits(q)) for eps in parse_eps(items)]


@app.command()
def capacity(q: Q, eps: o.EpsSweep = None, as_json: o.Json = False) -> None:
    """Show the channel's capacity: the highest rate that any code can have."""
    from qmbc_emu._codes.channel import eps_text

    points: list[dict[str, Any]] = [
        {"eps": x, "capacity": qmbc_emu.capacity(q, x)} for x in _channels(q, eps)
    ]
    if as_json:
        print_json({"points": points} | (points[0] if len(points) == 1 else {}))
    else:
        print_table(
            ("eps", "capacity"), ((eps_text(x["eps"]), f"{x['capacity']:.6f}") for x in points)
        )


@app.command()
def threshold(
    q: co.Q = None,
    dv: co.Dv = None,
    dc: co.Dc = None,
    labels: Drawn = None,
    erasure_type: Annotated[int, o.count("The erasure type to vary.", "--type")] = 1,
    eps: Annotated[
        list[str] | None, o.word("Hold another type's probability fixed.", "J=P", "--eps")
    ] = None,
    code: co.CodeFile = None,
    poly: co.Poly = None,
    label_meaning: co.LabelMeaning = None,
    orientation: co.Orientation = None,
    layout: co.Layout = None,
    lifting: co.Lifting = None,
    select: co.Select = None,
    as_json: o.Json = False,
) -> None:
    """Find the erasure probability up to which very long codes decode."""
    ensemble = _ensemble(
        code,
        co.FileOptions(q, poly, label_meaning, orientation, layout, lifting, select),
        dv,
        dc,
        labels,
    )
    with progress_bar("evolving"):
        found = ensemble.threshold(erasure_type, o.one_eps(eps))
    if as_json:
        print_json(found._asdict() | {"type": erasure_type, "design_rate": ensemble.design_rate})
        return
    value = f"{found.threshold:.4f}" if found.exact else f"{found.threshold:.3f} (sampled)"
    print_fields(
        {
            f"threshold in eps{erasure_type}": value,
            "capacity limit": f"{found.capacity_limit:.4f}",
            "design rate": f"{ensemble.design_rate:.4f}",
        }
    )


@app.command()
def region(
    q: co.Q = None,
    dv: co.Dv = None,
    dc: co.Dc = None,
    labels: Drawn = None,
    types: Annotated[str, o.word("The two erasure types.", "J,K")] = "1,2",
    points: Annotated[int, o.count("Points along the edge.")] = 11,
    out: Annotated[Path | None, o.file("Also draw it, as .png, .svg or .pdf.")] = None,
    code: co.CodeFile = None,
    poly: co.Poly = None,
    label_meaning: co.LabelMeaning = None,
    orientation: co.Orientation = None,
    layout: co.Layout = None,
    lifting: co.Lifting = None,
    select: co.Select = None,
    as_json: o.Json = False,
) -> None:
    """Show the threshold region of two erasure types beside the capacity region."""
    from qmbc_emu._plot.chart import Chart, Mark
    from qmbc_emu._plot.figure import save_charts

    ensemble = _ensemble(
        code,
        co.FileOptions(q, poly, label_meaning, orientation, layout, lifting, select),
        dv,
        dc,
        labels,
    )
    pair = o.whole_values("types", types)
    if len(pair) != 2:
        raise InputError(f"--types is {types!r}; give two, such as 1,2")
    with progress_bar("evolving") as advance:
        edge = ensemble.region((pair[0], pair[1]), points=points, progress=advance)
    first, second = (f"eps{j}" for j in pair)
    if as_json:
        print_json({"types": pair, "points": [{"fixed": x} | found._asdict() for x, found in edge]})
    else:
        print_table(
            (
                second,
                f"threshold in {first}" + " (sampled)" * (not ensemble.exact),
                "capacity limit",
            ),
            (
                (f"{x:.4f}", f"{found.threshold:.4f}", f"{found.capacity_limit:.4f}")
                for x, found in edge
            ),
        )
    if out is not None:
        inside = [Mark(found.threshold, x) for x, found in edge]
        corner = next((i for i, mark in enumerate(inside) if mark.x < 1e-3), len(inside))
        curves = {
            "threshold": inside[: corner + 1],
            "capacity": [Mark(found.capacity_limit, x) for x, found in edge],
        }
        save_charts([Chart(first, second, curves, log_y=False)], out)


@app.command("labels")
def search_labels(
    q: Q,
    dv: co.Dv = None,
    dc: co.Dc = None,
    eps: o.EpsItems = None,
    poly: co.Poly = None,
    as_json: o.Json = False,
) -> None:
    """Search for the label distribution with the best threshold for a mix of erasures."""
    mix, options = o.one_eps(eps or ["1=0.1"]), co.FileOptions(q, poly, None, None)
    with progress_bar("searching") as advance:
        best = _ensemble(None, options, dv, dc, None).best_labels(mix, progress=advance)
        text = ",".join(f"{label}={share:.4f}" for label, share in best.items())
        kinds = {"uniform": "uniform", "optimal": "optimal", "found": text}
        margins = {
            name: _ensemble(None, options, dv, dc, kind).margin(mix) for name, kind in kinds.items()
        }
    if as_json:
        print_json({"labels": best, "margins": margins})
        return
    print_table(
        ("labels", "eps can grow by a factor of"),
        ((name, f"{x:.4f}") for name, x in margins.items()),
    )
    say(f"\n--labels {text}")


def _print_bounds(
    channels: list[tuple[float, ...]], compute: Callable[[Any], "Bound"], as_json: bool
) -> None:
    from qmbc_emu._codes.channel import eps_text

    with progress_bar("summing"):
        points = [(eps, compute(eps)) for eps in channels]
    if as_json:
        print_json({"points": [{"eps": eps} | found._asdict() for eps, found in points]})
    else:
        rows = (
            (eps_text(eps), f"{x.failure:.4e}", "exact" if x.exact else "upper bound")
            for eps, x in points
        )
        print_table(("eps", "ML failure", ""), rows)


@bound.command()
def random(
    q: Q,
    n: N,
    k: Annotated[int, o.count("Message symbols; there are n - k checks.", "--k")],
    eps: o.EpsSweep = None,
    basis: Annotated[
        str, o.word("polynomial, as codes here have it, or subfield.", "KIND")
    ] = "polynomial",
    poly: co.Poly = None,
    as_json: o.Json = False,
) -> None:
    """Codes with uniformly random parity checks: exact where the erased sets are subfields."""
    from qmbc_emu.analysis import random_bound

    _print_bounds(
        _channels(q, eps), lambda x: random_bound(q, n, k, x, basis=basis, poly=poly), as_json
    )


@bound.command()
def ldpc(
    q: Q,
    n: N,
    dv: Annotated[int, o.count("Symbol degree.")] = 3,
    dc: Annotated[int, o.count("Check degree.")] = 27,
    eps: o.EpsSweep = None,
    as_json: o.Json = False,
) -> None:
    """Regular LDPC codes with uniform labels: the union bound."""
    from qmbc_emu.analysis import ldpc_bound

    _print_bounds(_channels(q, eps), lambda x: ldpc_bound(q, n, dv, dc, x), as_json)


@app.command()
def reproduce(
    out: Annotated[Path, o.word("The folder to write to.", "DIR")],
    quick: Annotated[
        bool, typer.Option("--quick/--full", help="A few minutes, or 50 times the frames.")
    ] = True,
    seed: o.Seed = 1,
    threads: o.Threads = None,
    as_json: o.Json = False,
) -> None:
    """Write the paper's figures as PNG and CSV, and a report on each of its claims."""
    from qmbc_emu._reproduce import reproduce

    with progress_bar("reproducing") as advance:
        claims = reproduce(out, quick=quick, seed=seed, threads=threads, progress=advance)
    lines = [f"{x.verdict}: {x.claim}\n    paper: {x.paper}; ours: {x.ours}" for x in claims]
    finish(
        as_json,
        {"claims": [vars(x) for x in claims]},
        "\n".join([*lines, f"\nfigures and report.md are in {out}"]),
    )
