"""``bound``: finite-length ML failure."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any

from qmbc_emu._cli import options as o
from qmbc_emu._cli.options import codes as co
from qmbc_emu._cli.options.ensembles import FieldSize, channels
from qmbc_emu._cli.output import print_json, print_table, progress_bar
from qmbc_emu._cli.parsing import new_app
from qmbc_emu._codes.channel import eps_text

if TYPE_CHECKING:
    from qmbc_emu.analysis import Bound

app = new_app()

group = new_app("Finite-length ML failure of code ensembles.")
app.add_typer(group, name="bound")

N = Annotated[int, o.count("Code length in symbols.", "--n")]


def _print_bounds(
    sweep: list[tuple[float, ...]], compute: Callable[[Any], "Bound"], as_json: bool
) -> None:
    with progress_bar("summing"):
        points = [(eps, compute(eps)) for eps in sweep]
    if as_json:
        print_json({"points": [{"eps": eps} | found._asdict() for eps, found in points]})
    else:
        rows = (
            (eps_text(eps), f"{x.failure:.4e}", "exact" if x.exact else "upper bound")
            for eps, x in points
        )
        print_table(("eps", "ML failure", ""), rows)


@group.command()
def random(
    q: FieldSize,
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
        channels(q, eps), lambda x: random_bound(q, n, k, x, basis=basis, poly=poly), as_json
    )


@group.command()
def ldpc(
    q: FieldSize,
    n: N,
    dv: Annotated[int, o.count("Symbol degree.")] = 3,
    dc: Annotated[int, o.count("Check degree.")] = 27,
    eps: o.EpsSweep = None,
    as_json: o.Json = False,
) -> None:
    """Regular LDPC codes with uniform labels: the union bound."""
    from qmbc_emu.analysis import ldpc_bound

    _print_bounds(channels(q, eps), lambda x: ldpc_bound(q, n, dv, dc, x), as_json)
