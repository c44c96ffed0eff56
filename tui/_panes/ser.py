"""SER curves, drawn and listed as they are measured."""

import functools
import itertools
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from textual.app import ComposeResult
from textual.binding import BindingType
from textual.containers import Vertical

import qmbc_emu
from qmbc_emu import QmbcError
from qmbc_emu._input.checks import real
from qmbc_emu._input.quantities import parse_count, parse_eps, parse_real, parse_shares
from qmbc_emu.tui._choices import DECODERS, one_of
from qmbc_emu.tui._history import Step
from qmbc_emu.tui._jobs import Job
from qmbc_emu.tui._panes.base import Pane, Unsaved, key
from qmbc_emu.tui._widgets.dialogs import Form
from qmbc_emu.tui._widgets.fields import Field
from qmbc_emu.tui._widgets.files import FilePicker, output
from qmbc_emu.tui._widgets.lines import Line
from qmbc_emu.tui._widgets.table import Entry, Table, sheet_of
from qmbc_emu.tui._widgets.text import Caption

if TYPE_CHECKING:
    from qmbc_emu import SerPoint
    from qmbc_emu.tui._widgets.curves import Curves

LABELS = {
    "uniform": "any nonzero element",
    "optimal": "the distribution with the best threshold",
    "equal": "all ones",
    "paper": "the paper's Algorithm 1",
    "best": "searched for this graph; takes seconds",
    "deep": "searched for a low floor; takes a minute",
}
METHODS = {
    "direct": "counts failures, up to Frames",
    "rare": "estimates, for up to Seconds a point",
}
_STYLES = [*zip("o*#x+@", ("info", "warn", "good", "bad", "level4", "level3"), strict=True)]
_ENOUGH_FAILURES = 200
_TITLES = ("", ">eps", ">SER", "95% interval", ">FER", ">failed", ">frames")
_FIELDS = [
    Field("q", "q", "8", parse_count, about="The levels of a cell: 2, 4, 8, 16 and so on."),
    Field(
        "n", "n", "513", parse_count, about="The symbols in a frame.", blamed_for="symbols|edges"
    ),
    Field(
        "dv",
        "dv",
        "3",
        parse_shares,
        about="The checks on each symbol, or shares of edges: 2=0.3,3=0.7.",
    ),
    Field(
        "dc",
        "dc",
        "27",
        parse_shares,
        about="The symbols in each check. The rate is about 1 - dv / dc.",
    ),
    one_of("labels", "Labels", LABELS),
    Field(
        "eps",
        "Erasures",
        "1=0.16:0.30:0.02",
        lambda text: parse_eps(text.split() or [""]),
        about="TYPE=P, where P may be a list or START:STOP:STEP: 1=0.1,0.2 2=0.01.",
        blamed_for="erasure|probabilit|type",
    ),
    Field(
        "frames",
        "Frames",
        "2e6",
        parse_count,
        about=f"The most for a point; {_ENOUGH_FAILURES} failures end it too.",
    ),
    one_of("decoder", "Decoder", {x: DECODERS[x] for x in ("set", "ml")}),
    one_of("method", "Method", METHODS),
    Field(
        "seconds",
        "Seconds",
        "10",
        lambda text: real("seconds", parse_real(text), 1e-6),
        about="For each point, under the method rare.",
    ),
]


@dataclass
class _Curve:
    name: str
    swept: int
    """The erasure type."""
    points: dict[tuple[float, ...], "SerPoint"] = field(default_factory=dict)
    has_no_message: bool = False
    is_exported: bool = False


@dataclass
class _Cleared:
    """Curves that have left the tab, or come back to it."""

    pane: "SerPane"
    curves: list[_Curve]
    size: int = 0
    can_revert: bool = True

    def revert(self) -> "_Cleared":
        own, known = self.pane.curves, set(map(id, self.curves))
        others = [x for x in own if id(x) not in known]
        self.pane.curves = self.curves + others if len(others) == len(own) else others
        return self


class SerPane(Pane):
    TITLE, ABOUT = "SER", "measure how often codes fail"
    BINDINGS: ClassVar[list[BindingType]] = [
        key("r", "sweep", "New curve", "choose a code and erasure rates, and run"),
        key("x", "stop", "Stop", "stop the sweep and keep its points"),
        key("t", "table", "Table", "give the table the whole tab, or the plot back"),
        key("e", "export", "Export CSV", "save every point"),
        key("c", "clear", "Clear", "remove the curves"),
    ]
    plot: "Curves | None" = None
    only_table = False
    _drawn: object = None

    def body(self) -> ComposeResult:
        self.curves: list[_Curve] = []
        self.table, self.key_line = Table("main"), Caption(classes="counts", most=9)
        self._both = Vertical(self.table, classes="both")
        yield from (self._both, self.key_line)

    def action_sweep(self) -> None:
        if self.is_working:
            raise QmbcError("a sweep is running; wait, or press Esc")
        title, memory = "Measure a code's error rates.", self.memory
        self.ui.push_screen(
            Form(title, _FIELDS, self._start, "Run", memory=memory.setdefault("r", {}))
        )

    def _start(
        self, q: int, n: int, labels: str, eps: list[dict[int, float]], **chosen: Any
    ) -> Job:
        # The highest rates end soonest, so they go first.
        channels, degrees = eps[::-1], (chosen.pop("dv"), chosen.pop("dc"))
        is_rare = chosen["method"] == "rare"
        chosen |= {"frames": None} if is_rare else {"seconds": None, "errors": _ENOUGH_FAILURES}
        typed = self.memory["r"]
        shown = ",".join(typed.get(x, str(y)) for x, y in zip(("dv", "dc"), degrees, strict=True))
        name = f"q={q} n={n} ({shown}) {labels} {chosen['decoder']}" + " rare" * is_rare
        swept = max(channels[0], key=lambda j: len({x[j] for x in channels}), default=1)
        curves: dict[str, _Curve] = {}

        def curve_of(channel: Mapping[int, float]) -> _Curve:
            """There is one for each mix of the other types."""
            held = "".join(f" eps{j}={x:g}" for j, x in sorted(channel.items()) if x and j != swept)
            if held not in curves:
                names = (name + held + f" #{i}" * (i > 1) for i in itertools.count(1))
                taken = {other.name for other in self.curves}
                curves[held] = _Curve(next(x for x in names if x not in taken), swept)
            return curves[held]

        def keep(point: "SerPoint") -> None:
            curve = curve_of(dict(enumerate(point.eps, 1)))
            curve.points[point.eps], curve.is_exported = point, False

        for channel in eps:
            curve_of(channel)
        new = list(curves.values())

        def work(job: Job) -> None:
            # It is slow to import, and wanted as soon as there is a point.
            import qmbc_emu.tui._widgets.curves

            def progress(point: "SerPoint", share: float) -> None:
                job.progress(share)
                if point.ser_interval != (0, 1):
                    keep(point)

            middle = channels[len(channels) // 2]
            if labels in ("best", "deep"):
                # The form need not wait for a long search, once the sizes are known to be good.
                qmbc_emu.Code.irregular(q, n, *degrees)
                job.progress(0)
            code = qmbc_emu.Code.irregular(q, n, *degrees, labels=labels, eps=middle)
            for curve in new:
                curve.has_no_message = bool(code._caveat)
            for point in qmbc_emu.ser({name: code}, channels, **chosen, progress=progress):
                keep(point)

        self.curves = [x for x in self.curves if x.points] + new
        self.job = self.ui._start("Sweeping", work, kind="beside")
        return self.job

    @property
    def points(self) -> list["SerPoint"]:
        return [point for curve in self.curves for point in list(curve.points.values())]

    def at_stake(self) -> list[str]:
        is_unsaved = any(x.points and not x.is_exported for x in self.curves)
        return ["The error rates of tab 6 have not been exported."] * is_unsaved

    def unsaved(self) -> list[Unsaved]:
        save = functools.partial(qmbc_emu.export_points, self.points)
        return [("sweep", ".csv", save) for _ in self.at_stake()]

    def action_export(self) -> None:
        if not self.points:
            raise QmbcError("there are no points yet; press r to run a sweep")

        def write(path: Path) -> None:
            qmbc_emu.export_points(self.points, path)
            for curve in self.curves:
                curve.is_exported = True
            self.ui._tell(f"Wrote {path}.", "good")

        picker = FilePicker("Export every point.", output(write), "Export", name="ser.csv")
        self.ui.push_screen(picker)

    def action_clear(self) -> None:
        if self.is_working:
            raise QmbcError("a sweep is running; wait, or press Esc")
        if self.points:
            self.ui._check_idle()
            cleared = _Cleared(self, self.curves)
            self.session.history.add(Step("the clearing of the curves", cleared.revert()))
            self.ui._tell_change("Cleared the curves")
        self.draw()

    def action_stop(self) -> None:
        if self.job is None or not self.is_working:
            raise QmbcError("no sweep is running; r starts one")
        self.job.cancel()

    def action_table(self) -> None:
        self.only_table = not self.only_table
        self.draw()

    def show(self) -> None:
        curves = [x for x in self.curves if x.points]
        styled = list(zip(curves, itertools.cycle(_STYLES)))
        entries = [
            _entry(style, curve.swept, point)
            for curve, style in styled
            for _, point in sorted(curve.points.copy().items())
        ]
        self.table.show(sheet_of(_TITLES, entries))
        self._both.set_class(bool(curves) and not self.only_table, "plotted")
        if not curves:
            self.key_line.show(
                ("r runs a sweep. Run more to compare labels, lengths or decoders.", "info")
            )
            return
        from qmbc_emu.tui._widgets.curves import TAGS, Curves, marks_of

        drawn, legend = [], list[Line]()
        for curve, (glyph, tone) in styled:
            marks = marks_of(list(curve.points.values()), curve.swept, "ser")
            drawn += [(marks, glyph, str(self.ui._tones[tone]))] * bool(marks)
            caveat = "k = 0, so its rates mean nothing: " * curve.has_no_message
            unended = any(mark.interval and mark.interval[1] == 1 for mark in marks if mark.tag)
            caveat += "some points need more seconds: " * unended
            legend.append((f"{glyph} {caveat}{curve.name}, against eps{curve.swept}", tone))
        used = {mark.tag for marks, _, _ in drawn for mark in marks}
        tags = [f"{tag} {text}" for tag, text in TAGS.items() if tag in used]
        hint = "; ".join(["Bars are 95% intervals", "v is an upper bound", *tags])
        self.key_line.show(*legend[-len(_STYLES) :], (hint, "faint"))
        if self.plot is None:
            self.plot = Curves()
            self._both.mount(self.plot, before=self.table)
        if drawn != self._drawn and not self.only_table:
            self._drawn = drawn
            self.plot.show(drawn)

    tick = show


def _entry(style: tuple[str, str], swept: int, point: "SerPoint") -> Entry:
    low, high = point.ser_interval
    tag = ("?" if point.caveats else "~") * (point.method == "rare")
    rates = [f"{tag}{x:.2e}" if x else "0" for x in (point.ser, point.fer)]
    counts = ["", ""] if tag else [f"{point.frame_errors:,}", f"{point.frames:,}"]
    interval = f"{low:.1e} to {high:.1e}" if low else f"under {high:.1e}"
    return Entry([style, f"{point.eps[swept - 1]:g}", rates[0], interval, rates[1], *counts])
