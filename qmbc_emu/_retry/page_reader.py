"""The page as a retry policy sees it."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from qmbc_emu import _core
from qmbc_emu._errors import InputError
from qmbc_emu._input.checks import choice, real
from qmbc_emu._profiles.profile import Levels, Profile
from qmbc_emu._retry.read_result import Attempt, ReadResult
from qmbc_emu._retry.sensing import MAX_VOLTAGE, Offsets, Sensed, offset_list, settings

if TYPE_CHECKING:
    from qmbc_emu._chip.device import Device

DECODERS = ("set", "ml", "soft")
# A policy that has decoded this often is taken to be in an endless loop.
MAX_ATTEMPTS = 10_000


class PageReader:
    """One read of one page, whose voltages stand still meanwhile.

    It offers only what a controller can know, and a voltage costs time only when first applied.
    """

    def __init__(self, flash: "Device", core: _core.Reader, block: int, page: int) -> None:
        self._flash, self._core = flash, core
        self.block, self.page = block, page
        self.attempts: list[Attempt] = []
        self._sensed: Sensed | None = None
        self._senses = self._charged = 0

    @property
    def profile(self) -> Profile:
        return self._flash.profile

    @property
    def cells(self) -> int:
        return self._flash.cells_per_page

    @property
    def parity_bits(self) -> int:
        """The code's redundancy; no decoder can fill in more erased bits than this."""
        return self._flash._parity_bits

    @property
    def expected(self) -> Levels:
        """The profile's levels at this block's wear and reads and this page's age."""
        pe_cycles, days, reads = self._core.condition()
        return self.profile.levels(pe_cycles=pe_cycles, days=days, reads=reads)

    @property
    def remembered(self) -> tuple[float, ...]:
        """Offsets that a policy left with this block; an erase clears them. Assign to change."""
        return tuple(self._core.remembered())

    @remembered.setter
    def remembered(self, offsets: Offsets) -> None:
        self._core.remember(offset_list(self._flash.q, offsets))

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
        chosen = settings(self._flash.q, offsets, guard, depth, references)
        mask = sum(1 << r for r in chosen.skipped) if chosen.skipped else 0
        sets, total = self._core.sense(chosen.offsets, chosen.guard, mask)
        self._sensed = Sensed(sets, chosen, total - self._senses, self.profile.sense_us)
        self._senses = total
        return self._sensed

    def above(self, voltage: float) -> NDArray[np.bool_]:
        """One raw sense: which cells are above `voltage`."""
        cells = self._core.above(real("voltage", voltage, -MAX_VOLTAGE, MAX_VOLTAGE))
        self._senses = self._core.senses()
        return cells.view(np.bool_)

    def sweep(self, voltages: Iterable[float]) -> list[int]:
        """How many cells are above each voltage."""
        checked = [real("voltage", x, -MAX_VOLTAGE, MAX_VOLTAGE) for x in voltages]
        counts = list(map(self._core.count_above, checked))
        self._senses = self._core.senses()
        return counts

    def decode(self, decoder: str = "set", *, combine: bool = True) -> bool:
        """Decode the latest search, and say whether the checksum held.

        The ``soft`` decoder uses every sense of this read, or without `combine` that search's only.
        """
        if self.attempts and self.attempts[-1].outcome == "ok":
            return True
        if self._sensed is None:
            raise InputError("the page has not been sensed; call sense() before decode()")
        if len(self.attempts) == MAX_ATTEMPTS:
            raise InputError(f"the policy has tried {MAX_ATTEMPTS} decodes; make it give up")
        decoder = decoder if decoder in DECODERS else choice("decoder", decoder, DECODERS)
        outcome, iterations, corrected = self._core.decode(decoder, bool(combine))
        senses, self._charged = self._senses - self._charged, self._senses
        sensed, latency_us = self._sensed, senses * self.profile.sense_us
        self.attempts.append(
            Attempt(
                sensed.settings,
                sensed.erasures,
                decoder,
                outcome,
                corrected,
                iterations,
                senses,
                latency_us,
            )
        )
        return outcome == "ok"

    def _result(self, blank: bool) -> ReadResult:
        flash, summary = self._flash, self._core.summary()
        if blank:
            ones = b"\xff" * (flash.page_size + flash.spare_size)
            summary = (True, ones, 0, 0.0, 0.0, False, 1, flash.profile.sense_us)
        needs_soft = not summary[0] and self._needs_soft()
        return ReadResult(
            self.block, self.page, blank, *summary, flash.page_size, self.attempts, needs_soft
        )

    def _needs_soft(self) -> bool:
        """Whether a failed read left out the soft decoder where that stood a chance."""
        if not self.attempts or any(x.decoder == "soft" for x in self.attempts):
            return False
        last = self.attempts[-1]
        if last.outcome == "stalled" and not any(self.expected.sigma):
            return False
        overloaded = sum(j * count for j, count in last.erasures.items()) > self.parity_bits
        if overloaded and not last.settings.guard:
            return False
        info = self._flash.page_info(self.block, self.page)
        if overloaded or info.state == "torn":
            # A wide guard band or a torn page may or may not leave enough; only a trial tells.
            return self._core.copy().decode("soft", True)[0] == "ok"
        return info.length is not None
