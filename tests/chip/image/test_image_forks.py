"""An image in a program that forks."""

import multiprocessing
import os
import subprocess
import sys
import threading

import pytest
from image_support import DATA, kill_after, names, refusal, stored, written_image
from support import in_child

from qmbc_emu import Flash


@pytest.fixture
def path(tmp_path):
    return written_image(tmp_path)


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
