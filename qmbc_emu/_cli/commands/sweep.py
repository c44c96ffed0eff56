"""``sweep``: page failures against wear and age, by simulation."""

from typing import Annotated

import qmbc_emu
from qmbc_emu._chip import geometry
from qmbc_emu._chip.scheme import listed
from qmbc_emu._cli import options as o
from qmbc_emu._cli.options.chips import (
    ECC_HELP,
    POLICY_HELP,
    Ages,
    ControllerProfile,
    PageSize,
    ProfileName,
    Wears,
)
from qmbc_emu._cli.options.simulation import Csv, Limits, Workers
from qmbc_emu._cli.output import note, print_json, print_table, progress_bar
from qmbc_emu._cli.parsing import new_app, with_groups
from qmbc_emu._cli.rates import estimate_cells
from qmbc_emu._input.files import check_output
from qmbc_emu._input.quantities import parse_values
from qmbc_emu._retry.read_report import BEST_CASE

app = new_app()

DEFAULT_PAGES = 256


@app.command()
@with_groups
def sweep(
    *,
    profile: ProfileName = "cai2017-tlc",
    controller_profile: ControllerProfile = None,
    pe: Wears = "0",
    days: Ages = "0",
    policy: Annotated[list[str] | None, o.word(POLICY_HELP + " Repeat to compare.", "NAME")] = None,
    ecc: Annotated[
        list[str] | None, o.word(ECC_HELP + " Repeat to compare.  [default: qary]", "NAME")
    ] = None,
    page_size: PageSize = geometry.PAGE_SIZE,
    pages: Annotated[
        int | None, o.count("End a point after this many pages; 256 if nothing else ends it.")
    ] = None,
    limits: Limits,
    seed: o.Seed = 1,
    workers: Workers,
    csv: Csv = None,
    as_json: o.Json = False,
) -> None:
    """Measure page failure and read latency against wear and age, for each retry policy."""
    if csv:
        check_output(csv)
    with progress_bar("reading") as advance:
        points = qmbc_emu.sweep_chip(
            profile,
            controller_profile=controller_profile,
            pe_cycles=o.whole_values("pe", pe),
            days=parse_values(days),
            policies=policy or ["default"],
            ecc=listed(*ecc) if ecc else None,
            page_size=page_size,
            pages=limits.frames(pages, DEFAULT_PAGES),
            **vars(limits),
            seed=seed,
            **vars(workers),
            progress=lambda _, share: advance(share),
        )
    if as_json:
        print_json({"seed": seed, "points": [point.to_dict() for point in points]})
    else:
        print_table(
            (
                *["scheme"] * bool(ecc),
                "policy",
                "cycles",
                "days",
                "pages",
                "lost",
                "failure rate",
                "95% interval",
                "senses per page",
                "mean us",
            ),
            (
                (
                    *[p.ecc] * bool(ecc),
                    *(p.policy, p.pe_cycles, f"{p.days:g}", f"{p.frames:,}", f"{p.frame_errors:,}"),
                    *estimate_cells(p.fer, p.fer_interval),
                    *(f"{p.senses_per_page:.1f}", f"{p.latency_us:.0f}"),
                )
                for p in points
            ),
        )
        if any(point.informed for point in points):
            note(f"note: the controller {BEST_CASE}; see --controller-profile")
    if csv:
        qmbc_emu.export_points(points, csv)
