"""The attempts of ``read --trace``. They wait in a file, so that memory does not grow with them."""

import contextlib
import pickle
import tempfile
from collections.abc import Iterator
from typing import IO, TYPE_CHECKING, Any, NamedTuple

from qmbc_emu._cli.output import print_long_table, say

if TYPE_CHECKING:
    from qmbc_emu import Attempt, ReadResult

_MEMORY_BYTES = 2**20
_COLUMNS = ("page", "settings", "erasures", "decoder", "outcome", "corrected", "senses", "us")


class _Page(NamedTuple):
    block: int
    page: int
    blank: bool
    senses: int
    latency_us: float
    attempts: "list[Attempt]"

    def rows(self) -> list[tuple[object, ...]]:
        address = f"{self.block}:{self.page}"
        if self.blank:
            return [(address, "", "", "", "blank", 0, self.senses, f"{self.latency_us:.0f}")]
        return [
            (
                *(address, x.settings, "/".join(map(str, x.erasures.values()))),
                *(x.decoder, x.outcome, x.corrections, x.senses, f"{x.latency_us:.0f}"),
            )
            for x in self.attempts
        ]


class Trace:
    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._count = file, 0

    def add(self, result: "ReadResult") -> None:
        pickle.dump(_Page(*(getattr(result, name) for name in _Page._fields)), self._file)
        self._count += 1

    def _pages(self) -> Iterator[_Page]:
        self._file.seek(0)
        return (pickle.load(self._file) for _ in range(self._count))

    def documents(self) -> Iterator[dict[str, Any]]:
        for x in self._pages():
            attempts = [attempt.to_dict() for attempt in x.attempts]
            yield {"block": x.block, "page": x.page, "blank": x.blank, "attempts": attempts}

    def print(self) -> None:
        if self._count:
            print_long_table(_COLUMNS, lambda: (x for p in self._pages() for x in p.rows()), left=5)
            say()


@contextlib.contextmanager
def new_trace() -> Iterator[Trace]:
    with tempfile.SpooledTemporaryFile(_MEMORY_BYTES) as file:
        yield Trace(file)
