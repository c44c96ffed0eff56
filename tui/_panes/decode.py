"""Decoding, at once or an iteration or a sector at a time."""

from dataclasses import dataclass
from typing import ClassVar

from textual.binding import BindingType

from qmbc_emu import Decoded, PageView
from qmbc_emu._chip.inspector import PageDecode
from qmbc_emu._chip.scheme import Sectors
from qmbc_emu._input.text import as_text, counted
from qmbc_emu.tui._choices import DECODERS, one_of
from qmbc_emu.tui._jobs import Job
from qmbc_emu.tui._look import Glyph
from qmbc_emu.tui._panes import bch
from qmbc_emu.tui._panes.base import GridPane, key, rate
from qmbc_emu.tui._widgets.cells import MENDED, cell_legend, partly_decoded, sensed_cells
from qmbc_emu.tui._widgets.dialogs import Form
from qmbc_emu.tui._widgets.grid import Contents

_BAR = 18


@dataclass
class _Run:
    view: PageView
    decoder: str
    trace: list[Decoded]
    outcome: PageDecode
    step: int
    """An index into the trace, or with BCH a number of sectors; `last` stands for the outcome."""

    @property
    def last(self) -> int:
        return len(self.trace or self.outcome.result.sectors)

    @property
    def finished(self) -> bool:
        return self.step >= self.last


class DecodePane(GridPane):
    TITLE, ABOUT = "Decode", "watch the checks shrink the sets"
    BINDINGS: ClassVar[list[BindingType]] = [
        key("r", "run", "Run", "decode to the end"),
        key(
            "s,space",
            "step(1)",
            "Step",
            "one iteration of the set decoder, or one sector of BCH",
            "s",
        ),
        key("b", "step(-1)", "Back", "one step back"),
        key("z", "restart", "Restart", "back to the sets as sensed"),
        key("d", "decoder", "Decoder", "pick the set, ML or soft decoder"),
    ]
    _latest: _Run | None = None
    _wanted = 0

    @property
    def run(self) -> _Run | None:
        """The decode of the page as it now stands, if one was made."""
        latest = self._latest
        return (
            latest
            if latest and (latest.view, latest.decoder) == (self.session.view, self.session.decoder)
            else None
        )

    def action_run(self) -> None:
        self.action_step(10**6)

    def action_step(self, steps: int) -> None:
        if run := self.run:
            run.step = min(max(run.step + steps, 0), run.last)
            self.draw()
            return
        if self.is_working:
            self._wanted += steps
            return
        view, decoder, self._wanted = self.session.view, self.session.decoder, steps

        def work(_: Job) -> _Run:
            if view._bch:
                return _Run(view, decoder, [], view.decode(), 0)
            trace = view.trace()
            # The last iteration's sets are the set decoder's outcome; ML goes on from them.
            kept = {"set": max(len(trace) - 1, 1), "ml": len(trace), "soft": 1}[decoder]
            return _Run(view, decoder, trace[:kept], view.decode(decoder), 0)

        def done(run: _Run) -> None:
            run.step, self._latest = min(max(self._wanted, 0), run.last), run

        self.job = self.ui._start("Decoding", work, done, kind="beside")

    def action_restart(self) -> None:
        self._latest = None
        self.draw()

    def action_decoder(self) -> None:
        def pick(decoder: str) -> None:
            self.session.decoder = decoder
            self.ui._redraw()

        if sectors := self.bch:
            self.ui._tell(f"The {sectors.owner} has one decoder, BCH.")
        else:
            field = one_of("decoder", "Decoder", DECODERS, self.session.decoder)
            self.ui.push_screen(Form("The decoder of this tab and of tab 2.", [field], pick))

    def show(self) -> None:
        contents, lines = self._sectors(sectors) if (sectors := self.bch) else self._iterations()
        self.grid.show(contents, self.session.cell)
        self.show_legend([*cell_legend(self.flash._page_bits), (("0", MENDED), "mended")])
        self.facts.show(*lines)

    def _sectors(self, sectors: Sectors) -> tuple[Contents, list[str | Glyph]]:
        view, run = self.session.view, self.run
        lines: list[str | Glyph] = [
            (f"BCH: {sectors}", "bold"),
            f"SER before  {rate(view.ser(view.sensed.symbols, view.sensed.erased))}",
        ]
        if run is None:
            hint = ("s decodes a sector and r all.", "info")
            return sensed_cells(view), [*lines, hint, "", *bch.table(view, None, 0)]
        contents, ser = bch.decoded_up_to(view, run.outcome, run.step)
        lines += [f"SER {'after' if run.finished else 'now':<6}  {rate(ser)}", ""]
        lines += bch.table(view, run.outcome, run.step)
        return contents, lines + (self._verdict(run.outcome) if run.finished else [])

    def _iterations(self) -> tuple[Contents, list[str | Glyph]]:
        view, run = self.session.view, self.run
        lines: list[str | Glyph] = [
            (f"The {self.session.decoder} decoder", "bold"),
            f"SER before  {rate(view.ser(view.sensed.symbols, view.sensed.erased))}",
        ]
        if run is None:
            contents = sensed_cells(view)
            lines += [
                "",
                f"Unknown: {counted(view.sensed.erased_bits, 'bit')}",
                ("s steps and r runs.", "info"),
            ]
        else:
            now = run.outcome if run.finished else run.trace[run.step]
            contents = partly_decoded(view, now.symbols, now.unknown_bits)
            lines.append(
                f"SER {'after' if run.finished else 'now':<6}  "
                f"{rate(view.ser(now.symbols, now.unknown_bits))}"
            )
            if run.finished:
                lines += self._verdict(run.outcome)
            else:
                left = run.trace[run.step].candidates(self.session.cell)
                lines.append(f"cell {self.session.cell} may be " + " ".join(map(str, left)))
            lines += ["", *self._bars(run)]
        return contents, lines

    def _verdict(self, outcome: PageDecode) -> list[str | Glyph]:
        if outcome.result.blank and outcome.result.ok:
            return ["", ("BLANK", "bold"), outcome.reason]
        if not outcome.result.ok:
            advice = [("Try the soft decoder: d.", "info")] * outcome.result._needs_soft
            return ["", ("✗ NOT DECODED", "bad"), *advice, outcome.reason]
        text = as_text(
            outcome.result.data[: outcome.result.length][: 68 if self.size.width < 120 else 400]
        )
        return ["", ("✓ DECODED", "good"), outcome.reason, (text, "info")]

    def _bars(self, run: _Run) -> list[str | Glyph]:
        steps: list[Decoded | PageDecode] = [*run.trace, run.outcome]
        bits = [int(step.unknown_bits.sum()) for step in steps[: run.step + 1]]
        shown = list(enumerate(bits))[-max(self.size.height - (15 if run.finished else 8), 3) :]
        return [
            ("step  unknown bits", "faint"),
            *(
                f"{i:>4} {count:>6,} {'█' * -(-_BAR * count // max(bits[0], 1))}"
                for i, count in shown
            ),
        ]
