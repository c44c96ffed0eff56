"""The search for a good retry table, over a range of wear and age."""

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from qmbc_emu._chip.batches import Progress
from qmbc_emu._chip.flash import Flash
from qmbc_emu._errors import InputError
from qmbc_emu._input.checks import integer, real, seed_value, several
from qmbc_emu._input.files import PathLike, write_text
from qmbc_emu._input.text import csv_text
from qmbc_emu._profiles.profile import Profile
from qmbc_emu._retry.shipped import Single, Table

MAX_CONDITIONS = 1000
MAX_MODES = 254
# Steps to either side of a default reference, as in a signed byte.
_REACH = 127
# Blocks differ, so a condition is sampled in several.
_BLOCKS, _PAGES = 4, 8
# What a condition counts for if the default references read it, against one that needs a retry.
_READ_ANYWAY = 0.05

_Floats: TypeAlias = NDArray[np.float64]
_Steps: TypeAlias = NDArray[np.intp]


@dataclass(frozen=True)
class RetryTable:
    """What `find_retry_table` found."""

    profile: Profile
    """The one that was given, with the new table."""
    step: float
    conditions: list[dict[str, Any]]
    """For each wear and age: how the ``own`` and the ``found`` table do, on cells that the search
    did not see; and the share of wrong cells at the ``default`` references."""

    @property
    def modes(self) -> tuple[tuple[float, ...], ...]:
        """An offset for each reference, for each mode from 1."""
        return self.profile.retry_table

    def to_dict(self) -> dict[str, Any]:
        own = {"profile": self.profile.name, "step": self.step, "modes": self.modes}
        return own | {"conditions": self.conditions, "informed": True}

    def save_csv(self, path: PathLike) -> None:
        """For `Profile.with_retry_table`. It is in voltages, and so states a step of 1."""
        header: list[object] = ["mode", *(f"r{r}" for r in range(1, self.profile.q))]
        rows = ([mode, *row, 1] for mode, row in enumerate(self.modes, 1))
        write_text(path, csv_text([[*header, "step_size"], *rows]))


def find_retry_table(
    profile: PathLike | Profile,
    *,
    modes: int = 8,
    pe_cycles: Iterable[int] = (0,),
    days: Iterable[float] = (0,),
    step: float | None = None,
    seed: int = 1,
    progress: Progress | None = None,
) -> RetryTable:
    """The `modes` that leave fewest wrong cells in all, when each condition takes its best.

    Conditions that need a retry count most, and the modes that read most pages come first.
    Offsets are multiples of `step`, by default about 1/64 of the levels' spacing. There are fewer
    modes if no more would help.
    """
    from scipy.ndimage import gaussian_filter1d

    given, count = Profile.load(profile), integer("modes", modes, 1, MAX_MODES)
    usual = 2.0 ** round(math.log2(given.spacing / 64))
    step = usual if step is None else real("step", step, given.spacing / 1000, given.spacing)
    wears = sorted({integer("pe_cycles", x, 0, 10**12) for x in several(pe_cycles)})
    ages = sorted({real("days", x, 0, 1e12) for x in several(days)})
    if not 0 < len(wears) * len(ages) <= MAX_CONDITIONS:
        raise InputError(
            f"give 1 to {MAX_CONDITIONS:,} pairs of wear and age, not {len(wears) * len(ages):,}"
        )
    conditions, seed = list(itertools.product(wears, ages)), seed_value(seed)
    done = itertools.count(1)

    def chip(condition: tuple[int, float], own_seed: int) -> Flash:
        flash = Flash(profile=given, blocks=_BLOCKS, seed=own_seed)
        for address in itertools.product(range(_BLOCKS), range(flash.pages_per_block)):
            flash.program(*address, b"")  # the scrambler spreads even this over all levels
        flash.age(pe_cycles=condition[0], days=condition[1])
        if progress is not None:
            progress(next(done) / (3 * len(conditions)))
        return flash

    grid = step * np.arange(-_REACH, _REACH + 1)
    offsets = np.repeat(grid[:, None], given.q - 1, axis=1)
    errors, needy = [], []
    for condition in conditions:
        flash = chip(condition, seed)
        # Smoothing takes out the noise of the counts, which would move a minimum by steps.
        curves = gaussian_filter1d(_misplaced(flash, offsets).T, given.spacing / 32 / step)
        lost = [x for x in _sampled(flash) if not flash.read(*x, policy="plain").ok]
        errors.append(curves * (1 if lost else _READ_ANYWAY))
        needy += [(condition, lost)] * bool(lost)
    best = _best_modes(np.array(errors), count)
    table = [[float(f"{x:.12g}") for x in grid[mode]] for mode in best]
    if table:
        reads = [_reading(chip(condition, seed), lost, table) for condition, lost in needy]
        table = [table[mode] for mode in _most_useful_first(reads, len(table))]
    rows = [
        {"pe_cycles": x[0], "days": x[1]} | _compared(chip(x, seed ^ 1), table) for x in conditions
    ]
    return RetryTable(given.replace(retry_table=table), step, rows)


def _sampled(flash: Flash) -> list[tuple[int, int]]:
    """Pages from every part of each block, since layers differ too."""
    stride = flash.pages_per_block // _PAGES
    return [(b, stride * p + b * stride // _BLOCKS) for b in range(_BLOCKS) for p in range(_PAGES)]


def _misplaced(flash: Flash, offsets: _Floats) -> _Floats:
    """For each row of `offsets`, the share of cells on the wrong side of each reference."""
    views = [flash.inspect(*address) for address in _sampled(flash)]
    voltages = np.concatenate([view.voltages for view in views])
    levels = np.concatenate([view.stored for view in views])
    references, wrong = offsets + flash.profile.references, np.zeros(offsets.shape)
    for level in range(flash.q):
        own = np.sort(voltages[levels == level])
        below = np.searchsorted(own, references.astype(np.float32), "right")
        wrong += np.where(np.arange(1, flash.q) <= level, below, len(own) - below)
    return wrong / len(levels)


def _best_modes(errors: _Floats, count: int) -> list[_Steps]:
    """`errors` is by condition, reference and step. Modes for the mildest conditions come first.

    Each mode added is the ideal of the condition that helps most. Then, as in k-means, every mode
    moves to the best place for the conditions that choose it.
    """
    references = np.arange(errors.shape[1])
    # Of places with equal counts, the nearest to the default.
    errors = errors + 1e-12 * abs(np.arange(-_REACH, _REACH + 1))

    def wrong(modes: Sequence[_Steps]) -> _Floats:
        return errors[:, references, np.array(modes)].sum(axis=2)  # type: ignore[no-any-return]

    modes, ideals = [np.full(len(references), _REACH)], list(errors.argmin(axis=2))
    at_ideals = wrong(ideals)
    while len(modes) <= count:
        now = wrong(modes).min(axis=1)
        totals = np.minimum(at_ideals, now[:, None]).sum(axis=0)
        if totals.min() >= now.sum() - 1e-9:
            break
        modes.append(ideals[totals.argmin()])
        chosen = np.full(len(errors), -1)
        while (chosen != (chosen := wrong(modes).argmin(axis=1))).any():
            for mode in set(chosen.tolist()) - {0}:
                modes[mode] = errors[chosen == mode].sum(axis=0).argmin(axis=1)
    chosen, at_default = wrong(modes).argmin(axis=1), wrong(modes[:1])[:, 0]
    used = sorted(set(chosen.tolist()) - {0}, key=lambda mode: at_default[chosen == mode].mean())
    return [modes[mode] for mode in used]


def _reading(
    flash: Flash, lost: list[tuple[int, int]], table: Sequence[Sequence[float]]
) -> NDArray[np.bool_]:
    """For some of the `lost` pages, whether each mode reads it."""
    policies = [Single(offsets=offsets, decoders=["soft"]) for offsets in table]
    pages = lost[::_BLOCKS]
    return np.array([[flash.read(*page, policy=x).ok for x in policies] for page in pages])


def _most_useful_first(reads: list[NDArray[np.bool_]], count: int) -> list[int]:
    unread, left, order = np.vstack([np.zeros((0, count), bool), *reads]), list(range(count)), []
    while left:
        order.append(mode := left.pop(int(unread[:, left].sum(axis=0).argmax())))
        unread = unread[~unread[:, mode]]
    return order


def _compared(flash: Flash, found: Sequence[Sequence[float]]) -> dict[str, Any]:
    facts: dict[str, Any] = {}
    for name, table in (("own", flash.profile.retry_table), ("found", found)):
        wrong = _misplaced(flash, np.array([[0] * (flash.q - 1), *table], float)).sum(axis=1)
        twin, policy = flash.fork(), Table(table)
        results = [twin.read(*address, policy=policy) for address in _sampled(flash)]
        facts["default"] = float(wrong[0])
        facts[name] = {
            "best_mode": int(wrong.argmin()),
            "wrong": float(wrong.min()),
            "pages": len(results),
            "pages_read": sum(result.ok for result in results),
            "senses_per_page": sum(result.senses for result in results) / len(results),
        }
    return facts
