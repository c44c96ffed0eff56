"""How each kind of stress or fault can come to nothing."""

import functools

from qmbc_emu._flash.faults import Failing, Faults, StuckCell
from qmbc_emu._flash.immunity import immunity
from qmbc_emu._flash.records import Operation
from qmbc_emu._scenario.bench import Bench
from qmbc_emu._scenario.watch import Reading, pages_at

RATES = {
    "program_failure_rate": ("program", "failed"),
    "erase_failure_rate": ("erase", "failed"),
    "silent_program_failure_rate": ("program", "failed_silently"),
    "silent_erase_failure_rate": ("erase", "failed_silently"),
}
_UNREAD = "no later read takes in a page that it changed"


def wear(bench: Bench, block: int | None) -> None:
    if bench.flash.faults.endurance is not None:
        return
    if immune := immunity(bench.flash.profile, "pe_cycles"):
        bench.watch.await_read(immune, "wear", lambda _: False)
    elif bench.reads:
        bench.watch.await_read(_UNREAD, "wear", lambda x: block is None or block in x.pages)


def retention(bench: Bench, celsius: float | None) -> None:
    flash, watch = bench.flash, bench.watch
    if immune := immunity(flash.profile, "days"):
        watch.warn(immune)
        return
    if celsius not in (None, flash.profile.celsius) and not flash.profile.activation_energy_ev:
        watch.warn("celsius has no effect: the profile's activation_energy_ev is 0")
    if bench.reads:
        text = f"{_UNREAD}; only pages that are already written grow older"
        watch.await_damage(text, lambda: pages_at(flash, None))


def disturbance(bench: Bench, block: int | None) -> None:
    flash = bench.flash
    if immune := immunity(flash.profile, "reads"):
        bench.watch.warn(immune)
    elif bench.reads and block is None:
        bench.watch.await_read(_UNREAD, "damage", lambda x: bool(x.pages))
    elif bench.reads and block is not None:
        bench.watch.await_damage(_UNREAD, lambda: {block: range(flash.pages_per_block)})


def injection(bench: Bench, block: int | None, page: int | None) -> None:
    text = f"{_UNREAD}; with no page named, it damages only those already written"
    bench.watch.await_damage(
        text if page is None else _UNREAD, lambda: pages_at(bench.flash, block, page)
    )


def cut(bench: Bench, after: int) -> None:
    bench.watch.drop("cut")
    bench.watch.await_operation(
        f"the cut never came: it tears the program or erase that follows {after} others",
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
        watch.await_operation("no block wore out", "fault", lambda x: x.outcome == "failed")
    if given.stuck_cells:
        text = "no read takes in a page of stuck_cells"
        watch.await_read(text, "fault", lambda x: any(_holds(x, y) for y in given.stuck_cells))
    if given.stuck_cell_rate:
        watch.await_read("no read follows stuck_cell_rate", "fault", lambda x: bool(x.pages))
    if given.blank_flips:
        watch.await_read("no blank page is read, to show blank_flips", "fault", lambda x: x.blank)


def _ended(wanted: tuple[str, str], entry: Operation) -> bool:
    return (entry.operation, entry.outcome) == wanted


def _failed(failing: Failing, entry: Operation) -> bool:
    wanted = failing.operation.strip().lower(), failing.block
    on_page = failing.page is None or entry.page in (None, failing.page)
    return (entry.operation, entry.block) == wanted and on_page


def _holds(reading: Reading, cell: StuckCell) -> bool:
    return cell.page in reading.pages.get(cell.block, ())
