"""Transactions, snapshots and copies hold all of a chip, and respect other threads."""

import contextlib
import copy
import itertools
import os
import pickle
import random
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor, wait

import pytest

import qmbc_emu
from qmbc_emu import (
    BusError,
    Code,
    Failing,
    Faults,
    Flash,
    InputError,
    PowerLoss,
    Profile,
    QmbcError,
    StuckCell,
)
from qmbc_emu._chip import device
from qmbc_emu.onfi import OnfiBus

DATA = random.Random(1).randbytes(512)
RETRY_MODE = 0x89


@pytest.fixture(params=["memory", "image"])
def chip(request, tmp_path):
    options = {"profile": "cai2017-tlc", "page_size": 512}
    memory = request.param == "memory"
    with Flash(**options) if memory else Flash.create(tmp_path / "a", **options) as flash:
        yield flash


@contextlib.contextmanager
def aborted(flash):
    with contextlib.suppress(KeyError), flash.transaction():
        yield
        raise KeyError


@contextlib.contextmanager
def restored(flash):
    snapshot = flash.snapshot()
    yield
    flash.restore(snapshot)


undoings = pytest.mark.parametrize("undone", [aborted, restored])


def set_mode(bus, mode):
    bus.command(0xEF)
    bus.address(RETRY_MODE)
    bus.write([mode, 0, 0, 0])


def mode_of(bus):
    bus.command(0xEE)
    bus.address(RETRY_MODE)
    return bus.read(4)[0]


def cut(flash):
    flash.cut_power()
    with pytest.raises(PowerLoss):
        flash.erase(9)


@undoings
def test_power_and_features_are_put_back(chip, undone):
    set_mode(bus := OnfiBus(chip), 2)
    for change in (lambda: set_mode(bus, 3), lambda: cut(chip)):
        with undone(chip):
            change()
        assert (chip.powered, mode_of(bus)) == (True, 2)
    cut(chip)
    with undone(chip):
        chip.power_on()
    assert not chip.powered
    chip.power_on()
    assert mode_of(bus) == 0


@undoings
def test_the_page_register_is_put_back(chip, undone):
    bus = OnfiBus(chip)
    bus.command(0x90)
    bus.address(0x20)
    assert bus.read(2) == b"ON"
    with undone(chip):
        mode_of(bus)
        (later := OnfiBus(chip)).command(0xEC)
        later.address(0)
    assert bus.read(2) == b"FI"
    with pytest.raises(BusError, match="idle"):
        later.read(1)


def test_an_undone_transaction_brings_back_the_log(chip):
    chip.erase(0)
    snapshot, log = chip.snapshot(), chip.log
    with aborted(chip):
        chip.erase(1)
        chip.restore(snapshot)
        chip.erase(2)
    assert chip.log == log != []


def test_a_read_leaves_nothing_with_a_block_that_was_erased_meanwhile(chip):
    with chip.reader(0, 0) as page:
        page.remembered = 1
        chip.erase(0)
    with chip.reader(0, 0) as page:
        assert (page.remembered, chip.block_info(0).reads) == ((), 0)


@pytest.mark.parametrize(
    ("work", "trace"),
    [
        (lambda f: f.program(1, 0, DATA), lambda f: f.written_pages() == [(1, 0)]),
        (lambda f: f.write(DATA), lambda f: f.written_pages() == [(0, 0)]),
        (lambda f: f.read(1, 0), lambda f: f.counters.reads == 1),
        (lambda f: f.age(days=2), lambda f: f.days == 2),
        (lambda f: set_mode(OnfiBus(f), 1), lambda f: mode_of(OnfiBus(f)) == 1),
        (lambda f: f.mark_bad(len(f.fork().written_pages())), lambda f: f.bad_blocks() == [0]),
    ],
)
def test_another_threads_work_waits_and_is_kept(chip, work, trace):
    other = threading.Thread(target=work, args=[chip])
    with aborted(chip):
        chip.program(0, 0, b"undone")
        other.start()
        other.join(0.03)
    other.join()
    assert trace(chip)


def test_another_thread_may_watch_a_transaction(chip):
    with ThreadPoolExecutor(1) as pool, aborted(chip):
        chip.program(0, 0, DATA)
        watched = pool.submit(lambda: (chip.counters.programs, chip.inspect(0, 0).stored.any()))
        assert watched.result() == (1, True)
    assert chip.written_pages() == []


def test_threads_that_write_at_once_get_pages_of_their_own(chip):
    files = [bytes([number]) * 3 * 512 for number in range(24)]
    with ThreadPoolExecutor(4) as pool:
        places = list(pool.map(chip.write, files))
    assert [b"".join(chip.read(*x).data for x in pages) for pages in places] == files


def test_a_transaction_that_waits_for_other_threads_lets_them_in(chip, monkeypatch):
    monkeypatch.setattr(device, "_PATIENCE_MS", 20)
    with ThreadPoolExecutor(1) as pool:
        with chip.transaction():
            pool.submit(chip.write, DATA).result()
        with pytest.raises(QmbcError, match="not undone"), aborted(chip):
            pool.submit(chip.write, DATA).result()
    assert chip.read_all().data == DATA * 2


def test_transactions_that_end_out_of_order_do_not_undo_each_other(chip):
    first, second = chip.transaction(), chip.transaction()
    first.__enter__()
    second.__enter__()
    chip.write(DATA)
    with pytest.raises(QmbcError, match="not undone"):
        first.__exit__(KeyError, KeyError(), None)
    second.__exit__(None, None, None)
    assert chip.fork().read_all().data == DATA


@contextlib.contextmanager
def stalled_write(chip, monkeypatch):
    """A thread pool, a `write_file` in it that has had one page, and the pipe that it waits for."""
    monkeypatch.setattr(device, "_PATIENCE_MS", 1)
    out, into = os.pipe()
    with open(out, "rb"), ThreadPoolExecutor(2) as pool, open(into, "wb", 0) as pipe:
        piped = pool.submit(chip.write_file, f"/dev/fd/{out}")
        pipe.write(DATA)
        while not (chip.written_pages() or piped.done()):
            time.sleep(0.001)
        yield pool, piped, pipe


def test_a_write_from_a_pipe_that_stalls_lets_nobody_in(chip, monkeypatch):
    with stalled_write(chip, monkeypatch) as (pool, piped, pipe):
        other = pool.submit(chip.write, b"other")
        wait([other], 0.05)
        pipe.write(DATA)
    assert (piped.result(), other.result()) == ([(0, 0), (0, 1)], [(0, 2)])


def test_closing_does_not_wait_for_ever_for_a_pipe(chip, monkeypatch):
    with stalled_write(chip, monkeypatch) as (pool, piped, _):
        pool.submit(chip.close).result(30)
    assert "closed" in str(piped.exception())


def test_ctrl_c_at_any_line_leaves_no_transaction_open(chip):
    def interrupt(frame, event, _):
        # Signals are handled as a Python function starts, and as a call returns into one.
        # One in the closing of a generator would be swallowed, so those are left out.
        closes = frame.f_code.co_name in ("<genexpr>", "__iter__")
        counts = event in ("call", "c_return") and not closes
        if counts and next(moments) == moment:
            raise KeyboardInterrupt

    for moment in itertools.count():  # noqa: B007
        moments, held = itertools.count(), None
        chip.erase(9)
        try:
            sys.setprofile(interrupt)
            chip.write(b"x")
        except KeyboardInterrupt as error:
            held = error
        finally:
            sys.setprofile(None)
        if held is None:
            break
        chip.program(9, 0, b"saved")
        held = None
        assert chip.written_pages(9) == [(9, 0)]
    assert moment > 20


def test_a_transaction_decorates_a_function(chip):
    @chip.transaction()
    def store(data):
        chip.write(b"head")
        chip.write(data)

    store(b"kept")
    with pytest.raises(InputError):
        store("text")
    assert chip.read_all().data == b"headkept"


def test_closing_inside_a_transaction_is_not_passed_off_as_a_commit(chip):
    with pytest.raises(InputError, match="closed"), chip.transaction():
        chip.close()


def pickled(thing):
    return pickle.loads(pickle.dumps(thing))


@pytest.mark.parametrize("copied", [pickled, copy.deepcopy])
def test_a_copied_chip_is_whole_and_goes_on_alike(chip, copied):
    def later(flash):
        state = (flash.powered, flash.log, flash.counters, flash.faults, flash.strict, flash.code)
        bus = mode_of(OnfiBus(flash))
        reads = [(flash.read_raw(0, page), flash.read(0, page)) for page in range(4)]
        with pytest.raises(PowerLoss):
            flash.write(DATA * 3)
        return state, bus, reads, flash.written_pages(), copied(flash).powered

    chip.faults, chip.strict = Faults(bad_block_count=3, stuck_cell_rate=1e-3), False
    chip.write(DATA * 3)
    chip.inject(0, 1, {1: 0.05})
    chip.age(pe_cycles=3000, days=400)
    chip.cut_power(after=1)
    set_mode(OnfiBus(chip), 1)
    assert chip.code.k
    twin = copied(chip)
    assert twin.path is None
    assert later(twin) == later(chip)


def test_a_shallow_copy_is_the_same_chip(chip):
    (alias := copy.copy(chip)).write(DATA)
    assert (chip.read_all().data, alias.path) == (DATA, chip.path)


def test_a_snapshot_can_be_pickled_and_fits_any_chip_of_the_same_design():
    code = Code.regular(4, 120, 3, 6)
    flash, twin = (Flash(code=code, page_size=64) for _ in range(2))
    flash.write(DATA)
    twin.restore(snapshot := pickled(flash.snapshot()))
    assert twin.read_all().data == DATA
    for other in ({"seed": 2}, {"code": code.relabel("equal")}, {"profile": "synthetic-mlc"}):
        with pytest.raises(InputError, match="another chip"):
            Flash(**{"code": code, "page_size": 64} | other).restore(snapshot)


def test_decoded_words_can_be_pickled():
    def facts(x):
        return x.ok, x.iterations, x.contradictions, [x.candidates(i) for i in range(code.n)]

    code = Code.regular(8, 54, 3, 6)
    words, erased = code.encode([[3] * code.k] * 3), [[1] * 54, [3, 2] * 27, [0] * 54]
    words[2, 0] ^= 1
    batch = code.decode(words, erased)
    assert batch.ok.tolist() == [True, False, False]
    assert [facts(x) for x in pickled(batch)] == [facts(pickled(x)) for x in batch]
    assert [facts(pickled(x)) for x in batch] == [facts(x) for x in batch]


def test_profiles_faults_codes_and_errors_can_be_pickled():
    faults = Faults(failing=[Failing("erase", 1)], stuck_cells=[StuckCell(0, 0, 1, 2)])
    flash = Flash(profile=Profile.load("cui2021-tlc").replace(sense_us=5), faults=faults)
    for thing in (faults, flash.faults, flash.profile, flash.code, flash.counters):
        assert pickled(thing) == thing
    names = [getattr(qmbc_emu, name) for name in qmbc_emu.__all__]
    errors = [x("why") for x in names if isinstance(x, type) and issubclass(x, Exception)]
    assert len(errors) >= 9
    assert [(type(x), str(x)) for x in pickled(errors)] == [(type(x), "why") for x in errors]
