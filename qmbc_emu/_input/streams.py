"""Standard input and output, in the place of a file's name. Only the command line makes them."""

import codecs
import contextlib
import io
import re
import sys
from collections.abc import Iterator
from typing import Any, BinaryIO, Self, TextIO, cast

from qmbc_emu._errors import InputError

_CONTROL = re.compile("[\x00-\x08\x0e-\x1f\x7f-\x9f]")


class Stream(str):
    """Its text is what messages call it."""

    device: str
    """Its path, by which it can be compared with a file."""


class StandardInput(Stream):
    device = "/dev/stdin"
    content: bytes | None = None
    """Kept once it is read whole, since a file may be read twice and a pipe cannot be."""

    def __new__(cls, name: str = "standard input") -> Self:
        return super().__new__(cls, name)

    @contextlib.contextmanager
    def opened(self) -> Iterator[BinaryIO]:
        if sys.stdin is None:
            raise InputError("standard input is closed; pipe something in, or name a file")
        yield sys.stdin.buffer


class StandardOutput(Stream):
    device = "/dev/stdout"
    _stdout: TextIO | None = None

    def __new__(cls) -> Self:
        return super().__new__(cls, "standard output")

    def attach(self) -> None:
        """Take `sys.stdout` as it is now, since it leads to standard error while a command runs."""
        self._stdout = sys.stdout
        with contextlib.suppress(AttributeError, io.UnsupportedOperation):
            self.device = f"/dev/fd/{sys.stdout.fileno()}"

    @contextlib.contextmanager
    def opened(self) -> Iterator[BinaryIO]:
        if self._stdout is None:
            raise InputError("standard output is closed; name a file")
        file = self._stdout.buffer
        try:
            yield cast(BinaryIO, _Terminal(file)) if self._stdout.isatty() else file
        finally:
            file.flush()


class _Terminal(io.RawIOBase):
    def __init__(self, file: BinaryIO) -> None:
        self._file, self._decoder = file, codecs.getincrementaldecoder("utf-8")()

    def write(self, data: Any) -> int:
        with contextlib.suppress(UnicodeDecodeError):
            if not _CONTROL.search(self._decoder.decode(data)):
                return self._file.write(data)
        raise InputError(
            "the data is binary, and standard output is a terminal; redirect it, name a file, or "
            "look at it with `qmbc-emu read --hex`"
        )
