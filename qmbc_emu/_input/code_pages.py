"""Whether text that was read as Windows-1252 is likely to have been written in it."""

import re

_SMALL, _CAPITAL = "ß-öø-ÿœšž", "À-ÖØ-ÞŒŠŽ"
_LETTER = f"[{_SMALL}{_CAPITAL}]"
_SIGN = "[\xa0µ°±\xd7÷€£§²³¼½¾·…«»®©™ªº¿¡]"
# Shift JIS starts many letters with the bytes of these, and may end them with an ASCII letter.
_MARK = "[\u2013—\u2019“”]"
_PLAUSIBLE = re.compile(
    # One or two accented letters in a word, or the two that often stand alone.
    rf"(?<=[A-Za-z]){_LETTER}{{1,2}}|{_LETTER}{{1,2}}(?=[A-Za-z])|[àØ](?= )"
    rf"|{_SIGN}|(?<=[!-~]){_MARK}|{_MARK}(?![@-~])|“(?=[ -~]+”)"
)
_RUN = re.compile("[^\0-\x7f\xa0]+")
_ODD_CASE = re.compile(f"[a-z{_SMALL}][{_CAPITAL}]|[A-Z{_CAPITAL}]{{2}}(?!ß)[{_SMALL}]")


def looks_western(text: str) -> bool:
    """Other scripts come out as long runs of accented letters, or as letters mixed with signs.

    >>> looks_western("Größe µ"), looks_western("Код".encode("cp1251").decode("cp1252"))
    (True, False)
    """
    runs = list(_RUN.finditer(text))
    found = (_PLAUSIBLE.match(text, run.start()) for run in runs)
    short = all(x and x.end() == run.end() for x, run in zip(found, runs, strict=True))
    # Â or Ã before one of these is UTF-8, as where files were joined.
    return short and not _ODD_CASE.search(text) and not re.search("[ÂÃ][œšžŒŠŽ]", text)
