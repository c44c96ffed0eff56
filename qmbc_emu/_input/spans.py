"""Lists of bits, pages or blocks as people type them: ``0,4100,200-207``."""

import re
from collections.abc import Iterable

from qmbc_emu._errors import InputError
from qmbc_emu._input.checks import shown
from qmbc_emu._input.quantities import parse_count

# More than a block can have.
_MAX_PAGES = 2**16
_MAX_BLOCKS = 2**16


def _spans(items: Iterable[str], name: str, example: str) -> list[range]:
    spans = []
    for item in items:
        if re.search(r",0\d", item):
            raise InputError(
                f"{name} is {shown(item)}; commas part a list, so write no thousands marks"
            )
        for piece in item.split(","):
            try:
                ends = [parse_count(end) for end in re.split("[-:\u2013]", piece)]
            except InputError:
                ends = []
            if len(ends) not in (1, 2) or ends[-1] < ends[0]:
                raise InputError(f"{name} is {shown(item)}; write {example}")
            spans.append(range(ends[0], ends[-1] + 1))
    return spans


def parse_bits(items: Iterable[str]) -> list[range]:
    """Bits and ranges of them, ends included.

    >>> parse_bits(["0,0x1004", "200-207"])
    [range(0, 1), range(4100, 4101), range(200, 208)]
    """
    return _spans(items, "flip", "bits and FIRST-LAST ranges, such as 0,4100,200-207")


def parse_pages(items: Iterable[str]) -> tuple[int, ...]:
    """Ascending, each once.

    >>> parse_pages(["8,0-2"])
    (0, 1, 2, 8)
    """
    spans = _spans(items, "page", "pages and FIRST-LAST ranges, such as 0-15,63")
    if not spans:
        raise InputError("the list of pages is empty; name one, or leave it out")
    if sum(x.stop - x.start for x in spans) > _MAX_PAGES:
        raise InputError(f"over {_MAX_PAGES:,} pages are named, which is more than a block has")
    return tuple(sorted({page for span in spans for page in span}))


def parse_blocks(name: str, items: Iterable[str], blocks: int) -> list[int]:
    """Ascending, each once, of a chip that has `blocks`.

    >>> parse_blocks("bad_blocks", ["8,1-2", "2"], 16)
    [1, 2, 8]
    """
    spans = _spans(items, name, "blocks and FIRST-LAST ranges, such as 3,100-103")
    if (last := max((x[-1] for x in spans), default=0)) >= blocks:
        raise InputError(f"{name} has block {last}, and the chip's last block is {blocks - 1}")
    if sum(x.stop - x.start for x in spans) > _MAX_BLOCKS:
        raise InputError(f"{name} has over {_MAX_BLOCKS:,} blocks, the limit; name fewer")
    return sorted({block for span in spans for block in span})


def spans_text(numbers: Iterable[int]) -> str:
    """As they are typed."""
    listed = set(numbers)
    ends = zip(
        sorted(x for x in listed if x - 1 not in listed),
        sorted(x for x in listed if x + 1 not in listed),
        strict=True,
    )
    return ",".join(f"{first}-{last}" if last > first else str(first) for first, last in ends)


def pages_text(pages: Iterable[int]) -> str:
    """
    >>> pages_text([3]), pages_text([0, 1, 2, 8])
    ('page 3', 'pages 0-2,8')
    """
    listed = set(pages)
    return f"page{'s' * (len(listed) > 1)} {spans_text(listed)}"
