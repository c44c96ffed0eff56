"""``code floor``: the failing patterns behind a code's error floor."""

from typing import TYPE_CHECKING, Annotated

from qmbc_emu._cli import options as o
from qmbc_emu._cli.options import codes as co
from qmbc_emu._cli.options.simulation import Decoder
from qmbc_emu._cli.output import print_json, print_table, progress_bar, say
from qmbc_emu._cli.parsing import with_groups
from qmbc_emu._errors import InputError
from qmbc_emu._input.text import counted

if TYPE_CHECKING:
    from qmbc_emu.analysis import Floor


@with_groups
def floor(
    file: Annotated[str, o.source_argument("A code file.")],
    *,
    eps: o.EpsItems = None,
    seconds: Annotated[float, o.number("Search for at most this long.")] = 10,
    limit: Annotated[int, o.count("List this many patterns.")] = 10,
    detail: Annotated[int, o.count("Show the checks and labels of this many.")] = 1,
    decoder: Decoder = "set",
    q: co.Q = None,
    hints: co.FileHints,
    seed: o.Seed = 1,
    as_json: o.Json = False,
) -> None:
    """List the likeliest erasure patterns that a code fails on, and their share of its floor."""
    from qmbc_emu import analysis

    if not eps:
        raise InputError("give the channel with --eps, such as --eps 1=0.05")
    code, channel = hints.load(file, q), o.one_eps(eps)
    with progress_bar("searching") as advance:
        found = analysis.error_floor(
            code,
            channel,
            seconds=seconds,
            limit=limit,
            decoder=decoder,
            seed=seed,
            progress=advance,
        )
    if as_json:
        print_json(vars(found) | {"patterns": [x._asdict() for x in found.patterns]})
        return
    if found.patterns:
        _print_patterns(found, max(detail, 0))
    else:
        say("no failing pattern was found")
    if found.complete_to >= code.n:
        say("the search was exhaustive")
    else:
        say(
            f"the search was exhaustive up to size {found.complete_to}, and sampled larger patterns"
        )


def _print_patterns(found: "Floor", detail: int) -> None:
    rows = [
        (
            f"{x.share:.1%}".rjust(6),
            f"{x.probability:.2e}",
            x.copies,
            len(x.symbols),
            " ".join(f"{col}={kind}" for col, kind in zip(x.symbols, x.types, strict=True)),
        )
        for x in found.patterns
    ]
    print_table((" share", "probability", "copies", "size", "symbol=type"), rows, left=5)
    for number, x in enumerate(found.patterns[:detail], 1):
        say(f"\npattern {number}")
        edges = (
            " ".join(map("{}:{}".format, *pair)) for pair in zip(x.checks, x.labels, strict=True)
        )
        print_table(
            ("symbol", "type", "check:label"), zip(x.symbols, x.types, edges, strict=True), left=3
        )
    listed = sum(x.share for x in found.patterns)
    say(
        f"\nthe floor, as a sum of probabilities, is about {found.fer:.1e}; "
        f"{len(found.patterns):,} of the {counted(found.found, 'pattern')} found "
        f"{'makes' if len(found.patterns) == 1 else 'make'} {listed:.0%} of it"
    )
