from collections.abc import Iterator, Sequence
from typing import Any, TypedDict, final, type_check_only

import numpy as np
from numpy.typing import NDArray

from qmbc_emu._core._code import _U8

@type_check_only
class SettingsFields(TypedDict):
    offsets: Sequence[float]
    guard: float
    skipped: int

class _Levels(TypedDict):
    mean: list[float]
    sigma: list[float]
    in_table: bool

class _Search(TypedDict):
    sets: Sensed
    senses: int
    latency_us: float

class _GrayPage(TypedDict):
    page_type: str
    references: list[int]
    symbols: bytes

class _Totals(TypedDict):
    pages: int
    size: int
    lost: list[dict[str, int]]
    faded: int
    miscorrected: list[dict[str, int]]
    needs_soft: bool
    blank: list[dict[str, int]]
    rewrite_advised: list[dict[str, int]]
    erasures: list[int]
    corrections: int
    senses: int
    retries: int
    max_retries: int
    ser_before: float
    ser_after: float
    rber: float
    retry_modes: list[int]
    latency_us: float
    latencies_us: list[tuple[float, int]]
    page_types: dict[str, dict[str, Any]]

def skipped_at_depth(s: int, depth: int) -> int: ...
def climb(page: object) -> None: ...
def expected_offsets(page: object) -> list[float]: ...
def find_valleys(page: object, start: Sequence[float]) -> list[float]: ...

@final
class Sensed:
    def symbols(self) -> _U8: ...
    def types(self) -> _U8: ...
    def erased(self) -> list[int]: ...

@final
class Read:
    def copy(self) -> Read: ...
    def gray(self) -> _GrayPage | None: ...
    def follows_offsets(self) -> bool: ...
    def check_blank(self) -> bool: ...
    def search(self, offsets: Sequence[float], guard: float, skipped: int) -> _Search: ...
    def above(self, voltage: float) -> _U8: ...
    def sweep(self, voltages: Sequence[float]) -> list[int]: ...
    def attempt(
        self,
        decoder: str,
        combine: bool,
        levels: Sequence[Sequence[float]] | None,
        table: Sequence[Sequence[float]] | None,
    ) -> dict[str, Any]: ...
    def expected(self) -> _Levels: ...
    def remembered(self) -> list[float]: ...
    def remember(self, offsets: Sequence[float]) -> None: ...
    def notes(self) -> dict[str, list[float]]: ...
    def note(self, name: str, numbers: Sequence[float] | None) -> None: ...
    def voltages(self) -> list[float]: ...
    def intervals(self) -> _U8: ...
    def decoded(self) -> _U8 | None: ...
    def check_count(self) -> int | None: ...
    def failed_checks(self) -> int | None: ...
    def word(self) -> Sensed | None: ...
    def payload_of(self, levels: bytes) -> bytes: ...

@final
class Truth:
    def stored(self) -> _U8: ...
    def levels(self) -> _U8: ...
    def voltages(self) -> NDArray[np.float32]: ...
    def injected(self) -> _U8: ...
    def report(self, read: Read) -> Report: ...

@final
class Trace:
    erasures: list[int]
    corrections: int
    retries: int
    def __iter__(self) -> Iterator[dict[str, Any]]: ...

@final
class Report:
    block: int
    page: int
    page_type: str | None
    blank: bool
    ok: bool
    lost: bool
    miscorrected: bool
    payload: bytes
    oob: bytes
    sectors: tuple[int | None, ...]
    length: int
    size: int
    ser_before: float
    ser_after: float
    rber: float
    retry_mode: int | None
    rewrite_advised: bool
    needs_soft: bool
    senses: int
    latency_us: float
    trace: Trace

@final
class Totals:
    def __new__(cls) -> Totals: ...
    def add(self, read: object) -> None: ...
    @property
    def lost(self) -> int: ...
    def fields(self) -> _Totals: ...
