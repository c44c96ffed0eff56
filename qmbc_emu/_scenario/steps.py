"""The steps that change the chip. Each is first checked on a scratch chip."""

import random
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal

from qmbc_emu._checks import real
from qmbc_emu._documents import STRICT_KEYS
from qmbc_emu._errors import InputError
from qmbc_emu._files import explained
from qmbc_emu._flash.faults import Faults
from qmbc_emu._quantities import parse_cells, size_text
from qmbc_emu._scenario.bench import Bench
from qmbc_emu._scenario.values import Count, Counts, Lowered, Number, Probabilities, Share, Size

MAX_WRITE_BYTES = 2**31

ErrorName = Annotated[Literal["power_loss", "failed", "rule"], Lowered]


@dataclass(frozen=True, kw_only=True)
class Step:
    __pydantic_config__ = STRICT_KEYS
    note: str = ""

    def check(self, bench: Bench) -> None:
        """Most steps are cheap, and are checked by running them."""
        self.run(bench)

    def run(self, bench: Bench) -> str:
        """Returns a few words on what was done."""
        raise NotImplementedError


def _place(block: int | None, page: int | None = None) -> str:
    return "" if block is None else f" in block {block}" + ("" if page is None else f" page {page}")


@dataclass(frozen=True, kw_only=True)
class Write(Step):
    pages: Count | None = None
    size: Size | None = None
    text: str | None = None
    file: str | None = None
    block: Count | None = None
    page: Count | None = None
    expect_error: ErrorName | None = None

    def _size(self, bench: Bench) -> int:
        if [self.pages, self.size, self.text, self.file].count(None) != 3:
            raise InputError("give exactly one of pages, size, text and file")
        if self.file is not None:
            with explained("read", self.file):
                if not bench.path(self.file).is_file():
                    raise InputError(f"file: there is no file {bench.path(self.file)}")
                return bench.path(self.file).stat().st_size
        if self.text is not None:
            return len(self.text.encode())
        return self.size or (self.pages or 0) * bench.flash.page_size

    def check(self, bench: Bench) -> None:
        flash, size = bench.flash, self._size(bench)
        if size > MAX_WRITE_BYTES:
            raise InputError(
                f"it writes {size_text(size)}; a step's limit is {size_text(MAX_WRITE_BYTES)}"
            )
        pages, room = -(-size // flash.page_size), flash.blocks * flash.pages_per_block
        if self.block is None and self.page is None:
            bench.planned_pages += pages
            pages = bench.planned_pages
        else:
            flash._select(self.block, self.page)
            room = flash.pages_per_block - (self.page or 0)
        if pages > room:
            raise InputError(
                f"it needs {pages:,} pages and there is room for {room:,}; use a larger chip"
            )

    def _content(self, bench: Bench) -> bytes:
        if self.file is not None:
            with explained("read", self.file):
                return bench.path(self.file).read_bytes()
        if self.text is not None:
            return self.text.encode()
        generator = random.Random(f"{bench.flash.seed} {bench.flash.counters.programs}")
        size = self._size(bench)
        return b"".join(generator.randbytes(min(2**24, size - x)) for x in range(0, size, 2**24))

    def run(self, bench: Bench) -> str:
        flash, content = bench.flash, self._content(bench)
        chunks = (content[x : x + flash.page_size] for x in range(0, len(content), flash.page_size))
        if self.block is None:
            for address, chunk in zip(
                flash.write(content, progress=bench.tick), chunks, strict=True
            ):
                bench.note_written(address, chunk)
        else:
            first = flash.block_info(self.block).next_page if self.page is None else self.page
            for page, chunk in enumerate(chunks, first):
                flash.program(self.block, page, chunk)
                bench.note_written((self.block, page), chunk)
        return size_text(len(content)) + _place(self.block, self.page)


@dataclass(frozen=True, kw_only=True)
class Erase(Step):
    block: Count | None = None
    expect_error: ErrorName | None = None

    def check(self, bench: Bench) -> None:
        bench.flash.written_pages(self.block)
        bench.planned_pages = 0

    def run(self, bench: Bench) -> str:
        bench.written = {
            at: x for at, x in bench.written.items() if self.block not in (None, at[0])
        }
        if self.block is None:
            return f"{bench.flash.erase_all()} blocks"
        bench.flash.erase(self.block)
        return f"block {self.block}"


@dataclass(frozen=True, kw_only=True)
class Cycle(Step):
    pe_cycles: Count
    block: Count | None = None

    def run(self, bench: Bench) -> str:
        bench.flash.age(pe_cycles=self.pe_cycles, block=self.block)
        return f"{self.pe_cycles:,} cycles" + _place(self.block)


@dataclass(frozen=True, kw_only=True)
class Age(Step):
    days: Number
    celsius: Number | None = None

    def run(self, bench: Bench) -> str:
        bench.flash.age(days=self.days, celsius=self.celsius)
        return f"{self.days:g} days" + ("" if self.celsius is None else f" at {self.celsius:g} C")


@dataclass(frozen=True, kw_only=True)
class Bake(Step):
    hours: Number
    celsius: Number

    def run(self, bench: Bench) -> str:
        bench.flash.age(days=real("hours", self.hours, 0) / 24, celsius=self.celsius)
        return f"{self.hours:g} hours at {self.celsius:g} C"


@dataclass(frozen=True, kw_only=True)
class Disturb(Step):
    reads: Count
    block: Count | None = None

    def run(self, bench: Bench) -> str:
        bench.flash.age(reads=self.reads, block=self.block)
        return f"{self.reads:,} reads" + _place(self.block)


@dataclass(frozen=True, kw_only=True)
class Inject(Step):
    eps: Probabilities | None = None
    erased: Counts | None = None
    wrong: Count | None = None
    cells: list[str] = field(default_factory=list)
    block: Count | None = None
    page: Count | None = None
    seed: Count | None = None
    clear: bool = False

    def run(self, bench: Bench) -> str:
        asked: dict[str, Any] = {"eps": self.eps, "erased": self.erased, "wrong": self.wrong}
        asked = {
            key: x
            for key, x in (asked | {"cells": parse_cells(self.cells)}).items()
            if x is not None
        }
        if self.clear:
            bench.flash.clear_injection(self.block, self.page)
        if asked or not self.clear:
            bench.flash.inject(self.block, self.page, seed=self.seed, **asked)
        words = ["clear"] * self.clear + [f"{key} {value}" for key, value in asked.items()]
        return ", ".join(words) + _place(self.block, self.page)


@dataclass(frozen=True, kw_only=True)
class SetFaults(Faults, Step):
    def run(self, bench: Bench) -> str:
        values = {key: value for key, value in vars(self).items() if key != "note"}
        bench.flash.faults = Faults(**values)
        return ", ".join(key for key, value in values.items() if value) or "none"


@dataclass(frozen=True, kw_only=True)
class CutPower(Step):
    after: Count = 0
    progress: Share = 0.5

    def run(self, bench: Bench) -> str:
        bench.flash.cut_power(self.after, self.progress)
        return f"{self.progress:.0%} into the operation after {self.after} more"


@dataclass(frozen=True, kw_only=True)
class PowerOn(Step):
    def run(self, bench: Bench) -> str:
        bench.flash.power_on()
        return ""
