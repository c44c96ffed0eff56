"""Lists of bits as people type them: ``0,4100,200-207``."""

import re
from collections.abc import Iterable

from qmbc_emu._errors import InputError
from qmbc_emu._input.checks import shown
from qmbc_emu._input.quantities import parse_count


def parse_bits(items: Iterable[str]) -> list[range]:
    """Bits and ranges of them, ends included.

    >>> parse_bits(["0,0x1004", "200-207"])
    [range(0, 1), range(4100, 4101), range(200, 208)]
    """
    spans = []
    for item in items:
        if re.search(r",0\d", item):
            raise InputError(
                f"flip is {shown(item)}; commas part a list, so write no thousands marks"
            )
        for piece in item.split(","):
            try:
                ends = [parse_count(end) for end in re.split("[-:]", piece)]
            except InputError:
                ends = []
            if len(ends) not in (1, 2) or ends[-1] < ends[0]:
                raise InputError(
                    f"flip is {shown(item)}; write bits and FIRST-LAST ranges, such as "
                    "0,4100,200-207"
                )
            spans.append(range(ends[0], ends[-1] + 1))
    return spans
