"""What `Code.decode` returns."""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from qmbc_emu import _core
from qmbc_emu._input.arrays import Indices, Symbols
from qmbc_emu._input.checks import integer


class Decoded:
    """The set of values that each symbol may still have."""

    def __init__(self, sets: _core.Sets) -> None:
        self._sets = sets

    @property
    def ok(self) -> bool:
        """Whether every symbol is resolved and every check holds."""
        return self._sets.ok

    @cached_property
    def symbols(self) -> Symbols:
        """The codeword if `ok`; otherwise each symbol's least candidate."""
        return self._sets.symbols()

    @cached_property
    def unknown_bits(self) -> Symbols:
        """For each symbol, log2 of its number of candidates."""
        return self._sets.unknown_bits()

    @property
    def unresolved(self) -> Indices:
        """The symbols that have more than one candidate."""
        return np.flatnonzero(self.unknown_bits)

    @property
    def contradictions(self) -> list[int]:
        """Checks that no candidates satisfy.

        If there are any, a symbol was read wrong, and the sets are left as they were read.
        """
        return self._sets.contradictions

    @property
    def iterations(self) -> int:
        return self._sets.iterations

    def candidates(self, i: int) -> list[int]:
        """The values that symbol `i` may still have, ascending."""
        return self._sets.candidates(integer("the symbol index", i, 0, len(self.symbols) - 1))

    def __repr__(self) -> str:
        return (
            f"Decoded(ok={self.ok}, unresolved={len(self.unresolved)}, "
            f"contradictions={len(self.contradictions)})"
        )


class DecodedBatch:
    """Many decoded frames; ``batch[f]`` is the `Decoded` of one."""

    def __init__(
        self, symbols: Symbols, ok: NDArray[np.bool_], frame: Callable[[int], Decoded]
    ) -> None:
        self.symbols = symbols
        """Shape (frames, n)."""
        self.ok = ok
        """Shape (frames,)."""
        self._frame = frame

    def __len__(self) -> int:
        return len(self.ok)

    def __getitem__(self, frame: int) -> Decoded:
        return self._frame(integer("frame", frame, -len(self), len(self) - 1) % len(self))

    def __iter__(self) -> Iterator[Decoded]:
        return map(self._frame, range(len(self)))

    def __repr__(self) -> str:
        return f"DecodedBatch(frames={len(self)}, failed={int((~self.ok).sum())})"
