"""The measured points of a sweep."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

from qmbc_emu._errors import AssumptionWarning
from qmbc_emu._input.files import PathLike, write_text
from qmbc_emu._input.text import counted, csv_text
from qmbc_emu._sweep.rare.estimate import Estimate, estimate
from qmbc_emu._sweep.rare.run import Run
from qmbc_emu._sweep.results import Stored, read_results
from qmbc_emu._sweep.tally import Tally


@dataclass(frozen=True)
class Point:
    """Error rates with 95% intervals. With no errors seen, read the interval's upper end."""

    name: str
    _settings: dict[str, Any] = field(repr=False)
    _tally: Tally

    _SETTINGS: ClassVar[tuple[str, ...]]
    _MEASURES: ClassVar[tuple[str, ...]] = (
        *("frames", "frame_errors", "symbol_errors", "ser", "fer", "ser_interval", "fer_interval"),
        *("upper_bound", "seconds"),
    )

    @property
    def n(self) -> int:
        """Symbols in a frame."""
        return int(self._settings["n"])

    @property
    def frames(self) -> int:
        return self._tally.frames

    @property
    def frame_errors(self) -> int:
        return self._tally.frame_errors

    @property
    def symbol_errors(self) -> int:
        return self._tally.symbol_errors

    @property
    def seconds(self) -> float:
        return self._tally.seconds

    @property
    def ser(self) -> float:
        return self.symbol_errors / (self.frames * self.n)

    @property
    def fer(self) -> float:
        return self.frame_errors / self.frames

    @property
    def ser_interval(self) -> tuple[float, float]:
        return self._tally.ser_interval(self.n)

    @property
    def fer_interval(self) -> tuple[float, float]:
        return self._tally.fer_interval()

    @property
    def upper_bound(self) -> bool:
        """Whether no error was seen, so that only an upper bound is known."""
        return not self.frame_errors

    def to_dict(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in ("name", *self._SETTINGS, *self._MEASURES)}


class SerPoint(Point):
    """A code's error rates on one channel."""

    _SETTINGS = ("q", "n", "decoder", "eps")
    _MEASURES = (*Point._MEASURES, "method")

    @property
    def method(self) -> str:
        """``direct`` if failures were counted, ``rare`` if they were estimated."""
        return str(self._settings.get("method", "direct"))

    @property
    def caveats(self) -> tuple[str, ...]:
        """What the interval does not vouch for."""
        return ()

    @property
    def q(self) -> int:
        return int(self._settings["q"])

    @property
    def decoder(self) -> str:
        return str(self._settings["decoder"])

    @property
    def eps(self) -> tuple[float, ...]:
        """The probabilities of types 1 to s."""
        return tuple(self._settings["eps"])


@dataclass(frozen=True)
class RarePoint(SerPoint):
    """Estimated rates. It has no frames, and no counts of errors."""

    _runs: tuple[Run, ...] = field(repr=False)

    _MEASURES = (
        *SerPoint._MEASURES,
        "runs",
        "floor_share",
        "complete_to",
        "searched_to",
        "unseen",
        "caveats",
    )

    @classmethod
    def _of(
        cls, name: str, settings: dict[str, Any], runs: Sequence[Run], waited: float = 0.0
    ) -> "RarePoint":
        """`waited` is its time if no run has ended."""
        seconds = sum(x.seconds for x in runs) if runs else waited
        return cls(name, settings, Tally(seconds=seconds), tuple(runs))

    @cached_property
    def _estimate(self) -> Estimate:
        return estimate(self._runs, self._settings)

    @property
    def ser(self) -> float:
        return self._estimate.ser.value

    @property
    def fer(self) -> float:
        return self._estimate.fer.value

    @property
    def ser_interval(self) -> tuple[float, float]:
        return self._estimate.ser.interval

    @property
    def fer_interval(self) -> tuple[float, float]:
        return self._estimate.fer.interval

    @property
    def upper_bound(self) -> bool:
        return not self.fer and self.fer_interval[1] > 0

    @property
    def caveats(self) -> tuple[str, ...]:
        return self._estimate.caveats

    @property
    def runs(self) -> int:
        return len(self._runs)

    @property
    def floor_share(self) -> float:
        """The share of the FER from failures of up to 32 symbols."""
        return self._estimate.floor_share

    @property
    def complete_to(self) -> int:
        """Every failing pattern of up to this many symbols was found."""
        return self._estimate.coverage.complete_to

    @property
    def searched_to(self) -> int:
        """One of the lowest type and up to this many would have been, 19 times in 20."""
        return self._estimate.coverage.searched_to

    @property
    def unseen(self) -> float:
        """What the likeliest pattern that could well have been missed would add to the FER."""
        return self._estimate.coverage.unseen


class ChipPoint(Point):
    """A policy's reads of a chip in one condition. A frame is a page."""

    _SETTINGS = ("policy", "pe_cycles", "days", "n", "senses", "latency_us", "senses_per_page")
    _MEASURES = (*Point._MEASURES, "informed", "ecc")

    @property
    def informed(self) -> bool:
        """Whether the controller knew the cells' true levels, which makes this a best case."""
        return bool(self._settings.get("informed", True))

    @property
    def ecc(self) -> str:
        return str(self._settings.get("ecc", "qary"))

    @property
    def policy(self) -> str:
        return str(self._settings["policy"])

    @property
    def pe_cycles(self) -> int:
        return int(self._settings["pe_cycles"])

    @property
    def days(self) -> float:
        return float(self._settings["days"])

    @property
    def senses_per_page(self) -> float:
        return self._tally.senses / self.frames

    senses = senses_per_page

    @property
    def latency_us(self) -> float:
        """The mean for a read."""
        return self._tally.latency_ns / self.frames / 1000


def load_points(*paths: PathLike) -> list[SerPoint | ChipPoint]:
    """The points in results files, each with all of its rows added up."""
    tasks: dict[str, Stored] = {}
    for path in paths:
        for key, found in read_results(path).items():
            task = tasks.setdefault(key, Stored(found.name, found.settings))
            for batch, tally in found.batches.items():
                task.add(*batch, tally)
            for number, run in found.runs.items():
                task.add_run(*number, run)
    for caveat in dict.fromkeys(filter(None, map(_caveat, tasks.values()))):
        warnings.warn(caveat, AssumptionWarning, stacklevel=2)
    return [_point(task) for task in tasks.values()]


def _point(task: Stored) -> SerPoint | ChipPoint:
    if task.runs:
        return RarePoint._of(task.name, task.settings, task.all_runs())
    return (SerPoint if "eps" in task.settings else ChipPoint)(
        task.name, task.settings, task.total()
    )


def _caveat(task: Stored) -> str | None:
    """A file keeps a code's edges by degree and not its rank, so k = 0 can only be suspected."""
    if "eps" not in task.settings:
        return None
    symbols, checks = (
        sum(edges // int(degree) for degree, edges in task.settings[side].items())
        for side in ("dv", "dc")
    )
    # A symbol in no check is a message by itself.
    if not checks >= symbols == task.settings["n"] * task.settings["cell_bits"]:
        return None
    return (
        f"{task.name}: its code has {counted(checks, 'check')} on {counted(symbols, 'symbol')}; "
        "unless enough of them are redundant, k = 0 and its error rates mean nothing; "
        "`qmbc-emu code info` gives k"
    )


def export_points(points: Iterable[Point], path: PathLike) -> None:
    """Write a CSV with one row for each point, for a spreadsheet or another plotter."""
    rows = []
    for point in points:
        row: dict[str, Any] = {}
        for key, value in point.to_dict().items():
            if key == "eps":
                row |= {f"eps{j}": p for j, p in enumerate(value, 1)}
            elif key == "caveats":
                row[key] = "; ".join(value)
            elif key.endswith("_interval"):
                row[key[:3] + "_low"], row[key[:3] + "_high"] = value
            else:
                row[key] = None if key in ("ser", "fer") and point.upper_bound else value
        rows.append(row)
    columns = list(dict.fromkeys(key for row in sorted(rows, key=len, reverse=True) for key in row))
    write_text(path, csv_text([columns, *([row.get(key) for key in columns] for row in rows)]))
