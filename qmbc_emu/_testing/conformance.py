"""A translation layer against a model, under cuts and faults."""

import contextlib
import dataclasses
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from qmbc_emu._chip.faults import Failing, Faults
from qmbc_emu._chip.flash import Flash
from qmbc_emu._drive.drive import Drive
from qmbc_emu._drive.layers import LayerLike, user_layer
from qmbc_emu._drive.victims import VictimLike
from qmbc_emu._errors import DriveReadOnly, InputError, PowerLoss, UncorrectableError
from qmbc_emu._input.checks import choice, seed_value, several
from qmbc_emu._testing.drive_model import Model
from qmbc_emu._testing.sweep import sweep_power_cuts

CHIP: dict[str, Any] = {"blocks": 24, "pages_per_block": 12, "page_size": 256, "spare_size": 32}
OVERPROVISION = 2
_DEPTHS = (0.05, 0.5, 0.95)


@dataclass(frozen=True)
class _Bench:
    options: dict[str, Any]
    """Of `Drive`."""
    chip: dict[str, Any]
    overprovision: float
    seed: int
    replay: str | None

    def by_default(self, **chip: Any) -> "_Bench":
        if "profile" in chip and self.chip.keys() & {"cell", "part"}:
            return self
        return dataclasses.replace(self, chip=chip | self.chip)

    def mount(self, flash: Flash) -> Drive:
        return Drive(flash, **self.options)

    def used(self, **chip: Any) -> tuple[Drive, Model]:
        """A full drive that has collected garbage, and has been flushed."""
        flash = Flash(**(CHIP | self.chip | chip), seed=self.seed)
        drive = Drive.format(flash, self.overprovision, **self.options)
        (model := Model(drive, self.seed)).write(drive, 0, drive.size)
        model.work(drive, flash.blocks * flash.pages_per_block, flush_share=0.02)
        model.flush(drive)
        return drive, model


def _model(bench: _Bench) -> None:
    drive, model = bench.used()
    for _ in range(4):
        model.work(drive, 100)
        model.trim(drive, model.random.randrange(drive.size // 2), drive.size // 4)
        model.verify(drive)
        model.flush(drive)
        model.verify(drive := bench.mount(drive.flash))
    again = Drive.format(drive.flash, bench.overprovision, **bench.options)
    Model(again, 0).verify(bench.mount(drive.flash))


def _power_cuts(bench: _Bench, days: float = 0) -> None:
    used, start = bench.used()

    def workload(flash: Flash, notes: dict[str, Any]) -> None:
        model = notes["model"] = start.copy()
        drive, erases = bench.mount(flash), flash.counters.erases
        # Flushes that end at every page of a word line.
        for page in range(2 * len(flash.word_line(0))):
            model.write(drive, page * drive.page_size % drive.size, drive.page_size)
            model.flush(drive)
        # Far enough for blocks to be collected and used again.
        for _ in range(flash.blocks * flash.pages_per_block):
            if flash.counters.erases < erases + 4:
                model.work(drive, 3)

    def check(flash: Flash, notes: dict[str, Any]) -> None:
        model: Model = notes["model"]
        model.verify(drive := bench.mount(flash), after_cut=True)
        model.work(drive, 4)
        model.flush(drive)
        flash.age(days=days)
        model.verify(bench.mount(flash))

    depths = _DEPTHS[-1:] if days else _DEPTHS
    sweep_power_cuts(used.flash, workload, check, depths=depths, replay=bench.replay)


def _gray_power_cuts(bench: _Bench) -> None:
    _power_cuts(bench.by_default(ecc="bch"))


def _late_cuts(bench: _Bench) -> None:
    """On these cells, a page that is torn near its end reads now and not in a year."""
    _power_cuts(bench.by_default(profile="synthetic-mlc"), days=365)


def _repeated_cuts(bench: _Bench) -> None:
    drive, model = bench.used()
    flash, draw = drive.flash, model.random
    for _ in range(100):
        # Half come so soon that they strike the recovery from the one before.
        flash.cut_power(draw.randrange(draw.choice([4, 60])), draw.choice(_DEPTHS))
        with contextlib.suppress(PowerLoss):
            model.verify(drive := bench.mount(flash), after_cut=True)
            model.work(drive, 100)
        flash.power_on()
    model.verify(bench.mount(flash), after_cut=True)


def _repeated_late_cuts(bench: _Bench) -> None:
    """After a cut in the recovery, the page that was torn late is no longer the newest."""
    drive, model = bench.by_default(profile="synthetic-mlc").used()
    flash, draw = drive.flash, model.random
    for _ in range(30):
        flash.cut_power(draw.randrange(2 * flash.pages_per_block), _DEPTHS[-1])
        with contextlib.suppress(PowerLoss):
            model.work(drive, 4 * flash.pages_per_block, flush_share=0.02)
        flash.power_on()
        flash.cut_power(draw.randrange(8), draw.choice(_DEPTHS))
        with contextlib.suppress(PowerLoss):
            bench.mount(flash).flush()
        flash.power_on()
        model.verify(drive := bench.mount(flash), after_cut=True)
        model.flush(drive)
        (aged := flash.fork()).age(days=365)
        model.verify(bench.mount(aged))


def _bad_blocks(bench: _Bench) -> None:
    last = min((CHIP | bench.chip)["pages_per_block"] - 1, 5)
    failing = [Failing("program", 4, page=1), Failing("program", 9, page=last), Failing("erase", 7)]
    drive, model = bench.used(faults=Faults(bad_blocks=[2], failing=failing))
    for _ in range(3):
        model.work(drive, 100)
        model.flush(drive)
        model.verify(drive := bench.mount(drive.flash))


def _lost_pages(bench: _Bench) -> None:
    used, model = bench.used()
    everything, holding = {used.flash.s: 1.0}, dict[int, tuple[int, int]]()
    for address in used.flash.written_pages():
        try:
            # Lost under a mounted drive, and then found lost by a mount.
            drive = bench.mount(flash := used.flash.fork())
            flash.inject(*address, everything)
            if model.verify(drive, may_lose=True):
                holding[address[0]] = address
            (flash := used.flash.fork()).inject(*address, everything)
            with contextlib.suppress(UncorrectableError):
                model.verify(bench.mount(flash), may_lose=True)
        except Exception as error:
            error.add_note("block {} page {} had been made unreadable".format(*address))
            raise
    for address in list(holding.values())[:3]:
        used.flash.inject(*address, everything)
    _collect_around(bench, used, model)


def _collect_around(bench: _Bench, drive: Drive, model: Model) -> None:
    """The other pages are rewritten, until garbage collection has met those that are lost."""
    flash, lost = drive.flash, model.verify(drive, may_lose=True)
    others = [page for page in range(len(model.versions)) if page not in lost]
    for _ in range(3 * flash.blocks * flash.pages_per_block):
        model.write(drive, model.random.choice(others) * drive.page_size, drive.page_size)
    model.flush(drive)
    found = model.verify(drive, may_lose=True) + model.verify(bench.mount(flash), may_lose=True)
    if more := set(found) - set(lost):
        raise AssertionError(f"page {min(more)} is lost, though it was written afterwards")


def _wear_out(bench: _Bench) -> None:
    drive, model = bench.used()
    flash = drive.flash
    worn = max(flash.block_info(block).pe_cycles for block in range(flash.blocks))
    flash.faults = Faults(endurance=worn + 3, endurance_spread=0.2)
    try:
        model.work(drive, 20 * (worn + 3) * flash.blocks * flash.pages_per_block)
    except DriveReadOnly:
        model.verify(drive, after_cut=True)
        model.verify(bench.mount(flash), after_cut=True)
    else:
        raise AssertionError("the drive took more writes than its blocks can endure")


def _also_gray(check: Callable[[_Bench], None]) -> Callable[[_Bench], None]:
    def both(bench: _Bench) -> None:
        check(bench)
        if "ecc" not in bench.chip:
            try:
                check(bench.by_default(ecc="bch"))
            except Exception as error:
                error.add_note("on Gray pages")
                raise

    return both


_CHECKS: dict[str, Callable[[_Bench], None]] = {
    "model": _also_gray(_model),
    "power_cuts": _power_cuts,
    "gray_power_cuts": _gray_power_cuts,
    "late_cuts": _also_gray(_late_cuts),
    "repeated_cuts": _also_gray(_repeated_cuts),
    "repeated_late_cuts": _also_gray(_repeated_late_cuts),
    "bad_blocks": _also_gray(_bad_blocks),
    "lost_pages": _also_gray(_lost_pages),
    "wear_out": _also_gray(_wear_out),
}
LAYER_CHECKS = tuple(_CHECKS)


def check_layer(
    layer: LayerLike | None = None,
    checks: str | Iterable[str] = LAYER_CHECKS,
    *,
    victim: VictimLike = "greedy",
    overprovision: float = OVERPROVISION,
    seed: int = 1,
    replay: str | None = None,
    **chip: Any,
) -> None:
    """Try a translation layer, or the shipped one with a `victim`, on each of the `checks`.

    The first that fails raises, with a note that names it. `chip` has options of `Flash`, in place
    of a small one's. `replay` is the id of one cut, as in `sweep_power_cuts`.

    >>> check_layer(checks="model", victim="oldest")
    """
    names = [choice("a check", x, _CHECKS) for x in several(checks)]
    if not names:
        raise InputError(f"checks is empty; choose from {', '.join(_CHECKS)}")
    # A file is run once, not at each mount.
    options = {"layer": user_layer(layer), "victim": victim}
    bench = _Bench(options, chip, overprovision, seed_value(seed), replay)
    for name in names:
        try:
            _CHECKS[name](bench)
        except Exception as error:
            error.add_note(f"in the check {name!r}, with seed {seed}")
            raise
