"""A line filter that lets the plot be drawn without colour."""

from rich.segment import Segment
from rich.style import Style
from textual.color import Color
from textual.filter import LineFilter


class Styled(LineFilter):
    """The plot's canvas leaves some segments with no style, which Textual's filters fail on."""

    def apply(self, segments: list[Segment], background: Color) -> list[Segment]:
        return [Segment(text, style or Style.null(), control) for text, style, control in segments]


STYLED = Styled()
