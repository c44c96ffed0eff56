"""``code``: make, label, describe and convert code files."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from qmbc_emu._cli import code_options as co
from qmbc_emu._cli.options import EpsItems, Json, Out, Seed, count, new_app, one_eps, word
from qmbc_emu._cli.output import (
    finish,
    note,
    print_fields,
    print_json,
    print_table,
    progress_bar,
    say,
)
from qmbc_emu._errors import InputError
from qmbc_emu._input.files import check_output

if TYPE_CHECKING:
    from qmbc_emu import Code

app = new_app()
group = new_app("Make, label, describe and convert codes.")
app.add_typer(group, name="code")

File = Annotated[Path, typer.Argument(help="A code file.")]
To = Annotated[
    str | None,
    word("qmbc, alist, nb-alist or mtx; by default from the ending of --out, else qmbc.", "LAYOUT"),
]
EitherLayout = Annotated[
    str | None,
    word(
        "Read the file in this layout. Without --to, one that --to takes is the layout to write.",
        "LAYOUT",
    ),
]


def _layouts(
    layout: str | None, to: str | None, reads: bool = True
) -> tuple[str | None, str | None]:
    """The layouts to read and to write. --layout is also a second name of --to."""
    from qmbc_emu._codes.matrices.write import LAYOUTS

    if to is None and layout is not None and (not reads or layout.strip().lower() in LAYOUTS):
        return None, layout
    return layout, to


def _save(code: "Code", out: Path, layout: str | None, as_json: bool) -> None:
    alist = "alist" if code.q == 2 else "nb-alist"
    by_ending = {
        ".alist": alist,
        ".nb-alist": "nb-alist",
        ".nbalist": "nb-alist",
        ".mtx": "mtx",
        ".mm": "mtx",
    }
    layout = (layout or by_ending.get(out.suffix.lower(), "qmbc")).strip().lower()
    code.save(out, layout=layout)
    if layout == "nb-alist" and code.q > 2:
        note(
            "note: nb-alist states no field; load it with --label-meaning integer --poly "
            f"{code.poly}"
        )
    if layout.endswith("alist") and code.n < code.m:
        note("note: it has more checks than symbols; load it with --orientation as-written")
    finish(
        as_json,
        {"out": str(out), "layout": layout, "q": code.q, "n": code.n, "m": code.m},
        f"wrote {out} ({layout}): q = {code.q}, n = {code.n}, m = {code.m}",
    )


@group.command()
def make(
    out: Out,
    code: co.CodeFile = None,
    q: co.Q = None,
    n: co.N = None,
    dv: co.Dv = None,
    dc: co.Dc = None,
    graph: co.Graph = None,
    labels: co.Labels = None,
    eps: EpsItems = None,
    poly: co.Poly = None,
    label_meaning: co.LabelMeaning = None,
    orientation: co.Orientation = None,
    layout: EitherLayout = None,
    lifting: co.Lifting = None,
    select: co.Select = None,
    seed: Seed = 1,
    to: To = None,
    as_json: Json = False,
) -> None:
    """Build a code and save it. --eps is the erasure mix that its labels are chosen for."""
    check_output(out)
    layout, to = _layouts(layout, to, code is not None)
    options = co.FileOptions(q, poly, label_meaning, orientation, layout, lifting, select)
    with progress_bar("building"):
        made, *more = (
            co.Recipe(n, dv, dc, graph)
            .codes([code] if code else [], options, [labels] if labels else [], one_eps(eps), seed)
            .values()
        )
    if more:
        raise InputError(f"--n is {n!r}; a code file holds one code, so give one length")
    _save(made, out, to, as_json)


@group.command()
def label(
    file: File,
    out: Out,
    labels: Annotated[str, word(co.LABELS_HELP, "KIND")] = "best",
    eps: EpsItems = None,
    q: co.Q = None,
    poly: co.Poly = None,
    label_meaning: co.LabelMeaning = None,
    orientation: co.Orientation = None,
    layout: EitherLayout = None,
    lifting: co.Lifting = None,
    select: co.Select = None,
    seed: Seed = 1,
    to: To = None,
    as_json: Json = False,
) -> None:
    """Give a code's graph new labels, chosen for the erasure mix --eps."""
    check_output(out)
    layout, to = _layouts(layout, to)
    code = co.FileOptions(q, poly, label_meaning, orientation, layout, lifting, select).load(file)
    with progress_bar("labelling"):
        code = code.relabel(co.parse_labels(labels), eps=one_eps(eps), seed=seed)
    _save(code, out, to, as_json)


@group.command()
def convert(
    file: File,
    target: Annotated[
        Path | None, typer.Argument(help="The file to write; the same as --out.")
    ] = None,
    out: Annotated[Path | None, word("The file to write.", "FILE")] = None,
    to: To = None,
    q: co.Q = None,
    poly: co.Poly = None,
    label_meaning: co.LabelMeaning = None,
    orientation: co.Orientation = None,
    layout: EitherLayout = None,
    lifting: co.Lifting = None,
    select: co.Select = None,
    as_json: Json = False,
) -> None:
    """Write a code file in another layout."""
    destination = out or target
    if destination is None or (out and target):
        raise InputError("name one file to write, as --out FILE")
    layout, to = _layouts(layout, to)
    options = co.FileOptions(q, poly, label_meaning, orientation, layout, lifting, select)
    _save(options.load(file), destination, to, as_json)


@group.command()
def info(
    file: File,
    q: co.Q = None,
    poly: co.Poly = None,
    label_meaning: co.LabelMeaning = None,
    orientation: co.Orientation = None,
    layout: co.Layout = None,
    lifting: co.Lifting = None,
    select: co.Select = None,
    as_json: Json = False,
) -> None:
    """Show a code's size, rank, degrees, girth and labels, and what was assumed to read it."""
    with progress_bar("analysing"):
        facts = _facts(
            co.FileOptions(q, poly, label_meaning, orientation, layout, lifting, select).load(file)
        )
    if as_json:
        print_json(facts)
        return
    for key in ("symbol_degrees", "check_degrees", "labels"):
        counts = [f"{value} (x{times})" for value, times in facts[key].items()]
        facts[key] = ", ".join(counts) if len(counts) <= 16 else f"{len(counts)} different values"
    assumed = [text.split("assumed ")[-1].split(" (--")[0] for text in facts.pop("assumptions")]
    facts |= {"rate": f"{facts['rate']:.4f}", "assumed": "; ".join(assumed) or "nothing"}
    print_fields({key.replace("_", " "): "none" if x is None else x for key, x in facts.items()})


def _facts(code: "Code") -> dict[str, Any]:
    import numpy as np

    def histogram(values: Any) -> dict[int, int]:
        return dict(zip(*(part.tolist() for part in np.unique_counts(values)), strict=True))

    assert code.source is not None
    rows, cols, labels = code.edges()
    return {
        "layout": code.source.layout,
        **{key: getattr(code, key) for key in ("q", "poly", "n", "m")},
        "rank": code.n - code.k,
        "k": code.k,
        "rate": code.rate,
        "edges": len(rows),
        "girth": code.girth,
        "symbol_degrees": histogram(np.bincount(cols, minlength=code.n)),
        "check_degrees": histogram(np.bincount(rows, minlength=code.m)),
        "labels": histogram(labels),
        "label_meaning": code.source.label_meaning,
        "assumptions": list(code.source.assumptions),
    }


@group.command("stopping-sets")
def stopping_sets(
    file: File,
    max_size: Annotated[int, count("The most symbols in a set.")] = 5,
    erasure_type: Annotated[int, count("The erasure type to try them with.", "--type")] = 1,
    q: co.Q = None,
    poly: co.Poly = None,
    label_meaning: co.LabelMeaning = None,
    orientation: co.Orientation = None,
    layout: co.Layout = None,
    lifting: co.Lifting = None,
    select: co.Select = None,
    as_json: Json = False,
) -> None:
    """List a code's small stopping sets, and which of them its labels resolve."""
    from qmbc_emu import analysis

    code = co.FileOptions(q, poly, label_meaning, orientation, layout, lifting, select).load(file)
    with progress_bar("searching"):
        found = analysis.stopping_sets(code, max_size, erasure_type=erasure_type)
    if as_json:
        print_json({"sets": [x._asdict() for x in found]})
        return
    by_size = {
        size: [x for x in found if len(x.symbols) == size] for size in range(1, max_size + 1)
    }
    rows = ((size, len(sets), sum(x.resolved for x in sets)) for size, sets in by_size.items())
    print_table(("symbols", "minimal sets", "resolved by the labels"), rows)
    for stuck in [x for x in found if not x.resolved][:20]:
        say("not resolved: " + " ".join(map(str, stuck.symbols)))
