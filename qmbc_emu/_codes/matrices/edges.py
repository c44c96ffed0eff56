"""A line for each edge, bare or under ``key: value`` lines as libldpc writes them."""

import re

import numpy as np

from qmbc_emu._codes.matrices.lines import Cells, Line, number_line, whole
from qmbc_emu._codes.matrices.model import LineError, Written, check_size
from qmbc_emu._input.text import counted

EDGES = ("edges", "edges-from-1")

_KEY = re.compile(r"([a-z_]\w*) ?(?:\[ ?\d* ?\])? ?[:=](.*)")
_SIZES = {"nc": "n", "n": "n", "cols": "n", "columns": "n", "mc": "m", "m": "m", "rows": "m"}
_SIZES |= {"nnz": "edges", "edges": "edges", "q": "q"}
_UNAPPLIED = {"punctur": "punctured", "shorten": "shortened"}


def stated_keys(lines: Cells) -> dict[str, Line]:
    """The keys that matter among those above the first edge."""
    keys = {}
    for number, cells in lines:
        if any(cells) and all(whole(cell) is not None for cell in cells if cell):
            break
        if found := _KEY.fullmatch(" ".join(" ".join(cells).lower().split())):
            name, values = found[1], re.findall(r"[^\s,\[\]]+", found[2])
            if name in _SIZES and len(values) == 1:
                keys[_SIZES[name]] = number_line(number, values)
            elif name[:7] in _UNAPPLIED and values not in ([], ["none"]):
                keys[_UNAPPLIED[name[:7]]] = Line(number, [])
    return keys


def edge_list(lines: list[Line], keys: dict[str, Line], layout: str | None) -> Written:
    """Row, column and perhaps a label. Without `layout`, the stated sizes say where they start."""
    stated = {name: line.values[0] for name, line in keys.items() if line.values}
    notes = [
        f"line {keys[kind].number} marks {kind} columns; they are kept as ordinary symbols"
        for kind in _UNAPPLIED.values()
        if kind in keys
    ]
    count = stated.get("edges", len(lines))
    listed, rest = lines[: max(count, 1)], lines[max(count, 1) :]
    # libldpc may add the generator: for each parity symbol, a count and that many indices.
    if len(rest) == stated.get("m") and all(x[0] == len(x) - 1 for _, x in rest):
        notes.append(f"the lines from {rest[0].number} on are assumed to be a generator, unused")
    elif count != len(lines):
        raise LineError(
            lines[-1].number,
            f"line {keys['edges'].number} declares {counted(count, 'edge')} and "
            f"{counted(len(lines), 'line follows', 'lines follow')}"
            + "; the file may be cut off"
            * (len(lines) < count),
        )
    width = 3 if len(listed[0].values) == 3 else 2
    for number, values in listed:
        if len(values) != width:
            raise LineError(number, f"an edge needs {width} numbers and this has {len(values)}")
    entries = np.array([[*x, 1, number] if width == 2 else [*x, number] for number, x in listed])
    places, sizes = entries[:, :2], [stated.get("m"), stated.get("n")]
    if layout is None:
        reach = places.max(axis=0).tolist()
        from_1 = places.min() > 0 and any(b in (a, None) for a, b in zip(reach, sizes, strict=True))
        layout = EDGES[int(from_1)]
    first = EDGES.index(layout)
    places -= first
    m, n = (int(places[:, i].max()) + 1 if x is None else x for i, x in enumerate(sizes))
    for row, col, _, number in entries[((places < 0) | (places >= (m, n))).any(axis=1)][:1]:
        raise LineError(
            number,
            f"({row + first}, {col + first}) is outside {first}..{m - 1 + first} by "
            f"{first}..{n - 1 + first}",
        )
    check_size(listed[0].number, n, m, len(entries))
    # MATLAB's spconvert takes a last line with the value 0 for the size of the matrix.
    if entries[-1, :3].tolist() == [m - 1, n - 1, 0] and first and entries[:-1, 2].all():
        entries = entries[:-1]
    meanings = ("integer",) if width == 2 else None
    return Written(layout, n, m, entries, stated.get("q"), notes=tuple(notes), meanings=meanings)


def in_order(lines: list[Line]) -> bool:
    """Whether the edges are sorted, by rows or by columns, as programs write them."""
    by_row, by_column = [x[:2] for _, x in lines], [x[1::-1] for _, x in lines]
    return by_row == sorted(by_row) or by_column == sorted(by_column)
