"""An image beside readers and other programs, after a kill, and in a read-only folder."""

import contextlib
import multiprocessing
import os
import shutil
import sqlite3
import tempfile
from pathlib import Path

import pytest
from image_support import DATA, kill_a_writer, names, refusal, stored, written_image
from support import in_child

from qmbc_emu import Flash


@pytest.fixture
def path(tmp_path):
    return written_image(tmp_path)


def test_the_lock_outlives_hashing_the_folder_and_keeps_out_other_sqlite(path):
    with Flash.open(path) as flash:
        flash.write(b"one")
        assert len([x.read_bytes() for x in path.parent.iterdir()]) == 2
        Flash.open(path, readonly=True).close()
        with (
            contextlib.closing(sqlite3.connect(path, timeout=0)) as database,
            pytest.raises(sqlite3.OperationalError, match="locked"),
        ):
            database.execute("SELECT * FROM records")
        assert "in use" in in_child(lambda: refusal(lambda: Flash.open(path)))
        flash.write(b"two")
        assert stored(path) == DATA + b"onetwo"


def test_another_sqlite_program_is_not_written_under(path):
    with contextlib.closing(sqlite3.connect(path)) as database:
        database.execute("BEGIN EXCLUSIVE")
        assert "in use" in refusal(lambda: Flash.open(path))


@pytest.mark.parametrize("reader_first", [False, True])
@pytest.mark.parametrize("reader_last", [False, True])
def test_a_reader_keeps_the_state_that_it_opened(path, reader_first, reader_last):
    if reader_first:
        reader, writer, seen = Flash.open(path, readonly=True), Flash.open(path), DATA
    else:
        (writer := Flash.open(path)).write(b"more")
        with writer.transaction():
            writer.write(b"unfinished")
            reader, seen = Flash.open(path, readonly=True), DATA + b"more"
    writer.erase_all()
    for _ in range(600):  # a log long enough to be folded in, were nobody reading
        writer.write(b"x")
    assert Path(f"{path}-wal").stat().st_size > 2**24
    assert "in use" in refusal(lambda: Flash.create(path, overwrite=True))
    if reader_last:
        writer.close()
    assert reader.read_all().data == seen
    reader.verify()
    reader.close()
    if not reader_last:
        writer.erase(99)
        assert Path(f"{path}-wal").stat().st_size == 0
        writer.close()
    assert (names(path), stored(path)) == (["a"], b"x" * 600)


def test_the_read_command_works_beside_a_writer(path, cli):
    with Flash.open(path) as flash:
        flash.write(b"more")
        assert "as with --readonly" in cli("read a --out copy").err
        assert "in use" in cli("erase a", status=2).err
    assert path.with_name("copy").read_bytes() == DATA + b"more"


def rewrite_for_ever(path):
    for number in range(10**9):
        with Flash.open(path) as flash:
            for _ in range(3):
                with flash.transaction():
                    flash.erase_all()
                    flash.write(bytes([number % 256]) * len(DATA))


def test_readers_beside_a_writer_that_opens_and_closes_see_whole_transactions(path):
    writer = multiprocessing.get_context("fork").Process(target=rewrite_for_ever, args=[path])
    writer.start()
    seen = set()
    try:
        while len(seen) < 12 and writer.is_alive():
            seen.add(stored(path))
        assert writer.is_alive()
    finally:
        writer.kill()
        writer.join()
    assert all(x in (DATA, x[:1] * len(DATA)) for x in seen)


@pytest.mark.parametrize("command", ["info", "read --readonly", "export --out /dev/null --trim"])
def test_after_a_kill_a_reader_leaves_one_file(path, cli, command):
    kill_a_writer(path)
    cli(command, path)
    # Byte 18 of an SQLite file is 2 while it needs a log.
    assert (names(path), path.read_bytes()[18]) == (["a"], 1)
    assert stored(shutil.copy(path, path.with_name("copy"))) == DATA + b"last"


@pytest.mark.parametrize("killed", [False, True])
@pytest.mark.parametrize("mode", [0o444, 0o666])
def test_an_image_in_a_read_only_folder_opens_for_reading(path, killed, mode):
    def as_a_plain_user():
        if os.getuid() == 0:
            os.setuid(65534)
        with Flash.open(copy) as flash:
            data = flash.read_all().data
            return data, stored(copy), refusal(lambda: flash.erase(0))

    if killed:
        kill_a_writer(path)
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(shutil.copytree(path.parent, folder, dirs_exist_ok=True), "a")
        for file in copy.parent.iterdir():
            file.chmod(mode if file == copy else 0o444)
        copy.parent.chmod(0o555)
        first, second, message = in_child(as_a_plain_user)
        copy.parent.chmod(0o700)
    assert first == second == DATA + b"last" * killed
    assert "read-only; its permissions or its folder's" in message


def test_a_print_to_a_closed_stream_does_not_land_in_the_image(path):
    def write():
        for stream in (0, 1, 2):
            os.close(stream)
        with Flash.open(path) as flash:
            flash.write(b"more")
            for stream in (0, 1, 2):
                with contextlib.suppress(OSError):
                    os.write(stream, b"a stray line\n")

    in_child(write)
    assert stored(path) == DATA + b"more"
