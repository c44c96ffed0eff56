"""What a comparison found, and its charts."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from qmbc_emu._compare.cells import AXIS_NAMES, Axis
from qmbc_emu._input.files import PathLike
from qmbc_emu._input.text import counted
from qmbc_emu._plot.chart import Chart, Mark
from qmbc_emu._plot.figure import save_charts

# Beyond this, costs are mostly those of giving up.
_MOSTLY_READ = 0.1
_MOST_MARKED = 25


@dataclass(frozen=True)
class SchemeComparison:
    """Made by `compare_schemes`. `docs/compare.md` describes each key of its dictionaries."""

    settings: dict[str, Any]
    axis: Axis
    schemes: list[dict[str, Any]]
    """For each: its ``ecc``, ``rate``, ``lifetime``, ``limits``, and its ``points``, ascending."""

    def to_dict(self) -> dict[str, Any]:
        return self.settings | {"axis": self.axis, "schemes": self.schemes}

    def plot(self, path: PathLike) -> None:
        """Draw losses, senses, latency and decoding work as a .png, .svg or .pdf."""
        save_charts(self._charts(), path)

    @property
    def _conditions(self) -> str:
        """What was held."""
        settings = self.settings
        held: dict[str, Callable[[float], str]] = {
            "pe_cycles": lambda x: counted(x, "cycle"),
            "days": lambda x: counted(x, "day"),
            "sigma": lambda x: f"sigma x {x:g}" * (x != 1),
        }
        texts = (text(settings[key]) for key, text in held.items() if key != self.axis)
        return ", ".join([settings["profile"], *filter(None, texts)])

    def _charts(self) -> list[Chart]:
        x_label = "factor on every sigma" if self.axis == "sigma" else AXIS_NAMES[self.axis]
        lost = Chart(x_label, "pages lost (%)", title=self._conditions, y_ticks=range(0, 101, 20))
        costs = {
            "senses_per_kib": Chart(x_label, "senses for each KiB", title="whole word lines read"),
            "latency_us": Chart(x_label, "microseconds", title="one page read alone"),
            "messages_per_byte": Chart(x_label, "messages for each byte", title="soft decoding"),
        }
        values = [x[self.axis] for scheme in self.schemes for x in scheme["points"]]
        for scheme in self.schemes:
            ecc, points = scheme["ecc"], scheme["points"]
            lost.curves[ecc] = [Mark(x[self.axis], 100 * x["loss_rate"]) for x in points]
            limit = max(filter(None, scheme["limits"].values()), default=None)
            if limit is not None and min(values) <= limit <= max(values):
                lost.curve_limits[ecc] = limit
            alive = [x for x in points if x["loss_rate"] <= _MOSTLY_READ]
            for key, chart in costs.items():
                chart.curves[ecc] = [Mark(x[self.axis], x[key]) for x in alive if x[key]]
        for scheme in self.schemes:
            early = (x for x in scheme["points"] if x["partial"])
            marks = [Mark(x[self.axis], x["partial"]["senses_per_kib"]) for x in early]
            costs["senses_per_kib"].curves[f"{scheme['ecc']}, stopping early"] = marks
        charts = [chart for chart in (lost, *costs.values()) if any(chart.curves.values())]
        least = min(filter(None, values), default=1)
        for chart in charts:
            chart.log_y, chart.lines_only = False, len(set(values)) > _MOST_MARKED
            chart.log_x = self.axis == "days" and max(values) >= 100 * least
        return charts
