"""What a policy believes about one page's levels, as its senses come in."""

from collections.abc import Callable
from types import SimpleNamespace

import numpy as np
from scipy.special import ndtr

from qmbc_emu import _core
from qmbc_emu._retry.estimate import (
    NEIGHBOUR,
    UNKNOWN,
    Floats,
    between,
    deviates,
    entropy,
    fit,
    mix_of,
    plausible,
)
from qmbc_emu._retry.notes import keep_if_room, note_name
from qmbc_emu._retry.page_reader import PageReader
from qmbc_emu._retry.sensing import MAX_VOLTAGE

# Levels that a profile takes to be free of noise start with this sigma, in spacings.
_NOMINAL_SIGMA = 0.17
# No level is taken to be more spacings than this beyond the references.
_FARTHEST = 8
# Counts that are this many standard deviations off show that what was learnt is stale.
_STALE = 4
# Where a further sense may go, in spacings from the point at which two levels are equally likely.
_REACH = np.linspace(-0.5, 0.5, 41)


class Tracker:
    """It starts from the block's note `name`, or else from the controller's profile."""

    def __init__(
        self, page: PageReader, name: str, watch: Callable[[Floats], object] | None = None
    ) -> None:
        name, self._watch = note_name(name, page.page_type), watch
        self._page, self._name, self._spacing = page, name, page.profile.spacing
        self.mix = mix_of(page.level_symbols, page.profile.q)
        mean, sigma = np.array(page.expected[:2]) / self._spacing
        log_sigma = np.log(np.where(sigma > 0, sigma, _NOMINAL_SIGMA))
        self._expected = self._possible(np.concatenate([mean, log_sigma]))
        # The note holds only the profile's error, so that what the profile does know still counts.
        note = page.notes.get(name, ())
        self.learnt = len(note) == len(self._expected)
        """Whether it goes by an earlier page of the block."""
        self._start = self.estimate = self._possible(self._expected + (note if self.learnt else 0))
        self._tell()

    def _tell(self) -> None:
        if self._watch is not None:
            self._watch(self.levels)

    def _possible(self, estimate: Floats) -> Floats:
        """Far off its table, a profile can expect levels that no chip has."""
        references = np.divide(self._page.profile.references, self._spacing)
        mean, log_sigma = estimate.reshape(2, -1)
        mean = mean.clip(references[0] - _FARTHEST, references[-1] + _FARTHEST)
        return plausible(np.concatenate([mean, log_sigma]))

    @property
    def levels(self) -> Floats:
        """The means, and the sigmas."""
        mean, log_sigma = self.estimate.reshape(2, -1)
        return np.multiply([mean, np.exp(log_sigma)], self._spacing).clip(-MAX_VOLTAGE, MAX_VOLTAGE)

    @property
    def voltages(self) -> Floats:
        """Those applied so far, in spacings."""
        return np.divide(self._page.voltages, self._spacing)

    def follow(self, counts: Floats) -> None:
        """Fit the cells in each interval, or the cells of each symbol in each."""
        self._fit(counts)
        self._tell()

    def _fit(self, counts: Floats) -> None:
        voltages = self.voltages
        if self.learnt:
            self.estimate, surprise = fit(self._start, NEIGHBOUR, voltages, counts, self.mix)
            # Decoded levels show every way in which they are not normal, so they always surprise.
            if surprise < _STALE or counts.ndim == 2:
                return
            self.learnt = False
        # What is stale may still be nearer than the profile, or may be no help at all.
        starts = [self._expected, *[self._start] * bool((self._start != self._expected).any())]
        fits = (fit(start, UNKNOWN, voltages, counts, self.mix) for start in starts)
        self.estimate = min(fits, key=lambda x: x.surprise).estimate

    def forget(self, counts: Floats) -> None:
        """Go by the profile and the `counts` alone."""
        self._start, self.learnt = self._expected, False
        self.follow(counts)

    def keep(self) -> None:
        keep_if_room(self._page.notes, self._name, self.estimate - self._expected)

    def _offsets(self, voltages: Floats) -> list[float]:
        """On a grid, as a register has them."""
        step = 2 ** np.floor(np.log2(self._spacing / 64))
        offsets = voltages * self._spacing - self._page.profile.references
        offsets = (np.round(offsets / step) * step).clip(-MAX_VOLTAGE, MAX_VOLTAGE)
        # Adding zero makes -0 print as 0.
        return (offsets + 0.0).tolist()  # type: ignore[no-any-return]

    def _crossings(self) -> Floats:
        view = SimpleNamespace(profile=self._page.profile, expected=self.levels.tolist())
        return np.add(view.profile.references, _core.expected_offsets(view)) / self._spacing  # type: ignore[no-any-return]

    def valleys(self) -> list[float]:
        """Offsets to where neighbouring levels are equally likely."""
        return self._offsets(self._crossings())

    def flanks(self, sigmas: float, *, below: bool = False) -> list[float]:
        """Offsets to so many sigmas above the mean of the level over each reference, or `below`."""
        mean, sigma = (self.levels[:, :-1] if below else self.levels[:, 1:]) / self._spacing
        return self._offsets(mean + sigmas * sigma)

    def most_telling(self) -> list[float]:
        """For each reference, the offset whose sense would take away most doubt about the cells."""
        known, tried = self.voltages, self._crossings()[:, None] + _REACH
        edges = ndtr(deviates(self.estimate, np.concatenate([[-np.inf], known, [np.inf]])))
        interval = np.searchsorted(known, tried.ravel())
        low, high = edges[interval], edges[interval + 1]
        cut = ndtr(deviates(self.estimate, tried.ravel()))
        whole, *parts = (entropy(x, self.mix) for x in (high - low, cut - low, high - cut))
        gain = whole - parts[0] - parts[1]
        best = gain.reshape(tried.shape).argmax(axis=1)
        return self._offsets(tried[range(len(tried)), best])

    def least_load(self) -> float:
        """The share of the code's redundancy that doubt would take, with endless senses."""
        voltages = np.sort((self._crossings()[:, None] + _REACH).ravel())
        bits = entropy(between(ndtr(deviates(self.estimate, voltages))), self.mix).sum()
        return float(bits * self._page.cells / max(self._page.parity_bits, 1))
