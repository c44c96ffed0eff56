"""What the tabs share: the chip, the page in hand, and how it is sensed."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from qmbc_emu import Flash, PageView, ReadResult
from qmbc_emu.tui._bus_log import BusLog
from qmbc_emu.tui._history import History

SAMPLE_TEXT = (
    "A flash cell holds one of eight levels and is read by binary search. "
    "A search that stops early leaves the low bits unknown: a graded erasure. "
)


def sample_chip() -> Flash:
    flash = Flash(profile="synthetic-tlc", blocks=16, pages_per_block=16, page_size=512)
    flash.write((SAMPLE_TEXT * 140).encode())
    flash.inject(0, 0, {1: 0.14, 2: 0.02, 3: 0.01})
    return flash


class LastRead(NamedTuple):
    verdict: str
    reader: str
    """Such as ``policy table``."""
    senses: int


@dataclass
class Session:
    flash: Flash
    allow_policies: Collection[str] = ()
    came_with_data: bool = False
    """Whether the caller had put data in it."""
    address: tuple[int, int] = (0, 0)
    cell: int = 0
    sensing: dict[str, Any] = field(default_factory=dict)
    """Options of `Flash.sense`, as set on the Voltages tab."""
    policy: str = "default"
    decoder: str = "set"
    last_reads: dict[tuple[int, int], LastRead] = field(default_factory=dict)
    history: History = field(default_factory=History)
    bus: BusLog = field(default_factory=BusLog)
    revision: int = 0
    """It rises whenever the chip may have changed."""
    _view: PageView | None = None

    @property
    def view(self) -> PageView:
        if self._view is None:
            self._view = self.flash.inspect(*self.address, **self.sensing)
        return self._view

    @property
    def is_unsaved(self) -> bool:
        return self.flash.path is None and (self.came_with_data or self.history.has_changed_chip)

    @property
    def policy_text(self) -> str:
        told = self.flash._controller.informed and not self.flash.profile._is_ideal
        return f"policy {self.policy}" + " (best case)" * told

    def move_to(self, image: Flash) -> None:
        """Go on with this copy of the chip. What was done to the chip before cannot be undone."""
        self.bus.note(self.flash, "saved", "the registers are as at power-on", reopens=True)
        old, self.flash, self.history = self.flash, image, History()
        self.look_again()
        old.close()

    @property
    def has_moved_references(self) -> bool:
        applied = self.sensing.get("references", range(1, self.flash.q))
        moved = any(self.sensing.get("offsets", ())) or self.sensing.get("guard")
        return bool(moved) or len(applied) < self.flash.q - 1

    def look_again(self) -> None:
        self._view = None

    def note_read(self, result: ReadResult, reader: str) -> None:
        verdict = (
            "lost"
            if result._lost
            else "rewrite"
            if result.rewrite_advised
            else "retried"
            if result.retries
            else "read"
        )
        self.last_reads[result.block, result.page] = LastRead(verdict, reader, result.senses)
