import os
import random

import pytest
from support import tear

from qmbc_emu import (
    AssumptionWarning,
    Failing,
    Faults,
    Flash,
    InputError,
    OperationFailed,
    StuckCell,
    UncorrectableError,
)

DATA = random.Random(1).randbytes(2**15)
RAW = {"raw": True, "spare": True}


def small(*cell, **options):
    return Flash(*cell, **{"blocks": 4, "pages_per_block": 4, "page_size": 512} | options)


@pytest.fixture
def dump(tmp_path):
    return tmp_path / "dump"


@pytest.mark.parametrize("cell", ["slc", "mlc", "tlc", "qlc"])
@pytest.mark.parametrize("page_size", [1, 7, 100, 512, 2048])
def test_a_raw_dump_holds_every_cell(dump, cell, page_size):
    old, new = (small(cell, page_size=page_size) for _ in range(2))
    old.write(DATA[: old.capacity])
    old.export_dump(dump, **RAW)
    assert new.import_dump(dump, **RAW) == 16
    for address in old.written_pages():
        assert (new.sense(*address).symbols == old.sense(*address).symbols).all()


def test_a_raw_dump_holds_what_a_silent_erase_left(dump):
    flash = small(faults=Faults(failing=[Failing("erase", 0, silent=True)]))
    flash.write(DATA[:600])
    flash.erase(0)
    flash.export_dump(dump, **RAW)
    cells = b"".join(flash.read_raw(*divmod(index, 4)).data for index in range(16))
    assert dump.read_bytes() == cells != b"\xff" * len(cells)
    assert flash.export_dump(dump, trim=True, **RAW) == 2


def test_the_faults_of_blank_pages_do_not_become_pages(dump):
    flash = small(faults=Faults(blank_flips=3, stuck_cells=[StuckCell(2, 1, 5, 7)]))
    flash.write(DATA[:512])
    flash.inject(1, 0, wrong=4)
    flash.export_dump(dump, **RAW)
    assert small().import_dump(dump, **RAW) == 1


@pytest.mark.parametrize("written", [[0, 1, 2], [0, 3], "all"])
def test_raw_dumps_with_and_without_the_last_byte_are_told_apart(dump, written):
    old = small(page_size=98, blocks=64)
    size = old.raw_page_size
    assert old.cells_per_page * old.s % 8
    for index in range(size - 1) if written == "all" else written:
        old.program(*divmod(index, 4), DATA[index : index + 98])
    pages = [old.read_raw(*divmod(index, 4)).data for index in range(size)]
    for records in ([x[:-1] for x in pages], pages[:-1]):  # equally long
        dump.write_bytes(b"".join(records))
        (new := small(page_size=98, blocks=64)).import_dump(dump, **RAW)
        assert new.read_all().data == old.read_all().data


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda f: tear(f, lambda: f.write(b"x"), 0.02), "block 0 page 0 is lost.*--raw"),
        (lambda f: tear(f, lambda: f.write(b"x"), 0.5), "is lost"),
        (lambda f: (f.write(b"x"), tear(f, lambda: f.erase(0), 0.99)), "is lost"),
        (lambda f: f.program_raw(0, 0, b"boot"), "is raw"),
    ],
)
def test_export_does_not_pass_off_a_page_that_it_cannot_read(dump, spoil, message):
    spoil(flash := small())
    with pytest.raises(UncorrectableError, match=message):
        flash.export_dump(dump)
    assert not dump.exists()


def test_export_copes_with_a_block_that_failed_and_was_marked(dump):
    flash = small(faults=Faults(failing=[Failing("program", 0, 1)]))
    with pytest.raises(OperationFailed):
        flash.write(DATA[:1024])
    flash.mark_bad(0)
    flash.write(DATA[512:1024])
    flash.program_raw(3, 0, b"\xff" * 512 + b"\x7f")
    with pytest.warns(AssumptionWarning, match="marked bad blocks .*1, from block 0 page 1"):
        flash.export_dump(dump, spare=True)
    (other := small()).import_dump(dump, spare=True)
    assert (other.read_all().data, other.bad_blocks()) == (DATA[:1024], [0, 3])
    assert other.read_raw(3, 0).data[512] == 0x7F


def test_export_says_when_a_written_page_will_look_blank(dump):
    (flash := small()).write(DATA[:512] + b"\xff" * 512)
    with pytest.warns(AssumptionWarning, match="all 0xFF .*block 0 page 1"):
        flash.export_dump(dump)
    (flash := small()).write(b"\xff")
    flash.mark_bad(0)
    with pytest.warns(AssumptionWarning, match="all 0xFF .*block 0 page 0"):
        flash.export_dump(dump, spare=True)


@pytest.mark.parametrize(
    ("length", "message"), [(1024, None), (1000, "whole number"), (8705, "more pages")]
)
def test_a_dump_may_come_through_a_pipe(length, message):
    flash, (out, into) = small(), os.pipe()
    with open(into, "wb") as pipe:
        pipe.write(DATA[:length])
    with open(out, "rb"):
        if message is None:
            flash.import_dump(f"/dev/fd/{out}")
        else:
            with pytest.raises(InputError, match=message):
                flash.import_dump(f"/dev/fd/{out}")
    assert flash.read_all().data == (b"" if message else DATA[:length])
