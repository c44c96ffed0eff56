"""Erasures and wrong cells that the user asks for."""

import contextlib
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

from qmbc_emu import _core
from qmbc_emu._chip.batches import Progress, batch_size
from qmbc_emu._chip.device import Device, Pages
from qmbc_emu._codes.channel import Eps, eps_vector
from qmbc_emu._errors import InputError
from qmbc_emu._input.checks import integer, seed_value, shown

NamedCells: TypeAlias = Mapping[int | range, int] | Mapping[int, int] | Mapping[range, int]
"""``{cell or range of cells: erasure type}``"""


def injection_fields(
    s: int,
    count: int,
    *,
    eps: Eps | None = None,
    cells: NamedCells | None = None,
    erased: Mapping[int, int] | None = None,
    wrong: int | Iterable[int] | None = None,
    seed: int | None = None,
) -> dict[str, Any] | None:
    """For the core, and a page of `count` cells of `s` bits; None if nothing is asked for."""
    fields: dict[str, Any] = {}
    if eps is not None:
        fields["eps"] = eps_vector(eps, s)
    if cells is not None:
        fields["cells"] = [
            (*span, integer("the erasure type", kind, 0, s))
            for key, kind in _items("cells", cells, "{7: 1, range(100, 200): 2}")
            for span in _spans(key, count)
        ]
    if erased is not None:
        fields["erased"] = counts = [0] * s
        for kind, number in _items("erased", erased, "{1: 500}, type to number of cells"):
            j = integer("the erasure type", kind, 1, s)
            counts[j - 1] = integer(f"the number of type-{j} cells", number, 0, count)
    if isinstance(wrong, Iterable):
        fields["wrong_cells"] = [integer("cell", cell, 0, count - 1) for cell in wrong]
    elif wrong is not None:
        fields["wrong"] = integer("wrong", wrong, 0, count)
    if fields and seed is not None:
        fields["seed"] = seed_value(seed)
    return fields or None


def inject(
    flash: Device,
    block: int | None,
    page: Pages | None,
    fields: dict[str, Any] | None,
    progress: Progress | None,
) -> int:
    """With no `fields`, clears the pages. Returns how many there were."""
    if fields is not None:
        flash._chip.check_injection(fields)
    with contextlib.nullcontext() if isinstance(page, int) else flash.transaction():
        count = len(pages := flash._select(block, page, blanks=fields is None))
        most = batch_size(flash.page_size, count, progress)
        while pages:
            flash._chip.inject_pages(pages, most, fields)
            if progress is not None:
                progress((count - len(pages)) / count)
    return count


def raw_bits(chip: _core.Chip, bits: Iterable[int]) -> list[int]:
    if not isinstance(bits, Iterable) or isinstance(bits, str | bytes):
        raise InputError(f"bits is {shown(bits)}; give a list of raw bits, such as [0, 4100]")
    last = chip.sizes()["raw_bits"] - 1
    return [integer("bit", bit, 0, last) for bit in bits]


def _items(name: str, mapping: Any, example: str) -> Iterable[tuple[Any, Any]]:
    if not isinstance(mapping, Mapping):
        raise InputError(f"{name} is {shown(mapping)}; give a mapping such as {example}")
    return mapping.items()


def _spans(key: Any, count: int) -> list[tuple[int, int]]:
    cells = key if isinstance(key, range) else [key]
    ends = [integer("cell", cell, 0, count - 1) for cell in (*cells[:1], *cells[-1:])]
    if not ends or getattr(cells, "step", 1) == 1:
        return [(ends[0], ends[1] + 1)] if ends else []
    return [(cell, cell + 1) for cell in cells]
