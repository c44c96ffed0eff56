"""The page as a retry policy sees it."""

from collections.abc import Iterable
from typing import Protocol

from qmbc_emu import _core
from qmbc_emu._input.arrays import Flags
from qmbc_emu._input.checks import choice, real
from qmbc_emu._profiles.profile import Levels, Profile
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

    profile: Profile
    cells_per_page: int
    _parity_bits: int


class PageReader:
    """One read of one page, whose voltages stand still meanwhile.

    It offers only what a controller can know, and a voltage costs time only when first applied.
    """

    def __init__(self, flash: Datasheet, core: _core.Read, block: int, page: int) -> None:
        self._profile, self._core = flash.profile, core
        self._cells, self._parity_bits = flash.cells_per_page, flash._parity_bits
        self.block, self.page = block, page
        self.attempts: list[Attempt] = []
        self._decoded = False

    @property
    def profile(self) -> Profile:
        return self._profile

    @property
    def cells(self) -> int:
        return self._cells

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

    def sense(
        self,
        *,
        offsets: Offsets = None,
        guard: float = 0,
        depth: int | None = None,
        references: Iterable[int] | None = None,
    ) -> Sensed:
        """Read every cell by binary search.

        A search stops within `guard` of a reference, after `depth` steps, or at a reference that
        is not among `references` (numbered from 1).
        """
        chosen = settings(self._profile.q, offsets, guard, depth, references)
        search = self._core.search(**settings_fields(chosen))
        return Sensed(search["sets"], chosen, search["senses"], self._profile.sense_us)

    def above(self, voltage: float) -> Flags:
        """One raw sense: which cells are above `voltage`."""
        cells = self._core.above(real("voltage", voltage, -MAX_VOLTAGE, MAX_VOLTAGE))
        return cells.view(bool)

    def sweep(self, voltages: Iterable[float]) -> list[int]:
        """How many cells are above each voltage."""
        return self._core.sweep([real("voltage", x, -MAX_VOLTAGE, MAX_VOLTAGE) for x in voltages])

    def decode(self, decoder: str = "set", *, combine: bool = True) -> bool:
        """Decode the latest search, and say whether the checksum held.

        The ``soft`` decoder uses every sense of this read, or without `combine` that search's only.
        """
        if not self._decoded:
            decoder = decoder if decoder in DECODERS else choice("decoder", decoder, DECODERS)
            self.attempts.append(attempt_of(self._core.attempt(decoder, bool(combine))))
            self._decoded = self.attempts[-1].outcome == "ok"
        return self._decoded
