"""Dialogs: a question, a form that stays open until its work is under way, and a page to read."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, ClassVar, NamedTuple, TypeAlias, cast

from rich.segment import Segment
from textual import events
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import VerticalGroup
from textual.screen import ModalScreen
from textual.strip import Strip
from textual.widget import Widget
from textual.widgets import Input

from qmbc_emu.tui._frame import Frame
from qmbc_emu.tui._jobs import Cancelled, Job
from qmbc_emu.tui._widgets.bar import Bar, Item, key_item
from qmbc_emu.tui._widgets.fields import Choice, Field, Fields
from qmbc_emu.tui._widgets.table import Entry, Table, sheet_of
from qmbc_emu.tui._widgets.text import Caption

Next: TypeAlias = "Job | Question | None"
"""What a form's action leads to."""


class Answer(NamedTuple):
    key: str
    label: str
    action: Callable[[], Any]


class Question(NamedTuple):
    text: str
    answers: Sequence[Answer]


class Dialog(ModalScreen[None]):
    BINDINGS: ClassVar[list[BindingType]] = [Binding("escape", "close")]
    AUTO_FOCUS = "Input, .main"
    HORIZONTAL_BREAKPOINTS = []  # noqa: RUF012
    _is_over = False

    def __init__(self) -> None:
        super().__init__()
        self._behind = [strip.text for strip in self.app.screen._compositor.render_strips()]

    def render_line(self, y: int) -> Strip:
        """A still of the screen behind. To draw that anew for each frame takes most of its time."""
        ground = self.rich_style
        faded = ground + self.ui._tones["faded"]
        return Strip([Segment(text, faded) for text in self._behind[y : y + 1]]).adjust_cell_length(
            self.size.width, ground
        )

    @property
    def ui(self) -> Frame:
        return cast(Frame, self.app)

    def action_close(self) -> None:
        """Under another dialog, it closes when that does."""
        self._is_over = True
        if self.app.screen_stack[-1:] == [self]:
            self.dismiss()

    def on_screen_resume(self, event: events.ScreenResume) -> None:
        event.refresh_styles = False
        if self._is_over:
            self.action_close()


class Ask(Dialog):
    """Only an answer's own key gives it, so a stray Enter does no harm."""

    BINDINGS: ClassVar[list[BindingType]] = [Binding("n", "close")]

    def __init__(
        self, question: Question, perform: Callable[[Callable[[], Any]], object] = lambda x: x()
    ) -> None:
        super().__init__()
        self.question, self._perform = question, perform
        self.current_text: Callable[[], str] = lambda: question.text
        """For a question that work in hand may outdate."""
        self._text = Caption((question.text, "bold"), classes="title", most=12)

    def on_mount(self) -> None:
        self.set_interval(0.2, lambda: self._text.show((self.current_text(), "bold")))

    def compose(self) -> ComposeResult:
        keys = [key_item(x.key, x.label, f"answer({x.key!r})") for x in self.question.answers]
        with VerticalGroup(classes="dialog"):
            yield self._text
            yield Bar([*keys, key_item("Esc", "Cancel", "close")], self, "keys")

    def on_key(self, event: events.Key) -> None:
        if any(event.key == x.key for x in self.question.answers):
            event.stop()
            self.action_answer(event.key)

    def action_answer(self, key: str) -> None:
        for answer in self.question.answers:
            if answer.key == key and not self._is_over:
                self.action_close()
                with self.ui._noticing():
                    self._perform(answer.action)


class Form(Dialog):
    """Calls `submit` with its fields' values by name. If that fails, or the job that it starts
    does so at once, the form stays open and says why."""

    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("up", "pick(-1)", priority=True),
        Binding("down", "pick(1)", priority=True),
        Binding("pageup", "pick(-8)", priority=True),
        Binding("pagedown", "pick(8)", priority=True),
    ]

    def __init__(
        self,
        title: str,
        fields: Sequence[Field],
        submit: Callable[..., Next],
        verb: str = "OK",
        *,
        memory: dict[str, str] | None = None,
    ) -> None:
        """`memory` keeps what is typed, for the next time that the form is opened."""
        super().__init__()
        self._submit, self._verb, self._memory = submit, verb, {} if memory is None else memory
        self.heading = Caption((title, "bold"), classes="title")
        self.fields = Fields([replace(x, value=self._memory.get(x.name, x.value)) for x in fields])
        self.list, self._keys = Table("choices"), Bar(self._items(None), self, "keys")
        self.list.can_focus = False
        self._choices: Sequence[Choice] = ()
        self._listed: tuple[str, str] | None = None
        """The field whose choices are listed, with its text."""
        self._job: Job | None = None

    def compose(self) -> ComposeResult:
        has_list = any(x.choices for x in self.fields.fields.values())
        with VerticalGroup(classes="dialog" + " tall" * has_list):
            yield from (self.heading, self.fields, *[self.list] * has_list, self._keys)

    def _items(self, job: Job | None) -> list[Item]:
        if job is not None:
            return [Item([(f"{job.title}…", "bold")]), key_item("Esc", "Cancel", "close")]
        fields = self.fields.fields.values()
        return [
            key_item("Enter", self._verb, "submit"),
            *[key_item("Tab", "Next field", "app.focus_next")] * (len(fields) > 1),
            *[key_item("↑↓", "Pick", "pick(1)")] * any(x.choices for x in fields),
            key_item("Esc", "Cancel", "close"),
        ]

    @property
    def field(self) -> Input:
        """The one that has the focus."""
        focused: Widget | None = self.focused
        return focused if isinstance(focused, Input) else next(iter(self.fields.inputs.values()))

    @property
    def is_edited(self) -> bool:
        fields = self.fields
        return any(x.value != fields.fields[name].value for name, x in fields.inputs.items())

    def list_choices(self, *, anew: bool = False) -> None:
        name, text = str(self.field.name), self.field.value
        if anew or self._listed != (name, text):
            field, self._listed = self.fields.fields[name], (name, text)
            self._choices = field.choices(text) if field.choices else ()
            at = next((i for i, x in enumerate(self._choices) if x.value == text), -1)
            pairs = (x[::-1] if field.about_first else x for x in self._choices)
            entries = [Entry([first, (second, "faint")]) for first, second in pairs]
            if field.about and not entries:
                entries = [Entry([(field.about, "faint"), ""])]
            self.list.top = 0
            self.list.show(sheet_of(["", ""], entries), at)

    def on_descendant_focus(self) -> None:
        self.list_choices()

    def on_input_changed(self, event: Input.Changed) -> None:
        self._memory[str(event.input.name)] = event.value
        self.list_choices()

    def action_pick(self, rows: int) -> None:
        self.list_choices()
        if self._choices:
            self.list.go(self.list.cursor + rows)
            self.on_table_moved()

    def on_table_moved(self) -> None:
        if 0 <= self.list.cursor < len(self._choices):
            field, value = self.field, self._choices[self.list.cursor].value
            self._listed = str(field.name), value
            field.value, field.cursor_position = value, len(value)

    def on_table_chosen(self) -> None:
        if len(self.fields.fields) == 1:
            self.action_submit()

    def on_input_submitted(self) -> None:
        self.action_submit()

    def action_submit(self) -> None:
        if self._job is None and not self._is_over:
            self.attempt(lambda: self._submit(**self.fields.values()))

    def attempt(self, action: Callable[[], Next]) -> None:
        self.fields.forgive()
        try:
            following = action()
        except Exception as error:
            self._answered(error)
            return
        if isinstance(following, Question):
            self.app.push_screen(Ask(following, self.attempt))
        elif isinstance(following, Job):
            self._job, following.waiter = following, self._answered
            self._keys.show(self._items(following))
        else:
            self.action_close()

    def _answered(self, error: Exception | None) -> None:
        self._job = None
        if error is None:
            self.action_close()
        elif self.is_attached:
            self._keys.show(self._items(None))
            if not isinstance(error, Cancelled):
                self.ui._messages.add(self.fields.blame(error), "bad", shown=False)

    def action_close(self) -> None:
        if self._job is None:
            super().action_close()
        else:
            self._job.cancel()


class Reader(Dialog):
    """One widget, as large as the screen allows."""

    BINDINGS: ClassVar[list[BindingType]] = [Binding("q,question_mark,f1,L", "close")]

    def __init__(self, title: str, body: Widget) -> None:
        super().__init__()
        self._title, self.body = title, body.add_class("main")

    def compose(self) -> ComposeResult:
        keys = [key_item("↑↓ PgUp PgDn", "Scroll", ""), key_item("Esc", "Close", "close")]
        with VerticalGroup(classes="dialog full"):
            yield Caption((self._title, "bold"), classes="title")
            yield from (self.body, Bar(keys, self, "keys"))
