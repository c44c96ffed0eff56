"""What every step has, and those that stress the chip or set its faults and power."""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from qmbc_emu._chip.faults import Faults
from qmbc_emu._errors import InputError
from qmbc_emu._input.checks import real
from qmbc_emu._input.documents import STRICT_KEYS
from qmbc_emu._input.quantities import parse_cells
from qmbc_emu._input.spans import pages_text, parse_bits
from qmbc_emu._input.text import counted
from qmbc_emu._scenario import doubts
from qmbc_emu._scenario.bench import Bench
from qmbc_emu._scenario.values import Count, Counts, Number, Pages, Probabilities, Share, Texts


@dataclass(frozen=True, kw_only=True)
class Step:
    __pydantic_config__ = STRICT_KEYS
    note: str = ""

    def check(self, bench: Bench) -> None:
        """Refuse what no history of the chip could make right. `bench` is blank, and stays so."""
        self.run(bench.fork())

    def doubt(self, bench: Bench) -> None:
        """Before it runs: tell the watch how the step might come to nothing."""

    def run(self, bench: Bench) -> str:
        """Returns a few words on what was done."""
        raise NotImplementedError


def place_text(block: int | None, pages: Iterable[int] | None = None) -> str:
    return (
        "" if block is None else f" in block {block}" + (f" {pages_text(pages)}" if pages else "")
    )


@dataclass(frozen=True, kw_only=True)
class Cycle(Step):
    pe_cycles: Count
    block: Count | None = None

    def doubt(self, bench: Bench) -> None:
        if self.pe_cycles:
            doubts.wear(bench, self.block)

    def run(self, bench: Bench) -> str:
        bench.flash.age(pe_cycles=self.pe_cycles, block=self.block)
        return counted(self.pe_cycles, "cycle") + place_text(self.block)


@dataclass(frozen=True, kw_only=True)
class Age(Step):
    days: Number
    celsius: Number | None = None

    def doubt(self, bench: Bench) -> None:
        if self.days:
            doubts.retention(bench, self.celsius)

    def run(self, bench: Bench) -> str:
        bench.flash.age(days=self.days, celsius=self.celsius)
        return counted(float(self.days), "day") + (
            "" if self.celsius is None else f" at {self.celsius:g} C"
        )


@dataclass(frozen=True, kw_only=True)
class Bake(Step):
    hours: Number
    celsius: Number

    def doubt(self, bench: Bench) -> None:
        if self.hours:
            doubts.retention(bench, self.celsius)

    def run(self, bench: Bench) -> str:
        bench.flash.age(days=real("hours", self.hours, 0) / 24, celsius=self.celsius)
        return f"{counted(float(self.hours), 'hour')} at {self.celsius:g} C"


@dataclass(frozen=True, kw_only=True)
class Disturb(Step):
    reads: Count
    block: Count | None = None

    def doubt(self, bench: Bench) -> None:
        if self.reads:
            doubts.disturbance(bench, self.block)

    def run(self, bench: Bench) -> str:
        bench.flash.age(reads=self.reads, block=self.block)
        return counted(self.reads, "read") + place_text(self.block)


@dataclass(frozen=True, kw_only=True)
class Inject(Step):
    eps: Probabilities | None = None
    erased: Counts | None = None
    wrong: Count | None = None
    cells: list[str] = field(default_factory=list)
    flip: Texts | None = None
    block: Count | None = None
    page: Pages | None = None
    seed: Count | None = None
    clear: bool = False

    @property
    def asked(self) -> dict[str, Any]:
        """The arguments of `Flash.inject`, and ``flip``."""
        asked: dict[str, Any] = {"eps": self.eps, "erased": self.erased, "wrong": self.wrong}
        return {
            key: x
            for key, x in (asked | {"cells": parse_cells(self.cells), "flip": self.flip}).items()
            if x is not None
        }

    def doubt(self, bench: Bench) -> None:
        if self.clear:
            doubts.clearing(bench, self.block, self.page)
        if asked := self.asked:
            doubts.injection(bench, self.block, self.page, asked)

    def run(self, bench: Bench) -> str:
        if not (self.asked or self.clear):
            raise InputError("nothing to inject; give eps, cells, erased, wrong, flip or clear")
        asked = {key: x for key, x in self.asked.items() if key != "flip"}
        if self.clear:
            bench.flash.clear_injection(self.block, self.page)
        if asked:
            bench.flash.inject(self.block, self.page, seed=self.seed, **asked)
        if self.flip is not None:
            if self.block is None or self.page is None:
                raise InputError("flip names bits of one page; give block and page")
            for page in self.page:
                bench.flash.flip_bits(self.block, page, itertools.chain(*parse_bits(self.flip)))
            asked["flip"] = ",".join(self.flip)
        words = ["clear"] * self.clear + [f"{key} {value}" for key, value in asked.items()]
        return ", ".join(words) + place_text(self.block, self.page)


@dataclass(frozen=True, kw_only=True)
class SetFaults(Faults, Step):
    def doubt(self, bench: Bench) -> None:
        doubts.faults(bench, self)

    def run(self, bench: Bench) -> str:
        values = {key: value for key, value in vars(self).items() if key != "note"}
        bench.flash.faults = Faults(**values)
        return ", ".join(key for key, value in values.items() if value) or "none"


@dataclass(frozen=True, kw_only=True)
class CutPower(Step):
    after: Count = 0
    progress: Share = 0.5

    def doubt(self, bench: Bench) -> None:
        doubts.cut(bench, self.after)

    def run(self, bench: Bench) -> str:
        bench.flash.cut_power(self.after, self.progress)
        return f"{self.progress:.0%} into the operation after {self.after} more"


@dataclass(frozen=True, kw_only=True)
class PowerOn(Step):
    def run(self, bench: Bench) -> str:
        bench.flash.power_on()
        bench.watch.drop("cut")
        return ""
