"""Charts of the CSV that a scenario's run writes."""

import contextlib
import math
import re
import warnings
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from qmbc_emu._errors import AssumptionWarning, InputError
from qmbc_emu._input.checks import choice
from qmbc_emu._input.columns import Column
from qmbc_emu._input.files import PathLike
from qmbc_emu._input.quantities import parse_count
from qmbc_emu._input.rows import Row
from qmbc_emu._input.tables import table_rows, table_titles
from qmbc_emu._input.text import key_name, read_text
from qmbc_emu._plot.chart import Chart, Mark
from qmbc_emu._scenario.outcome import LEADING_COLUMNS, OTHER_COLUMNS

# A swept parameter may have the name of any other column.
_HEADER = [Column(x, is_text=True) for x in ("failed_pages", "p99_latency_us", "mean_latency_us")]
_NEEDED = ("step", "policy", "passed", "pages", "failed_pages", "senses", "p99_latency_us")
_WIDE_SPAN = 100
_MOST_TICKS = 12
_READ, _MODE = "pages read (%)", "winning retry mode"


class _Read(NamedTuple):
    file: str
    step: str
    policy: str
    context: dict[str, str]
    numbers: dict[str, float]
    """Those of the context that are."""
    measures: dict[str, float]
    informed: bool


def is_run(path: PathLike) -> bool:
    try:
        return table_titles(read_text(path, numbers_only=True), path, _HEADER) is not None
    except InputError:
        # A sweep's file may be cut off within a letter. Its own reader will judge it.
        return False


def _reads(path: PathLike) -> list[_Read]:
    text = read_text(path, numbers_only=True)
    titles = [key_name(x) for x in table_titles(text, path, _HEADER) or ()]
    place = {title: str(index) for index, title in enumerate(titles)}
    if missing := [x for x in _NEEDED if x not in place]:
        raise InputError(
            f"{path} lacks the column {missing[0]}; write it with `qmbc-emu run --csv`"
        )
    place["step"] = str(titles.index("step"))
    swept, reads = _swept(titles, int(place["policy"])), []
    for row in table_rows(text, path, _HEADER, by_place=True):
        named = {title: row.cells[index] for title, index in place.items() if title}
        own = Row(row.where, named, dict.fromkeys(named, ""), row.notation)
        if own.text("pages") and (pages := own.count("pages")):
            context = {name: row.text(index) for name, index in swept.items() if row.text(index)}
            numbers = {
                name: x for name in context if (x := _number(row, name, swept[name])) is not None
            }
            blank = own.count("blank_pages") if own.text("blank_pages") else 0
            measures = {
                _READ: 100 * (1 - (own.count("failed_pages") + blank) / pages),
                "senses per page": own.count("senses") / pages,
                "p99 read latency (us)": own.number("p99_latency_us"),
            }
            if own.text("winning_mode"):
                measures[_MODE] = own.count("winning_mode")
            informed = own.text("informed").lower() in ("", "true", "1")
            step, policy = own.text("step"), own.text("policy")
            reads.append(_Read(str(path), step, policy, context, numbers, measures, informed))
    return reads


def _swept(titles: list[str], policy: int) -> dict[str, str]:
    """The parameters' columns, by place. Those that a user adds come after the rest."""
    if titles[0] == "step" and titles[policy + 1 : policy + 2] == ["passed"]:
        first = titles.index("detail") + 1 if "detail" in titles else 1
        return {titles[index]: str(index) for index in range(first, policy)}
    known = ("", *LEADING_COLUMNS, *OTHER_COLUMNS)
    return {title: str(index) for index, title in enumerate(titles) if title not in known}


def _number(row: Row, name: str, column: str) -> float | None:
    with contextlib.suppress(InputError):
        return row.number(column)
    if re.fullmatch(r"\d{1,3}[.,]\d{3}", cell := row.text(column)):
        text = f"{name} is {cell}, which may mark thousands or decimals, so it is taken as text"
        warnings.warn(text, AssumptionWarning, stacklevel=2)
        return None
    with contextlib.suppress(InputError):
        return parse_count(cell)
    return None


def run_charts(paths: Sequence[PathLike], x: str | None) -> list[Chart]:
    """Against the parameter `x`, or the one with most values, or else the order of the reads."""
    reads = [read for path in paths for read in _reads(path)]
    if not reads:
        raise InputError(f"{paths[0]} has no step that read a page, so there is nothing to draw")
    values: dict[str, set[float]] = defaultdict(set)
    for read in reads:
        for name, value in read.numbers.items():
            values[name].add(value)
    if x is not None and not values:
        raise InputError("--x names a swept parameter, and this run has none with numbers")
    x = (
        max(values, key=lambda name: len(values[name]), default=None)
        if x is None
        else choice("--x", x, values)
    )
    placed = [read for read in reads if x is None or x in read.numbers]
    if left := len(reads) - len(placed):
        others = ", ".join(dict.fromkeys(n for y in reads if x not in y.numbers for n in y.numbers))
        warnings.warn(
            f"{left} of {len(reads)} reads {'has' if left == 1 else 'have'} no {x}, and "
            f"{'is' if left == 1 else 'are'} not drawn" + f"; --x takes {others}" * bool(others),
            AssumptionWarning,
            stacklevel=2,
        )
    curves = _curves(_with_arguments_swept(placed, x) if x else placed, x)
    spread = values[x] if x else {1.0}
    drawn = [read for points in curves.values() for _, read in points]
    charts = {
        name: Chart(x or "read", name, log_y=False) for read in drawn for name in read.measures
    }
    for name, chart in charts.items():
        chart.log_x = min(spread) > 0 and max(spread) >= _WIDE_SPAN * min(spread)
        chart.title = "best case: the controller knows the cells" * all(y.informed for y in reads)
        for label, points in curves.items():
            chart.curves[label] = [
                Mark(at, y.measures[name]) for at, y in points if name in y.measures
            ]
    charts[_READ].y_ticks = range(0, 101, 20)
    if top := int(max(read.measures.get(_MODE, 0) for read in drawn)):
        apart = 1 + top // _MOST_TICKS
        charts[_MODE].y_ticks = range(0, top + apart, apart)
    # Where no retry mode ever won, that chart would say nothing.
    return [chart for name, chart in charts.items() if name != _MODE or top]


def _with_arguments_swept(reads: list[_Read], x: str) -> list[_Read]:
    """A policy whose arguments follow `x` is one policy."""

    def kind(read: _Read) -> tuple[str, str, str]:
        return read.file, read.step, read.policy.partition("(")[0]

    names: dict[object, dict[float, set[str]]] = defaultdict(lambda: defaultdict(set))
    for read in reads:
        names[kind(read)][read.numbers[x]].add(read.policy)
    following = {}
    for key, by_place in names.items():
        fixed = set.intersection(*by_place.values())
        others = [found - fixed for found in by_place.values()]
        # Of two that follow it, nothing says which is which.
        following[key] = set.union(*others) if max(map(len, others)) == 1 else set()
    return [
        y._replace(policy=f"{kind(y)[-1]}(...)") if y.policy in following[kind(y)] else y
        for y in reads
    ]


def _curves(reads: list[_Read], x: str | None) -> dict[str, list[tuple[float, _Read]]]:
    """A curve for each policy, and for whatever else tells two reads at one `x` apart."""
    facts = [
        {"file": y.file, "step": f"step {y.step}" * (x is not None)}
        | {
            f"${name}": f"{name}={value}"
            for name, value in y.context.items()
            if name != x and value != y.policy
        }
        for y in reads
    ]
    places = [y.numbers[x] if x else math.nan for y in reads]
    apart = []
    for key in dict.fromkeys(key for own in facts for key in own):
        seen = defaultdict(set)
        for read, at, own in zip(reads, places, facts, strict=True):
            seen[read.policy, at].add(own.get(key))
        apart += [key] * any(len(found) > 1 for found in seen.values())
    curves: dict[str, list[tuple[float, _Read]]] = defaultdict(list)
    turns = Counter[tuple[str, float]]()
    for read, at, own in zip(reads, places, facts, strict=True):
        label = ", ".join([read.policy, *filter(None, map(own.get, apart))])
        # A repeat within a repeat comes to each round again.
        turns[label, at] += bool(x)
        curve = curves[label + f" #{turns[label, at]}" * (turns[label, at] > 1)]
        curve.append((at if x else len(curve) + 1, read))
    return {label: sorted(points, key=lambda point: point[0]) for label, points in curves.items()}
