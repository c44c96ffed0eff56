"""How far levels are from normal, learnt from decoded pages with no shape assumed."""

import numpy as np
from scipy.special import ndtr

from qmbc_emu._retry.estimate import Floats, between
from qmbc_emu._retry.notes import keep_if_room
from qmbc_emu._retry.page_reader import PageReader

# Distances from a level's mean, in its sigmas.
_KNOTS = np.array([0, 1.5, 2.5, 3.5, 5, 7, 10, 14])
# What earlier pages count for, each time that one is added.
_MEMORY = 0.9
# Cells that are taken to have been seen, with none in excess, before any is.
_UNSEEN = 2000


class Tails:
    """For each side of a level and each distance: the cells beyond it, over what is normal.

    All programmed levels of the block are pooled, in its note `name`.
    """

    def __init__(self, page: PageReader, name: str) -> None:
        self._page, self._name = page, name
        note = page.notes.get(name, ())
        self._sums = np.zeros((2, 2, len(_KNOTS)))
        if len(note) == self._sums.size:
            self._sums.flat[:] = note

    def forget(self) -> None:
        self._sums[:] = 0

    def likelihoods(self, z: Floats) -> Floats:
        """Each level's share in each interval that senses leave at the deviates `z`."""
        excess, cells = self._sums
        beyond = ndtr(-abs(z))
        extra = np.zeros_like(z)
        for side, chosen in enumerate((z < 0, z >= 0)):
            seen = (cells[side] > 0) | (_KNOTS == 0)
            shares = excess[side] / (abs(cells[side]) + _UNSEEN)
            extra[chosen] = np.interp(abs(z[chosen]), _KNOTS[seen], shares[seen], right=0)
        beyond[:, 1:] = np.maximum(beyond + extra, beyond / 2)[:, 1:]
        below = np.where(z < 0, beyond, 1 - beyond).clip(0, 1)
        return between(np.maximum.accumulate(below))

    def learn(self, z: Floats, counts: Floats) -> None:
        """`counts` has the decoded cells of each level in each interval."""
        z, cells, below = z[:, 1:], counts.sum(axis=0)[1:], counts.cumsum(axis=0)[:-1, 1:]
        excess = np.where(z < 0, below, cells - below) - cells * ndtr(-abs(z))
        knot = abs(abs(z)[..., None] - _KNOTS).argmin(axis=-1)
        near = (knot > 0) & (abs(z) <= _KNOTS[-1])
        place = ((z >= 0) * len(_KNOTS) + knot)[near]
        for sums, added in zip(self._sums, (excess, np.broadcast_to(cells, z.shape)), strict=True):
            sums *= _MEMORY
            sums += np.bincount(place, added[near], sums.size).reshape(sums.shape)
        keep_if_room(self._page.notes, self._name, self._sums.ravel())
