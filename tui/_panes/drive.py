"""A drive's blocks, as a trace replays on it."""

import time
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from textual.binding import BindingType

from qmbc_emu import Profile, QmbcError
from qmbc_emu._input.quantities import size_text
from qmbc_emu._input.text import counted
from qmbc_emu.tui._jobs import Job
from qmbc_emu.tui._look import Glyph
from qmbc_emu.tui._panes.base import GridPane, key, next_of
from qmbc_emu.tui._panes.drive_form import WORKLOADS, drive_form
from qmbc_emu.tui._widgets.files import FilePicker
from qmbc_emu.tui._widgets.grid import Contents
from qmbc_emu.tui._widgets.lines import Line

if TYPE_CHECKING:
    from qmbc_emu._drive.results import Latency, ReplayResult
    from qmbc_emu._drive.watching import BlockUse, Figures, Moment

REQUESTS = 40_000
"""Of a built-in workload."""
_FRAME_S, _FIRST_RATE, _RATES = 0.1, 1024, (16, 2**17)
_FILLS = "▁▂▃▄▅▆▇█"
_STATES: dict[str, Glyph] = {
    "free": ("·", "faint"),
    "open": ("O", "warn bold"),
    "bad": ("B", "bad"),
}
_BEHIND: Line = "It fell behind, so latencies are mostly queueing; lower Trace speed.", "warn"
_EMPTY: Line = (
    "r replays a workload or a trace on a drive of its own. Each mark here is then a block: watch "
    "the host's writes turn its pages into garbage, and collection free it again.",
    "info",
)


@dataclass
class _Replay:
    """The job's thread writes this, and the tab reads it."""

    name: str
    requests: int
    size: int
    settings: dict[str, Any]
    pages_per_block: int
    moment: "Moment"
    result: "ReplayResult | None" = None


class DrivePane(GridPane):
    TITLE, ABOUT = "Drive", "a drive's blocks, as a trace replays"
    BINDINGS: ClassVar[list[BindingType]] = [
        key("r", "replay", "Replay", "choose a workload and a drive, and run"),
        key("o", "open", "Open a trace", "pick a trace file to replay"),
        key("space", "pause", "Pause", "pause, or go on", "Space"),
        key("minus", "pace(0.5)", "", "replay more slowly", "-"),
        key("plus,equals_sign", "pace(2)", "Speed", "replay faster", "+"),
        key("c", "colour", "Map", "show live pages or erases"),
    ]
    replay: _Replay | None = None
    colouring, rate, paused = "live", _FIRST_RATE, False

    def action_replay(self) -> None:
        self.ui.push_screen(drive_form(self, self._start))

    def action_open(self) -> None:
        def picked(path: Path) -> None:
            self.memory.setdefault("replay", {})["trace"] = str(path)
            self.ui.call_later(self.action_replay)

        self.ui.push_screen(
            FilePicker("Replay an MQSim, DiskSim, MSR or fio trace.", picked, "Next")
        )

    def action_pause(self) -> None:
        if not self.is_working:
            raise QmbcError("no replay is running; r starts one")
        self.paused = not self.paused
        self.draw()

    def action_pace(self, factor: float) -> None:
        self.rate = min(max(round(self.rate * factor), _RATES[0]), _RATES[1])
        self.draw()

    def action_colour(self) -> None:
        self.colouring = next_of(("live", "erases"), self.colouring)
        self.draw()

    def moved(self, index: int) -> None:
        self.draw()

    def _start(
        self, trace: str, controller_profile: Any, dies: tuple[int, int], **chosen: Any
    ) -> Job:
        chosen["channels"], chosen["dies"] = dies
        chosen["profile"] = cells = chosen["profile"] or Profile.load("tlc")
        chosen |= {"ecc": chosen["ecc"] or "qary", "controller_profile": controller_profile(cells)}

        def work(job: Job) -> None:
            from qmbc_emu._drive import replay, settings, watching, workloads

            (drive := settings.Settings(**chosen)).check_names()
            source = workloads.Workload(trace, REQUESTS) if trace in WORKLOADS else trace
            with replay.opened(source, drive.page_size, None, None) as requests:
                run = watching.Watched(requests, drive)
                job.progress(0)
                facts = run.requests, run.size, chosen, drive.pages_per_block
                # Only now that it is sure to run does it take the place of the one before.
                self.replay = shown = _Replay(Path(trace).name, *facts, run.now())
                self.job, self.paused = job, False
                looked = due = time.monotonic()
                for issued in run.steps():
                    if self.replay is not shown:
                        return
                    job.progress(run.issued / run.requests)
                    due = max(due + issued / self.rate, time.monotonic() - _FRAME_S)
                    if self.paused or due > looked + _FRAME_S:
                        shown.moment, looked = run.now(), time.monotonic()
                    while (early := due - time.monotonic()) > 0 or self.paused:
                        job.rest(_FRAME_S if self.paused else min(early, _FRAME_S))
                shown.moment, shown.result = run.end()

        return self.ui._start("Replaying", work, kind="beside")

    def show(self) -> None:
        if (replay := self.replay) is None:
            self.facts.show(_EMPTY)
            return
        moment = replay.moment
        blocks, pages = moment.blocks, replay.pages_per_block
        most = max(max(x.erases for x in blocks), 1)

        def glyph(block: "BlockUse") -> Glyph:
            if self.colouring == "erases" and block.state != "bad":
                return (_fill(block.erases, most), "warn") if block.erases else _STATES["free"]
            tone = "good" if 2 * block.live > pages else "info"
            return _STATES.get(block.state) or (_fill(block.live, pages), tone)

        contents = Contents(len(blocks), lambda start, stop: list(map(glyph, blocks[start:stop])))
        self.grid.show(contents, self.grid.cursor)
        legend = [(("▁▄█", "good"), "share of live pages"), *((x, k) for k, x in _STATES.items())]
        if self.colouring == "erases":
            legend = [(("▁▄█", "warn"), f"erases, up to {most:,}"), (_STATES["free"], "none")]
        self.show_legend(legend)
        at, settings = blocks[self.grid.cursor], replay.settings
        free = sum(x.state == "free" for x in blocks)
        self.facts.show(
            (f"{replay.name} on {size_text(replay.size)}", "bold"),
            f"{settings['profile'].name}, {settings['ecc']}, policy {settings['policy']}",
            self._progress(replay, moment),
            *[_BEHIND] * bool(replay.result and replay.result._fell_behind),
            *(_figures(moment.figures) if moment.figures else ()),
            "",
            f"{free:,} of {counted(len(blocks), 'block')} free",
            (f"Block {self.grid.cursor}: {at.state}", "bold"),
            f"{at.live} of {pages} pages live, {counted(at.erases, 'erase')}",
        )

    tick = show

    def _progress(self, replay: _Replay, moment: "Moment") -> Line:
        done = f"{moment.issued:,} of {replay.requests:,}"
        if replay.result is not None:
            verdict = ("✓ Done", "good") if replay.result.ok else ("✗ Done, with losses", "bad")
            return f"{verdict[0]}: {counted(replay.requests, 'request')}", verdict[1]
        if not self.is_working:
            return f"Stopped at {done}", "warn"
        if moment.figures is None:
            return "Paused" if self.paused else "Filling the drive…", "info"
        return f"{done}, " + ("paused" if self.paused else f"{self.rate:,} a second"), "info"


def _fill(part: int, whole: int) -> str:
    """Only all of it is a full mark."""
    return _FILLS[(len(_FILLS) - 1) * part // whole]


def _figures(figures: "Figures") -> list[Line]:
    def latency(name: str, x: "Latency") -> list[Line]:
        return [f"{name:<8}{x.p50:>11,.0f}{x.p99:>11,.0f}"] if x.count else []

    counts, seconds = figures.counts, figures.seconds
    amplification = (
        f"{counts['flash_pages'] / counts['host_pages']:.2f}" if counts["host_pages"] else "-"
    )
    return [
        "",
        f"{figures.ended / seconds if seconds else 0:,.0f} IOPS over {seconds:,.3g} virtual s",
        (f"{'us':<8}{'p50':>11}{'p99':>11}", "faint"),
        *latency("read", figures.reads),
        *latency("write", figures.writes),
        f"write amplification {amplification}",
        f"{counted(counts['moved_pages'], 'page')} moved, {counted(counts['erases'], 'erase')}",
        counted(counts["retries"], "retry", "retries")
        + f", {counts['refreshed_pages']:,} refreshed",
        (f"{counted(counts['lost'], 'request')} lost", "bad" if counts["lost"] else "plain"),
    ]
