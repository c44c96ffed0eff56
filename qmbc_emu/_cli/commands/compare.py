"""``compare``: the ECC schemes side by side, on the same cells."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any

import qmbc_emu
from qmbc_emu._chip import geometry
from qmbc_emu._chip.scheme import SCHEMES, listed
from qmbc_emu._cli import options as o
from qmbc_emu._cli.options import codes as co
from qmbc_emu._cli.options.chips import (
    ECC_HELP,
    POLICY_HELP,
    Ages,
    ControllerProfile,
    PageSize,
    ProfileName,
    Wears,
)
from qmbc_emu._cli.output import note, print_json, print_table, progress_bar, say
from qmbc_emu._cli.parsing import new_app, with_groups
from qmbc_emu._compare import defaults
from qmbc_emu._input.quantities import parse_values
from qmbc_emu._input.text import counted
from qmbc_emu._retry.read_report import BEST_CASE

if TYPE_CHECKING:
    from qmbc_emu import SchemeComparison

app = new_app()

_TABLES: dict[str, Callable[[dict[str, Any]], str]] = {
    "Pages lost": "{lost:,}/{pages:,}".format_map,
    "Senses for each KiB, on word lines of one width (and for one page alone)": (
        "{senses_per_kib:.2f} ({senses_per_page:.1f})".format_map
    ),
    "Microseconds for each KiB (and for one page alone)": (
        "{us_per_kib:,.1f} ({latency_us:,.0f})".format_map
    ),
    "Decodes for each page (and the soft decoder's messages for each byte)": lambda x: (
        f"{x['decodes_per_page']:.1f}"
        + ("" if x["messages_per_byte"] is None else f" ({x['messages_per_byte']:,.0f})")
    ),
}
_PARTIAL = "Stopping the search early: senses for each KiB (and for one page alone)"


@app.command()
@with_groups
def compare(
    *,
    profile: ProfileName = defaults.PROFILE,
    ecc: Annotated[
        list[str] | None, o.word(ECC_HELP + " Repeat for more.  [default: all four]", "NAME")
    ] = None,
    pe: Wears = str(defaults.PE_CYCLES),
    days: Ages = str(defaults.DAYS),
    sigma: Annotated[
        str | None,
        o.word(
            "Factors on every sigma. Unless --pe or --days has several values, they run up to the "
            "information limits by default.",
            "X,..",
        ),
    ] = None,
    controller_profile: ControllerProfile = None,
    policy: Annotated[str, o.word(POLICY_HELP, "NAME")] = "default",
    code: Annotated[
        str | None, o.source("A parity-check matrix, for each scheme that can take it.")
    ] = None,
    hints: co.FileHints,
    page_size: PageSize = geometry.PAGE_SIZE,
    word_lines: Annotated[int, o.count("Word lines to read at each point.")] = defaults.WORD_LINES,
    loss_rate: Annotated[
        float, o.number("The share of lost pages that ends a life.")
    ] = defaults.LOSS_RATE,
    seed: o.Seed = 1,
    threads: o.Threads = None,
    plot: Annotated[str | None, o.figure("Also draw it.")] = None,
    as_json: o.Json = False,
) -> None:
    """Compare the paper's scheme with Gray pages under BCH or LDPC, on the same cells."""
    from qmbc_emu._cli.drawing import check_plot, draw

    check_plot(plot)
    if code is None:
        hints.refuse_without_file()
    with progress_bar("comparing") as advance:
        found = qmbc_emu.compare_schemes(
            profile,
            schemes=listed(*ecc) if ecc else SCHEMES,
            pe_cycles=o.whole_values("pe", pe),
            days=parse_values(days),
            sigma=None if sigma is None else parse_values(sigma),
            controller_profile=controller_profile,
            policy=policy,
            code=hints.load(code) if code else None,
            page_size=page_size,
            word_lines=word_lines,
            loss_rate=loss_rate,
            seed=seed,
            threads=threads,
            progress=advance,
        )
    if as_json:
        print_json(found.to_dict())
    else:
        _print(found)
    if plot is not None:
        draw(found._charts(), plot, as_json)


def _partial_text(point: dict[str, Any]) -> str:
    return (
        "{senses_per_kib:.2f} ({senses_per_page:.1f})".format_map(x)
        if (x := point["partial"])
        else "-"
    )


def _number(value: float | None) -> str:
    return "-" if value is None else f"{value:,.0f}" if value >= 1000 else f"{value:.4g}"


def _print(found: "SchemeComparison") -> None:
    from qmbc_emu._compare.cells import AXIS_NAMES

    axis, settings = AXIS_NAMES[found.axis], found.settings
    lines = counted(settings["word_lines"], "word line")
    say(f"{found._conditions}; {lines}; policy {settings['policy']}")
    columns = {x["ecc"]: [p for p in x["points"] if not p["added"]] for x in found.schemes}
    early = {ecc: x for ecc, x in columns.items() if any(point["partial"] for point in x)}
    tables = [(title, columns, text) for title, text in _TABLES.items()]
    for title, shown, text in tables + [(_PARTIAL, early, _partial_text)] * bool(early):
        rows = (
            [_number(points[0][found.axis]), *map(text, points)]
            for points in zip(*shown.values(), strict=True)
        )
        say(f"\n{title}")
        print_table((axis, *shown), (row for row in rows if set(row[1:]) != {"-"}))
    say(f"\nLifetime at {100 * settings['loss_rate']:g}% of pages lost, and limits, in {axis}")
    print_table(
        ("scheme", "rate", "lifetime", "one sense", "three", "unquantised"),
        (
            (x["ecc"], f"{x['rate']:.4f}", _lifetime(x), *map(_number, x["limits"].values()))
            for x in found.schemes
        ),
    )
    if settings["informed"]:
        note(f"note: the controller {BEST_CASE}; see --controller-profile")


def _lifetime(scheme: dict[str, Any]) -> str:
    if scheme["lifetime"] is None:
        return f"below {_number(scheme['first_failure'])}"
    return _number(scheme["lifetime"]) + " or more" * (scheme["first_failure"] is None)
