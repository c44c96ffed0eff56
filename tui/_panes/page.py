"""A page's cells or bytes, and one cell's binary search."""

from typing import ClassVar

import numpy as np
from textual.binding import BindingType

from qmbc_emu import PageView
from qmbc_emu._chip.inspector import PageDecode
from qmbc_emu.tui._panes import sectors
from qmbc_emu.tui._panes.base import GridPane, key, next_of
from qmbc_emu.tui._widgets.cells import cell_legend, cells, hex_dump, partly_decoded, sensed_cells
from qmbc_emu.tui._widgets.grid import Contents, Glyph

_STAGES = ("stored", "sensed", "decoded")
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
        key("v", "stage", "Stored/sensed/decoded", "show what was stored, sensed or decoded"),
        key("h", "hex", "Cells/hex", "show cells or bytes"),
        key("n", "next", "Next unsure cell", "go to the next erased or wrong cell"),
    ]
    stage, as_hex, byte = "sensed", False, 0
    _decoded: tuple[PageView, str, PageDecode | None] | None = None

    def action_stage(self) -> None:
        self.stage = next_of(_STAGES, self.stage)
        self.show()

    def action_hex(self) -> None:
        self.as_hex = not self.as_hex
        self.show()

    def action_next(self) -> None:
        view = self.session.view
        odd = np.flatnonzero(view.sensed.erased | view.wrong)
        if not odd.size:
            self.ui._tell("Every cell of this page was read exactly. Tab 3 adds erasures.")
            return
        self.as_hex = False
        self.moved(int(odd[np.searchsorted(odd, self.session.cell, "right") % odd.size]))

    def moved(self, index: int) -> None:
        if self.as_hex:
            self.byte = index
        else:
            super().moved(index)

    def _decode(self) -> PageDecode | None:
        """None until a worker has done it."""
        view, decoder = self.session.view, self.session.decoder
        if self._decoded is None or self._decoded[:2] != (view, decoder):
            self._decoded = view, decoder, None

            def done(found: PageDecode) -> None:
                if self._decoded == (view, decoder, None):
                    self._decoded = view, decoder, found

            self.ui._start("Decoding", lambda _: view.decode(decoder), done, changes_chip=False)
        return self._decoded[2]

    def _contents(self, view: PageView, decoded: PageDecode | None) -> Contents:
        symbols = view.stored if self.stage == "stored" else (decoded or view.sensed).symbols
        if self.as_hex:
            if view.blank:
                return hex_dump(*[b"\xff" * self.flash.page_size] * 2)
            return hex_dump(view.bytes_of(symbols), view.bytes_of(view.stored))
        if self.stage == "stored":
            return cells(symbols, np.zeros_like(symbols), np.zeros_like(symbols))
        return (
            sensed_cells(view)
            if decoded is None
            else partly_decoded(view, decoded.symbols, decoded.unknown_bits)
        )

    def show(self) -> None:
        view, decoded = self.session.view, self._decode() if self.stage == "decoded" else None
        self.grid.show(
            self._contents(view, decoded), self.byte if self.as_hex else self.session.cell
        )
        legend = (
            [(("*", "bad"), "differs from what was stored")]
            if self.as_hex
            else cell_legend(self.flash._page_bits)
        )
        self.key_line.show(self.legend(legend))
        state = f" by {'BCH' if self.bch else self.session.decoder}: " + (
            "..." if decoded is None else "ok" if decoded.result.ok else "FAILED"
        )
        title = (
            self.stage.capitalize()
            + state * (self.stage == "decoded")
            + ", blank page" * view.blank
        )
        self.facts.show(self.lines((title, "bold"), "", *self._about_cell(view, self.session.cell)))

    def _about_cell(self, view: PageView, cell: int) -> list[str | Glyph]:
        s, level = self.flash._page_bits, int(view.levels[cell])
        hidden, held = int(view.sensed.erased[cell]), f" = {view.stored[cell]:0{s}b}"
        if view.page_type is not None:
            held = f"; its {view.page_type.upper()} is {view.stored[cell]}"
        lines: list[str | Glyph] = [
            (f"Cell {cell} holds level {level}{held}", "bold"),
            f"Its voltage is {view.voltages[cell]:.1f}",
            "",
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
        if bch := self.bch:
            return lines + sectors.about_cell(view, bch, cell)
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
