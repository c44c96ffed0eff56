"""How each kind of stress or fault can come to nothing."""

import functools
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from qmbc_emu._chip.ageing import may_leak
from qmbc_emu._chip.faults import Failing, Faults
from qmbc_emu._chip.status import Operation
from qmbc_emu._input.text import counted
from qmbc_emu._profiles.immunity import immunity
from qmbc_emu._scenario.bench import Bench
from qmbc_emu._scenario.watch import Pages, Reading, overlap, pages_at

RATES = {
    "program_failure_rate": ("program", "failed"),
    "erase_failure_rate": ("erase", "failed"),
    "silent_program_failure_rate": ("program", "failed_silently"),
    "silent_erase_failure_rate": ("erase", "failed_silently"),
}
_UNREAD = "no later read takes in a page that it changed"
_AGE = "age"
_REPLACED = {"eps", "erased", "wrong"}
"""The keys of an injection that take an earlier one's place. Named cells and flips add up."""


def retry_table(bench: Bench, profile: object) -> None:
    """`profile` is as the scenario gives it."""
    flash, bench.watch.place = bench.flash, "[chip]"
    given = isinstance(profile, Mapping) and {"retry_table", "retry_table_csv"} & profile.keys()
    if given and flash.profile.retry_table != flash.controller_profile.retry_table:
        bench.watch.warn("no read uses the retry table of profile; give it to controller_profile")


def wear(bench: Bench, block: int | None) -> None:
    if bench.flash.faults.endurance is not None:
        return
    if immune := immunity(bench.flash.profile, "pe_cycles"):
        bench.watch.await_read(immune, "wear", lambda _: False)
    elif bench.reads:
        bench.watch.await_read(
            _UNREAD, "wear", lambda x: not x.blank and (block is None or block in x.pages)
        )


def retention(bench: Bench, celsius: float | None) -> None:
    flash, watch = bench.flash, bench.watch
    if (immune := immunity(flash.profile, "days")) and not may_leak(flash):
        watch.warn(immune)
        return
    if celsius not in (None, flash.profile.celsius) and not flash.profile.activation_energy_ev:
        watch.warn("celsius has no effect: the profile's activation_energy_ev is 0")
    if bench.reads:
        text = f"{_UNREAD}; only pages that are already written grow older"
        text += ", and a later page of their word line renews them" * (len(flash.word_line(0)) > 1)
        watch.await_damage(text, lambda: pages_at(flash, None), [_AGE])


def renewal(bench: Bench, addresses: Iterable[tuple[int, int]]) -> None:
    """After a write to these ascending pages, of which a block's first may join older ones."""
    firsts = dict(reversed(list(addresses)))
    renewed = {
        block: line
        for block, page in firsts.items()
        if (line := bench.flash.word_line(page)).start < page
        and bench.flash.page_info(block, line.start).days == 0
    }
    if renewed:
        bench.watch.saw_undone({_AGE}, lambda _: renewed)


def disturbance(bench: Bench, block: int | None) -> None:
    flash = bench.flash
    if immune := immunity(flash.profile, "reads"):
        bench.watch.warn(immune)
    elif bench.reads and block is None:
        bench.watch.await_read(_UNREAD, "damage", functools.partial(_kept, bench.watch.erases))
    elif bench.reads and block is not None:
        bench.watch.await_damage(_UNREAD, lambda: {block: range(flash.pages_per_block)})


def _kept(since: int, reading: Reading) -> bool:
    return not reading.blank and any(reading.erased_at.get(b, 0) <= since for b in reading.pages)


def clearing(bench: Bench, block: int | None, page: Collection[int] | None) -> None:
    def where(damaged: Pages) -> Pages:
        if page is not None:
            return pages_at(bench.flash, block, page)
        return {b: x for b, x in damaged.items() if block in (None, b)}

    bench.watch.saw_undone({*_REPLACED, "cells", "flip"}, where)


def injection(
    bench: Bench, block: int | None, page: Collection[int] | None, asked: Mapping[str, Any]
) -> None:
    watch, pages = bench.watch, functools.cache(lambda: pages_at(bench.flash, block, page))
    watch.saw_undone(_REPLACED & asked.keys(), lambda _: pages())
    harmful = [key for key, x in asked.items() if damages(x)]
    watch.warn_unless(bool(harmful) or watch.injected, "it damages no cell")
    if harmful:
        watch.injected = True
        text = f"{_UNREAD}, before that is erased, cleared or replaced"
        only = "; with no page named, it damages only those already written" * (page is None)
        watch.await_damage(text + only, pages, harmful)


def damages(amount: Any) -> bool:
    return any(amount.values() if isinstance(amount, Mapping) else [amount])


def cut(bench: Bench, after: int) -> None:
    bench.watch.drop("cut")
    bench.watch.await_operation(
        f"the cut never came: it tears the program or erase that follows {counted(after, 'other')}",
        "cut",
        lambda x: x.outcome == "torn",
    )


def faults(bench: Bench, given: Faults, place: str | None = None) -> None:
    watch = bench.watch
    watch.place = place or watch.place
    watch.drop("fault")
    for key, wanted in RATES.items():
        if getattr(given, key):
            watch.await_operation(
                f"{key} made no operation fail", "fault", functools.partial(_ended, wanted)
            )
    for failing in given.failing:
        page = "" if failing.page is None else f" page {failing.page}"
        text = f"no {failing.operation} of block {failing.block}{page} came, so none failed"
        watch.await_operation(text, "fault", functools.partial(_failed, failing))
    if given.endurance is not None:
        watch.drop("wear", shown=True)
        watch.await_operation("no block wore out", "fault", _wore_out)
    if given.stuck_cells:
        text, line = "no read takes in a page of stuck_cells", bench.flash.word_line
        lines = [{cell.block: line(cell.page)} for cell in given.stuck_cells]
        watch.await_read(text, "fault", lambda x: any(overlap(y, x.pages) for y in lines))
    if given.stuck_cell_rate:
        watch.await_read("no read follows stuck_cell_rate", "fault", lambda x: bool(x.pages))
    if given.blank_flips:
        watch.await_read("no blank page is read, to show blank_flips", "fault", lambda x: x.blank)


def _ended(wanted: tuple[str, str], entry: Operation) -> bool:
    return (entry.operation, entry.outcome) == wanted


def _wore_out(entry: Operation) -> bool:
    """A lost read and a driver's mistake are logged as failed too."""
    return entry.outcome == "failed" and entry.operation in ("program", "erase")


def _failed(failing: Failing, entry: Operation) -> bool:
    wanted = failing.operation.strip().lower(), failing.block
    on_page = failing.page is None or entry.page in (None, failing.page)
    return (entry.operation, entry.block) == wanted and on_page
