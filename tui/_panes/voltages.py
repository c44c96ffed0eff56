"""The page's voltages, references that move, and read-retry policies."""

import functools
from typing import Any, ClassVar

from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.timer import Timer

from qmbc_emu import Attempt, PageView, QmbcError
from qmbc_emu._input.text import counted
from qmbc_emu._retry.policy_names import PolicyLike
from qmbc_emu._retry.read_result import soft_advice
from qmbc_emu._retry.sensing import Settings
from qmbc_emu._retry.shipped import Single
from qmbc_emu.tui._look import Glyph
from qmbc_emu.tui._panes import reading
from qmbc_emu.tui._panes.base import Pane, key
from qmbc_emu.tui._panes.forms import age_form, policy_form
from qmbc_emu.tui._panes.reading import Belief, Reading
from qmbc_emu.tui._widgets.histogram import Histogram, Picture
from qmbc_emu.tui._widgets.lines import Line
from qmbc_emu.tui._widgets.table import Entry, Table, sheet_of
from qmbc_emu.tui._widgets.text import Caption

_STEPS_PER_LEVEL = 32
_PLAYING_S = 0.6
_BY_HAND = "your references"
_TITLES = (">attempt", "decoder", "outcome", ">mended", ">senses", ">us", "erasures")
# What the table leaves to the histogram and the text.
_LEAST_OTHER_LINES = 15


def _brief(settings: Settings) -> str:
    """Rounded; the trace has them in full."""
    text = str(settings._replace(offsets=tuple(float(f"{x:.3g}") for x in settings.offsets)))
    if text == "default":
        return "at the default references"
    return text if text.startswith("without") else f"with {text}"


class VoltagesPane(Pane):
    TITLE, ABOUT = "Voltages", "move the references, or let a policy do it"
    BINDINGS: ClassVar[list[BindingType]] = [
        key("n", "select", "Ref", "select the next reference, or all; or click"),
        key("left", "move(-1)", "", "move it down", "←"),
        key("right", "move(1)", "Move", "move it up", "→"),
        key("minus", "guard(-1)", "", "narrow the guard band", "-"),
        key("plus,equals_sign", "guard(1)", "Guard", "widen the guard band", "+"),
        key("x", "skip", "Skip", "leave the reference out, to save a sense"),
        key("z", "reset", "Reset", "back to the default references, and the policy"),
        key("a", "age", "Age", "add wear, time or reads"),
        key("p", "policy", "Policy", "pick the retry policy"),
        key("r", "read", "Read", "read at the references that you moved, or under the policy"),
        key("l", "learn", "Learn", "read under adaptive, and watch its belief move"),
        key("t", "trace", "Trace", "give the trace the whole tab, or the histogram back"),
        Binding(
            "up", "attempt(-1)", show=False, tooltip="draw an earlier attempt", key_display="↑"
        ),
        Binding("down", "attempt(1)", show=False, tooltip="draw a later attempt", key_display="↓"),
        Binding(
            "enter",
            "take",
            show=False,
            tooltip="take that attempt's references",
            key_display="Enter",
        ),
    ]
    selected = 0
    """A reference, or 0 for all."""
    by_hand = False
    """Whether the references were moved since a policy was last picked."""
    _latest: tuple[object, Reading] | None = None
    _playing: Timer | None = None

    def body(self) -> ComposeResult:
        self.histogram, self.facts = Histogram("main"), Caption(classes="counts", most=9)
        self.table = Table()
        self.table.can_focus = False
        yield from (self.histogram, self.facts, self.table)

    def take_focus(self) -> None:
        self.table.can_focus = not self.histogram.display
        self.screen.set_focus(self.table if self.table.can_focus else self.histogram, False)

    @property
    def _place(self) -> object:
        return self.flash, self.session.address, self.session.revision

    @property
    def reading(self) -> Reading | None:
        """The latest, while the page is as it left it."""
        return self._latest[1] if self._latest and self._latest[0] == self._place else None

    @property
    def _attempt(self) -> Attempt | None:
        attempts = self.reading.result.attempts if self.reading else []
        return attempts[self.table.cursor] if 0 <= self.table.cursor < len(attempts) else None

    @property
    def _reads_by_hand(self) -> bool:
        return self.by_hand and self.session.has_moved_references

    @property
    def _chosen(self) -> list[int]:
        own = list(self.session.view._applied)
        return [self.selected] if self.selected in own else own

    def _sense(self, **changes: Any) -> None:
        self.session.sensing |= changes
        self.by_hand = True
        self.ui._changed()

    def _shift(self, by: float) -> None:
        offsets = self.session.sensing.get("offsets") or [0.0] * (self.flash.q - 1)
        moved = (x + by * (r in self._chosen) for r, x in enumerate(offsets, 1))
        self._sense(offsets=[round(x, 9) + 0.0 for x in moved])

    @property
    def _step(self) -> float:
        return float(f"{self.flash.profile.spacing / _STEPS_PER_LEVEL:.2g}")

    def action_select(self) -> None:
        self.selected = next((r for r in self.session.view._applied if r > self.selected), 0)
        self.draw()

    def action_move(self, steps: int) -> None:
        self._shift(steps * self._step)

    def on_histogram_clicked(self, event: Histogram.Clicked) -> None:
        with self.ui._noticing():
            gaps = event.voltage - self.session.view.references
            self.selected = min(self.session.view._applied, key=lambda r: abs(gaps[r - 1]))
            self.action_move(round(gaps[self.selected - 1] / self._step))

    def action_guard(self, steps: int) -> None:
        now = round(self.session.sensing.get("guard", 0) / self._step)
        self._sense(guard=max(now + steps, 0) * self._step)

    def action_skip(self) -> None:
        applied = set(self.session.sensing.get("references", range(1, self.flash.q)))
        self.selected = self._chosen[0]
        self._sense(references=sorted(applied ^ {self.selected}))

    def action_take(self) -> None:
        if (attempt := self._attempt) is not None:
            offsets, guard, skipped = attempt.settings
            applied = [r for r in range(1, self.flash.q) if r not in skipped]
            self._sense(offsets=list(offsets), guard=guard, references=applied)

    on_table_chosen = action_take

    def action_reset(self) -> None:
        self.session.sensing = {}
        self.ui._changed()

    def action_age(self) -> None:
        self.ui.push_screen(age_form(self))

    def action_policy(self) -> None:
        self.ui.push_screen(policy_form(self, lambda: setattr(self, "by_hand", False)))

    def action_trace(self) -> None:
        if self.histogram.display and self._attempt is None:
            raise QmbcError("there is no trace yet; r reads the page")
        self.histogram.display = not self.histogram.display
        self.take_focus()
        self.draw()

    def action_attempt(self, step: int) -> None:
        self._stop_playing()
        self.table.go(self.table.cursor + step)

    def on_table_moved(self) -> None:
        self.ui._redraw()

    def action_read(self, *, plays: bool = False) -> None:
        session, address = self.session, self.session.address
        policy: PolicyLike = "adaptive" if plays else session.policy
        reader = f"policy {policy}"
        if self._reads_by_hand and not plays:
            policy, reader = Single(**session.sensing, decoders=("set", "soft")), _BY_HAND

        def done(made: Reading) -> None:
            self._latest = (session.flash, address, session.revision), made
            session.note_read(made.result, reader)
            self.table.cursor = 0 if plays else len(made.result.attempts)
            if plays and made.beliefs:
                self._playing = self.set_interval(_PLAYING_S, self._play)
            if made.result._needs_soft:
                self.ui._tell(f"Lost: {soft_advice('press p, and pick plain')}.", "warn")

        self._stop_playing()
        self.ui._start(
            "Reading", lambda _: reading.read(session.flash, address, policy, reader), done
        )

    def action_learn(self) -> None:
        if self.bch:
            raise QmbcError(
                "BCH gives adaptive no soft reads to learn from; this needs an LDPC chip"
            )
        self.action_read(plays=True)

    def _play(self) -> None:
        if self.table.cursor + 1 < self.table.sheet.count:
            self.table.go(self.table.cursor + 1)
        else:
            self._stop_playing()

    def _stop_playing(self) -> None:
        if self._playing is not None:
            self._playing.stop()

    def show(self) -> None:
        view, made = self.session.view, self.reading
        self._show_trace(made)
        attempt, (belief, told) = self._attempt, self._belief(view, made)
        tried, name = {}, ""
        if attempt is not None:
            tried = self._voltages(view, attempt.settings)
            won = attempt.outcome == "ok" and made is not None and made.result.ok
            name = "winning references" if won else f"attempt {self.table.cursor + 1}"
        self.histogram.show(Picture(view, self._chosen, tried, name, belief))
        sensed = view.sensed
        unsure = "/".join(f"{count:,}" for count in sensed.erasures.values())
        counts = f"wrong {view.wrong.sum():,}, erased {unsure}, {counted(sensed.senses, 'sense')}"
        self.facts.show(f"Sensed {_brief(sensed.settings)}: {counts}", *told, *self._outcome(made))

    def _voltages(self, view: PageView, settings: Settings) -> dict[int, float]:
        nominal = self.flash.controller_profile.references
        offsets = settings.offsets or [0.0] * len(nominal)
        return {
            r: nominal[r - 1] + offsets[r - 1] for r in view._applied if r not in settings.skipped
        }

    def _belief(self, view: PageView, made: Reading | None) -> tuple[Belief | None, list[Line]]:
        belief = made.belief_at(self.table.cursor) if made else None
        if belief is None and reading.has_learnt(view):
            belief = self.awaited(self._place, functools.partial(reading.learnt, view))
        is_blind = not self.flash._controller.informed
        if view.blank or not (belief is not None or is_blind or reading.has_learnt(view)):
            return None, []
        first = reading.expected(view)
        off = f"{reading.error_of(first, view):.3g}"
        if belief is None:
            return first, [f"The controller's belief is off by {off} on average; l learns."]
        now = f"{reading.error_of(belief, view):.3g}"
        return belief, [
            f"The belief of adaptive is off by {now} on average; its profile's by {off}."
        ]

    def _outcome(self, made: Reading | None) -> list[Line]:
        policy = self.session.policy_text
        following = f"r reads at {_BY_HAND}; z goes back to {policy}."
        if not self._reads_by_hand:
            following = f"r reads under {policy}, and shows each attempt."
        if made is None:
            return [(following, "info")]
        result, attempt = made.result, self._attempt
        verdict = "Blank" if result.blank else "✓ READ" if result.ok else "✗ LOST"
        verdict += ", miscorrected," * result.miscorrected
        effort = f"{counted(result.senses, 'sense')}, {result.latency_us:,.0f} us"
        advice = "; rewrite advised" * result.rewrite_advised
        lines: list[Line] = [
            (f"{verdict} by {made.reader} in {effort}{advice}", "good" if result.ok else "bad")
        ]
        if attempt is not None and not self._has_settings:
            place = f"{self.table.cursor + 1} of {len(result.attempts)}"
            lines.append(f"Attempt {place} (↑↓, Enter takes it) {_brief(attempt.settings)}")
        return lines

    @property
    def _has_settings(self) -> bool:
        """Whether the table has room for them."""
        return self.size.width >= 140 or not self.histogram.display

    def _show_trace(self, made: Reading | None) -> None:
        attempts, entries = made.result.attempts if made else [], []
        if not attempts and not self.histogram.display:
            self.histogram.display = True
            self.take_focus()
        as_column = self.size.width >= 140
        for number, x in enumerate(attempts, 1):
            outcome = x.outcome, "good" if x.outcome == "ok" else "plain"
            if made and made.result.miscorrected and x.outcome == "ok":
                outcome = "miscorrected", "bad"
            effort = f"{x.corrections:,}", str(x.senses), f"{x.latency_us:,.0f}"
            erasures, settings = "/".join(map(str, x.erasures.values())), str(x.settings)
            cells: list[str | Glyph] = [str(number), x.decoder, outcome, *effort, erasures]
            cells += [settings] * as_column
            notes = [(settings, "faint")] * (self._has_settings and not as_column)
            entries.append(Entry(cells, notes))
        room = max(self.size.height - _LEAST_OTHER_LINES, 3)
        height = min(len(entries) + 1, room, max(self.size.height // 3, 7))
        self.table.styles.height = height if self.histogram.display else "1fr"
        self.table.display = bool(entries)
        self.table.show(sheet_of([*_TITLES, *["settings"] * as_column], entries))
