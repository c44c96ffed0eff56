"""Real parts."""

import os
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, Protocol, Self

from qmbc_emu import _core
from qmbc_emu._errors import InputError
from qmbc_emu._input.checks import shown, suggestion
from qmbc_emu._input.files import PathLike, as_path
from qmbc_emu._input.streams import Stream
from qmbc_emu._input.text import counted

NAMES = tuple(_core.SHIPPED_PARTS)
_MARK_AREA = 2
"""The first spare bytes, which no part keeps in its cells."""


class Fact(NamedTuple):
    key: str
    """As in a part file, such as ``ecc.parity``."""
    value: Any
    source: str
    """Empty if the file gives none."""
    trust: str
    """``confirmed``, ``quoted`` from a datasheet by a driver, or ``unconfirmed``."""


class Part:
    """A real chip: its identity, geometry, ECC and registers. `load` makes one.

    >>> part = Part.load("W25N01GV")
    >>> part.id.hex(), part.page_size, part.oob_size, part.ecc_strength
    ('efaa21', 2048, 64, 1)
    """

    def __init__(self, core: _core.Part) -> None:
        if not isinstance(core, _core.Part):
            raise InputError(f"Part takes no {shown(core)}; use Part.load(name or file)")
        self._core, self._fields = core, (fields := core.fields())
        self.name: str = fields["name"]
        self.maker: str = fields["maker"]
        self.id = bytes(fields["id"])
        self.bus = "onfi" if fields["spi"] is None else "spi"
        self.blocks: int = fields["blocks"]
        self.pages_per_block: int = fields["pages_per_block"]
        self.page_size: int = fields["page_size"]
        self.oob_size: int = fields["oob_size"]
        self.planes: int = fields["planes"]
        self.programs_per_page: int = fields["programs_per_page"]
        self.sector_size: int = fields["ecc"]["sector_size"]
        self.ecc_strength: int = fields["ecc"]["strength"]
        """Bits corrected in a sector."""

    @classmethod
    def load(cls, source: "PathLike | Part") -> "Part":
        """A shipped part by name, or a part file."""
        return source if isinstance(source, Part) else cls._find(source, Path())

    @classmethod
    def _find(cls, source: PathLike, folder: Path) -> Self:
        """`load`, with a file named from `folder`."""
        if core := _shipped(source, folder):
            return cls(core)
        path = source if isinstance(source, Stream) else folder / as_path(source)
        is_file = not isinstance(path, Path) or path.suffix or os.path.exists(path)
        if isinstance(source, str) and not is_file:
            advice = suggestion(source.strip().upper(), NAMES)
            raise InputError(f"part is {shown(source)}; {advice}, or a file")
        from qmbc_emu._input.toml_files import toml_text

        text = toml_text(path)
        try:
            return cls(_core.Part.parse(text))
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    def facts(self) -> list[Fact]:
        """Each value that the part's file gives, with its source."""
        sources = {key: x for x in self._fields["sources"] for key in x["facts"]}

        def walk(table: dict[str, Any], prefix: str) -> Iterator[Fact]:
            for name, value in table.items():
                key = prefix + name
                if key in sources:
                    yield Fact(key, value, sources[key]["source"], sources[key]["trust"])
                elif isinstance(value, dict):
                    yield from walk(value, key + ".")
                elif value and key not in ("version", "sources"):
                    yield Fact(key, value, "", "unconfirmed")

        return list(walk(self._core.fields(), ""))

    @cached_property
    def _spare_uses(self) -> list[tuple[str, int | None]]:
        """What each spare byte is for, hidden ones too, and the sector whose ECC covers it."""
        fields, marks = self._fields, self._fields["mark_bytes"]
        uses: list[tuple[str, int | None]] = [("mark", None)] * marks
        uses += [("unprotected", None)] * (self.oob_size + fields["hidden_oob_size"] - marks)
        for use in ("protected", "parity"):
            stripe = fields["ecc"][use]
            for sector in range(self.page_size // self.sector_size):
                start = stripe["start"] + sector * stripe["step"]
                uses[start : start + stripe["length"]] = [(use, sector)] * stripe["length"]
        return uses

    def _sector_of(self, byte: int) -> int | None:
        """The sector whose ECC covers a byte of the raw page, if the cells are SLC."""
        if byte < self.page_size:
            return byte // self.sector_size
        return self._spare_uses[byte - self.page_size][1]

    def _byte_of_cell(self, cell: int) -> int:
        """The byte of the raw page that an SLC cell holds a bit of."""
        return cell // 8 + _MARK_AREA * (cell >= 8 * self.page_size)

    @property
    def _ecc_text(self) -> str:
        return f"{counted(self.ecc_strength, 'bit')} in each {self.sector_size} bytes"

    @classmethod
    def _of(cls, fields: dict[str, Any]) -> Self:
        return cls(_core.Part(fields))

    def __reduce__(self) -> tuple[Any, ...]:
        return self._of, (self._fields,)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Part) and self._fields == other._fields

    def __hash__(self) -> int:
        return hash(self.name)

    def __str__(self) -> str:
        return self.name

    def __repr__(self) -> str:
        return f"Part({self.name!r})"


class PartChip(Protocol):
    _chip: _core.Chip

    @property
    def part(self) -> Part | None: ...


def _shipped(source: PathLike, folder: Path) -> _core.Part | None:
    """A file comes before an order code, which only starts with a part's name."""
    if not isinstance(source, str) or not source.isprintable():
        return None
    is_file = source.upper() not in NAMES and os.path.isfile(folder / source)
    return None if is_file else _core.Part.shipped(source)


def part_text(source: PathLike) -> str:
    """The file that `Part.load` reads for this name, comments and all."""
    from qmbc_emu._input.toml_files import toml_text

    core = _shipped(source, Path())
    return toml_text(source) if core is None else _core.SHIPPED_PARTS[core.fields()["name"]]


def bch_part(flash: PartChip) -> Part | None:
    """A chip's part, if the part's own BCH protects its pages."""
    return flash.part if flash.part is not None and flash._chip.sizes()["on_die"] else None
