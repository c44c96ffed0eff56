"""The policies that ship. The simple ones are in Python, as examples to copy."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from qmbc_emu import _core
from qmbc_emu._errors import InputError
from qmbc_emu._input.checks import integer, real, shown
from qmbc_emu._profiles.profile import Profile
from qmbc_emu._retry.page_reader import PageReader
from qmbc_emu._retry.sensing import Offsets, mode_offsets, offset_list

# The soft decoder can tell so many senses apart.
_MOST_SENSES = 239


class Policy(Protocol):
    def read(self, page: PageReader) -> object: ...


@dataclass(frozen=True, kw_only=True)
class Single:
    """One search and no retry. ``none`` is this as it stands; ``plain`` adds the soft decoder."""

    offsets: Offsets = None
    guard: float = 0
    depth: int | None = None
    references: Sequence[int] | None = None
    decoders: Sequence[str] = ("set",)
    retry_mode: int = 0
    """A row of the retry table, whose offsets add to `offsets`."""

    def _sensing(self, profile: Profile) -> dict[str, Any]:
        """Its search alone, as the options of `sense`."""
        offsets = self.offsets
        if self.retry_mode:
            row = mode_offsets(profile, self.retry_mode)
            extra = offset_list(profile.q, offsets) or [0] * len(row)
            offsets = [x + y for x, y in zip(row, extra, strict=True)]
        return {
            "offsets": offsets,
            "guard": self.guard,
            "depth": self.depth,
            "references": self.references,
        }

    def read(self, page: PageReader) -> None:
        page.sense(**self._sensing(page.profile))
        for decoder in [self.decoders] if isinstance(self.decoders, str) else self.decoders:
            if page.decode(decoder):
                return


def _read_at(page: PageReader, offsets: Offsets) -> bool:
    """A hard read: one sense for each reference, decoded apart from any earlier ones."""
    page.sense(offsets=offsets)
    return page.decode("set") or page.decode("soft", combine=False)


@dataclass(frozen=True)
class Table:
    """Step through a vendor's table of offsets: by default, the profile's."""

    modes: Sequence[Offsets] | None = None

    def read(self, page: PageReader) -> None:
        for offsets in (None, *(page.profile.retry_table if self.modes is None else self.modes)):
            if _read_at(page, offsets):
                return


@dataclass(frozen=True)
class Remember:
    """Try the block's last good offsets first; when they fail, `fallback` finds new ones."""

    fallback: Policy = Table()

    def read(self, page: PageReader) -> None:
        if page.remembered and _read_at(page, page.remembered):
            return
        self.fallback.read(page)
        if page.attempts and page.attempts[-1].outcome == "ok":
            page.remembered = _with_those_of_other_pages(page, page.attempts[-1].settings.offsets)


def _with_those_of_other_pages(page: PageReader, offsets: Sequence[float]) -> Sequence[float]:
    """A Gray page has learnt nothing about the references that it does not use."""
    if not (page.remembered and _is_gray(page)):
        return offsets
    pairs = enumerate(zip(offsets or [0.0] * len(page.remembered), page.remembered, strict=True), 1)
    return [new if r in page.references else old for r, (new, old) in pairs]


def _is_gray(page: PageReader) -> bool:
    # A user's wrapper may offer only what a whole word line needs.
    return getattr(page, "page_type", None) is not None


@dataclass(eq=False, kw_only=True)
class Valley:
    """When a hard read fails, find the valleys by counting cells, and keep them for the block."""

    sweep: bool = False
    """Walk to the emptiest voltages instead, at ten senses a reference, and keep nothing."""

    def read(self, page: PageReader) -> None:
        # A part's BCH takes unscrambled data, whose counts say nothing of where the levels are.
        if not (self.sweep or (page.checks is None and not _is_gray(page))):
            from qmbc_emu._retry.learning import read_at_valleys

            read_at_valleys(page)
        elif not _read_at(page, None):
            _read_at(page, find_valleys(page))


@dataclass(frozen=True, kw_only=True)
class Adaptive:
    """Learn a block's levels and likelihoods, and add senses where they tell most."""

    searches: int = 20
    """The most that one read makes, each at one voltage for each reference."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "searches", integer("searches", self.searches, 1, _MOST_SENSES))

    def read(self, page: PageReader) -> None:
        self._read(page, None)

    def _read(self, page: PageReader, watch: Callable[[Any], object] | None) -> None:
        if page.checks is None:
            Remember(Valley()).read(page)
        else:
            from qmbc_emu._retry.learning import read_adaptively

            read_adaptively(page, min(self.searches, _MOST_SENSES // (page.profile.q - 1)), watch)


@dataclass(frozen=True)
class Progressive:
    """Leave out as many last-step references as the code can make up for; add them on a stall."""

    load: float = 0.8
    """The share of the code's redundancy to spend on senses left out."""
    soft: bool = False
    """Also try the soft decoder before each one is added, as noisy cells need."""

    def read(self, page: PageReader) -> None:
        q = page.profile.q
        # A Gray page has no last step: each of its references decides the bit of many cells.
        skipped = [] if _is_gray(page) else skippable(q, page.cells, page.parity_bits, self.load)
        while skipped:
            page.sense(references=[r for r in range(1, q) if r not in skipped])
            if page.decode("set") or (self.soft and page.decode("soft")):
                return
            skipped = skipped[:-1] if page.attempts[-1].outcome == "stalled" else []
        _read_at(page, None)


def skippable(q: int, cells: int, parity_bits: int, load: float = Progressive.load) -> list[int]:
    # Each one left out hides a bit of the cells on two levels.
    return list(range(1, q, 2))[: int(load * parity_bits / (2 * cells / q))]


class Ladder:
    """The default: the cheapest rung first, and soft decoding of many senses last."""

    def read(self, page: PageReader) -> None:
        _core.climb(page)


def expected_offsets(page: PageReader) -> list[float]:
    """Offsets to where the profile's neighbouring levels are equally likely. Costs no sense."""
    return _core.expected_offsets(page)


def find_valleys(page: PageReader, start: Sequence[float] | None = None) -> list[float]:
    """Offsets to the emptiest voltage near each reference, at about ten senses for each."""
    if not start:
        return _core.find_valleys(page, [])
    count = len(page.profile.references)
    if len(start) < count:
        raise InputError(f"start is {shown(start)}; give an offset for each of {count} references")
    return _core.find_valleys(page, [real("an offset", x) for x in start])
