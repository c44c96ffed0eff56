"""What has been injected in a page, in words and as cells."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from qmbc_emu import Flash, PageView
from qmbc_emu._input.text import counted


def injection_text(flash: Flash, view: PageView) -> str:
    asked = flash._chip.injection(view.block, view.page)
    parts = [f"{100 * x:.4g}% type {j}" for j, x in enumerate(asked.get("eps", ()), 1) if x]
    parts += [f"{x:,} of type {j}" for j, x in enumerate(asked.get("erased", ()), 1) if x]
    kinds = np.zeros(flash.cells_per_page, int)
    for start, stop, kind in asked.get("cells", ()):
        kinds[start:stop] = kind
    counts = {
        "marked cell": int(np.count_nonzero(kinds)),
        "wrong cell": asked.get("wrong", 0) + len(asked.get("wrong_cells", ())),
        "flipped bit": len(asked.get("flips", ())),
    }
    parts += [counted(count, noun) for noun, count in counts.items() if count]
    return f"Injected: {', '.join(parts)}" if parts else "Nothing is injected."


def made_wrong(flash: Flash, view: PageView) -> NDArray[Any]:
    """Those that were drawn cannot be told from cells that are wrong by themselves."""
    asked = flash._chip.injection(view.block, view.page)
    if asked.get("wrong") or asked.get("flips"):
        return view.wrong
    return np.isin(np.arange(flash.cells_per_page), asked.get("wrong_cells", []))
