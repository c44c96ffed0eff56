"""A chip's sizes: the core's defaults, and the checks of a user's."""

from qmbc_emu import _core
from qmbc_emu._input.checks import integer
from qmbc_emu._input.quantities import parse_size

BLOCKS = _core.DEFAULT_GEOMETRY["blocks"]
PAGES_PER_BLOCK = _core.DEFAULT_GEOMETRY["pages_per_block"]
PAGE_SIZE = _core.DEFAULT_GEOMETRY["page_size"]


def checked(
    *, blocks: int, pages_per_block: int, page_size: int | str, spare_size: int | None
) -> dict[str, int]:
    def size(name: str, value: int, least: int) -> int:
        return integer(name, value, least, _core.LARGEST_GEOMETRY[name])

    page_size = parse_size(page_size) if isinstance(page_size, str) else page_size
    sizes = {"blocks": blocks, "pages_per_block": pages_per_block, "page_size": page_size}
    sizes = {name: size(name, value, 1) for name, value in sizes.items()}
    if spare_size is None:
        spare_size = _core.default_spare_size(sizes["page_size"])
    return sizes | {"spare_size": size("spare_size", spare_size, 0)}
