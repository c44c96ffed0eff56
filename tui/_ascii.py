"""Stand-ins of the same width for what a terminal's encoding lacks."""

import codecs
import io
import sys
import unicodedata

from rich.cells import cell_len

_HANDLER = "qmbc-stand-in"
_STAND_INS = {
    glyph: plain
    for glyphs, plain in (
        ("░·▁…", "."),
        ("•", "*"),
        ("▒┊", ":"),
        ("▓", "%"),
        ("█▇▆", "#"),
        ("▂▃", "_"),
        ("▄▅■", "o"),
        ("─━═╸╺▔▀", "-"),
        ("║", "H"),
        ("│▏▎▍▌▋▊▉▐▕", "|"),
        ("┃", "!"),
        ("✓", "+"),
        ("✗", "x"),
        ("←◀", "<"),
        ("→▶", ">"),
        ("↑▲", "^"),
        ("↓▼", "v"),
    )
    for glyph in glyphs
}


def _stand_in(glyph: str) -> str:
    if glyph in _STAND_INS:
        return _STAND_INS[glyph]
    kind = unicodedata.name(glyph, "").partition(" ")[0]
    return {"BOX": "+", "BRAILLE": "*", "QUADRANT": "*"}.get(kind, "?") * cell_len(glyph)


def _replace(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return "".join(map(_stand_in, error.object[error.start : error.end])), error.end


def fit_terminal() -> None:
    """Textual draws on standard error, where an escape for each glyph would wreck the layout."""
    stream = sys.__stderr__
    if isinstance(stream, io.TextIOWrapper) and not stream.encoding.lower().startswith("utf"):
        codecs.register_error(_HANDLER, _replace)
        stream.reconfigure(errors=_HANDLER)
