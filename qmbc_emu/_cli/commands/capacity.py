"""``capacity``: the channel's limit on a code's rate."""

from typing import Any

import qmbc_emu
from qmbc_emu._cli import options as o
from qmbc_emu._cli.options.ensembles import FieldSize, channels
from qmbc_emu._cli.output import print_json, print_table
from qmbc_emu._cli.parsing import new_app
from qmbc_emu._codes.channel import eps_text

app = new_app()


@app.command()
def capacity(q: FieldSize, eps: o.EpsSweep = None, as_json: o.Json = False) -> None:
    """Show the channel's capacity: the highest rate that any code can have."""
    points: list[dict[str, Any]] = [
        {"eps": x, "capacity": qmbc_emu.capacity(q, x)} for x in channels(q, eps)
    ]
    if as_json:
        print_json({"points": points} | (points[0] if len(points) == 1 else {}))
    else:
        print_table(
            ("eps", "capacity"), ((eps_text(x["eps"]), f"{x['capacity']:.6f}") for x in points)
        )
