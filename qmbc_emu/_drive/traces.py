"""Trace files, of any length: parsed once into a temporary file, which each replay streams."""

import contextlib
import gzip
import io
import sys
import tempfile
import warnings
import zlib
from collections.abc import Iterator
from typing import Any, Self

from qmbc_emu import _core
from qmbc_emu._errors import AssumptionWarning, InputError
from qmbc_emu._input.checks import choice
from qmbc_emu._input.files import PathLike, as_path, explained
from qmbc_emu._input.text import encoding_of

FORMATS = {"mqsim": 1, "disksim": 10**6, "msr": 100, "fio": 1000}
"""With the nanoseconds in a unit of each one's times."""
TIME_UNITS = {"ns": 1, "us": 10**3, "ms": 10**6, "s": 10**9}
MAX_LINE = 2**16
MAX_SPAN_NS = 100 * 365 * 86_400 * 10**9
BATCH_REQUESTS = 512
_CHUNK = 2**20
_ARCHIVES = (b"PK\3\4", b"BZh", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd")
# No device gets requests this close together for long, and few traces are of one so idle.
_LEAST_GAP_NS, _MOST_GAP_NS = 50, 10**9


def _whole_lines(path: PathLike) -> Iterator[str]:
    with contextlib.ExitStack() as stack:
        if str(path) != "-":
            file: Any = stack.enter_context(as_path(path).open("rb"))
        elif (file := getattr(sys.stdin, "buffer", None)) is None:
            raise InputError("it is closed; pipe a trace in, or name a file")
        # A pipe may have only one byte yet, and no text begins with gzip's.
        if file.peek(1).startswith(b"\x1f"):
            file = stack.enter_context(gzip.open(file))
        head = file.peek(512)
        if head.startswith(_ARCHIVES) or head[257:262] == b"ustar":
            raise InputError("it is an archive or a workbook; give the trace as text, or gzipped")
        text = io.TextIOWrapper(file, encoding_of(head), errors="replace")
        stack.callback(text.detach)
        rest, lines = "", 0
        while chunk := text.read(_CHUNK):
            whole, end, rest = (rest + chunk).rpartition("\n")
            yield whole + end
            lines += whole.count("\n") + len(end)
            if len(rest) > MAX_LINE:
                raise InputError(f"line {lines + 1} has over {MAX_LINE:,} characters; is it text?")
        yield rest.rstrip("\0\x1a")


class Trace:
    def __init__(
        self, path: PathLike, page_size: int, format: str | None, time_unit: str | None
    ) -> None:
        self.name = "standard input" if str(path) == "-" else str(path)
        format = None if format is None else choice("format", format, FORMATS)
        unit = None if time_unit is None else choice("time_unit", time_unit, TIME_UNITS)
        parser = _core.TraceParser(format, page_size)
        with contextlib.ExitStack() as on_failure:
            self._stored = on_failure.enter_context(tempfile.TemporaryFile())
            self._parse(path, parser)
            self._take(parser, unit, is_told=format is not None)
            on_failure.pop_all()

    def _parse(self, path: PathLike, parser: _core.TraceParser) -> None:
        with explained("read", self.name):
            try:
                for text in _whole_lines(path):
                    stored = parser.feed(text)
                    with explained("write a temporary file in", tempfile.gettempdir()):
                        self._stored.write(stored)
                        self._stored.flush()
            except InputError as error:
                raise InputError(f"{self.name}, {error}") from None
            except (EOFError, zlib.error, UnicodeError) as error:
                raise InputError(f"{self.name} is damaged or cut short: {error}") from None

    def _take(self, parser: _core.TraceParser, unit: str | None, is_told: bool) -> None:
        facts = parser.facts()
        if faults := [f"{self.name}, {fault}" for fault in facts["faults"]]:
            more = facts["bad_lines"] - len(faults)
            raise InputError("\n".join(faults + [f"and {more:,} more"] * bool(more)))
        if facts["format"] is None or not facts["requests"]:
            raise InputError(f"{self.name} has no requests; give a trace, one request a line")
        self.format, self.requests = facts["format"], facts["requests"]
        self.devices, self.placement = facts["devices"], parser.placement()
        self.unit_ns = FORMATS[self.format] if unit is None else TIME_UNITS[unit]
        self.span_ns = facts["span"] * self.unit_ns
        self.has_times = self.format != "fio" or self.span_ns > 0
        if self.span_ns > MAX_SPAN_NS:
            raise InputError(
                f"{self.name} spans {self.span_ns / MAX_SPAN_NS * 100:.3g} years, and the limit is "
                "100; look for a wrong time, or give the time unit"
            )
        if facts["early"]:
            self._warn(
                f"has times that go back, on line {facts['first_early']} and "
                f"{facts['early'] - 1:,} more; such a request arrives with the one before it"
            )
        gap_ns = self.span_ns / max(self.requests - 1, 1)
        if unit is None and not is_told:
            if self.format == "mqsim" and 0 < gap_ns < _LEAST_GAP_NS:
                self._doubt_unit("whole times", "MQSim's nanoseconds", gap_ns)
            elif self.format == "disksim" and gap_ns > _MOST_GAP_NS:
                self._doubt_unit("times with a point", "DiskSim's milliseconds", gap_ns)

    def _doubt_unit(self, sign: str, unit: str, gap_ns: float) -> None:
        self._warn(
            f"has {sign}, so they were taken as {unit}, though that puts its requests "
            f"{gap_ns / 1e9:.3g} s apart; if they are not, give the time unit"
        )

    def _warn(self, text: str) -> None:
        warnings.warn(f"{self.name} {text}", AssumptionWarning, stacklevel=6)

    def batches(self, requests: int = BATCH_REQUESTS) -> Iterator[bytes]:
        self._stored.seek(0)
        while stored := self._stored.read(requests * _core.REQUEST_BYTES):
            yield stored

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stored.close()
