"""Printing. Results go to standard output, all else to standard error; text is never markup."""

import codecs
import contextlib
import io
import itertools
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextvars import ContextVar
from typing import TextIO

from qmbc_emu._input.text import printable, respelt

# Progress bars appear only for work that outlasts this.
_PATIENCE_S = 0.4
_ESCAPE = "qmbc-escape"
_RESULTS = ContextVar[TextIO]("results")

Rows = Iterable[Sequence[object]]


def _escaped(error: UnicodeError) -> tuple[str, int]:
    """In the form that TOML reads back."""
    assert isinstance(error, UnicodeEncodeError)
    points = map(ord, error.object[error.start : error.end])
    return "".join(f"\\u{x:04x}" if x < 2**16 else f"\\U{x:08x}" for x in points), error.end


def escape_unwritable() -> None:
    """From now on, spell out the letters that the locale's encoding lacks."""
    codecs.register_error(_ESCAPE, _escaped)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=_ESCAPE)


@contextlib.contextmanager
def results_only(*, displaced: bool) -> Iterator[None]:
    """Send a user's prints to standard error, and results too if data `displaced` them."""
    token = _RESULTS.set(sys.stderr if displaced else sys.stdout)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        _RESULTS.reset(token)


def _results() -> TextIO:
    return _RESULTS.get(sys.stdout) or io.StringIO()


def _put(text: str, end: str = "\n", flush: bool = True) -> None:
    print(text, end=end, file=_results(), flush=flush)


def _as_written(text: object) -> str:
    encoding = _results().encoding or "utf-8"
    return printable(text).encode(encoding, _results().errors or "replace").decode(encoding)


def _lines(text: object) -> str:
    return "\n".join(map(printable, str(text).split("\n")))


def say(text: object = "") -> None:
    _put(_lines(text))


def note(text: object) -> None:
    print(_lines(text), file=sys.stderr, flush=True)


def _json_text(document: object) -> str:
    import json

    text = respelt(json.dumps(document, indent=2, allow_nan=False, ensure_ascii=False))
    return re.sub(r"[^\0-~]+", lambda found: json.dumps(found[0])[1:-1], text)


def print_json(document: object) -> None:
    _put(_json_text(document))


def print_long_json(document: Mapping[str, object], key: str, items: Iterable[object]) -> None:
    """`print_json` of `document` with a list of `items` at a last `key`, holding one at a time."""
    _put(_json_text({**document, key: []}).removesuffix("]\n}"), end="")
    separator = ""
    for item in items:
        _put(separator + f"\n{_json_text(item)}".replace("\n", "\n    "), end="", flush=False)
        separator = ","
    _put("\n  ]\n}" if separator else "]\n}")


def print_table(columns: Sequence[str], rows: Rows, *, left: int = 1, last: bool = False) -> None:
    """Columns at their full width, so no figure is ever cut.

    The first `left` are text, and so may the `last` be.
    """
    print_long_table(columns, list(rows).__iter__, left=left, last=last)


def print_long_table(
    columns: Sequence[str], rows: Callable[[], Rows], *, left: int, last: bool = False
) -> None:
    """`print_table`, holding one row at a time. It asks for them twice."""
    from rich.cells import cell_len

    widths = [0] * len(columns)
    for row in itertools.chain([columns], rows()):
        widths = [max(x, cell_len(_as_written(c))) for x, c in zip(widths, row, strict=True)]
    if last:
        # Its rule would wrap on a terminal whenever one long row does.
        widths[-1] = cell_len(columns[-1])
    for row in itertools.chain([columns, ["-" * width for width in widths]], rows()):
        texts = [_as_written(cell) for cell in row]
        gaps = [" " * (width - cell_len(text)) for text, width in zip(texts, widths, strict=True)]
        cells = (
            c + gap if i < left or (last and i == len(texts) - 1) else gap + c
            for i, (c, gap) in enumerate(zip(texts, gaps, strict=True))
        )
        _put("  ".join(cells).rstrip(), flush=False)
    _put("", end="")


def print_fields(fields: Mapping[str, object]) -> None:
    width = max(map(len, fields))
    for name, value in fields.items():
        _put(f"{name:<{width}}  {printable(value)}")


def finish(as_json: bool, document: object, text: str) -> None:
    """A command's result, for a program or for a person."""
    if as_json:
        print_json(document)
    else:
        say(text)


def rate_text(rate: float) -> str:
    return f"{rate:.4g}" if rate == 0 or rate >= 0.01 else f"{rate:.2e}"


@contextlib.contextmanager
def progress_bar(title: str, *, hidden: bool = False) -> Iterator[Callable[[float], None]]:
    """Yields a function that takes the share done. The bar shows only on a terminal."""
    if hidden or not sys.stderr.isatty():
        yield lambda share: None
        return
    import threading

    from rich import progress
    from rich.console import Console

    bar = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    )
    task = bar.add_task(printable(title), total=None)
    timer = threading.Timer(_PATIENCE_S, bar.start)
    timer.start()
    try:
        yield lambda share: bar.update(task, total=1, completed=share)
    finally:
        timer.cancel()
        timer.join()
        if bar.live.is_started:
            bar.stop()
