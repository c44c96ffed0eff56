"""The chip that a scenario runs on, with a record of what it should hold."""

import hashlib
from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, Self

from qmbc_emu._chip.flash import Flash
from qmbc_emu._chip.part import bch_part
from qmbc_emu._errors import InputError
from qmbc_emu._input.checks import shown
from qmbc_emu._input.files import as_path
from qmbc_emu._retry import arguments
from qmbc_emu._retry.policy_names import is_code
from qmbc_emu._retry.read_report import ReadReport
from qmbc_emu._retry.read_result import ReadResult
from qmbc_emu._scenario.step_result import StepResult
from qmbc_emu._scenario.watch import Watch


def _digest(data: bytes) -> bytes:
    return hashlib.blake2b(data, digest_size=16).digest()


class Sighting(NamedTuple):
    """The first page of a read that was lost, or advised for rewriting; and when."""

    event: str
    policy: str
    block: int
    page: int
    pe_cycles: int
    reads: int
    days: float
    """On the chip's clock."""


@dataclass
class Bench:
    rehearsing: ClassVar[bool] = False
    flash: Flash
    folder: Path
    """Files are named from here."""
    allowed: Collection[str] | None
    """The policies that may run as code; None for any."""
    tick: Callable[[Any], None] = lambda _: None
    """Called often, so that long steps can be cancelled."""
    written: dict[tuple[int, int], bytes | None] = field(default_factory=dict)
    """A digest of each page; None where it holds several programs, as a part allows."""
    reads: bool = True
    """Whether the scenario has a read step at all."""
    watch: Watch = field(default_factory=Watch)
    sightings: list[Sighting] = field(default_factory=list)
    """Of this chip and all its forks."""
    each_page: Callable[[StepResult, ReadResult], None] | None = None

    def fork(self) -> Self:
        return replace(
            self, flash=self.flash.fork(), written=dict(self.written), watch=self.watch.fork()
        )

    def note_written(self, address: tuple[int, int], data: bytes) -> None:
        adds = address in self.written and bch_part(self.flash)
        self.written[address] = None if adds else _digest(data)

    def is_wrong(self, result: ReadResult) -> bool:
        """Whether a read passed off other bytes than were written."""
        expected = self.written.get((result.block, result.page))
        if expected is None or not result.ok or result.blank:
            return False
        return _digest(result.data[: result.length]) != expected

    def note_read(self, policy: str, report: ReadReport) -> None:
        for event, pages in (("lost", report.failed), ("advised", report.rewrite_advised)):
            for block, page in pages[:1]:
                wear = self.flash.block_info(block)
                when = wear.pe_cycles, wear.reads, self.flash.days
                self.sightings.append(Sighting(event, policy, block, page, *when))

    def path(self, name: str) -> Path:
        return self.folder / as_path(name)

    def policy(self, name: str) -> str:
        """The name to give the chip, which keeps a policy's state apart from every other chip's."""
        if not is_code(name):
            return name
        name, given = arguments.split(name.strip())
        beside = self._located(name, self.folder)
        if self.allowed is None:
            return beside + given
        allowed = [arguments.split(x)[0] for x in self.allowed]
        permitted = {self._located(x, Path()) for x in allowed}
        if name not in allowed and not permitted & {beside, beside.rpartition(":")[0]}:
            raise InputError(
                f"the policy {shown(name)} is code, which a scenario may not run by itself; "
                f"if you trust it, add --allow-policy {name}"
            )
        return beside + given

    @staticmethod
    def _located(name: str, folder: Path) -> str:
        file, colon, attribute = name.partition(".py:")
        if not colon and not name.lower().endswith(".py"):
            return name
        return str((folder / as_path(file + colon[:-1])).resolve()) + colon[-1:] + attribute
