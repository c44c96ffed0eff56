"""The map of blocks and pages, and all that is done to the chip as a whole."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, ClassVar

from textual.binding import BindingType

from qmbc_emu import Flash, ReadReport
from qmbc_emu._chip.ageing import unfelt_by
from qmbc_emu._chip.scheme import layout_text
from qmbc_emu._input.files import as_path
from qmbc_emu._input.quantities import parse_count, parse_real, size_text
from qmbc_emu.tui._jobs import Job
from qmbc_emu.tui._panes import new_chip
from qmbc_emu.tui._panes.base import GridPane, Pane, key, next_of
from qmbc_emu.tui._session import Session
from qmbc_emu.tui._widgets.dialogs import Confirm, FilePicker, Form, unless_replacing
from qmbc_emu.tui._widgets.grid import Contents, Glyph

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


def age_form(pane: Pane) -> Form:
    def age(cycles: str, days: str, celsius: str, reads: str) -> None:
        pane.ui._check_idle()
        stress: dict[str, Any] = {
            "pe_cycles": parse_count(cycles or "0"),
            "days": parse_real(days or "0"),
            "reads": parse_count(reads or "0"),
        }
        pane.flash.age(celsius=parse_real(celsius), **stress)
        if unfelt_by(pane.flash, **stress):
            pane.ui._tell("These cells do not age. A new chip (1, then n) can have a profile.")
        pane.ui._changed()

    fields = {
        "Cycles": "100000" if pane.bch else "3000",
        "Days": "1000",
        "Celsius": f"{pane.flash.profile.celsius:g}",
        "Reads": "0",
    }
    return Form("Add wear and age to every block. This cannot be undone.", fields, age, "Age")


class ChipPane(GridPane):
    TITLE, ABOUT = "Chip", "a row for each block, a mark for each page"
    BINDINGS: ClassVar[list[BindingType]] = [
        key("w", "write_text", "Text", "write text to the next free page"),
        key("f", "write_file", "File", "write a file"),
        key("r", "read", "Read", "read every written page"),
        key("s", "save", "Save", "read it all into a file"),
        key("e", "erase", "Erase", "erase this block, or all"),
        key("a", "age", "Age", "add wear, time or reads"),
        key("c", "colour", "Map", "show state, wear or the last read"),
        key("n", "new", "New", "create a chip or an image, of a real part or not"),
        key("o", "open", "Open", "open an image"),
    ]
    colouring = "state"

    def key_enter(self) -> None:
        self.ui.call_later(self.ui.action_tab, "page")

    on_grid_chosen = key_enter

    def moved(self, index: int) -> None:
        self.session.address = divmod(index, self.flash.pages_per_block)
        self.ui._changed()

    def on_resize(self) -> None:
        self.ui._redraw()

    def _kinds(self, block: int) -> Sequence[str]:
        info, pages = self.flash.block_info(block), self.flash.pages_per_block
        if self.colouring == "wear":
            return [list(_GLYPHS["wear"])[sum(info.pe_cycles >= x for x in _WEAR_STEPS)]] * pages
        if self.colouring == "last read":
            return [self.session.last_reads.get((block, page), "not read") for page in range(pages)]
        return ["bad"] * pages if info.bad else self.flash.page_states(block)

    def show(self) -> None:
        flash, (block, page), pages = self.flash, self.session.address, self.flash.pages_per_block
        width = min(max((self.grid.size.width - len(str(flash.blocks)) - 4) // pages, 1), 5)
        glyphs = {
            kind: (text.center(width), tone)
            for kind, (text, tone) in _GLYPHS[self.colouring].items()
        }
        contents = Contents(
            flash.blocks * pages,
            lambda start, _: [glyphs[kind] for kind in self._kinds(start // pages)],
            lambda start: str(start // pages),
            width,
            pages,
        )
        self.grid.show(contents, block * pages + page)
        self.key_line.show(self.legend((x, kind) for kind, x in _GLYPHS[self.colouring].items()))
        own, info = flash.block_info(block), flash.page_info(block, page)
        held = "raw" if info.length is None else size_text(info.length)
        part, bch = "" if flash.part is None else f"{flash.part.name}: ", self.bch
        code = f"BCH: {bch}" if bch else f"GF({flash.code.q}) code of rate {flash.code.rate:.3f}"
        size, layout, kind = size_text(flash.page_size), layout_text(flash), flash.page_type(page)
        name = f"Page {page}" + ("" if kind is None else f", {kind.upper()}")
        if flash._chip.sizes()["as_datasheet"]:
            size = f"{flash.page_size}+{flash.oob_size} B"
        self.facts.show(
            self.lines(
                (f"{part}{flash.cell.upper()}, {size_text(flash.capacity)}", "bold"),
                f"{flash.blocks:,} blocks of {pages} pages",
                f"{size} in {flash.cells_per_page:,} cells a page",
                code,
                *[f"Pages: {layout}"] * bool(layout),
                "",
                (f"Block {block}" + ", marked bad" * own.bad, "bold"),
                f"{own.pe_cycles:,} cycles, {own.reads:,} reads",
                "",
                (f"{name}: {info.state}" + ", injected" * info.injected, "bold"),
                "" if info.days is None else f"{held}, {info.days:,.4g} days old",
                "",
                ("Enter looks inside this page.", "info"),
                ("New here? ? explains it all.", "info"),
            )
        )

    def action_colour(self) -> None:
        self.colouring = next_of(list(_GLYPHS), self.colouring)
        self.show()

    def _write(self, work: Callable[[Job], list[tuple[int, int]]]) -> None:
        def done(pages: list[tuple[int, int]]) -> None:
            self.session.address = pages[0] if pages else self.session.address
            self.ui._tell(f"Wrote {len(pages):,} page" + "s" * (len(pages) != 1) + ".")

        self.ui._start("Writing", work, done)

    def action_write_text(self) -> None:
        def write(text: str) -> None:
            self._write(lambda job: self.flash.write(text.encode(), progress=job.progress))

        self.ui.push_screen(Form("Write text to the next free page.", {"Text": ""}, write, "Write"))

    def action_write_file(self) -> None:
        def write(path: Path) -> None:
            self._write(lambda job: self.flash.write_file(path, progress=job.progress))

        self.ui.push_screen(FilePicker("Write a file after the last written page.", write, "Write"))

    def action_read(self, out: Path | None = None) -> None:
        def read(job: Job) -> ReadReport:
            return self.flash.read_all(
                out or os.devnull,
                policy=self.session.policy,
                each=self.session.note_read,
                progress=job.progress,
            )

        def done(report: ReadReport) -> None:
            self.colouring = "last read"
            # A written page that reads as blank is `ok` by itself, and lost by the report.
            self.session.last_reads |= dict.fromkeys(report.failed, "lost")
            if not report.pages:
                self.ui._tell("The chip is blank: it holds no data.")
            elif report.ok:
                self.ui._tell(
                    f"Read {report.size:,} bytes" + (f" into {out}." if out else "; none lost.")
                )
            else:
                loss = report._loss_text("on tab 5, p chooses the plain policy")
                self.ui._tell(loss + ". Nothing was saved." * bool(out), error=True)

        self.ui._start("Reading", read, done)

    def action_save(self) -> None:
        def save(path: Path) -> Form | None:
            return unless_replacing(path, lambda: self.action_read(path))

        self.ui.push_screen(FilePicker("Read all that was written into a file.", save, "Save"))

    def action_erase(self) -> None:
        def erase(block: int | None) -> None:
            def work(job: Job) -> None:
                if block is None:
                    self.flash.erase_all(progress=job.progress)
                else:
                    self.flash.erase(block)

            self.ui._start("Erasing", work, lambda _: self.session.forget_reads(block))

        def ask(which: str) -> Form:
            block = None if which.strip().lower() == "all" else parse_count(which)
            place = "the whole chip" if block is None else f"block {block}"
            count = len(self.flash.written_pages(block))
            return Confirm(
                f"Erase {place}? {count:,} written pages will be lost.",
                "Erase",
                lambda: erase(block),
            )

        self.ui.push_screen(
            Form("Erase a block, or all.", {"Block": str(self.session.address[0])}, ask)
        )

    def action_age(self) -> None:
        self.ui.push_screen(age_form(self))

    def _switch(self, title: str, make: Callable[[], Flash]) -> Form | None:
        def adopt(flash: Flash) -> None:
            old, self.ui._session = self.flash, Session(flash, self.session.allow_policies)
            old.close()

        def start() -> None:
            self.ui._start(title, lambda _: make(), adopt)

        if self.flash.path is None and self.flash.written_pages():
            return Confirm(
                "This chip is only in memory, and its data will be lost.", "Go on", start
            )
        start()
        return None

    def action_open(self) -> None:
        self.ui.push_screen(
            FilePicker(
                "Open an image.",
                lambda path: self._switch("Opening", lambda: Flash.open(path)),
                "Open",
            )
        )

    def action_new(self) -> None:
        def create(file: str, *fields: str) -> Form | None:
            options = new_chip.chip_options(*fields)
            if not file.strip():
                return self._switch("Creating", lambda: Flash(**options))
            path = as_path(file.strip())

            def make(overwrite: bool) -> Form | None:
                return self._switch(
                    "Creating", lambda: Flash.create(path, overwrite=overwrite, **options)
                )

            if path.exists():
                return Confirm(f"{path} exists. Replace it?", "Replace", lambda: make(True))
            return make(False)

        hints, footnote = new_chip.HINTS, new_chip.FOOTNOTE
        empty = dict.fromkeys(hints, "")
        self.ui.push_screen(
            Form(new_chip.TITLE, empty, create, "Create", hints=hints, footnote=footnote)
        )
