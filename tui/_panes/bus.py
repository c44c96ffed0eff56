"""The commands on the chip's pins, or in a driver's log, with its mistakes marked."""

from collections.abc import Sequence
from pathlib import Path
from typing import ClassVar

from textual.app import ComposeResult
from textual.binding import BindingType

from qmbc_emu import QmbcError
from qmbc_emu._bus import traffic, typed
from qmbc_emu._input.text import counted
from qmbc_emu.tui._bus_log import EVENT, BusLog
from qmbc_emu.tui._choices import matching
from qmbc_emu.tui._jobs import Job
from qmbc_emu.tui._panes.base import Pane, key
from qmbc_emu.tui._widgets.dialogs import Form
from qmbc_emu.tui._widgets.fields import Choice, Field
from qmbc_emu.tui._widgets.files import FilePicker
from qmbc_emu.tui._widgets.lines import Line
from qmbc_emu.tui._widgets.table import Entry, Sheet, Table
from qmbc_emu.tui._widgets.text import Caption

_WIDE = 140
_EMPTY = (
    "Nothing has crossed this chip's pins yet. s sends a command, from a list or typed.\n\n"
    "To see what your own driver does, in C or Python, run it with QMBC_EMU_BUS_LOG=bus.csv, and "
    "open that file with o."
)


class BusPane(Pane):
    TITLE, ABOUT = "Bus", "commands on the SPI or ONFI pins, and a driver's mistakes"
    BINDINGS: ClassVar[list[BindingType]] = [
        key("s", "send", "Send", "send commands to this chip"),
        key("o", "open", "Open a log", "open the log that a driver wrote"),
        key("c", "chip", "This chip", "go back from a file to this chip's own log"),
        key("n", "next", "Next mistake", "go to the next mistake or caution"),
        key("m", "only_marked", "Only mistakes", "hide the other commands, or show them"),
    ]
    _file: tuple[Path, BusLog] | None = None
    only_marked = False

    def body(self) -> ComposeResult:
        self.facts, self.table = Caption(classes="counts", most=8), Table("main")
        self.wires = Caption(classes="legend")
        yield from (self.facts, self.table, self.wires)

    def _log(self) -> BusLog:
        if self._file is not None:
            return self._file[1]
        self.session.bus.follow(self.flash)
        return self.session.bus

    def _rows(self, log: BusLog) -> Sequence[int]:
        return log.marked if self.only_marked else range(len(log.commands))

    def action_send(self) -> None:
        flash, bus = self.flash, typed.bus_of(self.flash)

        def send(text: str) -> None:
            before = self.session.history.done[-1:]
            with self.ui._changing("the bus commands"):
                typed.send(flash, text)
                self._file, self.only_marked = None, False
            self.table.go(self.table.sheet.count - 1)
            if self.session.history.done[-1:] == before:
                self.ui._tell("Sent. It did not reach the cells, so u passes over it.")
            else:
                self.ui._tell_change("Sent")

        ready = list(map(Choice._make, typed.examples(flash, *self.session.address)))
        field = Field(
            "text",
            "Send",
            hint="or pick one",
            choices=lambda x: matching(ready, x),
            line_break="; ",
            about_first=True,
        )
        self.ui.push_screen(Form(f"{bus.upper()}: {typed.SYNTAX[bus]}", [field], send, "Send"))

    def action_open(self) -> None:
        def load(path: Path) -> Job:
            def done(log: BusLog) -> None:
                self._file, self.table.cursor = (path, log), -1

            def work(job: Job) -> BusLog:
                return BusLog(traffic.load(path, job.progress))

            return self.ui._start("Loading", work, done, kind="beside")

        title = "Open a log that a driver wrote under QMBC_EMU_BUS_LOG."
        self.ui.push_screen(FilePicker(title, load, "Open"))

    def action_chip(self) -> None:
        self._file = None
        self.draw()

    def action_next(self) -> None:
        if not (marked := self._log().marked):
            self.ui._tell("No command is marked.", "good")
            return
        rows = range(len(marked)) if self.only_marked else marked
        self.table.go(next((x for x in rows if x > self.table.cursor), rows[0]))

    def action_only_marked(self) -> None:
        log = self._log()
        if not (log.marked or self.only_marked):
            raise QmbcError("no command is marked")
        rows, cursor = self._rows(log), self.table.cursor
        at = rows[cursor] if 0 <= cursor < len(rows) else 0
        self.only_marked = not self.only_marked
        self.draw()
        self.table.go(sum(x < at for x in log.marked) if self.only_marked else at)

    def on_table_moved(self) -> None:
        self.ui._redraw()

    def show(self) -> None:
        log, is_wide = self._log(), self.size.width >= _WIDE
        self.only_marked &= bool(log.marked)
        rows, has_chips = self._rows(log), len(log.chips) > 1

        def entry(row: int) -> Entry:
            x = log.commands[rows[min(row, len(rows) - 1)]]
            if x.bus == EVENT:
                told = (x.name, "warn"), (x.detail, "warn")
                return Entry(["", *[""] * has_chips, "", "", *told, *["", ""] * is_wide])
            mark = ("✗", "bad") if x.mistakes else ("!", "warn") if x.cautions else ""
            name = x.name + f" x{x.repeats:,}" * (x.repeats > 1)
            cells = [mark, *[str(x.chip)] * has_chips, str(x.number), f"{x.time_us:,.0f}"]
            notes = [(f"Mistake: {text}", "bad") for text in x.mistakes]
            notes += [(f"Caution: {text}", "warn") for text in x.cautions]
            return Entry([*cells, (name, "bold"), x.detail, *[x.sent, x.received] * is_wide], notes)

        titles = ["", *[">chip"] * has_chips, ">#", ">us", "command", "meaning"]
        self.table.show(Sheet([*titles, *["sent", "received"] * is_wide], len(rows), entry))
        self.facts.show(self._summary(log))
        wires: list[Line] = []
        if rows and not is_wide:
            at = log.commands[rows[self.table.cursor]]
            wires = [f"sent      {at.sent}", f"received  {at.received}"]
        self.wires.show(*wires)

    def _summary(self, log: BusLog) -> Line:
        if not (log.commands or self._file):
            return _EMPTY, "info"
        source = (
            self._file[0] if self._file else f"This chip's {typed.bus_of(self.flash).upper()} bus"
        )
        counts = {
            "command": len(log.commands) - log.events,
            "mistake": log.mistakes,
            "caution": log.cautions,
        }
        text = f"{source}: {', '.join(counted(count, noun) for noun, count in counts.items())}"
        return text + "; only those are shown" * self.only_marked, "bad" if log.mistakes else "bold"
