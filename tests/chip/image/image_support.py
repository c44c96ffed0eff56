"""An image with data in it, and ways to kill its writer and look at what is left."""

import os
import random
import signal
from pathlib import Path

from qmbc_emu import Flash, ImageError

DATA = random.Random(1).randbytes(40 * 512)


def written_image(tmp_path):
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
