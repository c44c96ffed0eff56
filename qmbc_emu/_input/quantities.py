"""Numbers as people type them: ``4KiB``, ``1e6``, ``15%``, ``0.10:0.26:0.02``."""

import itertools
import math
import re
from collections.abc import Iterable
from decimal import Decimal

from qmbc_emu._errors import InputError
from qmbc_emu._input.checks import shown

MAX_POINTS = 10_000

_NUMBER = re.compile(
    r"([+-]?(?:\d{1,40}\.?\d{0,40}|\.\d{1,40})(?:e[+-]?\d{1,2})?)\s*([a-z%]*)", re.ASCII
)
_COUNT_UNITS = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9}
_SIZE_UNITS = {"": 1, "b": 1} | {
    prefix + suffix: base**power
    for power, prefix in enumerate("kmgt", 1)
    for suffix, base in (("", 1024), ("i", 1024), ("ib", 1024), ("b", 1000))
}
_REAL_UNITS = {"": 1, "%": Decimal("0.01")}


def _scaled(text: str, units: dict[str, int] | dict[str, object], example: str) -> Decimal:
    found = _NUMBER.fullmatch(text.strip().lower().replace("_", ""))
    if not found or found[2] not in units:
        hint = "; use a point for decimals and no thousands marks" if "," in text else ""
        raise InputError(f"{shown(text)} is not {example}{hint}")
    return Decimal(found[1]) * Decimal(str(units[found[2]]))


def _whole(text: str, units: dict[str, int], example: str) -> int:
    if re.fullmatch(r"0[xX][0-9a-fA-F]{1,16}|0[bB][01]{1,64}", text.strip()):
        return int(text.strip(), 0)
    value = _scaled(text, units, example)
    if value != value.to_integral_value():
        raise InputError(f"{shown(text)} is not {example}")
    return int(value)


def parse_count(text: str) -> int:
    """
    >>> parse_count("1e6"), parse_count("20k"), parse_count("0x11d")
    (1000000, 20000, 285)
    """
    return _whole(text, _COUNT_UNITS, "a whole number such as 2000, 20k or 1e6")


def parse_size(text: str) -> int:
    """Bytes. K and KiB are 1,024; kB is 1,000.

    >>> parse_size("4KiB"), parse_size("20 MB")
    (4096, 20000000)
    """
    return _whole(text, _SIZE_UNITS, "a size such as 4096, 4KiB or 20MB")


def _decimal(text: str) -> Decimal:
    return _scaled(text, _REAL_UNITS, "a number such as 0.15, 15% or 1e-9")


def parse_real(text: str) -> float:
    """
    >>> parse_real("15%")
    0.15
    """
    return float(_decimal(text))


def parse_values(text: str) -> list[float]:
    """One number, a list with commas, or ``start:stop:step`` with both ends included.

    >>> parse_values("0.10:0.14:0.02,20%")
    [0.1, 0.12, 0.14, 0.2]
    """
    if re.fullmatch(r"\s*0,\d+\s*", text) and text.strip()[2] == "0":
        raise InputError(f"{shown(text)} has a decimal comma; use a point")
    values: list[float] = []
    for part in text.split(","):
        if ":" not in part:
            values.append(parse_real(part))
            continue
        ends = [_decimal(piece) for piece in part.split(":")]
        if len(ends) != 3 or not ends[2] or (ends[1] - ends[0]) / ends[2] < 0:
            raise InputError(
                f"{shown(part)} is not a range; write START:STOP:STEP with a step that leads from "
                "start to stop, such as 0.10:0.26:0.02"
            )
        start, stop, step = ends
        count = int((stop - start) / step) + 1
        check_points(len(values) + count)
        values += [float(start + index * step) for index in range(count)]
    return values


def parse_offsets(text: str) -> list[float]:
    """As `parse_values`, and also parted by spaces.

    >>> parse_offsets("-1.5,+2"), parse_offsets("+1 -2, 3,")
    ([-1.5, 2.0], [1.0, -2.0, 3.0])
    """
    return parse_values(re.sub(r"\s*,\s*|(?<=\d)\s+(?=[-+.\d])", ",", text.strip(", ")))


def check_points(count: int) -> None:
    if count > MAX_POINTS:
        raise InputError(f"the sweep has {shown(count)} points; the limit is {MAX_POINTS:,}")


def parse_eps(items: Iterable[str]) -> list[dict[int, float]]:
    """Every combination of the values in ``J=P`` items.

    >>> parse_eps(["1=0.1:0.2:0.1", "2=1%"])
    [{1: 0.1, 2: 0.01}, {1: 0.2, 2: 0.01}]
    """
    axes: dict[int, list[float]] = {}
    for item in items:
        kind, equals, values = item.partition("=")
        if not equals:
            raise InputError(f"eps is {shown(item)}; write TYPE=PROBABILITY, such as 1=0.15")
        j = parse_count(kind)
        if j in axes:
            raise InputError(f"erasure type {j} is given twice; give each type once")
        axes[j] = parse_values(values)
        if "," in values and max(axes[j]) > 1:
            raise InputError(
                f"eps is {shown(item)}; a probability is at most 1, and decimals take a point"
            )
    check_points(math.prod(map(len, axes.values())))
    return [dict(zip(axes, point, strict=True)) for point in itertools.product(*axes.values())]


def parse_shares(text: str) -> int | dict[int, float]:
    """A degree, or a distribution.

    >>> parse_shares("3"), parse_shares("2=0.3,3=70%")
    (3, {2: 0.3, 3: 0.7})
    """
    if "=" not in text:
        return parse_count(text)
    pairs = [item.partition("=") for item in text.split(",")]
    shares = {parse_count(key): parse_real(share) for key, _, share in pairs}
    if len(shares) < len(pairs):
        raise InputError(f"{shown(text)} gives one value twice; give each once")
    return shares


def size_text(size: int) -> str:
    """
    >>> size_text(4096), size_text(100)
    ('4 KiB', '100 B')
    """
    power = min(max(size.bit_length() - 1, 0) // 10, 5)
    return f"{size / 1024**power:.4g} {('B', 'KiB', 'MiB', 'GiB', 'TiB', 'PiB')[power]}"


def parse_cells(items: Iterable[str]) -> dict[range, int] | None:
    """Cells or ranges of them, ends included, each with an erasure type.

    >>> parse_cells(["7=1", "100-199=2"])
    {range(7, 8): 1, range(100, 200): 2}
    """
    cells = {}
    for item in items:
        found = re.fullmatch(r"(\d{1,10})(?:[-:](\d{1,10}))?=(\d)", item.replace(" ", ""), re.ASCII)
        if not found or int(found[2] or found[1]) < int(found[1]):
            raise InputError(
                f"cells is {shown(item)}; write CELL=TYPE or FIRST-LAST=TYPE, such as 100-199=2"
            )
        cells[range(int(found[1]), int(found[2] or found[1]) + 1)] = int(found[3])
    return cells or None
