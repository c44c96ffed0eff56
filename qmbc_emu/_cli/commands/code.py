"""``code``: make, label, describe and convert code files."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from qmbc_emu._cli import files
from qmbc_emu._cli import options as o
from qmbc_emu._cli.floor import floor
from qmbc_emu._cli.options import codes as co
from qmbc_emu._cli.output import (
    finish,
    note,
    print_fields,
    print_json,
    print_table,
    progress_bar,
    say,
)
from qmbc_emu._cli.parsing import new_app, with_groups
from qmbc_emu._errors import InputError
from qmbc_emu._input.files import check_output

if TYPE_CHECKING:
    from qmbc_emu import Code

app = new_app()

group = new_app("Make, label, describe and convert codes.")
app.add_typer(group, name="code")

File = Annotated[str, o.source_argument("A code file.")]
To = Annotated[
    str | None,
    o.word(
        "qmbc, alist, nb-alist or mtx; by default from the ending of --out, else qmbc.", "LAYOUT"
    ),
]


@dataclass(frozen=True)
class ReadOrWriteHints(co.FileHints):
    """For commands that write a code, where --layout is also a second name of --to."""

    layout: Annotated[
        str | None,
        o.word(
            "Read the file in this layout. "
            "Without --to, one that --to takes is the layout to write.",
            "LAYOUT",
        ),
    ] = None

    def split(self, to: str | None, reads: bool = True) -> tuple[co.FileHints, str | None]:
        """The hints to read with, and the layout to write."""
        from qmbc_emu._codes.matrices.write import LAYOUTS

        layout = self.layout
        if to is None and layout is not None and (not reads or layout.strip().lower() in LAYOUTS):
            return replace(self, layout=None), layout
        return self, to


def _save(code: "Code", out: str, layout: str | None, as_json: bool) -> None:
    alist = "alist" if code.q == 2 else "nb-alist"
    by_ending = {
        ".alist": alist,
        ".nb-alist": "nb-alist",
        ".nbalist": "nb-alist",
        ".mtx": "mtx",
        ".mm": "mtx",
    }
    layout = (layout or by_ending.get(Path(out).suffix.lower(), "qmbc")).strip().lower()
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
@with_groups
def make(
    *,
    out: o.Out,
    code: co.CodeFile = None,
    recipe: co.Recipe,
    labels: co.Labels = None,
    eps: o.EpsItems = None,
    hints: ReadOrWriteHints,
    seed: o.Seed = 1,
    to: To = None,
    as_json: o.Json = False,
) -> None:
    """Build a code and save it. --eps is the erasure mix that its labels are chosen for."""
    check_output(out)
    reading, to = hints.split(to, code is not None)
    with progress_bar("building"):
        made, *more = recipe.codes(
            [code] if code else [],
            reading,
            labels=[labels] if labels else [],
            eps=o.one_eps(eps),
            seed=seed,
        ).values()
    if more:
        raise InputError(f"--n is {recipe.n!r}; a code file holds one code, so give one length")
    _save(made, out, to, as_json)


@group.command()
@with_groups
def label(
    file: File,
    *,
    out: o.Out,
    labels: Annotated[str, o.word(co.LABELS_HELP, "KIND")] = "best",
    eps: o.EpsItems = None,
    q: co.Q = None,
    hints: ReadOrWriteHints,
    seed: o.Seed = 1,
    to: To = None,
    as_json: o.Json = False,
) -> None:
    """Give a code's graph new labels, chosen for the erasure mix --eps."""
    check_output(out)
    reading, to = hints.split(to)
    code = reading.load(file, q)
    with progress_bar("labelling"):
        code = code.relabel(co.parse_labels(labels), eps=o.one_eps(eps), seed=seed)
    _save(code, out, to, as_json)


@group.command()
@with_groups
def convert(
    file: File,
    target: Annotated[
        str | None, o.argument(files.target, "[TARGET]", "The file to write; the same as --out.")
    ] = None,
    *,
    out: Annotated[str | None, o.target("The file to write; - is standard output.")] = None,
    to: To = None,
    q: co.Q = None,
    hints: ReadOrWriteHints,
    as_json: o.Json = False,
) -> None:
    """Write a code file in another layout."""
    destination = out or target
    if destination is None or (out and target):
        raise InputError("name one file to write, as --out FILE")
    reading, to = hints.split(to)
    _save(reading.load(file, q), destination, to, as_json)


@group.command()
@with_groups
def info(
    file: File,
    *,
    q: co.Q = None,
    hints: co.FileHints,
    as_json: o.Json = False,
) -> None:
    """Show a code's size, rank, degrees, girth and labels, and what was assumed to read it."""
    with progress_bar("analysing"):
        facts = _facts(hints.load(file, q))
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


group.command()(floor)


@group.command("stopping-sets")
@with_groups
def stopping_sets(
    file: File,
    *,
    max_size: Annotated[int, o.count("The most symbols in a set.")] = 5,
    erasure_type: Annotated[int, o.count("The erasure type to try them with.", "--type")] = 1,
    q: co.Q = None,
    hints: co.FileHints,
    as_json: o.Json = False,
) -> None:
    """List a code's small stopping sets, and which of them its labels resolve."""
    from qmbc_emu import analysis

    code = hints.load(file, q)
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
