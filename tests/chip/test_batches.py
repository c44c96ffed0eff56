"""Whole files go through the core in batches, which must do just what single pages do."""

import dataclasses
import random
import tracemalloc
from unittest import mock

import numpy as np
import pytest
from support import in_child, tear

from qmbc_emu import Failing, Faults, Flash, InputError, OperationFailed, PowerLoss, Profile

SIZE = 2048
DATA = random.Random(1).randbytes(150 * SIZE + 77)
THREADS = [1, 2, 7]


class OneByOne(Flash):
    def program(self, *args, **options):
        return super().program(*args, **options)

    def read(self, *args, **options):
        return super().read(*args, **options)


def small(kind=Flash, **options):
    return kind(page_size=SIZE, blocks=12, pages_per_block=16, **options)


def history(flash):
    pages = [flash.inspect(*x).stored.tobytes() for x in flash.written_pages()]
    return flash.counters, flash.log, [flash.block_info(b) for b in range(flash.blocks)], pages


def troubled(kind):
    """Every read moves the next one's voltages, and pages are worn, lost and faded."""
    profile = Profile.load("cai2017-tlc").replace(disturb_per_100k_reads=20_000, read_noise=0.4)
    flash = small(kind, profile=profile, faults=Faults(bad_blocks=[2]))
    flash.write(DATA)
    flash.age(pe_cycles=5000, days=365)
    flash.inject(4, 3, eps={3: 0.5})
    tear(flash, lambda: flash.program(11, 0, b"faded"), 0.001)
    return flash


@pytest.mark.parametrize("keep_damaged", [False, True])
def test_a_read_is_the_same_in_batches_on_any_number_of_threads(keep_damaged, tmp_path):
    def outcome(kind, **options):
        flash, out = troubled(kind), tmp_path / f"{kind.__name__}{len(list(tmp_path.iterdir()))}"
        report = flash.read_all(out, eps={1: 0.02}, keep_damaged=keep_damaged, **options)
        written = out.exists() and out.read_bytes()
        return report.to_dict(), report.rewrite_advised, report.loss_text(), written, history(flash)

    plain = outcome(OneByOne)
    assert "block 4 page 3, block 11 page 0 (1 written but read as blank)" in plain[2]
    assert bool(plain[3]) == keep_damaged
    for threads in THREADS:
        assert outcome(Flash, threads=threads) == plain
    assert outcome(Flash, progress=lambda share: None) == plain


@pytest.mark.parametrize("trouble", [None, PowerLoss, OperationFailed])
def test_a_write_is_the_same_in_batches_and_stops_at_the_same_page(trouble, tmp_path):
    def outcome(kind, threads):
        failing = [Failing("program", 7, 5)] * (trouble is OperationFailed)
        small(faults=Faults(bad_blocks=[2], failing=failing)).save(tmp_path / "img", overwrite=True)
        with kind.open(tmp_path / "img") as flash:
            if trouble is PowerLoss:
                flash.cut_power(after=101)
            if trouble is None:
                assert flash.write(DATA, threads=threads) == flash.written_pages()
            else:
                with pytest.raises(trouble):
                    flash.write(DATA, threads=threads)
            before = history(flash)
        with Flash.open(tmp_path / "img") as flash:
            assert (flash.counters, history(flash)[2:]) == (before[0], before[2:])
        return before

    plain = outcome(OneByOne, 1)
    assert plain[0].programs == (151 if trouble is None else 102)
    assert all(outcome(Flash, threads) == plain for threads in THREADS)


@pytest.mark.parametrize("method", ["program", "read"])
@pytest.mark.parametrize("on_class", [False, True])
def test_a_spy_sees_every_page(method, on_class):
    flash = small()
    target = Flash if on_class else flash
    with mock.patch.object(
        target, method, autospec=True, side_effect=getattr(target, method)
    ) as spy:
        flash.write(DATA)
        assert flash.read_all().data == DATA
    assert spy.call_count == 151


def test_what_each_does_to_the_chip_shows_in_the_next_page():
    flash = small()
    flash.write(DATA[: 3 * SIZE])
    report = flash.read_all(each=lambda result: flash.inject(0, result.page + 1, {3: 1.0}))
    assert report.failed == [(0, 1), (0, 2)]


@pytest.mark.parametrize("work", ["write", "inject", "clear_injection", "read_all"])
def test_progress_runs_to_the_end_and_a_cancel_undoes_all(work):
    flash = Flash(page_size=64)
    flash.write(DATA[:64_000])
    flash.inject(eps={1: 0.01})
    options = {"write": {"data": DATA[:64_000]}, "inject": {"eps": {1: 0.1}}}.get(work, {})

    def cancel(share):
        if share > 0.5:
            raise KeyboardInterrupt

    def state():
        return flash.counters, flash.written_pages(), flash.inspect(0, 0).injected.tolist()

    before, shares = state(), []
    with pytest.raises(KeyboardInterrupt):
        getattr(flash, work)(**options, progress=cancel)
    assert state() == before
    getattr(flash, work)(**options, progress=shares.append)
    assert state() != before
    assert (shares, shares[-1]) == (sorted(set(shares)), 1)
    assert len(shares) >= 100


def test_a_forked_child_reads_on_threads_after_its_parent_has():
    flash = small()
    flash.write(DATA, threads=3)
    assert (
        flash.read_all(threads=3).data == in_child(lambda: flash.read_all(threads=3).data) == DATA
    )


@pytest.mark.parametrize("threads", [0, 1025, 1.5, "two"])
def test_a_bad_number_of_threads_is_refused(threads):
    flash = small()
    for work in (
        lambda: flash.write(b"x", threads=threads),
        lambda: flash.read_all(threads=threads),
    ):
        with pytest.raises(InputError, match="threads is"):
            work()


def test_percentiles_are_numpys():
    flash, results = troubled(Flash), []
    flash.age(pe_cycles=5500)
    report = flash.read_all(block=0, each=results.append)
    latencies = [x.latency_us for x in results]
    assert len(set(latencies)) > 1
    for rank in np.linspace(0, 100, 161):
        assert report.latency_us(rank) == np.percentile(latencies, rank, method="inverted_cdf")


def test_the_commands_keep_nothing_for_each_page(cli):
    def peak(pages):
        with open("in", "wb") as file:
            file.write(bytes(pages))
        cli("create img --page-size 1 --pages-per-block 4096 --blocks 16 --force")
        tracemalloc.start()
        for line in ("write img in", "inject img --eps 1=0.01", "read img --out out", "info img"):
            cli(line)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak(10)
    assert peak(30_000) < peak(3000) + 8 * 27_000


def test_a_method_of_another_chip_gets_the_pages():
    front, back = small(), small()
    front.program = back.program
    front.write(DATA)
    assert (front.written_pages(), back.read_all().data) == ([], DATA)


def test_a_subclass_may_fail_a_page_or_shorten_it(tmp_path):
    class Editing(Flash):
        def read(self, block, page, **options):
            result = super().read(block, page, **options)
            return dataclasses.replace(result, ok=(block, page) != (0, 2), length=1)

    flash = small(Editing)
    flash.write(DATA)
    report = flash.read_all(tmp_path / "out")
    assert (vars(report)["failed"], report.size, report.ok) == ([(0, 2)], 151, False)
    assert not (tmp_path / "out").exists()


def test_a_subclass_may_reserve_blocks_and_watch_transactions():
    class Reserving(Flash):
        transactions = 0

        def bad_blocks(self):
            return [0, 1]

        def transaction(self):
            self.transactions += 1
            return super().transaction()

    flash = small(Reserving)
    assert flash.write(b"x") == [(2, 0)]
    flash.read_all(), flash.inject(eps=[0.1]), flash.erase_all()
    assert flash.transactions == 3
