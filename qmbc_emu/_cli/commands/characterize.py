"""``characterize``: the cells' voltages in one condition."""

import math
import shutil
import sys
from typing import TYPE_CHECKING, Annotated

import qmbc_emu
from qmbc_emu._cli import options as o
from qmbc_emu._cli.options.chips import ProfileName, Wear
from qmbc_emu._cli.output import print_fields, print_json, print_table, progress_bar, rate_text, say
from qmbc_emu._cli.parsing import new_app, with_groups
from qmbc_emu._input.quantities import parse_values

if TYPE_CHECKING:
    from qmbc_emu._chip.characterize import Characterization

app = new_app()

_HEIGHT = 10


@app.command()
@with_groups
def characterize(
    *,
    profile: ProfileName = "cai2017-tlc",
    wear: Wear,
    references: Annotated[
        str | None, o.word("Reference voltages; by default the profile's.", "V,..")
    ] = None,
    guard: Annotated[float, o.number("Cells this near a reference are not called.")] = 0,
    cells: Annotated[int, o.count("Cells to sample.")] = 1_000_000,
    seed: o.Seed = 1,
    as_json: o.Json = False,
) -> None:
    """Show the voltages, erasures and errors of a typical block in one condition.

    The block is new and just written; --pe, --days and --reads add to that, as in `age`.
    """
    with progress_bar("sampling") as advance:
        found = qmbc_emu.characterize(
            profile,
            **wear.keywords(),
            references=parse_values(references) if references else None,
            guard=guard,
            cells=cells,
            seed=seed,
            progress=advance,
        )
    if as_json:
        print_json(found.to_dict())
        return
    say(_histogram(found) + "\n")
    print_table(
        ("level", "mean", "sigma", "reference below"),
        (
            (level, *("" if x is None else f"{x:.2f}" for x in values))
            for level, values in enumerate(
                zip(found.mean, found.sigma, [None, *found.references], strict=True)
            )
        ),
    )
    say()
    rates = {f"eps{j}": p for j, p in enumerate(found.eps, 1)} | {"wrong cells": found.wrong}
    print_fields(
        {name: rate_text(p) if p else f"none in {found.cells:,}" for name, p in rates.items()}
        | {
            "voltages": "from the profile's table"
            if found.in_table
            else "synthetic: off the profile's table"
        }
    )


def _histogram(found: "Characterization") -> str:
    """Cells by voltage on a log scale, with the references marked."""
    import numpy as np

    width = min(max(shutil.get_terminal_size().columns - 10, 30), 150)
    group = math.ceil(found.histogram.shape[1] / width)
    starts = np.arange(0, found.histogram.shape[1], group)
    counts = np.add.reduceat(found.histogram.sum(axis=0), starts)
    marks = set((np.searchsorted(found.bin_edges[starts], found.references) - 1).tolist())
    heights = np.log1p(counts) / np.log1p(counts.max()) * _HEIGHT
    blocks = " ▁▂▃▄▅▆▇█" if (sys.stdout.encoding or "").lower().startswith("utf") else " ...ooo##"
    lines = [
        f"{f'{counts.max():,}' if row == _HEIGHT - 1 else '1' * (row == 0):>8} "
        + "".join(
            "|" if x in marks and height <= row else blocks[int(min(max(height - row, 0), 1) * 8)]
            for x, height in enumerate(heights)
        ).rstrip()
        for row in reversed(range(_HEIGHT))
    ]
    low, high = f"{found.bin_edges[0]:.4g}", f"{found.bin_edges[-1]:.4g}"
    middle = "voltage (cells on a log scale)".center(len(counts) - len(low) - len(high))
    return "\n".join([*lines, f"{'':9}{low}{middle}{high}"])
