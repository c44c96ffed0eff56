"""Pages of 4 KiB in memory, one at a time and in batches."""

import random
from collections.abc import Iterator

from benchmarks.measure import Benchmark, Row, at_least, figure, rates, seconds
from qmbc_emu import Flash

_REPEATS = 15


def _filled(profile: str, pages: int, ecc: str = "qary") -> tuple[Flash, bytes]:
    flash = Flash(profile=profile, ecc=ecc)
    flash.write(data := random.Random(1).randbytes(pages * flash.page_size))
    return flash, data


def _one_by_one(flash: Flash, data: bytes) -> list[float]:
    pages = flash.written_pages()

    def run() -> None:
        assert b"".join([flash.read(block, page).data for block, page in pages]) == data

    return rates(len(data) / 1e6, seconds(run, _REPEATS))


def _batched(flash: Flash, data: bytes, threads: int) -> list[float]:
    def run() -> None:
        assert flash.read_all(threads=threads).data == data

    return rates(len(data) / 1e6, seconds(run, _REPEATS))


def programs() -> Iterator[Row]:
    flash, data = _filled("tlc", 1)

    def fill() -> None:
        for block in range(flash.blocks):
            flash.erase(block)
            for page in range(flash.pages_per_block):
                flash.program(block, page, data)

    yield at_least(
        "Flash.program", rates(flash.capacity / 1e6, seconds(fill, _REPEATS)), 100, "MB/s"
    )


def ideal_pages() -> Iterator[Row]:
    flash, data = _filled("tlc", 4096)
    flash.inject(eps={1: 0.15})
    yield at_least("Flash.read, ideal TLC, eps1 = 0.15", _one_by_one(flash, data), 120, "MB/s")
    yield at_least("  read_all, two threads", _batched(flash, data, 2), 250, "MB/s")
    flash.inject(eps={1: 0.15, 2: 0.01, 3: 0.005})
    yield Row("Flash.read, eps = 0.15, 0.01, 0.005", figure(_one_by_one(flash, data), "MB/s"))
    yield Row("  read_all, two threads", figure(_batched(flash, data, 2), "MB/s"))


def worn_pages() -> Iterator[Row]:
    flash, data = _filled("cai2017-tlc", 1024)
    yield at_least("Flash.read, cai2017-tlc, fresh", _one_by_one(flash, data), 40, "MB/s")
    yield at_least("  read_all, two threads", _batched(flash, data, 2), 60, "MB/s")
    flash.age(pe_cycles=2000, days=365)
    yield at_least("Flash.read, at 2,000 cycles and a year", _one_by_one(flash, data), 10, "MB/s")
    yield at_least("  read_all, two threads", _batched(flash, data, 2), 15, "MB/s")


def gray_pages() -> Iterator[Row]:
    """At 2,000 cycles and a year BCH loses pages, so it is timed at three months."""
    for ecc, days in (("ldpc", 365), ("ldpc-wordline", 365), ("bch", 90)):
        flash, data = _filled("cai2017-tlc", 1024, ecc)
        yield Row(f"Flash.read, {ecc}, fresh", figure(_one_by_one(flash, data), "MB/s"))
        flash.age(pe_cycles=2000, days=days)
        worn = {
            f"  at 2,000 cycles and {days} days": _one_by_one(flash, data),
            "  read_all, one thread": _batched(flash, data, 1),
        }
        for work, speeds in worn.items():
            yield (
                at_least(work, speeds, 40, "MB/s")
                if ecc == "ldpc"
                else Row(work, figure(speeds, "MB/s"))
            )


BENCHMARKS: list[Benchmark] = [programs, ideal_pages, worn_pages, gray_pages]
