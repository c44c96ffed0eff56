"""A page's cells or bytes, and one cell's binary search."""

import functools
from typing import ClassVar

import numpy as np
from textual.binding import BindingType

from qmbc_emu import PageView, QmbcError
from qmbc_emu._chip.inspector import PageDecode
from qmbc_emu._input.arrays import Symbols
from qmbc_emu.tui._panes import bch, spare, word_line
from qmbc_emu.tui._panes.base import GridPane, key, next_of
from qmbc_emu.tui._panes.injection import injection_text, made_wrong
from qmbc_emu.tui._widgets import cells
from qmbc_emu.tui._widgets.lines import Line

_STAGES = ("stored", "injected", "sensed", "decoded")
_STOPS = {"injected": "injected", "skipped": "not sensed", "guard": "too near"}


def _levels(levels: range) -> str:
    return (
        "{"
        + (f"{levels[0]}..{levels[-1]}" if len(levels) > 2 else ",".join(map(str, levels)))
        + "}"
    )


class PagePane(GridPane):
    TITLE, ABOUT = "Page", "the cells of one page, and how each was read"
    BINDINGS: ClassVar[list[BindingType]] = [
        key("v", "stage", "Stage", "show what was stored, injected, sensed or decoded"),
        key("h", "look('hex')", "Hex", "show the data's bytes, or cells again"),
        key("s", "look('spare')", "Spare and sectors", "show the spare area and the ECC sectors"),
        key("w", "look('word line')", "Word line", "show the Gray pages that share these cells"),
        key("n", "next", "Next unsure cell", "go to the next erased or wrong cell"),
    ]
    stage, look, byte = "sensed", "cells", 0

    def action_stage(self) -> None:
        self.look = "cells" if self.look == "word line" else self.look
        self.stage = next_of(_STAGES, self.stage)
        self.draw()

    def action_look(self, look: str) -> None:
        if look == "word line" and self.flash.gray_map is None:
            raise QmbcError(
                "on this chip a page is its whole word line; for Gray pages, make one (1, then n) "
                "with ECC bch or ldpc"
            )
        self.look, self.byte = "cells" if self.look == look else look, 0
        self.draw()

    def action_next(self) -> None:
        view = self.session.view
        odd = np.flatnonzero(view.sensed.erased | view.wrong)
        if not odd.size:
            self.ui._tell("Every cell of this page was read exactly. Tab 3 adds erasures.")
            return
        self.look = "cells"
        self.moved(int(odd[np.searchsorted(odd, self.session.cell, "right") % odd.size]))

    def moved(self, index: int) -> None:
        if self.look in ("hex", "spare"):
            self.byte = index
            self.draw()
        else:
            super().moved(index)

    def show(self) -> None:
        view, flash, cell = self.session.view, self.flash, self.session.cell
        if self.look == "word line" and flash.gray_map is not None:
            self.grid.show(word_line.contents(flash, view), cell)
            self.show_legend(word_line.LEGEND)
            number = view.page // flash.s if view.page_type else view.page
            self.facts.show((f"Word line {number}", "bold"), *word_line.about(flash, view, cell))
            return
        decoded, title = None, self.stage.capitalize()
        if self.stage == "decoded":
            decoder = self.session.decoder
            decoded = self.awaited((view, decoder), functools.partial(view.decode, decoder))
            outcome = "…" if decoded is None else "ok" if decoded.result.ok else "FAILED"
            title += f" by {'BCH' if self.bch else decoder}: {outcome}"
        symbols, unknown = self._symbols(view, decoded)
        if self.look == "hex":
            lines = self._show_bytes(view, symbols)
        elif self.look == "spare":
            self.grid.show(spare.contents(flash, view, symbols), self.byte)
            self.show_legend(spare.LEGEND)
            lines = spare.about(flash, view, symbols, unknown, self.grid.cursor)
        else:
            self._show_cells(view, decoded)
            lines = self._about_cell(view, cell)
        injected = injection_text(flash, view)
        self.facts.show(
            (title + ", blank page" * view.blank, "bold"),
            (injected, "warn" if injected.startswith("Injected") else "faint"),
            "",
            *lines,
        )

    def _symbols(self, view: PageView, decoded: PageDecode | None) -> tuple[Symbols, Symbols]:
        """With their unknown bits."""
        if self.stage == "stored":
            return view.stored, np.zeros_like(view.stored)
        if decoded is not None:
            return decoded.symbols, decoded.unknown_bits
        if self.stage != "injected":
            return view.sensed.symbols, view.sensed.erased
        struck = (view.injected > 0) | made_wrong(self.flash, view)
        return np.where(struck, view.sensed.symbols, view.stored), view.sensed.erased * struck

    def _show_cells(self, view: PageView, decoded: PageDecode | None) -> None:
        legend = cells.cell_legend(self.flash._page_bits)
        if self.stage == "stored":
            none = np.zeros_like(view.stored)
            contents, legend = cells.cells(view.stored, none, none), legend[:1]
        elif self.stage == "injected":
            contents = cells.marked_cells(view.injected, made_wrong(self.flash, view))
            legend = [(("·", "faint"), "spared"), *cells.cell_legend(self.flash.s)[1:]]
        elif decoded is None:
            contents = cells.sensed_cells(view)
        else:
            contents = cells.partly_decoded(view, decoded.symbols, decoded.unknown_bits)
            legend.append((("0", cells.MENDED), "mended"))
        self.grid.show(contents, self.session.cell)
        self.show_legend(legend)

    def _show_bytes(self, view: PageView, symbols: Symbols) -> list[Line]:
        data, truth = (
            b"\xff" * self.flash.page_size if view.blank else view.bytes_of(x)
            for x in (symbols, view.stored)
        )
        self.grid.show(cells.hex_dump(data, truth), self.byte)
        self.show_legend([(("*", "bad"), "not as stored")])
        at, differing = self.grid.cursor, np.frombuffer(data, "u1") != np.frombuffer(truth, "u1")
        return [
            (f"Byte {at} (0x{at:x})", "bold"),
            f"stored  {truth[at]:02x} = {truth[at]:08b}",
            f"here    {data[at]:02x} = {data[at]:08b}",
            "",
            f"Not as stored: {differing.sum():,} of {len(data):,}",
            ("v goes through the stages.", "info"),
        ]

    def _about_cell(self, view: PageView, cell: int) -> list[Line]:
        s, level = self.flash._page_bits, int(view.levels[cell])
        hidden, held = int(view.sensed.erased[cell]), f" = {view.stored[cell]:0{s}b}"
        if view.page_type is not None:
            held = f"; its {view.page_type.upper()} is {view.stored[cell]}"
        lines: list[Line] = [
            (f"Cell {cell} holds level {level}{held}", "bold"),
            f"Its voltage is {view.voltages[cell]:.1f}",
            ("compared with  result      leaves", "faint"),
        ]
        for step in view.search(cell):
            result = _STOPS.get(step.outcome, step.outcome)
            line = f"R{step.reference:<2} {step.voltage:8.1f}   {result:<11} {_levels(step.levels)}"
            lines.append((line, "warn" if step.outcome in _STOPS else "plain"))
        bits = f"{view.sensed.symbols[cell]:0{s}b}"[: s - hidden] + "?" * hidden
        verdict = (
            ("WRONG", "bad")
            if view.wrong[cell]
            else (f"a type-{hidden} erasure", "warn")
            if hidden
            else ("exact", "good")
        )
        lines += [(f"Read as {bits}: {verdict[0]}", verdict[1]), ""]
        if view.page_type is not None:
            lines[-1:-1] = [("Here an erased cell's bit is 0.", "faint")]
        if sectors := self.bch:
            return [*lines, *bch.about_cell(view, sectors, cell)]
        lines.append(("in check  label  other unsure cells", "faint"))
        for row, members in view.checks(cell).items():
            unsure = [other for other in members if other != cell and view.sensed.erased[other]]
            listed = (
                ": " + " ".join(map(str, unsure[:4])) + " .." * (len(unsure) > 4)
                if unsure and self.size.width >= 120
                else ""
            )
            lines.append(
                f"{row:>8}  {members[cell]:>5}  {len(unsure)} of {len(members) - 1}{listed}"
            )
        return lines
