"""Real parts."""

from collections.abc import Iterator
from typing import Any, NamedTuple, Self

from qmbc_emu import _core
from qmbc_emu._errors import InputError
from qmbc_emu._input.checks import shown, suggestion
from qmbc_emu._input.files import PathLike, as_path

NAMES = tuple(_core.SHIPPED_PARTS)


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
        if isinstance(source, Part):
            return source
        if (
            isinstance(source, str)
            and source.isprintable()
            and (core := _core.Part.shipped(source))
        ):
            return cls(core)
        path = as_path(source)
        if isinstance(source, str) and not path.suffix and not path.exists():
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
