"""Warnings about a run: steps that changed nothing which a later step could notice."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple, Self, TypeAlias

from qmbc_emu._chip.flash import Flash
from qmbc_emu._chip.status import Operation

Pages: TypeAlias = Mapping[int, Collection[int]]
"""Some pages of each of some blocks."""

Kind: TypeAlias = Literal["damage", "wear", "fault", "cut"]
"""An erase undoes damage; new faults replace the old; a new cut or `power_on` calls a cut off."""


class Reading(NamedTuple):
    """A read step, as far as it shows what was done to the chip."""

    pages: Pages
    blank: bool
    erased_at: Mapping[int, int]
    """As `Watch.erases` stood after each block's last erase."""


class _Doubt(NamedTuple):
    place: str
    text: str
    kind: Kind | None = None


def pages_at(flash: Flash, block: int | None, page: Collection[int] | None = None) -> Pages:
    """The pages named, or the written part of a block or of the chip."""
    if block is not None and page is not None:
        return {block: page}
    blocks = flash._chip.blocks("touched") if block is None else [block]
    return {b: range(end) for b in blocks if (end := flash.block_info(b).next_page)}


def overlap(some: Pages, others: Pages) -> bool:
    return any(x in others[b] for b, pages in some.items() if b in others for x in pages)


def _without(some: Pages, others: Pages) -> Pages:
    left = {b: set(some[b]).difference(others[b]) for b in others if b in some}
    return {**some, **left}


@dataclass
class Watch:
    """A doubt is raised by a step and stands until its effect shows, on this chip or any fork."""

    place: str = ""
    """The step in hand."""
    erases: int = 0
    """How many erase steps have ended."""
    injected: bool = False
    """Whether there may be an injection for a later one to lift."""
    _erased_at: dict[int, int] = field(default_factory=dict)
    _stands: dict[_Doubt, bool] = field(default_factory=dict)
    _damage: dict[_Doubt, dict[str, Pages]] = field(default_factory=dict)
    """Where each part of a step's damage remains. An injection's parts are its keys."""
    _reads: dict[_Doubt, Callable[[Reading], bool]] = field(default_factory=dict)
    _operations: dict[_Doubt, Callable[[Operation], bool]] = field(default_factory=dict)

    def fork(self) -> Self:
        return replace(
            self,
            _erased_at=dict(self._erased_at),
            _damage=dict(self._damage),
            _reads=dict(self._reads),
            _operations=dict(self._operations),
        )

    def warnings(self, *, finished: bool) -> list[str]:
        """Steps that never ran might have settled a doubt, so only a finished run has any."""
        standing = (x for x, stands in self._stands.items() if stands and (finished or not x.kind))
        return [f"{x.place}: {x.text}" for x in standing]

    def warn(self, text: str) -> None:
        self._stands[_Doubt(self.place, text)] = True

    def warn_unless(self, fine: bool, text: str) -> None:
        """It is enough if the step is fine in one round, or for one value of a sweep."""
        if (doubt := self._doubt(text, "damage")) and fine:
            self._settle([doubt])

    def _doubt(self, text: str, kind: Kind) -> _Doubt | None:
        """None if an earlier round of this step has settled it."""
        doubt = _Doubt(self.place, text, kind)
        return doubt if self._stands.setdefault(doubt, True) else None

    def await_damage(
        self, text: str, pages: Callable[[], Pages], parts: Iterable[str] = ("stress",)
    ) -> None:
        if doubt := self._doubt(text, "damage"):
            self._damage[doubt] = dict.fromkeys(parts, pages())

    def await_read(self, text: str, kind: Kind, shows: Callable[[Reading], bool]) -> None:
        if doubt := self._doubt(text, kind):
            self._reads[doubt] = shows

    def await_operation(self, text: str, kind: Kind, shows: Callable[[Operation], bool]) -> None:
        if doubt := self._doubt(text, kind):
            self._operations[doubt] = shows

    def _settle(self, doubts: list[_Doubt], *, shown: bool = True) -> None:
        for doubt in doubts:
            self._stands[doubt] &= not shown
            for waiting in (self._damage, self._reads, self._operations):
                waiting.pop(doubt, None)

    def drop(self, kind: Kind, *, shown: bool = False) -> None:
        """Stop waiting for the effects of one kind."""
        self._settle([x for x in (*self._reads, *self._operations) if x.kind == kind], shown=shown)

    def saw_erase(self, blocks: Collection[int]) -> None:
        self.erases += 1
        self._erased_at.update(dict.fromkeys(blocks, self.erases))
        for doubt, parts in self._damage.items():
            self._damage[doubt] = {
                key: {b: x for b, x in pages.items() if b not in blocks}
                for key, pages in parts.items()
            }

    def saw_undone(self, keys: Collection[str], where: Callable[[Pages], Pages]) -> None:
        """These parts of earlier injections are gone from the pages that `where` gives for each."""
        for doubt, parts in self._damage.items():
            self._damage[doubt] = {
                key: _without(pages, where(pages)) if key in keys else pages
                for key, pages in parts.items()
            }

    def saw_read(
        self, flash: Flash, block: int | None, page: Collection[int] | None, loss: bool
    ) -> None:
        """Damage to a blank page counts only if the read expects the `loss` of it."""
        if self._damage or self._reads:
            named = list(flash._select(block, page)) if page is not None else []
            blank = bool(named) and all(flash.page_info(*x).state == "blank" for x in named)
            reading = Reading(pages_at(flash, block, page), blank, self._erased_at)
            hits = ((x, pages) for x, parts in self._damage.items() for pages in parts.values())
            if loss or not blank:
                self._settle([x for x, pages in hits if overlap(reading.pages, pages)])
            self._settle([x for x, shows in self._reads.items() if shows(reading)])

    def saw_operations(self, flash: Flash) -> None:
        """Takes what the chip has logged since the last call."""
        if self._operations:
            log = [x for x in flash.log if x.outcome != "ok"]
            self._settle([x for x, shows in self._operations.items() if any(map(shows, log))])
        flash.clear_log()
