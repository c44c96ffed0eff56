"""``region``: thresholds over two erasure types."""

from typing import Annotated

from qmbc_emu._cli import options as o
from qmbc_emu._cli.options import codes as co
from qmbc_emu._cli.options.ensembles import EnsembleOptions
from qmbc_emu._cli.output import print_json, print_table, progress_bar
from qmbc_emu._cli.parsing import new_app, with_groups
from qmbc_emu._errors import InputError

app = new_app()


@app.command()
@with_groups
def region(
    *,
    described: EnsembleOptions,
    types: Annotated[str, o.word("The two erasure types.", "J,K")] = "1,2",
    points: Annotated[int, o.count("Points along the edge.")] = 11,
    out: Annotated[str | None, o.figure("Also draw it.")] = None,
    code: co.CodeFile = None,
    hints: co.FileHints,
    as_json: o.Json = False,
) -> None:
    """Show the threshold region of two erasure types beside the capacity region."""
    from qmbc_emu._cli.drawing import check_plot, draw
    from qmbc_emu._plot.chart import Chart, Mark

    check_plot(out)
    ensemble = described.build(code, hints)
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
        draw([Chart(first, second, curves, log_y=False)], out, as_json)
