"""The map of blocks and pages, and all that is done to the chip as a whole."""

import functools
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import ClassVar

from textual.binding import BindingType

from qmbc_emu import Flash, ImageError, InputError, ReadReport
from qmbc_emu._chip import undo
from qmbc_emu._chip.scheme import layout_text
from qmbc_emu._input.quantities import parse_count, size_text
from qmbc_emu._input.text import counted
from qmbc_emu.tui import _chips
from qmbc_emu.tui._jobs import Job
from qmbc_emu.tui._look import Glyph
from qmbc_emu.tui._new_chip import new_chip_form
from qmbc_emu.tui._panes.base import GridPane, key, next_of
from qmbc_emu.tui._panes.forms import age_form, policy_form
from qmbc_emu.tui._widgets.dialogs import Answer, Form, Question
from qmbc_emu.tui._widgets.fields import Choice, Field
from qmbc_emu.tui._widgets.files import FilePicker, output
from qmbc_emu.tui._widgets.grid import Contents
from qmbc_emu.tui._widgets.lines import Line

_LINE_BREAK = "↵"
_WEAR_STEPS = (1, 1000, 3000, 6000)
_GLYPHS: dict[str, dict[str, Glyph]] = {
    "state": {
        "blank": ("·", "faint"),
        "programmed": ("■", "good"),
        "injected": ("▒", "warn"),
        "torn": ("/", "bad"),
        "bad": ("B", "bad"),
    },
    "wear": {
        "new": ("·", "faint"),
        "under 1k cycles": ("▂", "good"),
        "under 3k": ("▄", "info"),
        "under 6k": ("▆", "warn"),
        "more": ("█", "bad"),
    },
    "last read": {
        "not read": ("·", "faint"),
        "read": ("✓", "good"),
        "retried": ("r", "info"),
        "rewrite": ("!", "warn"),
        "lost": ("X", "bad"),
    },
}
_VERDICTS = {"rewrite": "Read, near the limit,", "lost": "LOST", "retried": "Read, with retries,"}


class ChipPane(GridPane):
    TITLE, ABOUT = "Chip", "a row for each block, a mark for each page"
    BINDINGS: ClassVar[list[BindingType]] = [
        key("w", "write_text", "Text", "write text to the next free page"),
        key("f", "write_file", "File", "write a file"),
        key("r", "read", "Read", "read every written page"),
        key("p", "policy", "Policy", "pick the retry policy"),
        key("s", "save", "To file", "read it all into a file"),
        key("e", "erase", "Erase", "erase this block, or all"),
        key("a", "age", "Age", "add wear, time or reads"),
        key("c", "colour", "Map", "show state, wear or the last read"),
        key("n", "new", "New", "create a chip or an image, of a real part or not"),
        key("o", "open", "Open", "open an image"),
    ]
    colouring = "state"

    def key_enter(self) -> None:
        self.ui.call_later(self.ui.action_tab, "page")

    on_cell_grid_chosen = key_enter

    def moved(self, index: int) -> None:
        block, page = divmod(index, self.flash.pages_per_block)
        self.session.address = min(block, self.flash.blocks - 1), page
        self.ui._changed()

    def _kinds(self, block: int) -> Sequence[str]:
        info, pages = self.flash.block_info(block), self.flash.pages_per_block
        if self.colouring == "wear":
            return [list(_GLYPHS["wear"])[sum(info.pe_cycles >= x for x in _WEAR_STEPS)]] * pages
        if self.colouring == "last read":
            reads = (self.session.last_reads.get((block, page)) for page in range(pages))
            return [x.verdict if x else "not read" for x in reads]
        return ["bad"] * pages if info.bad else self.flash.page_states(block)

    def show(self) -> None:
        flash, (block, page), pages = self.flash, self.session.address, self.flash.pages_per_block
        glyphs, kinds, shared = (
            _GLYPHS[self.colouring],
            functools.cache(self._kinds),
            flash.word_line(0),
        )

        def paint(start: int, stop: int) -> list[Glyph]:
            return [glyphs[x] for x in kinds(start // pages)[start % pages :][: stop - start]]

        contents = Contents(
            flash.blocks * pages,
            paint,
            lambda start: str(start // pages),
            section=pages,
            group=len(shared) if len(shared) > 1 else None,
        )
        self.grid.show(contents, block * pages + page)
        self.show_legend((glyph, kind) for kind, glyph in glyphs.items())
        hint = "Enter looks inside. New here? Press ?", "info"
        try:
            about = self._about_page(block, page)
        except ImageError as error:
            about = [(f"Block {block} page {page}", "bold"), (f"✗ {error}", "bad")]
        self.facts.show(*self._about_chip(), "", *about, "", hint)

    def _about_chip(self) -> list[Line]:
        flash, bch = self.flash, self.bch
        part = "" if flash.part is None else f"{flash.part.name}: "
        code = f"BCH: {bch}" if bch else f"GF({flash.code.q}) code of rate {flash.code.rate:.3f}"
        size, layout = size_text(flash.page_size), layout_text(flash)
        if flash._chip.sizes()["as_datasheet"]:
            size = f"{flash.page_size}+{flash.oob_size} B"
        return [
            (f"{part}{flash.cell.upper()}, {size_text(flash.capacity)}", "bold"),
            f"{counted(flash.blocks, 'block')} of {counted(flash.pages_per_block, 'page')}",
            f"{size} in {flash.cells_per_page:,} cells a page",
            code,
            *[f"Pages: {layout}"] * bool(layout),
            f"Reads use {self.session.policy_text}",
        ]

    def _about_page(self, block: int, page: int) -> list[Line]:
        flash, read = self.flash, self.session.last_reads.get((block, page))
        own, info, kind = (
            flash.block_info(block),
            flash.page_info(block, page),
            flash.page_type(page),
        )
        name = f"Page {page}" + (f", {kind.upper()} of word line {page // flash.s}" if kind else "")
        lines: list[Line] = [
            (f"Block {block}" + ", marked bad" * own.bad, "bold"),
            f"{counted(own.pe_cycles, 'cycle')}, {counted(own.reads, 'read')}",
            "",
            (f"{name}: {info.state}" + ", injected" * info.injected, "bold"),
        ]
        if info.days is not None:
            held, days = (
                "raw" if info.length is None else size_text(info.length),
                f"{info.days:,.4g}",
            )
            lines.append(f"{held}, {days} day{'s' * (days != '1')} old")
        if read is not None:
            text = f"{_VERDICTS.get(read.verdict, 'Read')} by {read.reader} in "
            lines.append(
                (text + counted(read.senses, "sense"), _GLYPHS["last read"][read.verdict][1])
            )
        return lines

    def action_colour(self) -> None:
        self.colouring = next_of(list(_GLYPHS), self.colouring)
        self.draw()

    def _write(self, work: Callable[[Job], list[tuple[int, int]]]) -> Job:
        def done(pages: list[tuple[int, int]]) -> None:
            self.session.address = pages[0] if pages else self.session.address
            self.colouring = "state"
            told = f"Wrote {counted(len(pages), 'page')}.", "good"
            self.ui._tell(
                *told if pages else ("The file is empty, so nothing was written.", "warn")
            )

        return self.ui._start("Writing", work, done, undoes="the write")

    def action_write_text(self) -> None:
        def write(text: str) -> Job:
            if not text:
                raise InputError("there is nothing to write; type some text")
            data = text.replace(_LINE_BREAK, "\n").encode(errors="replace")
            return self._write(lambda job: self.flash.write(data, progress=job.progress))

        field = Field("text", "Text", parse=str, line_break=_LINE_BREAK)
        self.ui.push_screen(Form("Write text to the next free page.", [field], write, "Write"))

    def action_write_file(self) -> None:
        def write(path: Path) -> Job:
            return self._write(lambda job: self.flash.write_file(path, progress=job.progress))

        self.ui.push_screen(FilePicker("Write a file after the last written page.", write, "Write"))

    def action_policy(self) -> None:
        self.ui.push_screen(policy_form(self))

    def action_read(self, out: Path | None = None) -> Job:
        session, policy = self.session, self.session.policy

        def read(job: Job) -> ReadReport:
            return session.flash.read_all(
                out or os.devnull,
                policy=policy,
                each=lambda result: session.note_read(result, f"policy {policy}"),
                progress=job.progress,
            )

        def done(report: ReadReport) -> None:
            self.colouring = "last read"
            if not report.pages:
                self.ui._tell("The chip is blank: it holds no data.")
            elif report.ok:
                fate = f" into {out}." if out else "; none lost."
                self.ui._tell(f"Policy {policy} read {counted(report.size, 'byte')}{fate}", "good")
            else:
                loss = report._loss_text("press p, and pick plain")
                self.ui._tell(
                    f"Policy {policy}: {loss}." + " Nothing was saved." * bool(out), "bad"
                )

        job = self.ui._start("Reading", read, done)
        job.at_stake = out is not None
        return job

    def action_save(self) -> None:
        title = "Read all that was written into a file."
        self.ui.push_screen(FilePicker(title, output(self.action_read), "Read"))

    def _erase(self, block: int | None, place: str) -> Job:
        def work(job: Job) -> None:
            if block is None:
                self.flash.erase_all(progress=job.progress)
            else:
                self.flash.erase(block)

        def done(_: None) -> None:
            self.ui._tell_change(f"Erased {place}")

        return self.ui._start("Erasing", work, done, undoes=f"the erase of {place}")

    def action_erase(self) -> None:
        def ask(block: int | None) -> Job | Question:
            place = "the whole chip" if block is None else f"block {block}"
            count = len(self.flash._select(block, None))
            if not (count and self.flash._chip.status()["writable"]):
                return self._erase(block, place)
            way_back = undo.obstacle(self.flash, block) or "u undoes it"
            text = f"Erase {place}? It has {counted(count, 'written page')}; {way_back}."
            return Question(text, [Answer("y", "Erase", lambda: self._erase(block, place))])

        def parse(text: str) -> int | None:
            return None if text.strip().lower() == "all" else parse_count(text)

        here = str(self.session.address[0])
        choices = [Choice(here, "this block"), Choice("all", "the whole chip")]
        field = Field("block", "Block", here, parse, choices=lambda _: choices)
        self.ui.push_screen(Form("Erase a block, or all.", [field], ask, "Erase"))

    def action_age(self) -> None:
        self.ui.push_screen(age_form(self))

    def _replace_chip(self, form: Callable[[], Form]) -> None:
        self.ui._check_idle()
        _chips.unless_losing(self.ui, "Go on", lambda: self.ui.push_screen(form()))

    def action_open(self) -> None:
        def open_image(path: Path) -> Job:
            return _chips.adopt(self.ui, "Opening", lambda: Flash.open(path))

        self._replace_chip(lambda: FilePicker("Open an image.", open_image, "Open"))

    def action_new(self) -> None:
        adopt = functools.partial(_chips.adopt, self.ui, "Creating")
        self._replace_chip(lambda: new_chip_form(adopt, self.memory.setdefault("new", {})))
