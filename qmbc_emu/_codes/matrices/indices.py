"""A line of indices for each check or each symbol: bare, or under the header of PEG programs."""

import itertools
from collections import Counter

import numpy as np

from qmbc_emu._codes.matrices.lines import Line
from qmbc_emu._codes.matrices.model import LineError, Written, check_size
from qmbc_emu._input.text import counted

LISTS = ("rows", "rows-from-0", "columns", "columns-from-0")


def index_lists(lines: list[Line], layout: str) -> Written:
    """Lists from 1 may be padded with 0, and lists from 0 with -1."""
    first, lists = int(not layout.endswith("-from-0")), []
    for number, values in lines:
        used = values[: len(values) - values.count(first - 1)]
        if used and min(used) < first:
            hint = f"; if they count from 0, the layout is {layout}-from-0" * (min(used) == 0)
            raise LineError(number, f"index {min(used)} is below {first}, the first{hint}")
        if len(set(used)) < len(used):
            twice = next(a for a, b in itertools.pairwise(sorted(used)) if a == b)
            raise LineError(number, f"index {twice} is listed twice")
        lists.append(used)
    degrees = list(map(len, lists))
    others = np.fromiter(itertools.chain.from_iterable(lists), np.int64) - first
    nodes = np.repeat(np.arange(len(lists)), degrees)
    numbers = np.repeat([line.number for line in lines], degrees)
    n, m = int(others.max(initial=0)) + 1, len(lists)
    if layout.startswith("columns"):
        nodes, others, n, m = others, nodes, m, n
    check_size(int(numbers[others.argmax()]) if len(others) else 0, n, m, len(others))
    entries = np.column_stack([nodes, others, np.ones_like(nodes), numbers])
    return Written(layout, n, m, entries, meanings=("integer",))


def ascending(lines: list[Line]) -> bool:
    """Whether each list ascends, apart from zeros at its end."""
    lists = (x[: len(x) - x.count(0)] if x[-1] == 0 else x for _, x in lines)
    return all(x == sorted(x) for x in lists)


def _peg_parts(lines: list[Line]) -> tuple[list[int], list[Line]]:
    """The header, which stands on one line or has a line for each number, and the lists."""
    tops = [x[: len(x) - x.count(0)] for _, x in lines[:3]]
    alone = [top[0] for top in itertools.takewhile(lambda top: len(top) == 1, tops)]
    header = alone or tops[0]
    if len(header) not in (2, 3) or min(header) < 1:
        return [], lines
    lists = lines[len(alone) or 1 :]
    # The largest column and row degrees may follow, as in an alist.
    if not alone and len(lists) > 3 and len(header) == len(tops[1]) == 2:
        used = [[x for x in line.values if x > 0] for line in lists[1:]]
        width = max(map(len, used))
        height = max(Counter(itertools.chain.from_iterable(used)).values(), default=0)
        if sorted(tops[1]) == sorted([height, width]):
            return [*header, width], lists[1:]
    return header, lists


def has_peg_header(lines: list[Line]) -> bool:
    """Whether the file starts like one, though it may be cut off or damaged further down."""
    header, lists = _peg_parts(lines)
    if not header or not lists:
        return False
    widths = [len(line.values) for line in lists]
    apart = header[2] == max(widths) if header[2:] else len(lines[0].values) < min(widths)
    reaches = sorted(max(line.values) for line in lists)
    if header[0] > header[1]:
        return apart and header[0] >= reaches[len(lists) // 2]
    return apart and header[1] >= reaches[-1] and header[0] >= len(lists)


def peg(lines: list[Line]) -> Written:
    header, lists = _peg_parts(lines)
    if not header:
        raise LineError(lines[0].number, "a header of n, m and the largest row degree is due")
    n, m, *width = header
    if m > n == len(lists):
        n, m = m, n
    check_size(lines[0].number, n, m)
    if len(lists) != m:
        raise LineError(
            lines[-1].number,
            f"the header declares {counted(m, 'check')} and {counted(len(lists), 'is', 'are')} "
            "listed" + "; the file may be cut off" * (len(lists) < m),
        )
    padded = len(lists) > 2 and all([len(line.values)] == width for line in lists[:-1])
    padded = padded and any(line.values[-1] == 0 for line in lists)
    for number, values in lists:
        if width and (sum(x > 0 for x in values) > width[0] or (padded and len(values) < width[0])):
            raise LineError(
                number,
                f"this list has {counted(len(values), 'number')}; the header declares {width[0]}",
            )
    from_0 = max(max(x) for _, x in lists) < n and any(x[0] == 0 and any(x) for _, x in lists)
    written = index_lists(lists, "rows-from-0" if from_0 else "rows")
    for _, col, _, number in written.entries[written.entries[:, 1] >= n][:1]:
        raise LineError(number, f"index {col + 1} is out of range; they run from 1 to {n}")
    if written.n < n:
        written.notes = (f"no check lists the last {n - written.n} of its {n} symbols",)
    written.layout, written.n = "peg", n
    return written
