"""A matrix as a file wrote it, and as it was understood."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qmbc_emu import _core
from qmbc_emu._errors import InputError
from qmbc_emu._input.arrays import Indices

MAX_UNPACKED_BYTES = 2**30


class Matrix(NamedTuple):
    """The arguments of `Code.from_edges`."""

    q: int
    n: int
    m: int
    rows: Indices
    cols: Indices
    labels: Indices
    poly: int


@dataclass(frozen=True)
class Source:
    """Where a code came from."""

    name: str
    layout: str
    label_meaning: str | None
    """None for a binary code."""
    assumptions: tuple[str, ...]


@dataclass(frozen=True)
class Options:
    """What a file may leave unsaid: the arguments of `Code.load`."""

    layout: str | None = None
    lifting: int | None = None
    select: str | None = None
    label_meaning: str | None = None
    poly: int | None = None
    q: int | None = None
    orientation: str | None = None


@dataclass
class Written:
    """Entries before any interpretation. `q` and `poly` are None unless the file states them."""

    layout: str
    n: int
    m: int
    entries: Indices
    """A line for each: row, column, value, and its line in the file (0 if there are no lines)."""
    q: int | None = None
    poly: int | None = None
    notes: tuple[str, ...] = ()
    meanings: tuple[str, ...] | None = None
    """The label meanings that the layout allows, if not all."""
    lifting: int | None = None
    selected: bool = False
    """Whether it is one of several matrices that the layout can hold."""


def entries_of(quadruples: Sequence[tuple[int, int, int, int]]) -> Indices:
    return np.array(quadruples, np.int64).reshape(-1, 4)


class LineError(InputError):
    """A fault at a line of the file; the reader adds the file's name."""

    def __init__(self, line: int, problem: str) -> None:
        super().__init__(f"line {line}: {problem}" if line else problem)
        self.line, self.problem = line, problem


def check_size(line: int, n: int, m: int, edges: int = 0) -> None:
    for name, value in (("columns", n), ("rows", m)):
        if not 1 <= value <= _core.MAX_LENGTH:
            raise LineError(
                line, f"{value} {name} are declared; the limit is 1 to {_core.MAX_LENGTH:,}"
            )
    if not 0 <= edges <= _core.MAX_EDGES:
        raise LineError(line, f"{edges} entries are declared; the limit is {_core.MAX_EDGES:,}")
