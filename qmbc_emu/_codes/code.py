"""GF(q) LDPC codes."""

import hashlib
import os
import warnings
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from qmbc_emu import _core
from qmbc_emu._codes.channel import Eps
from qmbc_emu._codes.decoded import Decoded, DecodedBatch
from qmbc_emu._codes.ensemble import Degrees, NodeDegrees, irregular_degrees, regular_degrees
from qmbc_emu._codes.field import field
from qmbc_emu._codes.labels import Labels, relabel
from qmbc_emu._codes.matrices import (
    Matrix,
    Options,
    Source,
    has_messages,
    matrix_from_array,
    read_matrix,
    write_matrix,
)
from qmbc_emu._errors import AssumptionWarning, InputError
from qmbc_emu._input.arrays import Indices, Integers, Symbols, frames_of, vector
from qmbc_emu._input.checks import choice, integer, seed_value
from qmbc_emu._input.files import PathLike
from qmbc_emu._input.text import counted

DECODERS = ("set", "ml")


class Code:
    """A linear code over GF(q), q = 2^s, given by a sparse parity-check matrix.

    >>> code = Code.regular(q=8, n=513, dv=3, dc=27, seed=1)
    >>> word = code.encode([5] * code.k)
    >>> erased = [1, 2, 3] + [0] * 510
    >>> out = code.decode(word, erased)
    >>> out.ok, out.candidates(2) == [word[2]]
    (True, True)
    """

    def __init__(self, core: _core.Code, source: Source | None = None) -> None:
        """Use `regular`, `irregular`, `from_edges`, `from_matrix` or `load`."""
        self._core = core
        self.source = source
        """For a loaded code: its file's layout and what had to be assumed."""

    @classmethod
    def regular(
        cls,
        q: int,
        n: int,
        dv: int = 3,
        dc: int = 27,
        *,
        seed: int = 1,
        graph: str = "random",
        labels: Labels = "uniform",
        eps: Eps | None = None,
        poly: int | None = None,
    ) -> Self:
        """A code in which each symbol is in `dv` checks and each check has `dc` symbols.

        `graph` is ``random`` (no repeated edges) or ``peg``. For `labels` and `eps`, see `relabel`.
        """
        return cls._grow(q, poly, regular_degrees(n, dv, dc), graph, seed).relabel(
            labels, eps=eps, seed=seed
        )

    @classmethod
    def irregular(
        cls,
        q: int,
        n: int,
        dv: Degrees,
        dc: Degrees,
        *,
        seed: int = 1,
        graph: str = "random",
        labels: Labels = "uniform",
        eps: Eps | None = None,
        poly: int | None = None,
    ) -> Self:
        """Like `regular`, with `dv` and `dc` as ``{degree: share of the edges}``."""
        return cls._grow(q, poly, irregular_degrees(n, dv, dc), graph, seed).relabel(
            labels, eps=eps, seed=seed
        )

    @classmethod
    def _grow(
        cls,
        q: int,
        poly: int | None,
        degrees: tuple[NodeDegrees, NodeDegrees],
        graph: str,
        seed: int,
    ) -> Self:
        gf, peg = field(q, poly), choice("graph", graph, ("random", "peg")) == "peg"
        return cls(_core.Code.from_degrees(gf.q, gf.poly, *degrees, peg, seed_value(seed)))

    @classmethod
    def from_edges(
        cls,
        q: int,
        n: int,
        m: int,
        rows: Integers,
        cols: Integers,
        labels: Integers,
        poly: int | None = None,
    ) -> Self:
        """The code whose m by n matrix has ``labels[i]`` at ``rows[i], cols[i]``, from 0."""
        gf = field(q, poly)
        n, m = integer("n", n, 1, _core.MAX_LENGTH), integer("m", m, 1, _core.MAX_LENGTH)
        edges = (
            vector("rows", rows, 0, m - 1, np.uint32),
            vector("cols", cols, 0, n - 1, np.uint32),
            vector("labels", labels, 1, gf.q - 1, np.uint8),
        )
        lengths = [len(part) for part in edges]
        if len(set(lengths)) > 1:
            raise InputError(f"rows, cols and labels have lengths {lengths}; they must be equal")
        return cls(_core.Code(gf.q, gf.poly, (m, n), *edges))

    @classmethod
    def from_matrix(cls, matrix: Any, *, q: int | None = None, poly: int | None = None) -> Self:
        """The code of a dense, scipy.sparse or galois parity-check matrix.

        A galois array brings its own field. Otherwise q is by default the least that fits.
        """
        return cls._assume(matrix_from_array(matrix, q=q, poly=poly))

    @classmethod
    def load(
        cls,
        path: PathLike,
        layout: str | None = None,
        lifting: int | None = None,
        *,
        select: str | int | None = None,
        label_meaning: str | None = None,
        poly: int | None = None,
        q: int | None = None,
        orientation: str | None = None,
    ) -> Self:
        """Read a code file of any known layout, recognised by its content unless `layout` names it.

        `lifting` is the size Z of a shift table's blocks. `select` chooses among several matrices
        in one file: a variable by its name, or a set of shifts by its number.

        What the file does not settle and no argument gives is assumed: each assumption is an
        `AssumptionWarning`, and stays in `source`.
        """
        chosen = None if select is None else str(select)
        options = Options(layout, lifting, chosen, label_meaning, poly, q, orientation)
        return cls._assume(read_matrix(path, options))

    @classmethod
    def _assume(cls, found: tuple[Matrix, Source]) -> Self:
        matrix, source = found
        try:
            code = cls.from_edges(*matrix)
        except InputError as error:
            raise InputError(f"{source.name}: {error}") from None
        code.source = source
        for assumption in source.assumptions:
            warnings.warn(f"{source.name}: {assumption}", AssumptionWarning, stacklevel=3)
        return code

    def save(self, path: PathLike, *, layout: str = "qmbc") -> None:
        """Write the code as ``qmbc`` (our own format), ``alist``, ``nb-alist`` or ``mtx``."""
        write_matrix(path, self._matrix(), layout)

    def relabel(self, labels: Labels, *, eps: Eps | None = None, seed: int = 1) -> Self:
        """The same graph with new labels, chosen for the erasure mix `eps` (by default, type 1).

        `labels` is ``{label: probability}``, a named distribution (``uniform``, ``optimal``,
        ``equal``), or a design: ``paper`` for the paper's Algorithm 1, ``best`` for the
        waterfall, or ``deep`` for frame error rates near 1e-15.
        """
        return type(self)(relabel(self._core, labels, eps, seed_value(seed)))

    @property
    def q(self) -> int:
        return self._core.q

    @property
    def s(self) -> int:
        """Bits in a symbol."""
        return self.q.bit_length() - 1

    @property
    def poly(self) -> int:
        return self._core.poly

    @property
    def n(self) -> int:
        return self._core.n

    @property
    def m(self) -> int:
        return self._core.m

    @property
    def k(self) -> int:
        """Symbols in a message: n minus the rank of the matrix."""
        return len(self.message_positions)

    @property
    def rate(self) -> float:
        return self.k / self.n

    @cached_property
    def girth(self) -> int | None:
        """The length of the graph's shortest cycle, or None if it has none."""
        return self._core.girth()

    @cached_property
    def message_positions(self) -> Indices:
        """Where the message stands in a codeword: ``word[code.message_positions]``."""
        positions = self._core.message_positions()
        positions.flags.writeable = False
        return positions

    def edges(self) -> tuple[Indices, Indices, Indices]:
        """Rows, columns and labels, sorted by row and then column."""
        return self._core.edges()

    def encode(self, message: Integers) -> Symbols:
        """The codeword of k symbols, or the (frames, n) codewords of a (frames, k) batch."""
        messages = frames_of("message", message, self.k, self.q - 1)
        words = self._core.encode(messages.ravel(), len(np.atleast_2d(messages)))
        return words.reshape(*messages.shape[:-1], self.n)

    def decode(
        self, symbols: Integers, erased: Integers, *, decoder: str = "set"
    ) -> Decoded | DecodedBatch:
        """Decode n symbols, or a (frames, n) batch, with the ``set`` or the ``ml`` decoder.

        ``erased[i]`` says how many low bits of ``symbols[i]`` are unknown; they are ignored.
        """
        values, types = self._read(symbols, erased)
        decoder = choice("decoder", decoder, DECODERS)
        if values.ndim == 1:
            return Decoded(self._core.decode(values, types, decoder))
        flat, failed = self._core.decode_batch(values.ravel(), types.ravel(), decoder)
        words, ok = flat.reshape(values.shape), np.ones(len(values), np.bool_)
        ok[failed] = False
        # A failed frame's sets take eight bytes a symbol, so they are worked out when asked for.
        unsolved = dict(zip(failed, types[failed], strict=True))

        return DecodedBatch(words, ok, partial(self._frame, words, unsolved, decoder))

    def _frame(self, words: Symbols, unsolved: dict[int, Symbols], decoder: str, f: int) -> Decoded:
        pattern = unsolved.get(f, np.zeros(self.n, np.uint8))
        return Decoded(self._core.decode(words[f], pattern, decoder))

    def trace(self, symbols: Integers, erased: Integers) -> list[Decoded]:
        """The sets of one read, then the sets after each iteration of the set decoder."""
        values, types = self._read(symbols, erased)
        if values.ndim != 1:
            raise InputError(f"symbols has shape {values.shape}; trace takes one frame")
        return [Decoded(sets) for sets in self._core.trace(values, types)]

    def _read(self, symbols: Integers, erased: Integers) -> tuple[Symbols, Symbols]:
        values = frames_of("symbols", symbols, self.n, self.q - 1)
        types = frames_of("erased", erased, self.n, self.s)
        if values.shape != types.shape:
            raise InputError(
                f"symbols has shape {values.shape} and erased {types.shape}; they must be equal"
            )
        return values, types

    def _matrix(self) -> Matrix:
        return Matrix(self.q, self.n, self.m, *self.edges(), self.poly)

    @cached_property
    def _digest(self) -> str:
        """Names the matrix and its field. Sweep results are keyed by it, so it may not change."""
        parts = (np.array([self.q, self.poly, self.n, self.m]), *self.edges())
        return hashlib.sha256(np.concatenate(parts).astype("<u4").tobytes()).hexdigest()

    @cached_property
    def _caveat(self) -> str | None:
        """Why its error rates may mean nothing. Working out k itself can take minutes."""
        if self.n > self.m:
            return None
        known = "message_positions" in vars(self)
        found = self.k > 0 if known else has_messages(self._matrix())
        if found:
            return None
        verdict = "so it probably has k = 0" if found is None else "and k = 0"
        return (
            f"it has {counted(self.m, 'check')} on {counted(self.n, 'symbol')}, {verdict}: its "
            "only codeword is zero, and its error rates mean nothing; check the matrix's "
            "layout and orientation"
        )

    def _warn_if_empty(self, name: str = "") -> None:
        """Warns at the line that called the caller."""
        if self._caveat:
            warnings.warn(f"{name or repr(self)}: {self._caveat}", AssumptionWarning, stacklevel=3)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Code) and self._digest == other._digest

    def __hash__(self) -> int:
        return hash(self._digest)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self).from_edges, tuple(self._matrix()), {"source": self.source}

    def __repr__(self) -> str:
        return f"Code(q={self.q}, n={self.n}, m={self.m})"


def as_code(given: Any) -> Code:
    """A code, a code file, or a parity-check matrix."""
    if isinstance(given, Code):
        return given
    return Code.load(given) if isinstance(given, str | os.PathLike) else Code.from_matrix(given)
