"""Options about a chip: its cells, their wear, how it is read, and its dumps."""

from dataclasses import dataclass
from typing import Annotated, Any

import typer

from qmbc_emu._cli import options as o

POLICY_HELP = (
    "default, none, plain, table, remember, valley, progressive, adaptive, FILE.py or "
    "MODULE:CLASS; with arguments, 'NAME(key=value)'."
)
ECC_HELP = (
    "qary, bch, ldpc or ldpc-wordline; with options, 'bch(strength=40, sector_size=1024)', "
    "'ldpc(map=1-2-4)' or 'qary(code=irregular)'."
)

Ecc = Annotated[str | None, o.word(ECC_HELP + "  [default: qary]", "NAME")]
PageSize = Annotated[int, o.size("Data bytes in a page.")]
ProfileName = Annotated[str, o.named("A shipped profile or a file.")]
ControllerProfile = Annotated[
    str | None,
    o.named("What the controller was calibrated with; without it, it knows the cells."),
]
Wears = Annotated[str, o.word("Program/erase cycles: a list, or START:STOP:STEP.", "N,..")]
Ages = Annotated[str, o.word("Days since writing: a list, or START:STOP:STEP.", "D,..")]


@dataclass(frozen=True)
class Wear:
    pe: Annotated[int, o.count("Program/erase cycles to add.")] = 0
    days: Annotated[float, o.number("Days to let pass.")] = 0
    celsius: Annotated[float | None, o.number("Their temperature; by default the profile's.")] = (
        None
    )
    reads: Annotated[int, o.count("Reads to add to a block's count.")] = 0

    def keywords(self) -> dict[str, Any]:
        """As `Flash.age` and `characterize` take them."""
        return {
            "pe_cycles": self.pe,
            "days": self.days,
            "celsius": self.celsius,
            "reads": self.reads,
        }


@dataclass(frozen=True)
class DumpFormat:
    spare: Annotated[
        bool, typer.Option("--spare", "--oob", help="Each page is followed by its spare area.")
    ] = False
    raw: Annotated[
        bool, typer.Option("--raw", help="The bytes in the cells, with no ECC or scrambler.")
    ] = False
    oob_size: Annotated[
        int | None, o.size("Spare bytes after each page of the dump; 0 for none.")
    ] = None
    skip_bad: Annotated[
        bool, typer.Option("--skip-bad", help="Pass over the chip's bad blocks.")
    ] = False
    start_block: Annotated[int, o.count("The chip's block at which the dump starts.")] = 0
