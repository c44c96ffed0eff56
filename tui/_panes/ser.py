"""SER curves, drawn as they are measured."""

import itertools
from pathlib import Path
from typing import Any, ClassVar

from textual.app import ComposeResult
from textual.binding import BindingType
from textual.widgets import Static

from qmbc_emu import Code, QmbcError, SerPoint, export_points, ser
from qmbc_emu._input.checks import choice, real
from qmbc_emu._input.quantities import parse_count, parse_eps, parse_real, parse_shares
from qmbc_emu._plot.chart import TAGS, marks_of
from qmbc_emu._sweep.ser import METHODS
from qmbc_emu.tui._jobs import Job
from qmbc_emu.tui._panes.base import Pane, key
from qmbc_emu.tui._widgets.dialogs import FilePicker, Form, unless_replacing

_STYLES = [
    *zip("o*#x", ("info", "warn", "good", "bad"), strict=True),
    ("+", "plain"),
    ("@", "info"),
]
_ENOUGH_FAILURES = 200


class SerPane(Pane):
    TITLE, ABOUT = "SER", "measure how often codes fail"
    BINDINGS: ClassVar[list[BindingType]] = [
        key("r", "sweep", "New curve", "choose a code and erasure rates, and run"),
        key("x", "app.cancel", "Cancel", "stop the sweep and keep its points"),
        key("e", "export", "Export CSV", "save every point"),
        key("c", "clear", "Clear", "remove the curves"),
    ]
    _job: Job | None = None

    def body(self) -> ComposeResult:
        from qmbc_emu.tui._widgets.curves import Curves  # slow to import

        self.curves: dict[str, tuple[int, dict[tuple[float, ...], SerPoint]]] = {}
        """By name: the erasure type that is swept, and the latest point of each channel."""
        self._empty: set[str] = set()
        """The curves whose code has k = 0."""
        self._recipe = {"q": "8", "n": "513", "dv": "3", "dc": "27", "Labels": "uniform"}
        self._recipe |= {"Erasures": "1=0.16:0.30:0.02", "Frames": "2e6", "Decoder": "set"}
        self._recipe |= {"Method": "direct", "Seconds": "10"}
        self.plot, self.key_line = Curves().add_class("main"), Static(classes="names")
        yield from (self.plot, self.key_line)
        self.set_interval(0.25, self._draw_live)

    def _draw_live(self) -> None:
        if self._job in self.ui._jobs and self.is_on_screen:
            self.ui._redraw()

    def action_sweep(self) -> None:
        if self._job in self.ui._jobs:
            raise QmbcError("a sweep is running; wait, or press Esc")
        title = "Labels: uniform, optimal, equal, paper, best or deep. Decoder: set or ml."
        methods = "Method: direct counts up to Frames; rare estimates, for up to Seconds a point."
        self.ui.push_screen(Form(title, self._recipe, self._start, "Run", footnote=methods))

    def _start(self, *values: str) -> None:
        self._recipe = dict(zip(self._recipe, values, strict=True))
        q, n, dv, dc, labels, erasures, frames, decoder, method, seconds = values
        # The highest rates end soonest, so they go first.
        channels, is_rare = (
            parse_eps(erasures.split())[::-1],
            choice("Method", method, METHODS) == "rare",
        )
        limits: dict[str, Any] = (
            {"seconds": real("Seconds", parse_real(seconds), 1e-6)}
            if is_rare
            else {"frames": parse_count(frames), "errors": _ENOUGH_FAILURES}
        )
        sizes, degrees = (parse_count(q), parse_count(n)), (parse_shares(dv), parse_shares(dc))
        swept = max(channels[0], key=lambda j: len({x[j] for x in channels}), default=1)
        name = f"q={sizes[0]} n={sizes[1]} ({dv},{dc}) {labels} {decoder}" + " rare" * is_rare
        name = next(
            x
            for x in itertools.chain([name], (f"{name} #{i}" for i in itertools.count(2)))
            if x not in self.curves
        )
        points: dict[tuple[float, ...], SerPoint] = {}

        def work(job: Job) -> None:
            def progress(point: SerPoint, share: float) -> None:
                job.progress(share)
                if point.ser_interval != (0, 1):
                    points[point.eps] = point

            code = Code.irregular(*sizes, *degrees, labels=labels, eps=channels[len(channels) // 2])
            (self._empty.add if code._caveat else self._empty.discard)(name)
            ended = ser(
                {name: code},
                channels,
                method=method,
                **limits,
                decoder=decoder,
                progress=progress,
            )
            points.update({point.eps: point for point in ended})

        self.curves = {x: curve for x, curve in self.curves.items() if curve[1]} | {
            name: (swept, points)
        }
        self._job = self.ui._start("Sweeping", work, lambda _: None, changes_chip=False)

    @property
    def points(self) -> list[SerPoint]:
        return [point for _, points in self.curves.values() for point in list(points.values())]

    def action_export(self) -> None:
        if not self.points:
            raise QmbcError("there are no points yet; press r to run a sweep")

        def write(path: Path) -> None:
            export_points(self.points, path)
            self.ui._tell(f"Wrote {path}.")

        def export(path: Path) -> Form | None:
            return unless_replacing(path, lambda: write(path))

        self.ui.push_screen(
            FilePicker("Export every point.", export, "Export", name="ser.csv", ending=".csv")
        )

    def action_clear(self) -> None:
        self.curves = {}
        self.show()

    def show(self) -> None:
        colours, drawn, legend = self.colours, [], []
        for (name, (j, points)), (glyph, tone) in zip(
            self.curves.items(), itertools.cycle(_STYLES)
        ):
            if marks := marks_of(list(points.values()), j, "ser"):
                drawn.append((marks, glyph, colours[tone]))
                caveat = "k = 0, so its rates mean nothing: " * (name in self._empty)
                unended = any(mark.interval and mark.interval[1] == 1 for mark in marks if mark.tag)
                caveat += "some points need more seconds: " * unended
                legend.append((f"{glyph} {caveat}{name}, against eps{j}", tone))
        self.plot.show(drawn)
        hint = (
            "Bars are 95% intervals; v is an upper bound."
            if drawn
            else "r runs a sweep. Run more to compare labels, lengths or decoders."
        )
        used = {mark.tag for marks, _, _ in drawn for mark in marks}
        tags = "; ".join(f"{tag} {text}" for tag, text in TAGS.items() if tag in used)
        hints = [(text, "faint") for text in (hint, tags) if text]
        self.key_line.update(self.lines(*legend[-5:], *hints))
