"""The options that name a code: a file, or a recipe."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Annotated

import qmbc_emu
from qmbc_emu._cli import options as o
from qmbc_emu._errors import InputError
from qmbc_emu._input.quantities import check_points, parse_shares

if TYPE_CHECKING:
    from qmbc_emu import Code
    from qmbc_emu._codes.ensemble import Degrees

CodeFile = Annotated[
    str | None, o.source("A code file, in any layout that `code info` reads.", "--code")
]
FIELD_SIZE = o.count("Field size: 2, 4, .. 256.", "--q")
Q = Annotated[int | None, FIELD_SIZE]
Dv = Annotated[
    str | None, o.word("Symbol degree, or edge shares such as 2=0.3,3=0.7.  [default: 3]", "D")
]
Dc = Annotated[str | None, o.word("Check degree, or edge shares.  [default: 27]", "D")]
LABELS_HELP = "uniform, optimal, equal, paper, best, deep, or shares such as 1=0.5,2=0.5."
Labels = Annotated[str | None, o.word(LABELS_HELP + "  [default: uniform]", "KIND")]
Poly = Annotated[int | None, o.count("The field's polynomial as an integer, such as 67 or 0x43.")]


def parse_degrees(dv: str | None, dc: str | None) -> tuple["Degrees", "Degrees"]:
    return parse_shares(dv or "3"), parse_shares(dc or "27")


def parse_labels(text: str) -> str | dict[int, float]:
    shares = parse_shares(text) if "=" in text else None
    return shares if isinstance(shares, dict) else text


@dataclass(frozen=True)
class FileHints:
    """What a code file may leave unsaid. --q is apart, since a chip's cells settle it."""

    poly: Poly = None
    label_meaning: Annotated[
        str | None,
        o.word("What a file's labels are: integer, exponent, exponent+1 or integer-1.", "KIND"),
    ] = None
    orientation: Annotated[
        str | None, o.word("A file's matrix is as-written or transposed.", "KIND")
    ] = None
    layout: Annotated[
        str | None,
        o.word("Read the file in this layout, such as rows, columns, edges or dense.", "LAYOUT"),
    ] = None
    lifting: Annotated[int | None, o.count("The size Z of a shift table's blocks.")] = None
    select: Annotated[
        str | None, o.word("Which of a file's matrices: a variable, or a set of shifts.", "NAME")
    ] = None

    def refuse_without_file(self) -> None:
        for name, value in vars(self).items():
            if value is not None and name != "poly":
                raise InputError(
                    f"--{name.replace('_', '-')} describes a file; give it with --code"
                )

    def refuse_layout_without_file(self) -> None:
        """For commands that pass over a stray --label-meaning or --orientation."""
        replace(self, label_meaning=None, orientation=None).refuse_without_file()

    def load(self, path: str, q: int | None = None) -> "Code":
        return qmbc_emu.Code.load(path, q=q, **vars(self))


@dataclass(frozen=True)
class Recipe:
    """A code to build, where no file is named."""

    q: Q = None
    n: Annotated[str | None, o.word("Code length in symbols.", "N", "--n")] = None
    dv: Dv = None
    dc: Dc = None
    graph: Annotated[
        str | None, o.word("random (no repeated edges) or peg.  [default: random]", "KIND")
    ] = None

    def codes(
        self,
        files: list[str],
        hints: FileHints,
        *,
        labels: list[str],
        eps: dict[int, float],
        seed: int,
        cell_bits: int = 1,
    ) -> dict[str, "Code"]:
        """Every code that the options name, by a name fit for a legend."""
        if files:
            if given := [name for name, x in vars(self).items() if x is not None and name != "q"]:
                raise InputError(f"--{given[0]} describes a new code, so it cannot go with --code")
            graphs = {str(path): hints.load(path, self.q) for path in files}
        else:
            graphs = self._graphs(hints, seed, cell_bits)
        if (files and not labels) or cell_bits > 1:
            return graphs
        return {
            f"{name} {kind}": code.relabel(parse_labels(kind), eps=eps, seed=seed)
            for name, code in graphs.items()
            for kind in labels or ["uniform"]
        }

    def _graphs(self, hints: FileHints, seed: int, cell_bits: int) -> dict[str, "Code"]:
        if self.q is None or self.n is None:
            raise InputError("name a code: --code FILE, or --q and --n, such as --q 8 --n 513")
        hints.refuse_without_file()
        dv, dc = parse_degrees(self.dv, self.dc)
        regular = isinstance(dv, int) and isinstance(dc, int)
        make: Callable[..., Code] = qmbc_emu.Code.regular if regular else qmbc_emu.Code.irregular
        shape = f"({dv},{dc})" if regular else "irregular"
        lengths = o.whole_values("n", self.n)
        check_points(len(lengths))
        return {
            f"q={self.q**cell_bits} n={n} {shape}" + " binary" * (cell_bits > 1): make(
                self.q,
                n * cell_bits,
                dv,
                dc,
                seed=seed,
                graph=self.graph or "random",
                poly=hints.poly,
            )
            for n in lengths
        }
