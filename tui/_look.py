"""Tones: what the UI means by a colour, made readable in any theme."""

from rich.style import Style
from textual.color import Color

Glyph = tuple[str, str]
"""Text and its tone, which words such as ``bold`` or ``reverse`` may follow."""
Row = list[Glyph]

# WCAG 2 asks for 4.5, and a terminal of 256 colours rounds.
_LEAST_CONTRAST = 5
_VARIABLES = {"good": "success", "info": "primary", "warn": "warning", "bad": "error"}
_GROUNDS = ("background", "surface", "panel")
_LEVELS = 16


def contrast(one: Color, other: Color) -> float:
    """As WCAG 2 defines it.

    >>> contrast(Color(0, 0, 0), Color(255, 255, 255))
    21.0
    """

    def luminance(colour: Color) -> float:
        r, g, b = (
            x / 12.92 if x <= 0.04045 else ((x + 0.055) / 1.055) ** 2.4 for x in colour.normalized
        )
        return 0.2126 * r + 0.7152 * g + 0.0722 * b + 0.05

    low, high = sorted(map(luminance, (one, other)))
    return round(high / low, 2)


class Tones(dict[str, Style]):
    """``plain``, ``faint``, ``good``, ``info``, ``warn``, ``bad``, and ``level0`` upward."""

    def __init__(self, variables: dict[str, str], dark: bool) -> None:
        super().__init__()
        grounds = [Color.parse(variables[name]) for name in _GROUNDS]
        ink = Color(255, 255, 255) if dark else Color(0, 0, 0)
        wanted = {tone: Color.parse(variables[name]) for tone, name in _VARIABLES.items()}
        wanted["faint"] = grounds[0].blend(ink, 0.5)
        for level in range(_LEVELS):
            # The golden angle keeps neighbours far apart, however many there are.
            wanted[f"level{level}"] = Color.from_hsl((0.58 + 0.382 * level) % 1, 0.7, 0.6)
        for tone, colour in wanted.items():
            shades = (colour.blend(ink, step / 20) for step in range(21))
            readable = (
                x for x in shades if min(contrast(x, y) for y in grounds) >= _LEAST_CONTRAST
            )
            self[tone] = Style(color=next(readable, ink).rich_color, bold=tone == "bad" or None)
        self["plain"] = Style()
        self["faded"] = Style(color=grounds[0].blend(ink, 0.25).rich_color)
        # Swapping the colours of a shade would hardly show.
        spot = grounds[0].blend(Color.from_rich_color(self["info"].color), 0.6)
        self["cursor"] = Style(color=ink.rich_color, bgcolor=spot.rich_color, underline=True)

    def __missing__(self, words: str) -> Style:
        self[words] = Style.combine(self[x] if x in self else Style.parse(x) for x in words.split())
        return self[words]
