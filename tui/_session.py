"""What the tabs share: the chip, the page in hand, and how it is sensed."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

from qmbc_emu import Flash, PageView, ReadResult

SAMPLE_TEXT = (
    "A flash cell holds one of eight levels and is read by binary search. "
    "A search that stops early leaves the low bits unknown: a graded erasure. "
)


def sample_chip() -> Flash:
    flash = Flash(profile="synthetic-tlc", blocks=16, pages_per_block=16, page_size=512)
    flash.write((SAMPLE_TEXT * 140).encode())
    flash.inject(0, 0, {1: 0.14, 2: 0.02, 3: 0.01})
    return flash


@dataclass
class Session:
    flash: Flash
    allow_policies: Collection[str] = ()
    address: tuple[int, int] = (0, 0)
    cell: int = 0
    sensing: dict[str, Any] = field(default_factory=dict)
    """Options of `Flash.sense`, as set on the Voltages tab."""
    policy: str = "default"
    decoder: str = "set"
    last_reads: dict[tuple[int, int], str] = field(default_factory=dict)
    _view: PageView | None = None

    @property
    def view(self) -> PageView:
        if self._view is None:
            self._view = self.flash.inspect(*self.address, **self.sensing)
        return self._view

    def look_again(self) -> None:
        self._view = None

    def note_read(self, result: ReadResult) -> None:
        verdict = (
            "lost"
            if not result.ok
            else "rewrite"
            if result.rewrite_advised
            else "retried"
            if result.retries
            else "read"
        )
        self.last_reads[result.block, result.page] = verdict

    def forget_reads(self, block: int | None) -> None:
        self.last_reads = {at: x for at, x in self.last_reads.items() if block not in (None, at[0])}
