"""`compare_schemes`: its arguments, the points that it measures, and each scheme's lifetime."""

import itertools
import math
import threading
import warnings
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from qmbc_emu import _core
from qmbc_emu._chip import geometry
from qmbc_emu._chip.batches import Progress, thread_count
from qmbc_emu._chip.flash import Flash
from qmbc_emu._chip.scheme import SCHEMES, code_facts, name_of, spelt
from qmbc_emu._codes.code import Code, as_code
from qmbc_emu._compare.cells import FARTHEST, Axis, Cells
from qmbc_emu._compare.defaults import DAYS, LOSS_RATE, PE_CYCLES, PROFILE, WORD_LINES
from qmbc_emu._compare.limits import limits
from qmbc_emu._compare.measure import WORD_LINES_PER_BLOCK, Method, measure
from qmbc_emu._compare.result import SchemeComparison
from qmbc_emu._errors import AssumptionWarning, InputError
from qmbc_emu._input.checks import integer, real, seed_value, several, shown
from qmbc_emu._input.files import PathLike
from qmbc_emu._input.quantities import check_points
from qmbc_emu._input.text import counted
from qmbc_emu._profiles.profile import Profile
from qmbc_emu._retry.policy_names import policy_name, resolve_policy

MAX_WORD_LINES = 10**8
# Points that are added between the last value that a scheme survives and the next.
_HALVINGS = 4
_USUAL_POINTS = 16
# Schemes are on equal terms if what each rate leaves over is within this factor.
_EQUAL_TERMS = {"code_rate": ("codes' rates", 1.08), "rate": ("rates, with unused room,", 1.2)}

_Point = dict[str, Any]


class _Cancelled(Exception):
    pass


def compare_schemes(
    profile: PathLike | Profile = PROFILE,
    *,
    schemes: Iterable[str] = SCHEMES,
    pe_cycles: int | Iterable[int] = PE_CYCLES,
    days: float | Iterable[float] = DAYS,
    sigma: float | Iterable[float] | None = None,
    controller_profile: PathLike | Profile | None = None,
    policy: str = "default",
    code: Code | PathLike | None = None,
    page_size: int = geometry.PAGE_SIZE,
    word_lines: int = WORD_LINES,
    loss_rate: float = LOSS_RATE,
    seed: int = 1,
    threads: int | None = None,
    progress: Progress | None = None,
) -> SchemeComparison:
    """Read the same word lines under each ECC scheme, over wear, age or a factor on every sigma.

    One of those three may have several values. If none has, and `sigma` is not given, it runs up
    to the schemes' information limits. A `code` goes to each scheme that can take it.
    """
    cells, axis, values = _conditions(Profile.load(profile), pe_cycles, days, sigma)
    if not isinstance(policy, str):
        raise InputError(
            f"policy is {shown(policy)}; give a name or FILE.py, so each block starts anew"
        )
    resolve_policy(policy)
    stop = threading.Event()

    def tick() -> None:
        if stop.is_set():
            raise _Cancelled

    method = Method(
        controller_profile=None if controller_profile is None else Profile.load(controller_profile),
        policy=policy,
        page_size=page_size,
        blocks=-(-integer("word_lines", word_lines, 1, MAX_WORD_LINES) // WORD_LINES_PER_BLOCK),
        loss_rate=real("loss_rate", loss_rate, 0, 1),
        seed=seed_value(seed),
        tick=tick,
    )
    codes = _codes(schemes, code, cells.profile.q)
    chips = {ecc: method.chip(cells.scaled(), ecc, own) for ecc, own in codes.items()}
    found: list[dict[str, Any]] = []
    for ecc, flash in chips.items():
        rate = code_facts(flash)["rate"]
        own = {"ecc": ecc, "rate": _stored_rate(flash), "code_rate": rate}
        own["gray_map"] = flash.gray_map
        found.append(own | {"limits": limits(cells, axis, ecc, flash.gray_map, rate)})
    values = values or _up_to_limits(found, cells)
    check_points(len(values) * len(codes))
    _doubt(method, found)

    def point(ecc: str, value: float) -> _Point:
        at = cells.at(axis, value)
        own = {axis: getattr(at, axis), "added": value not in values}
        return own | measure(method, at, ecc, codes[ecc])

    points: dict[str, list[_Point]] = {ecc: [] for ecc in codes}
    wanted = list(itertools.product(codes, values))
    total, done = len(wanted) + _HALVINGS * len(codes) * (len(values) > 1), itertools.count(1)
    pool = ThreadPoolExecutor(thread_count(threads))
    try:
        for _ in range(1 + _HALVINGS):
            for (ecc, _), own in zip(wanted, pool.map(lambda x: point(*x), wanted), strict=True):
                points[ecc] = sorted([*points[ecc], own], key=lambda x: x[axis])
                if progress is not None:
                    progress(next(done) / total)
            ends = {ecc: _end_of_life(x, axis, method.loss_rate) for ecc, x in points.items()}
            wanted = [(ecc, x) for ecc, end in ends.items() for x in _halfway(*end, axis)]
    finally:
        stop.set()
        pool.shutdown(wait=False, cancel_futures=True)  # a user's policy may never return
    for scheme in found:
        scheme["lifetime"], scheme["first_failure"] = ends[scheme["ecc"]]
        scheme["points"] = points[scheme["ecc"]]
    flash, ecc = next(iter(chips.values())), next(iter(codes))
    profiles = (cells.at(axis, x).scaled() for x in (values[0], values[-1]))
    informed = all(method.chip(x, ecc, codes[ecc])._controller.informed for x in profiles)
    settings = {key: None if key == axis else x for key, x in vars(cells).items()} | {
        "profile": cells.profile.name,
        "controller_profile": flash.controller_profile.name,
        "informed": informed,
        "policy": policy_name(policy),
        "page_size": flash.page_size,
        "word_lines": method.blocks * WORD_LINES_PER_BLOCK,
        "loss_rate": method.loss_rate,
        "seed": method.seed,
    }
    return SchemeComparison(settings, axis, found)


def _conditions(
    profile: Profile, pe_cycles: object, days: object, sigma: object
) -> tuple[Cells, Axis, list[float]]:
    """With no values, where they are left to be chosen."""
    wears = sorted({integer("pe_cycles", x, 0, 10**12) for x in several(pe_cycles)})
    given: dict[Axis, list[float]] = {
        "sigma": sorted(
            {real("sigma", x, 0, FARTHEST["sigma"]) for x in several(1 if sigma is None else sigma)}
        ),
        "pe_cycles": list(wears),
        "days": sorted({real("days", x, 0, 1e12) for x in several(days)}),
    }
    if empty := [name for name, values in given.items() if not values]:
        raise InputError(f"{empty[0]} has no values; give one or more")
    if len(varied := [name for name, values in given.items() if len(values) > 1]) > 1:
        raise InputError(f"{' and '.join(varied)} each have several values; vary only one")
    cells = Cells(profile, wears[0], given["days"][0], given["sigma"][0])
    axis = varied[0] if varied else "sigma"
    return cells, axis, given[axis] if varied or sigma is not None else []


def _codes(schemes: Iterable[str], code: Code | PathLike | None, q: int) -> dict[str, Code | None]:
    names = list(dict.fromkeys(map(spelt, several(schemes))))
    if not names:
        raise InputError(f"schemes is empty; choose from {', '.join(SCHEMES)}")
    if code is None:
        return dict.fromkeys(names)
    own, fields = as_code(code), {"qary": q, "ldpc": 2, "ldpc-wordline": 2}
    takes = [x for x in names if fields.get(name_of(x)) == own.q and "code=" not in x]
    if not takes:
        raise InputError(
            f"the code has q = {own.q}, and no scheme here takes it; on these cells qary takes "
            f"q = {q}, and ldpc and ldpc-wordline take q = 2"
        )
    return {name: own if name in takes else None for name in names}


def _stored_rate(flash: Flash) -> float:
    """Less than the code's, by the room that a page leaves unused in its last codeword."""
    payload = flash.page_size + flash.spare_size + _core.CHECKSUM_BYTES
    return 8 * payload / (flash.cells_per_page * flash._page_bits)


def _up_to_limits(schemes: list[dict[str, Any]], cells: Cells) -> list[float]:
    """Round factors, from well below the lowest limit to the highest."""
    ends = [x for scheme in schemes for x in scheme["limits"].values() if x]
    if not ends or not any(cells.profile.levels(pe_cycles=cells.pe_cycles, days=cells.days).sigma):
        raise InputError(
            f"no factor on the sigmas of {cells.profile.name} brings a scheme to its limit; give "
            "a profile whose cells are noisy, or the values to compare at"
        )
    low, high = min(ends) * 0.55, max(ends)
    rough = (high - low) / _USUAL_POINTS
    decade = 10 ** math.floor(math.log10(rough))
    step = decade * min((1, 2, 2.5, 5, 10), key=lambda x: abs(math.log(x * decade / rough)))
    counts = range(math.floor(low / step), math.ceil(high / step) + 1)
    return [float(f"{step * count:.6g}") for count in counts]


def _doubt(method: Method, schemes: list[dict[str, Any]]) -> None:
    for key, (name, factor) in _EQUAL_TERMS.items():
        low, high = (end(scheme[key] for scheme in schemes) for end in (min, max))
        if 1 - low > factor * (1 - high):
            text = f"the {name} run from {low:.3f} to {high:.3f}, so the schemes are not"
            warnings.warn(f"{text} on equal terms", AssumptionWarning, stacklevel=3)
            break
    if 0 < method.loss_rate * (count := method.blocks * WORD_LINES_PER_BLOCK) < 1:
        warnings.warn(
            f"{counted(count, 'word line')} cannot show a loss rate of {method.loss_rate:g}, so a "
            "lifetime is only where the first page was lost; read more word lines",
            AssumptionWarning,
            stacklevel=3,
        )


def _end_of_life(
    points: list[_Point], axis: Axis, loss_rate: float
) -> tuple[float | None, float | None]:
    """The first value at which too many pages are lost, after the last one before it."""
    alive = list(itertools.takewhile(lambda x: x["loss_rate"] <= loss_rate, points))
    return (
        alive[-1][axis] if alive else None,
        points[len(alive)][axis] if len(alive) < len(points) else None,
    )


def _halfway(low: float | None, high: float | None, axis: Axis) -> list[float]:
    """Nothing, unless there are both and room between them. Days count by their logarithm."""
    if low is None or high is None:
        return []
    middle = math.sqrt((1 + low) * (1 + high)) - 1 if axis == "days" else (low + high) / 2
    rounded = float(f"{round(middle) if axis == 'pe_cycles' else middle:.4g}")
    return [rounded] * (low < rounded < high)
