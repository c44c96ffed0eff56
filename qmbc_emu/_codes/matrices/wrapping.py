"""What people put around a matrix: comments and Markdown fences. Lines keep their numbers."""

import re

from qmbc_emu._codes.matrices.model import LineError
from qmbc_emu._input.tables import COMMENT_START

_FENCE = re.compile(r"^[^\S\n]*(?:`{3,}|~{3,})[^\S\n]*[\w.+-]*[^\S\n]*$", re.MULTILINE)
_BLOCKS = r"/\*(?s:.*?)(?:\*/|\Z)|<!--(?s:.*?)(?:-->|\Z)"
_COMMENT = re.compile(f"(?:{COMMENT_START}|%|//).*|{_BLOCKS}")


def line_at(text: str, offset: int) -> int:
    return text.count("\n", 0, offset) + 1


def unfenced(text: str) -> str:
    """What stands in the Markdown code block, if there is one."""
    if "```" not in text and "~~~" not in text:
        return text
    fences = list(_FENCE.finditer(text))
    if len(fences) > 2:
        raise LineError(
            line_at(text, fences[2].start()),
            "a second Markdown fence opens here; keep only the block with the matrix",
        )
    if len(fences) == 2 and re.search(r"\d", text[fences[0].end() : fences[1].start()]):
        start, end = fences[0].end(), fences[1].start()
        return "\n" * text.count("\n", 0, start) + text[start:end]
    # A row of tildes may just underline a title.
    if fences and "`" in fences[0][0]:
        raise LineError(
            line_at(text, fences[0].start()),
            "this Markdown fence encloses no whole matrix; remove it, unless the file is cut off",
        )
    return text


def uncommented(text: str) -> str:
    def blank(comment: re.Match[str]) -> str:
        if comment[0].startswith(("/*", "<!--")) and not comment[0].endswith(("*/", "-->")):
            raise LineError(line_at(text, comment.start()), "this comment is never closed")
        return "\n" * comment[0].count("\n")

    # Comments usually stand at the top alone, and the long rest then needs no search.
    last = max(text.rfind(mark) for mark in "#%/<>")
    end = text.find("\n", last) if last >= 0 else 0
    end = len(text) if end < 0 else end
    return _COMMENT.sub(blank, text[:end]) + text[end:]
