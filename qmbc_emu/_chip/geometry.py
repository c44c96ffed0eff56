"""A chip's sizes: the core's defaults, and the checks of a user's."""

from qmbc_emu import _core
from qmbc_emu._chip.part import Part
from qmbc_emu._errors import InputError
from qmbc_emu._input.checks import integer
from qmbc_emu._input.quantities import parse_size

BLOCKS = _core.DEFAULT_GEOMETRY["blocks"]
PAGES_PER_BLOCK = _core.DEFAULT_GEOMETRY["pages_per_block"]
PAGE_SIZE = _core.DEFAULT_GEOMETRY["page_size"]
_LARGEST = _core.LARGEST_GEOMETRY | {"oob_size": _core.LARGEST_GEOMETRY["spare_size"]}


def checked(asked: dict[str, int | str | None], part: Part | None) -> dict[str, int]:
    """Those that were asked for, and the part's or the defaults for the others."""
    if isinstance(page_size := asked.get("page_size"), str):
        asked = asked | {"page_size": parse_size(page_size)}
    given = {
        name: integer(name, value, int(name != "spare_size"), _LARGEST[name])
        for name, value in asked.items()
        if value is not None
    }
    if part is not None:
        return _core.DEFAULT_GEOMETRY | {"blocks": _blocks_of(part, given)}
    if {"spare_size", "oob_size"} <= given.keys():
        raise InputError(
            "spare_size and oob_size are both given; give one: oob_size is the whole spare area, "
            "and spare_size leaves out the marker"
        )
    sizes = _core.DEFAULT_GEOMETRY | given
    return sizes | {"spare_size": _core.default_spare_size(sizes["page_size"])} | given


def _blocks_of(part: Part, given: dict[str, int]) -> int:
    for name, value in given.items():
        if name != "blocks" and value != getattr(part, name, None):
            raise InputError(
                f"{name} is {value}, and the {part.name} has {part.pages_per_block} pages a block "
                f"of {part.page_size}+{part.oob_size} bytes; leave it out, or copy the part's file "
                "and change that"
            )
    return given.get("blocks", part.blocks)
