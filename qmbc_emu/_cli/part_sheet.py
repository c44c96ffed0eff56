"""A part as ``parts`` shows it, within 80 columns."""

import itertools
import textwrap
from collections.abc import Iterator
from typing import Any

from qmbc_emu._chip.part import Part
from qmbc_emu._input.quantities import size_text
from qmbc_emu._input.text import printable

_WIDTH, _KEY_WIDTH, _VALUE_WIDTH = 80, 28, 34
_ROW_BYTES = 16
_BYTE_KEYS = {
    *("id", "corrected", "uncorrectable", "protection", "configuration"),
    *("address", "value", "register", "status"),
}
_BYTE_ENDINGS = ("_bit", "_bits", "_alias", "_register", "_command")
_GLYPHS = {"mark": "M", "unprotected": ".", "protected": "u", "parity": "p"}


def id_text(part: Part) -> str:
    return part.id.hex(" ").upper()


def summary(part: Part) -> dict[str, Any]:
    own = ["name", "maker", "bus", "blocks", "pages_per_block", "page_size", "oob_size", "planes"]
    own += ["programs_per_page", "sector_size", "ecc_strength"]
    return {key: getattr(part, key) for key in own} | {"id": id_text(part)}


def document(part: Part) -> dict[str, Any]:
    layout, start = [], 0
    for (use, sector), run in itertools.groupby(part._spare_uses):
        length = len(list(run))
        layout.append({"start": start, "length": length, "use": use, "sector": sector})
        start += length
    return summary(part) | {"facts": [x._asdict() for x in part.facts()], "spare": layout}


def text(part: Part) -> str:
    size = size_text(part.blocks * part.pages_per_block * part.page_size)
    title = f"{part.maker} {part.name}: {size} of {part.bus.upper()} NAND"
    return "\n".join([title, "", *_spare_map(part), "", *_facts(part)])


def _spare_map(part: Part) -> Iterator[str]:
    glyphs = [
        _GLYPHS[use] + ("" if sector is None else str(sector)) for use, sector in part._spare_uses
    ]
    width = max(map(len, glyphs))

    def row(label: str, cells: list[str]) -> str:
        return f"{label:<7}" + " ".join(x.ljust(width) for x in cells).rstrip()

    yield f"The spare area, from column 0x{part.page_size:X}"
    yield row("", [f"{x:X}" for x in range(_ROW_BYTES)])
    for start in range(0, len(glyphs), _ROW_BYTES):
        yield row(f"0x{start:02X}", glyphs[start : start + _ROW_BYTES])
    yield "M bad-block mark   . no ECC   u0 user byte under sector 0's ECC   p0 its parity"
    if len(glyphs) > part.oob_size:
        yield f"From 0x{part.oob_size:02X} on, the pins reach it only with ECC off."


def _facts(part: Part) -> Iterator[str]:
    facts = part.facts()
    sources = list(dict.fromkeys(x.source for x in facts if x.source))

    def row(key: str, value: str, source: str) -> str:
        return f"{key:<{_KEY_WIDTH}}  {value:<{_VALUE_WIDTH}}  {source}".rstrip()

    yield row("fact", "value", "source")
    yield row("-" * _KEY_WIDTH, "-" * _VALUE_WIDTH, "-" * 14)
    for key, value, source, trust in facts:
        first, *rest = _value_lines(key.rpartition(".")[2], value)
        number = str(sources.index(source) + 1) if source else "-"
        yield row(key, first, number + f" {trust}" * (trust != "confirmed"))
        yield from (row("", line, "") for line in rest)
    yield ""
    for index, source in enumerate(sources, 1):
        yield textwrap.fill(f"{index}  {printable(source)}", _WIDTH, subsequent_indent="   ")
    if not all(x.source for x in facts):
        yield "-  The file names no source"


def _value_lines(name: str, value: Any) -> list[str]:
    if isinstance(value, list) and value and isinstance(value[0], dict):
        return [line for item in value for line in _value_lines(name, item)]
    return textwrap.wrap(_value_text(name, value), _VALUE_WIDTH) or ["none"]


def _value_text(name: str, value: Any) -> str:
    if isinstance(value, dict):
        return " ".join(f"{key}={_value_text(key, x)}" for key, x in value.items())
    if isinstance(value, list):
        return " ".join(_value_text(name, x) for x in value)
    if value is None or isinstance(value, bool):
        return str(value).lower()
    if name in _BYTE_KEYS or name.endswith(_BYTE_ENDINGS):
        return f"0x{value:02X}"
    return f"{value:g}" if isinstance(value, float) else str(value)
