"""What a chart shows, apart from how it is drawn."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from qmbc_emu._codes.ensemble import shares_of
from qmbc_emu._errors import InputError
from qmbc_emu._input.text import counted
from qmbc_emu._sweep.points import ChipPoint, Point, SerPoint
from qmbc_emu.analysis import Ensemble

TAGS = {"~": "estimated, not counted", "?": "estimated, with a caveat: may be higher"}


@dataclass(frozen=True)
class Mark:
    x: float
    y: float
    interval: tuple[float, float] | None = None
    is_estimated: bool = False
    """Whether it is from the method for rare failures, and not counted."""
    has_caveat: bool = False

    @property
    def tag(self) -> str:
        """What follows its glyph in a terminal; see `TAGS`."""
        return ("?" if self.has_caveat else "~") * self.is_estimated

    @property
    def is_bound(self) -> bool:
        """Whether no error was seen, so that only the top of the interval is drawn."""
        return self.interval is not None and not self.y


def marks_of(points: Iterable[SerPoint], j: int, rate: str) -> list[Mark]:
    """The ``ser`` or ``fer`` against the probability of type `j`. A rate that is exactly 0 has no
    place on a logarithmic axis."""
    marks = (
        Mark(
            _probability(p, j),
            getattr(p, rate),
            getattr(p, f"{rate}_interval"),
            p.method == "rare",
            bool(p.caveats),
        )
        for p in points
    )
    return sorted((m for m in marks if m.interval != (0, 0)), key=lambda mark: mark.x)


def bound_label(marks: Iterable[Mark]) -> str | None:
    """For a legend, if any of them is a bound."""
    kinds = {mark.is_estimated for mark in marks if mark.is_bound}
    return ("none seen: upper bound" if kinds == {False} else "upper bound") if kinds else None


def _probability(point: SerPoint, j: int) -> float:
    return point.eps[j - 1] if j <= len(point.eps) else 0


@dataclass
class Chart:
    x_label: str
    y_label: str
    curves: dict[str, list[Mark]] = field(default_factory=dict)
    limits: dict[str, float] = field(default_factory=dict)
    """Vertical lines, by name."""
    log_y: bool = True
    title: str = ""
    log_x: bool = False
    y_ticks: Sequence[int] = ()
    """All that the axis shows, where its range is known."""
    curve_limits: dict[str, float] = field(default_factory=dict)
    """By the name of a curve, where information theory says that it must rise."""
    lines_only: bool = False


def charts_of(points: Iterable[Point]) -> list[Chart]:
    """SER and FER for codes; page failure and latency for chips."""
    points = list(points)
    if not points:
        raise InputError("there are no points to draw; run `qmbc-emu ser --resume FILE.csv` first")
    codes = [point for point in points if isinstance(point, SerPoint)]
    chips = [point for point in points if isinstance(point, ChipPoint)]
    return [*(_code_charts(codes) if codes else ()), *(_chip_charts(chips) if chips else ())]


def _curves(points: Sequence[Any], names: list[str], keys: list[Any]) -> dict[str, list[Any]]:
    """Points by legend entry. Different codes or profiles of one name are numbered."""
    seen: dict[str, list[Any]] = defaultdict(list)
    curves = defaultdict(list)
    for point, name, key in zip(points, names, keys, strict=True):
        seen[name] += [key] * (key not in seen[name])
        number = seen[name].index(key)
        curves[name + f" #{number + 1}" * bool(number)].append(point)
    return curves


def _code_charts(points: list[SerPoint]) -> list[Chart]:
    def variety(j: int) -> tuple[int, float]:
        return len({_probability(p, j) for p in points}), _probability(points[0], j)

    j = max(range(1, 9), key=variety)
    held = [{i: x for i, x in enumerate(p.eps, 1) if x and i != j} for p in points]
    names = [
        ", ".join(
            [p.name, *["ML"] * (p.decoder == "ml"), *(f"eps{i}={x:g}" for i, x in rest.items())]
        )
        for p, rest in zip(points, held, strict=True)
    ]
    charts = [Chart(f"eps{j}", "SER"), Chart(f"eps{j}", "FER")]
    for name, curve in _curves(points, names, [p._settings["code"] for p in points]).items():
        charts[0].curves[name] = marks_of(curve, j, "ser")
        charts[1].curves[name] = marks_of(curve, j, "fer")
        for kind, x in _limits(curve[0], j).items():
            for chart in charts:
                chart.limits[f"{kind} {x:.3f}"] = x
    if not any(charts[0].curves.values()):
        raise InputError("no pattern of these channels can fail, so there is no rate to draw")
    return charts


def _limits(point: SerPoint, j: int) -> dict[str, float]:
    """Those of the ensemble with the code's degrees and label frequencies."""
    settings, fixed = point._settings, {i: x for i, x in enumerate(point.eps, 1) if i != j}
    if j > len(point.eps) or not settings["dv"]:
        return {}
    dv, dc = shares_of(settings["dv"]), shares_of(settings["dc"])
    binary = settings["cell_bits"] > 1
    labels = "optimal" if binary else shares_of(settings["labels"]) or "uniform"
    found = Ensemble(
        point.q, dv, dc, labels=labels, poly=None if binary else settings["poly"]
    ).threshold(j, fixed)
    # On the bits of one erasure type, a binary code evolves as the optimal labels do.
    applies = point.decoder == "set" and (not binary or (j == 1 and not any(fixed.values())))
    return ({"threshold": found.threshold} if applies else {}) | {"capacity": found.capacity_limit}


def _chip_charts(points: list[ChipPoint]) -> list[Chart]:
    by_wear = len({p.pe_cycles for p in points}) > len({p.days for p in points})
    x_label = "program/erase cycles" if by_wear else "days"
    names = [
        f"{p.name}, " + (counted(p.days, "day") if by_wear else counted(p.pe_cycles, "cycle"))
        for p in points
    ]
    apart = ("profile", "controller_profile", "code", "policy_source")
    keys = [[p._settings.get(key) for key in apart] for p in points]
    charts = [
        Chart(x_label, "page failure rate"),
        Chart(x_label, "mean read latency (us)", log_y=False),
    ]
    for name, curve in _curves(points, names, keys).items():
        placed = sorted(
            ((p.pe_cycles if by_wear else p.days, p) for p in curve), key=lambda x: x[0]
        )
        charts[0].curves[name] = [Mark(x, p.fer, p.fer_interval) for x, p in placed]
        charts[1].curves[name] = [Mark(x, p.latency_us) for x, p in placed]
    return charts
