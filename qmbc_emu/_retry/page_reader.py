"""The page as a retry policy sees it."""

import itertools
from collections.abc import Iterable, MutableMapping, Sequence
from typing import Any, Protocol

from qmbc_emu import _core
from qmbc_emu._errors import InputError
from qmbc_emu._input.arrays import Flags, Indices, Symbols
from qmbc_emu._input.checks import choice, real, shown
from qmbc_emu._profiles.profile import Levels, Profile
from qmbc_emu._retry.notes import Notes
from qmbc_emu._retry.read_result import Attempt, attempt_of
from qmbc_emu._retry.sensing import (
    MAX_VOLTAGE,
    Offsets,
    Sensed,
    offset_list,
    settings,
    settings_fields,
)

DECODERS = ("set", "ml", "soft")


class Datasheet(Protocol):
    """What a reader takes note of in a chip. It keeps no hold on the chip itself."""

    controller_profile: Profile
    cells_per_page: int
    _parity_bits: int


class PageReader:
    """One read of one page, whose voltages stand still meanwhile.

    It offers only what a controller can know, and a voltage costs time only when first applied.
    """

    def __init__(self, flash: Datasheet, core: _core.Read, block: int, page: int) -> None:
        self._profile, self._core = flash.controller_profile, core
        self._cells, self._parity_bits = flash.cells_per_page, flash._parity_bits
        self.block, self.page = block, page
        self.attempts: list[Attempt] = []
        self._decoded, self._gray = False, core.gray()

    @property
    def profile(self) -> Profile:
        """The controller's, which need not be that of the cells."""
        return self._profile

    @property
    def cells(self) -> int:
        return self._cells

    @property
    def page_type(self) -> str | None:
        """``lsb``, ``csb``, ``msb`` or ``tsb``, if it is a Gray page."""
        return None if self._gray is None else self._gray["page_type"]

    @property
    def references(self) -> tuple[int, ...]:
        """Those that a search applies, numbered from 1: all, or a Gray page's own."""
        return tuple(range(1, self._profile.q) if self._gray is None else self._gray["references"])

    @property
    def level_symbols(self) -> tuple[int, ...]:
        """What a cell reads as on each level that is in use: that level, or a Gray page's bit.

        The erased level reads as 0. A word line that still lacks pages uses only the lowest levels.
        """
        return tuple(range(self._profile.q) if self._gray is None else self._gray["symbols"])

    @property
    def follows_offsets(self) -> bool:
        """Whether a hard read is decoded as if the levels had moved with its offsets."""
        return self._core.follows_offsets()

    @property
    def parity_bits(self) -> int:
        """The code's redundancy; no decoder can fill in more erased bits than this."""
        return self._parity_bits

    @property
    def expected(self) -> Levels:
        """The profile's levels at this block's wear and reads and this page's age."""
        return Levels(**self._core.expected())

    @property
    def remembered(self) -> tuple[float, ...]:
        """Offsets that a policy left with this block; an erase clears them. Assign to change."""
        return tuple(self._core.remembered())

    @remembered.setter
    def remembered(self, offsets: Offsets) -> None:
        self._core.remember(offset_list(self._profile.q, offsets))

    @property
    def notes(self) -> MutableMapping[str, Any]:
        """Lists of numbers that policies keep with this block, by name; an erase clears them."""
        return Notes(self._core)

    @property
    def voltages(self) -> list[float]:
        """Those that this read has applied, ascending. They leave one more interval."""
        return self._core.voltages()

    @property
    def intervals(self) -> Indices:
        """How many of `voltages` each cell is above."""
        # Wide, so that a sum with the levels cannot wrap.
        return self._core.intervals().astype(int)

    @property
    def decoded(self) -> Symbols | None:
        """The symbol of each cell, once a decode has succeeded."""
        return self._core.decoded()

    @property
    def counts(self) -> list[int]:
        """How many cells are in each interval."""
        above = [self._cells, *self._core.sweep(self.voltages), 0]
        return [low - high for low, high in itertools.pairwise(above)]

    @property
    def checks(self) -> int | None:
        """How many parity checks the page has; None under BCH."""
        return self._core.check_count()

    @property
    def failed_checks(self) -> int | None:
        """Those that the latest search fails, or after a decode, those that it left failing.

        A check on a cell that is not wholly known does not count.
        """
        return self._core.failed_checks()

    def sense(
        self,
        *,
        offsets: Offsets = None,
        guard: float = 0,
        depth: int | None = None,
        references: Iterable[int] | None = None,
    ) -> Sensed:
        """Read every cell by binary search, or a Gray page at its own references.

        A search stops within `guard` of a reference, after `depth` steps, or at a reference that
        is not among `references` (numbered from 1).
        """
        chosen = settings(self._profile.q, offsets, guard, depth, references)
        search = self._core.search(**settings_fields(chosen))
        sensed = Sensed(search["sets"], chosen, search["senses"], 0)
        sensed.latency_us = search["latency_us"]
        return sensed

    def above(self, voltage: float) -> Flags:
        """One raw sense: which cells are above `voltage`."""
        cells = self._core.above(real("voltage", voltage, -MAX_VOLTAGE, MAX_VOLTAGE))
        return cells.view(bool)

    def sweep(self, voltages: Iterable[float]) -> list[int]:
        """How many cells are above each voltage."""
        return self._core.sweep([real("voltage", x, -MAX_VOLTAGE, MAX_VOLTAGE) for x in voltages])

    def decode(
        self,
        decoder: str = "set",
        *,
        combine: bool = True,
        levels: Sequence[Any] | None = None,
        likelihoods: Iterable[Iterable[float]] | None = None,
    ) -> bool:
        """Decode the latest search, and say whether the checksum held.

        The ``soft`` decoder uses every sense of this read, or without `combine` that search's only.
        It takes the levels to be as `expected`, or to be `levels`: their means, then their sigmas.
        Or it is given `likelihoods`: for each interval between those senses, that of each level.
        """
        if not self._decoded:
            decoder = decoder if decoder in DECODERS else choice("decoder", decoder, DECODERS)
            told = self._told(decoder, levels, likelihoods)
            self.attempts.append(attempt_of(self._core.attempt(decoder, bool(combine), *told)))
            self._decoded = self.attempts[-1].outcome == "ok"
        return self._decoded

    def _told(self, decoder: str, levels: Any, likelihoods: Any) -> tuple[Any, Any]:
        if levels is None and likelihoods is None:
            return None, None
        if decoder != "soft" or (levels is not None and likelihoods is not None):
            raise InputError('give either levels or likelihoods, and only to the "soft" decoder')
        if levels is None:
            rows = likelihoods.tolist() if hasattr(likelihoods, "tolist") else likelihoods
            try:
                return None, [list(map(float, row)) for row in rows]
            except (TypeError, ValueError, OverflowError):
                raise InputError(
                    f"likelihoods is {shown(likelihoods)}; give a row of numbers for each interval"
                ) from None
        q = self._profile.q
        try:
            mean, sigma = map(list, itertools.islice(levels, 2))
        except (TypeError, ValueError):
            mean = sigma = []
        if (len(mean), len(sigma)) != (q, q):
            raise InputError(
                f"levels is {shown(levels)}; give {q} means and {q} sigmas, as two lists"
            )
        means = [real("a mean", x, -MAX_VOLTAGE, MAX_VOLTAGE) for x in mean]
        return (means, [real("a sigma", x, 0, MAX_VOLTAGE) for x in sigma]), None
