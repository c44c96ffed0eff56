"""Gray pages on their word line."""

import numpy as np

from qmbc_emu import Flash, PageView
from qmbc_emu.tui._look import Glyph, Row
from qmbc_emu.tui._widgets.cells import LEVELS, painter
from qmbc_emu.tui._widgets.grid import Contents
from qmbc_emu.tui._widgets.lines import Line

LEGEND: list[tuple[Glyph, str]] = [
    (("2", "level2"), "a cell's level, over its bit of each page"),
    ((">", "plain"), "this page"),
    (("|", "info"), "a page's reference"),
]
_NAMES = {1: ("LSB",), 2: ("LSB", "MSB"), 3: ("LSB", "CSB", "MSB"), 4: ("LSB", "CSB", "MSB", "TSB")}


def _pages(flash: Flash, view: PageView) -> list[tuple[str, int | None]]:
    """Each bit of a cell: its name, and its page if it is one by itself."""
    if view.page_type is None:
        return [(name, None) for name in _NAMES[flash.s]]
    return [(str(flash.page_type(x)).upper(), x) for x in flash.word_line(view.page)]


def contents(flash: Flash, view: PageView) -> Contents:
    assert flash.gray_map is not None
    states, under = flash.page_states(view.block), []
    bits = np.array([list(map(int, word)) for word in flash.gray_map])
    for index, (name, page) in enumerate(_pages(flash, view)):
        tone = "bold" if page == view.page else "plain" if page is None else "faint"
        glyphs, held = [("0", tone), ("1", tone)], bits[view.levels, index]
        if page is not None and states[page] == "blank":
            glyphs = [("·", "faint")] * 2
        elif page is not None:
            # An open word line waits on other levels than its bits will have.
            held = 1 - (view if page == view.page else flash.inspect(view.block, page)).stored
        under.append((">" * (page == view.page) + name, painter(glyphs, held)))
    levels = [(digit, f"level{level}") for level, digit in enumerate(LEVELS)]
    return Contents(len(view.levels), painter(levels, view.levels), under=under)


def about(flash: Flash, view: PageView, cell: int) -> list[Line]:
    assert flash.gray_map is not None
    level, pages = int(view.levels[cell]), _pages(flash, view)
    states = flash.page_states(view.block)

    def row(label: str, digits: str, cuts: bool) -> Row:
        glyphs: Row = [(f"{label:>5}", "faint")]
        for at, digit in enumerate(digits):
            is_cut = cuts and at > 0 and digits[at - 1] != digit
            glyphs += [
                ("|" if is_cut else " ", "info"),
                (digit, "reverse" if at == level else "plain"),
            ]
        return glyphs

    lines: list[Line] = [
        f"Cell {cell} is on level {level}.",
        "",
        row("level", LEVELS[: flash.q], False),
        *(
            row(">" * (page == view.page) + name, "".join(x[i] for x in flash.gray_map), True)
            for i, (name, page) in enumerate(pages)
        ),
        "",
    ]
    if view.page_type is None:
        return [*lines, "All of these bits are one page, under one codeword."]
    lines += [f"Page {page} is its {name}: {states[page or 0]}" for name, page in pages]
    if len({states[page or 0] == "blank" for _, page in pages}) > 1:
        lines += [
            "",
            (
                "It is open: its cells wait on the lowest levels, and follow the map when full.",
                "warn",
            ),
        ]
    return [
        *lines,
        "",
        (
            "These bits are as on the pins, where erased is 1.\n[ and ] go to the other pages.",
            "info",
        ),
    ]
