from collections.abc import Callable
from typing import Any, TypedDict, final

REQUEST_BYTES: int
SECTOR: int

class _LayerReport(TypedDict):
    read_only: str | None
    moved_pages: int
    refreshed_pages: int

@final
class Drive:
    @staticmethod
    def shipped(
        nand: object,
        pages: int | None,
        victim: Callable[[list[tuple[int, int, int, int, int]]], int] | None,
        salvage: bool,
    ) -> Drive: ...
    @staticmethod
    def of_layer(nand: object, layer: object, pages: int) -> Drive: ...
    @property
    def size(self) -> int: ...
    @property
    def host_pages(self) -> int: ...
    def report(self) -> _LayerReport: ...
    def read(self, offset: int, length: int) -> bytes: ...
    def write(self, offset: int, data: bytes) -> None: ...
    def trim(self, offset: int, length: int) -> None: ...
    def flush(self) -> None: ...

def check_drive(shape: dict[str, int], bad_blocks: int, pages: int) -> None: ...

class _Answer(TypedDict):
    bytes: bytes
    promises: bool
    unfinished: bool
    ends: bool
    notes: list[str]

@final
class NbdSession:
    def serve(self, drive: Drive, received: bytes) -> _Answer: ...

class _TraceFacts(TypedDict):
    format: str | None
    requests: int
    devices: int
    span: float
    early: int
    first_early: int
    bad_lines: int
    faults: list[str]

@final
class TraceParser:
    def __new__(cls, format: str | None, page_size: int) -> TraceParser: ...
    def feed(self, text: str) -> bytes: ...
    def facts(self) -> _TraceFacts: ...
    def placement(self) -> Placement: ...

@final
class Placement:
    @property
    def pages(self) -> int: ...

@final
class Generator:
    def __new__(cls, workload: dict[str, Any], sectors: int) -> Generator: ...

@final
class Replay:
    def __new__(cls, timing: dict[str, Any]) -> Replay: ...
    def fill(self, drive: Drive, start: int, end: int) -> None: ...
    def start(self, drive: Drive) -> None: ...
    def generate(self, drive: Drive, source: Generator, count: int) -> None: ...
    def play(self, drive: Drive, placement: Placement, stored: bytes) -> None: ...
    def finish(self) -> dict[str, Any]: ...
