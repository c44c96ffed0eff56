"""Layouts that list each row's or column's entries: the alist family, kn-rows and ubs."""

import numpy as np

from qmbc_emu._codes.matrices.lines import Cursor, Line
from qmbc_emu._codes.matrices.model import LineError, Written, check_size, entries_of
from qmbc_emu._input.text import counted

Entry = tuple[int, int, int, int]


def _header(cursor: Cursor, count: int) -> list[int]:
    line = cursor.take("the header", count)
    check_size(line.number, *line.values[:2])
    return line.values


def _checked(line: Line, indices: list[int], first: int, count: int) -> list[int]:
    """Indices from 0."""
    if indices and not first <= min(indices) <= max(indices) < first + count:
        bad = next(index for index in indices if not first <= index < first + count)
        raise LineError(
            line.number,
            f"index {bad} is out of range; they run from {first} to {first + count - 1}",
        )
    return [index - first for index in indices]


def _node_entries(node: int, line: Line, degree: int, others: int, labelled: bool) -> list[Entry]:
    """A list of indices from 1, or of index and label pairs, cut at its degree."""
    step = 2 if labelled else 1
    used, padding = line.values[: degree * step], line.values[degree * step :: step]
    if len(used) < degree * step or len(line.values) % step or not set(padding) <= {0, 1}:
        raise LineError(
            line.number,
            f"this list has {counted(len(line.values), 'number')}, but its declared degree of "
            f"{degree} calls for {degree * step}",
        )
    indices = _checked(line, used[::step], 1, others)
    labels = used[1::2] if labelled else [1] * degree
    return [(node, i, label, line.number) for i, label in zip(indices, labels, strict=True)]


def _degree_lines(cursor: Cursor, n: int, m: int) -> tuple[Line, Line]:
    cols, rows = cursor.degrees("the column degrees", n, m), cursor.degrees("the row degrees", m, n)
    if sum(cols.values) != sum(rows.values):
        raise LineError(
            rows.number,
            f"the row degrees sum to {sum(rows.values)} and the column degrees on line "
            f"{cols.number} to {sum(cols.values)}; they must agree",
        )
    return cols, rows


def alist(cursor: Cursor, labelled: bool = False) -> Written:
    n, m, *q = _header(cursor, 3 if labelled else 2)
    largest = cursor.take("the line of largest degrees", 2)
    cols, rows = _degree_lines(cursor, n, m)
    for degrees, most in zip((cols, rows), largest.values, strict=True):
        if max(degrees.values) > most:
            raise LineError(
                degrees.number,
                f"degree {max(degrees.values)} is above the largest, {most}, on line "
                f"{largest.number}",
            )
    padded = cursor.left >= n + m
    by_col = [
        (row, col, label, number)
        for node, line in cursor.lists("column", cols.values, padded)
        for col, row, label, number in _node_entries(node, line, cols.values[node], m, labelled)
    ]
    known = {entry[:3] for entry in by_col}
    for node, line in cursor.lists("row", rows.values, padded):
        for row, col, label, number in _node_entries(node, line, rows.values[node], n, labelled):
            if (row, col, label) not in known:
                where = next((f" (line {e[3]})" for e in by_col if e[1] == col), "")
                raise LineError(
                    number,
                    f"row {row + 1} lists column {col + 1}"
                    + (f" with label {label}" if labelled else "")
                    + f", but that column's list{where} does not agree",
                )
            known.remove((row, col, label))
    cursor.finish()
    if labelled:
        return Written("nb-alist", n, m, entries_of(by_col), q[0])
    return Written("alist", n, m, entries_of(by_col), meanings=("integer",))


def nb_alist(cursor: Cursor) -> Written:
    return alist(cursor, labelled=True)


def alist_reduced(cursor: Cursor) -> Written:
    n, m = _header(cursor, 2)
    largest = cursor.take("the line of largest degrees", 2)
    entries: list[Entry] = []
    for col in range(n):
        line = cursor.take(f"the list of column {col + 1} of {n}")
        rows = _checked(line, [index for index in line.values if index], 1, m)
        if len(rows) > largest.values[0]:
            raise LineError(
                line.number,
                f"this list has {counted(len(rows), 'entry', 'entries')}; line {largest.number} "
                f"allows {largest.values[0]}",
            )
        entries += [(row, col, 1, line.number) for row in rows]
    cursor.finish()
    table = entries_of(entries)
    if (most := np.bincount(table[:, 0], minlength=1).max()) > largest.values[1]:
        raise LineError(
            largest.number, f"the largest row degree is {most}, not {largest.values[1]}"
        )
    return Written("alist-reduced", n, m, table, meanings=("integer",))


def _by_rows(layout: str, header: list[int], cols: Line, entries: list[Entry]) -> Written:
    n, m, q = header
    table = entries_of(entries)
    found = np.bincount(table[:, 1], minlength=n)
    for col in np.flatnonzero(found != cols.values)[:1]:
        raise LineError(
            cols.number,
            f"column {col + 1} is declared with degree {cols.values[col]}, "
            f"but the rows list it {counted(found[col], 'time')}",
        )
    return Written(layout, n, m, table, q)


def kn_rows(cursor: Cursor) -> Written:
    n, m, _ = header = _header(cursor, 3)
    cols, rows = _degree_lines(cursor, n, m)
    entries = [
        entry
        for row, line in cursor.lists("row", rows.values, cursor.left >= m)
        for entry in _node_entries(row, line, rows.values[row], n, labelled=True)
    ]
    cursor.finish()
    return _by_rows("kn-rows", header, cols, entries)


def ubs(cursor: Cursor) -> Written:
    n, m, _ = header = _header(cursor, 3)
    cols, rows = _degree_lines(cursor, n, m)
    used = [(row, degree) for row, degree in enumerate(rows.values) if degree]
    lines = [cursor.take(f"the columns of row {row + 1}", degree) for row, degree in used]
    indices = [_checked(line, line.values, 0, n) for line in lines]
    entries: list[Entry] = []
    for (row, degree), columns in zip(used, indices, strict=True):
        labels = cursor.take(f"the labels of row {row + 1}", degree)
        entries += [
            (row, col, x, labels.number) for col, x in zip(columns, labels.values, strict=True)
        ]
    cursor.finish()
    return _by_rows("ubs", header, cols, entries)
