"""``threshold``: where very long codes stop decoding."""

from typing import Annotated

from qmbc_emu._cli import options as o
from qmbc_emu._cli.options import codes as co
from qmbc_emu._cli.options.ensembles import EnsembleOptions
from qmbc_emu._cli.output import print_fields, print_json, progress_bar
from qmbc_emu._cli.parsing import new_app, with_groups

app = new_app()


@app.command()
@with_groups
def threshold(
    *,
    described: EnsembleOptions,
    erasure_type: Annotated[int, o.count("The erasure type to vary.", "--type")] = 1,
    eps: Annotated[
        list[str] | None, o.word("Hold another type's probability fixed.", "J=P", "--eps")
    ] = None,
    code: co.CodeFile = None,
    hints: co.FileHints,
    as_json: o.Json = False,
) -> None:
    """Find the erasure probability up to which very long codes decode."""
    ensemble = described.build(code, hints)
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
