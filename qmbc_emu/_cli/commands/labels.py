"""``labels``: the search for a distribution of labels."""

from typing import TYPE_CHECKING

from qmbc_emu._cli import options as o
from qmbc_emu._cli.options import codes as co
from qmbc_emu._cli.options.ensembles import EnsembleOptions, FieldSize
from qmbc_emu._cli.output import print_json, print_table, progress_bar, say
from qmbc_emu._cli.parsing import new_app

if TYPE_CHECKING:
    from qmbc_emu.analysis import Ensemble

app = new_app()


@app.command("labels")
def search_labels(
    q: FieldSize,
    dv: co.Dv = None,
    dc: co.Dc = None,
    eps: o.EpsItems = None,
    poly: co.Poly = None,
    as_json: o.Json = False,
) -> None:
    """Search for the label distribution with the best threshold for a mix of erasures."""

    def ensemble(labels: str | None) -> "Ensemble":
        return EnsembleOptions(q, dv, dc, labels).build(None, co.FileHints(poly=poly))

    mix = o.one_eps(eps or ["1=0.1"])
    with progress_bar("searching") as advance:
        best = ensemble(None).best_labels(mix, progress=advance)
        text = ",".join(f"{label}={share:.4f}" for label, share in best.items())
        kinds = {"uniform": "uniform", "optimal": "optimal", "found": text}
        margins = {name: ensemble(kind).margin(mix) for name, kind in kinds.items()}
    if as_json:
        print_json({"labels": best, "margins": margins})
        return
    print_table(
        ("labels", "eps can grow by a factor of"),
        ((name, f"{x:.4f}") for name, x in margins.items()),
    )
    say(f"\n--labels {text}")
