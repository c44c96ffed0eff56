"""The options that name a code: a file, or a recipe."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import qmbc_emu
from qmbc_emu._cli.options import count, file, whole_values, word
from qmbc_emu._errors import InputError
from qmbc_emu._input.quantities import check_points, parse_shares

if TYPE_CHECKING:
    from qmbc_emu import Code

CodeFile = Annotated[
    Path | None, file("A code file, in any layout that `code info` reads.", "--code")
]
Q = Annotated[int | None, count("Field size: 2, 4, .. 256.", "--q")]
N = Annotated[str | None, word("Code length in symbols.", "N", "--n")]
Dv = Annotated[
    str | None, word("Symbol degree, or edge shares such as 2=0.3,3=0.7.  [default: 3]", "D")
]
Dc = Annotated[str | None, word("Check degree, or edge shares.  [default: 27]", "D")]
Graph = Annotated[str | None, word("random (no repeated edges) or peg.  [default: random]", "KIND")]
LABELS_HELP = "uniform, optimal, equal, paper, best, or shares such as 1=0.5,2=0.5."
Labels = Annotated[str | None, word(LABELS_HELP + "  [default: uniform]", "KIND")]
Poly = Annotated[int | None, count("The field's polynomial as an integer, such as 67 or 0x43.")]
LabelMeaning = Annotated[
    str | None,
    word("What a file's labels are: integer, exponent, exponent+1 or integer-1.", "KIND"),
]
Orientation = Annotated[str | None, word("A file's matrix is as-written or transposed.", "KIND")]
Layout = Annotated[
    str | None,
    word("Read the file in this layout, such as rows, columns, edges or dense.", "LAYOUT"),
]
Lifting = Annotated[int | None, count("The size Z of a shift table's blocks.")]
Select = Annotated[
    str | None, word("Which of a file's matrices: a variable, or a set of shifts.", "NAME")
]


def parse_labels(text: str) -> str | dict[int, float]:
    shares = parse_shares(text) if "=" in text else None
    return shares if isinstance(shares, dict) else text


@dataclass(frozen=True)
class FileOptions:
    """What a code file may leave unsaid."""

    q: int | None
    poly: int | None
    label_meaning: str | None
    orientation: str | None
    layout: str | None = None
    lifting: int | None = None
    select: str | None = None

    def refuse_without_file(self) -> None:
        for name, value in vars(self).items():
            if value is not None and name not in ("q", "poly"):
                raise InputError(
                    f"--{name.replace('_', '-')} describes a file; give it with --code"
                )

    def refuse_layout_without_file(self) -> None:
        """For commands that pass over a stray --label-meaning or --orientation."""
        replace(self, label_meaning=None, orientation=None).refuse_without_file()

    def load(self, path: Path) -> "Code":
        return qmbc_emu.Code.load(path, **vars(self))


@dataclass(frozen=True)
class Recipe:
    n: str | None
    dv: str | None
    dc: str | None
    graph: str | None

    def codes(
        self,
        files: list[Path],
        options: FileOptions,
        labels: list[str],
        eps: dict[int, float],
        seed: int,
        cell_bits: int = 1,
    ) -> dict[str, "Code"]:
        """Every code that the options name, by a name fit for a legend."""
        if files:
            if given := [name for name, value in vars(self).items() if value is not None]:
                raise InputError(f"--{given[0]} describes a new code, so it cannot go with --code")
            graphs = {str(path): options.load(path) for path in files}
        else:
            graphs = self._graphs(options, seed, cell_bits)
        if (files and not labels) or cell_bits > 1:
            return graphs
        return {
            f"{name} {kind}": code.relabel(parse_labels(kind), eps=eps, seed=seed)
            for name, code in graphs.items()
            for kind in labels or ["uniform"]
        }

    def _graphs(self, options: FileOptions, seed: int, cell_bits: int) -> dict[str, "Code"]:
        if options.q is None or self.n is None:
            raise InputError("name a code: --code FILE, or --q and --n, such as --q 8 --n 513")
        options.refuse_without_file()
        dv, dc = parse_shares(self.dv or "3"), parse_shares(self.dc or "27")
        regular = isinstance(dv, int) and isinstance(dc, int)
        make: Callable[..., Code] = qmbc_emu.Code.regular if regular else qmbc_emu.Code.irregular
        shape = f"({dv},{dc})" if regular else "irregular"
        lengths = whole_values("n", self.n)
        check_points(len(lengths))
        return {
            f"q={options.q**cell_bits} n={n} {shape}" + " binary" * (cell_bits > 1): make(
                options.q,
                n * cell_bits,
                dv,
                dc,
                seed=seed,
                graph=self.graph or "random",
                poly=options.poly,
            )
            for n in lengths
        }
