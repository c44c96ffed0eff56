"""An image beside forks, readers, other SQLite programs, and files that move."""

import contextlib
import multiprocessing
import os
import random
import shutil
import signal
import sqlite3
import subprocess
import sys
import tempfile
import threading
from pathlib import Path

import pytest
from support import in_child

from qmbc_emu import AssumptionWarning, Flash, ImageError

DATA = random.Random(1).randbytes(40 * 512)


@pytest.fixture
def path(tmp_path):
    with Flash.create(tmp_path / "a", page_size=512, blocks=512) as flash:
        flash.write(DATA)
    return tmp_path / "a"


def stored(path):
    with Flash.open(path, readonly=True) as flash:
        flash.verify()
        return flash.read_all().data


def names(path):
    return sorted(x.name for x in path.parent.iterdir())


def refusal(call):
    try:
        call()
    except ImageError as error:
        return str(error)
    return ""


def kill_after(work):
    if (child := os.fork()) == 0:
        try:
            _still_open = work()
        finally:
            os.kill(os.getpid(), signal.SIGKILL)
    os.waitpid(child, 0)


def kill_a_writer(path):
    def write():
        flash = Flash.open(path)
        flash.write(b"last")
        return flash

    kill_after(write)
    assert Path(f"{path}-wal").stat().st_size


def test_a_forked_child_reads_an_inherited_image_and_cannot_change_it(path):
    with Flash.open(path) as flash:
        flash.write(b"more")
        assert in_child(lambda: flash.read_all().data) == DATA + b"more"
        assert "forked" in in_child(lambda: refusal(lambda: flash.erase(0)))
        assert "in use" in in_child(lambda: refusal(lambda: Flash.open(path)))
        assert in_child(lambda: flash.fork().write(b"own")) == [(0, 41)]
        in_child(flash.close)
        assert "in use" in refusal(lambda: Flash.open(path))
        with flash.transaction():
            flash.write(b"pending")
            assert "transaction" in in_child(lambda: refusal(flash.read_all))
    assert (stored(path), names(path)) == (DATA + b"morepending", ["a"])


def read_inherited(_):
    return INHERITED[0].read_all().data


INHERITED = []


def test_a_pool_that_outlives_the_writer_does_not_hold_the_image(path):
    INHERITED[:] = [flash := Flash.open(path)]
    flash.write(b"one")
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.map(read_inherited, [0, 1]) == [DATA + b"one"] * 2
        flash.erase_all()
        flash.write(b"two")
        flash.close()
        assert names(path) == ["a"]
        assert pool.map(read_inherited, [0]) == [b"two"]
        Flash().save(path, overwrite=True)
    assert stored(path) == b""


CHILD_EXITS = """
import os, signal, sys
from qmbc_emu import Flash
with Flash.open(sys.argv[1]) as flash:
    flash.write(b"before")
    with flash.transaction():
        flash.write(b"inside")
        if os.fork() == 0:
            sys.exit()
        os.wait()
    flash.write(b"after")
    os.kill(os.getpid(), signal.SIGKILL)
"""


def test_a_child_that_unwinds_and_exits_leaves_the_log_alone(path):
    assert (
        subprocess.run([sys.executable, "-c", CHILD_EXITS, path], capture_output=True).stderr == b""
    )
    assert stored(path) == DATA + b"beforeinsideafter"


def test_a_child_that_outlives_a_killed_writer_does_not_hold_the_image(path):
    (go_on, end), (running, started) = os.pipe(), os.pipe()

    def leave_an_orphan():
        flash = Flash.open(path)
        flash.write(b"last")
        if os.fork() == 0:
            os.write(started, b".")
            os.close(end)
            os.read(go_on, 1)
            os._exit(0)
        return flash

    kill_after(leave_an_orphan)
    try:
        os.read(running, 1)
        with Flash.open(path) as flash:
            assert flash.read_all().data == DATA + b"last"
    finally:
        for descriptor in (go_on, end, running, started):
            os.close(descriptor)


@pytest.mark.parametrize("on_disk", [False, True])
def test_a_fork_beside_a_busy_thread_sees_whole_writes(path, on_disk):
    stop = threading.Event()

    def churn():
        while not stop.is_set():
            flash.erase_all()
            flash.write(DATA)

    with Flash.open(path) as opened:
        flash = opened if on_disk else opened.fork()
        (thread := threading.Thread(target=churn)).start()
        try:
            seen = {in_child(lambda: flash.read_all().data) for _ in range(10)}
        finally:
            stop.set()
            thread.join()
    assert seen <= {b"", DATA}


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


@pytest.mark.parametrize("readonly", [False, True])
def test_a_backup_put_back_after_a_kill_does_not_get_the_stale_log(path, readonly):
    backup = path.read_bytes()
    with Flash.open(path) as flash:
        flash.write(DATA * 9)
    kill_a_writer(path)
    path.write_bytes(backup)
    with Flash.open(path, readonly=readonly) as flash:
        assert flash.read_all().data == DATA
    assert (names(path), stored(path)) == (["a"], DATA)


def test_a_copy_without_its_log_says_so_until_the_log_is_brought(path):
    kill_a_writer(path)
    moved = path.rename(path.with_name("b"))
    with pytest.warns(AssumptionWarning, match="without its -wal file"):
        assert stored(moved) == DATA
    os.rename(f"{path}-wal", f"{moved}-wal")
    assert stored(moved) == DATA + b"last"


@pytest.mark.parametrize("accident", ["renamed", "log deleted"])
def test_a_writer_whose_files_are_moved_loses_nothing_to_a_kill(path, accident):
    place = path.with_name("b") if accident == "renamed" else path

    def write():
        flash = Flash.open(path)
        flash.write(b"one")
        os.rename(path, place) if accident == "renamed" else os.remove(f"{path}-wal")
        flash.write(b"two")
        return flash

    kill_after(write)
    with pytest.warns(AssumptionWarning):
        assert stored(place) == DATA + b"onetwo"


@pytest.mark.parametrize("accident", ["renamed", "log deleted"])
@pytest.mark.parametrize("ending", ["close", "write, close", "write, kill", "write, go on"])
def test_files_that_move_beside_a_reader_lose_nothing(path, accident, ending):
    place = path.with_name("b") if accident == "renamed" else path

    def write():
        (flash := Flash.open(path)).write(b"one")
        reader = Flash.open(path, readonly=True)
        os.rename(path, place) if accident == "renamed" else os.remove(f"{path}-wal")
        if "write" in ending:
            flash.write(b"two")
            assert "close the reader" in refusal(lambda: flash.write(b"refused"))
        assert reader.read_all().data == DATA + b"one"
        if "go on" in ending:
            reader.close()
            flash.write(b"three")
        if "kill" not in ending:
            flash.close()
        return flash, reader

    kill_after(write) if "kill" in ending else write()
    assert stored(place) == DATA + b"one" + b"two" * ("," in ending) + b"three" * ("go" in ending)


def test_a_renamed_image_and_its_successor_keep_their_own_logs(path):
    with Flash.open(path) as old:
        old.write(b"old")
        moved = path.rename(path.with_name("b"))
        new = Flash.create(path, page_size=512)
        new.write(b"new")
    assert (stored(moved), stored(path)) == (DATA + b"old", b"new")
    new.close()
    assert names(path) == ["a", "b"]


def test_other_names_and_another_folder(path, monkeypatch):
    (link := path.with_name("link ?#%é")).symlink_to(path)
    os.link(path, hard := path.with_name("hard"))
    monkeypatch.chdir(path.parent)
    with Flash.open(link.name) as flash:
        monkeypatch.chdir("/")
        flash.write(b"more")
        assert stored(path) == in_child(lambda: flash.read_all().data) == DATA + b"more"
        assert "in use" in refusal(lambda: Flash.open(hard))
        assert "hard link" in refusal(lambda: stored(hard))
    assert (stored(hard), len(names(path))) == (DATA + b"more", 3)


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


def test_a_forked_child_follows_its_own_file_or_refuses(path):
    def read():
        return refusal(flash.read_all) or flash.read_all().data

    with Flash.open(path, readonly=True) as flash:
        moved = path.rename(path.with_name("b"))
        with Flash.create(path, page_size=512, blocks=512) as other:
            other.write(b"another chip")
        assert in_child(read) == DATA
    with Flash.open(moved) as flash:
        flash.write(b"more")
        os.remove(f"{moved}-wal")
        assert "a forked process cannot read it" in in_child(read)
        moved.unlink()
        assert "a forked process cannot read it" in in_child(read)


@pytest.mark.filterwarnings("ignore::qmbc_emu.AssumptionWarning")
@pytest.mark.parametrize("then", ["folder renamed", "copy deleted", "renamed back"])
def test_a_rescued_log_is_kept_while_needed_and_never_applied_later(tmp_path, then):
    (folder := tmp_path / "folder").mkdir()
    flash, place = Flash.create(folder / "a"), folder / "b"
    reader = Flash.open(folder / "a", readonly=True)
    os.rename(folder / "a", place)
    flash.write(b"old")
    if then == "copy deleted":
        os.remove(f"{place}-wal")
        flash.close()
        reader.close()
        assert stored(place) == b"old"
        return
    if then == "folder renamed":
        place = folder.rename(tmp_path / "moved") / "b"
    else:
        place = place.rename(folder / "a")
    reader.close()
    flash.erase_all()
    flash.write(b"new")
    assert stored(place) == b"new"
    flash.close()


FINALIZERS = """
import os, threading
from qmbc_emu import Flash, InputError

class Driver:
    def __init__(self):
        self.flash = Flash()
        self.flash.close()

    def __del__(self, InputError=InputError):
        try:
            self.flash.erase(0)
        except InputError:
            pass

def work():
    local.driver = Driver()
    ready.set()
    threading.Event().wait()

def suspended(flash):
    with flash.transaction():
        yield

local, ready, at_exit = threading.local(), threading.Event(), Driver()
threading.Thread(target=work, daemon=True).start()
ready.wait()
next(generator := suspended(Flash()))
if os.fork() == 0:
    os._exit(0)
assert os.wait()[1] == 0
"""


def test_finalizers_may_use_a_chip_in_a_fork_and_at_exit():
    command = [sys.executable, "-W", "ignore", "-c", FINALIZERS]
    run = subprocess.run(command, capture_output=True, timeout=60)
    assert (run.returncode, run.stderr) == (0, b"")
