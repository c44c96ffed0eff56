"""At 80x24, in either theme: all is on screen, readable, and told by more than colour."""

import pytest
from support import ROOT
from textual.color import Color
from textual.theme import BUILTIN_THEMES
from textual.widgets import Input
from tui_support import drive, driven

from qmbc_emu import Flash
from qmbc_emu.tui._look import Tones, contrast
from qmbc_emu.tui._panes import drive as drive_pane
from qmbc_emu.tui._widgets.bar import Bar
from qmbc_emu.tui._widgets.lines import Fitted, Lines, width_of
from qmbc_emu.tui._widgets.text import Pager

SCENARIO = str(ROOT / "examples/scenarios/graded-erasures.toml")
# Each is looked at after its last key. A dict fills a form.
TOUR = [
    *("", "rc", "c", "c", "w", "\x1b", "f", "\x1b", "e", "\x1b", "p", "\x1b", "n", "\x1b"),
    *("2n", "v", "v", "vv", "h", "s", "w", "3", "e7\r", "\x1b4", "s", "r", "d", "\x1b"),
    *("]5", "a", "\r", "r", "+n<", "r", "t", "tzl", "6r", {"eps": "1=0.1,0.24", "frames": 600}),
    *("7o", {"text": SCENARIO}, "8", "s", "mistake", "_\r", "9", "r"),
    *({"size": "4MiB", "dies": "2x1", "overprovision": 0.5}, "c", "L", "\x1b:", "\x1bq", "\x1b"),
]
NAMES = {"\x1b": "escape", "\r": "enter", "<": "left", "_": "down"}
# Solid bars, lines and shades, which WCAG 2 holds to 3 and not 4.5.
GRAPHICS = set("▁▂▃▄▅▆▇█░▒▓│┃─╭╮╰╯")


def faint_text(user):
    # What lies around a dialog is dimmed on purpose.
    screen = user.app.screen
    area = screen.query_one(".dialog").region if user.has_dialog else screen.region
    for strip in user.strips[area.y : area.bottom]:
        for text, style, _ in strip.crop(area.x, area.right):
            if letters := set(text.strip()) - set(" ─╭╮╰╯│"):
                ink, ground = (Color.from_rich_color(x) for x in (style.color, style.bgcolor))
                if contrast(ink, ground) < (3 if letters <= GRAPHICS else 4.5):
                    yield text, ink.hex, ground.hex


def cut_widgets(user):
    screen = user.app.screen
    for widget in screen.query(Lines):
        if all(x.display for x in widget.ancestors_with_self if x is not user.app):
            width, height = widget.size
            rows = widget.paint(width, height) if width else []
            is_whole = widget.region == screen.find_widget(widget).visible_region
            if rows and not (
                is_whole and max(map(width_of, rows)) <= width and len(rows) <= height
            ):
                yield widget, "is cut"
            if isinstance(widget, Pager) and widget._span[0] < widget._span[1]:
                yield widget, "scrolls"
            if isinstance(widget, Fitted) and rows and rows[-1] and rows[-1][0][0].startswith("…"):
                yield widget, "is shortened"
    for field in screen.query(Input):
        if field.size.width and len(field.placeholder) > field.size.width:
            yield field, "has too long a hint"


def alike_but_for_colour(user):
    for bar in user.app.screen.query(".legend"):
        if isinstance(bar, Bar):
            marks = [item.row[0][0] for item in bar.items]
            yield from (mark for mark in marks if marks.count(mark) > 1)


def written(**options):
    (flash := Flash(blocks=8, **options)).write(bytes(9000))
    flash.inject(0, 0, {1: 0.01})
    return flash


@pytest.mark.parametrize(
    ("theme", "chip", "steps"),
    [
        ("textual-dark", lambda: None, len(TOUR)),
        ("textual-light", lambda: written(profile="cai2017-tlc", ecc="ldpc"), len(TOUR)),
        ("textual-light", lambda: written(part="MT29F2G01ABAGD"), TOUR.index("6r")),
    ],
    ids=["dark", "light", "part"],
)
def test_every_screen(tmp_path, monkeypatch, theme, chip, steps):
    async def tour(user, folder):
        user.app.theme, user.session.came_with_data = theme, False
        faults = []
        for step in TOUR[:steps]:
            if isinstance(step, dict):
                await user.submit(**step)
            else:
                await user.press(*(NAMES.get(x, x) for x in step))
            if "drive" in user.app._panes:
                user.pane("drive").rate = 2**17
            user.app._messages.line.show()
            await user.idle()
            found = [*faint_text(user), *cut_widgets(user), *alike_but_for_colour(user)]
            faults += [f"{step!r}: {found}"] * bool(found)
        assert not faults, "\n".join(faults)

    monkeypatch.setattr(drive_pane, "REQUESTS", 300)
    drive(tour, tmp_path, monkeypatch, flash=chip)


@driven()
async def test_a_hidden_tab_takes_a_new_theme_too(user, folder):
    await user.press("3", "6", "r")
    await user.submit(eps="1=0.24,0.3", frames=100)
    await user.press("1", "T")
    for tab in "136":
        await user.press(tab)
        assert list(faint_text(user)) == []
        grounds = {
            style.bgcolor for strip in user.strips for _, style, _ in strip if not style.reverse
        }
        assert min(Color.from_rich_color(x).brightness for x in grounds) > 0.4


def test_the_tones_of_every_theme_are_readable():
    for theme in (x for x in BUILTIN_THEMES.values() if not x.ansi):
        variables = theme.to_color_system().generate()
        ground = Color.parse(variables["background"])
        tones = Tones(variables, theme.dark)
        inks = [x.color for name, x in tones.items() if name not in ("plain", "cursor", "faded")]
        assert min(contrast(Color.from_rich_color(x), ground) for x in inks) >= 4.5, theme.name
