"""Voltages and error rates of a profile in one condition, sampled through the read path."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qmbc_emu._chip.batches import Progress
from qmbc_emu._chip.flash import Flash
from qmbc_emu._errors import InputError
from qmbc_emu._input.checks import integer, real, shown
from qmbc_emu._input.files import PathLike
from qmbc_emu._input.text import counted
from qmbc_emu._profiles.profile import Profile

MAX_CELLS = 10**11
_BINS = 600


@dataclass(frozen=True, eq=False)
class Characterization:
    cells: int
    mean: list[float | None]
    """By level; None for a level that too few of the cells were on."""
    sigma: list[float | None]
    eps: list[float]
    """The share of cells with each erasure type from 1 to s."""
    wrong: float
    """The share of cells whose set misses the stored level."""
    references: list[float]
    guard: float
    in_table: bool
    """Whether the profile's table has rows around this condition; if not, it is synthetic."""
    bin_edges: NDArray[np.float64] = field(repr=False)
    histogram: NDArray[np.int64] = field(repr=False)
    """Cells by level and voltage bin."""

    def to_dict(self) -> dict[str, Any]:
        return {
            key: x.tolist() if isinstance(x, np.ndarray) else x for key, x in vars(self).items()
        }


def characterize(
    profile: PathLike | Profile,
    *,
    pe_cycles: int = 0,
    days: float = 0,
    celsius: float | None = None,
    reads: int = 0,
    references: Sequence[float] | None = None,
    guard: float = 0,
    cells: int = 1_000_000,
    seed: int = 1,
    progress: Progress | None = None,
) -> Characterization:
    """Program, age and search pages of a typical block. `references` are absolute voltages."""
    spreads = (
        f"{x}_{y}_spread" for x in ("block", "layer", "word_line") for y in ("mean", "sigma")
    )
    typical = Profile.load(profile).replace(**dict.fromkeys(spreads, 0))
    q, total = typical.q, integer("cells", cells, 1, MAX_CELLS)
    chosen = [
        real("a reference", x) for x in (typical.references if references is None else references)
    ]
    if len(chosen) != q - 1 or chosen != sorted(chosen):
        raise InputError(
            f"references are {shown(chosen)}; give {counted(q - 1, 'voltage')} in ascending order"
        )
    offsets = np.subtract(chosen, typical.references).tolist()
    flash = Flash(profile=typical, blocks=2**24, pages_per_block=2, seed=seed)
    flash.age(pe_cycles=pe_cycles, reads=reads)
    blank = flash.snapshot()
    moments, types, wrong = np.zeros((3, q)), np.zeros(flash.s + 1, np.int64), 0
    histogram = np.zeros((q, _BINS), np.int64)
    for block, start in enumerate(range(0, total, flash.cells_per_page)):
        flash.restore(blank)
        flash.program(block, 0, b"")  # the scrambler spreads even this over all levels
        if typical.coupling:
            flash.program(block, 1, b"")
        flash.age(days=days, celsius=celsius)
        view, part = flash.inspect(block, 0, offsets=offsets, guard=guard), slice(total - start)
        if block == 0:
            age = flash.page_info(0, 0).days or 0
            mean, sigma, in_table = typical.levels(pe_cycles=pe_cycles, days=age, reads=reads)
            margin = np.maximum(4 * np.array(sigma), typical.spacing / 2)
            edges = np.linspace(min(mean - margin), max(mean + margin), _BINS + 1)
        levels, voltages = view.stored[part].astype(np.intp), view.voltages[part].astype(float)
        deviations = voltages - np.take(mean, levels)
        moments += [np.bincount(levels, x, q) for x in (None, deviations, deviations**2)]
        bins = np.clip((voltages - edges[0]) // (edges[1] - edges[0]), 0, _BINS - 1).astype(np.intp)
        histogram += np.bincount(levels * _BINS + bins, minlength=q * _BINS).reshape(q, _BINS)
        types += np.bincount(view.sensed.erased[part], minlength=flash.s + 1)
        wrong += int(view.wrong[part].sum())
        if progress is not None:
            progress(min((start + flash.cells_per_page) / total, 1))
    sums = list(zip(mean, *moments.tolist(), strict=True))
    return Characterization(
        cells=total,
        mean=[centre + first / n if n else None for centre, n, first, _ in sums],
        sigma=[
            (max(second - first**2 / n, 0) / (n - 1)) ** 0.5 if n > 1 else None
            for _, n, first, second in sums
        ],
        eps=(types[1:] / total).tolist(),
        wrong=wrong / total,
        references=chosen,
        guard=guard,
        in_table=in_table,
        bin_edges=edges,
        histogram=histogram,
    )
