"""Small drives, and the bytes of an NBD client."""

import contextlib
import struct
import threading

from qmbc_emu import Flash
from qmbc_emu._testing.drive_model import Model
from qmbc_emu.drive import Drive, NbdServer

PAGE = 256
READ, WRITE, DISC, FLUSH, TRIM, CACHE, ZEROES = range(7)
FUA, NO_HOLE = 1, 2
CLIENT_FLAGS = struct.pack(">I", 3)


def small_chip(**options):
    return Flash(**{"blocks": 20, "pages_per_block": 12, "page_size": PAGE} | options)


def used_drive(flash=None, overprovision=1, **options):
    """Full, past its first collections, and flushed."""
    drive = Drive.format(flash or small_chip(), overprovision, **options)
    (model := Model(drive, 1)).write(drive, 0, drive.size)
    model.work(drive, 200, flush_share=0.03)
    model.flush(drive)
    return drive, model


def places_of(flash, data):
    return [x for x in flash.written_pages() if (r := flash.read(*x)).ok and r.data == data]


def newest_record(flash):
    """Where its last two copies are."""
    spares = {x: r.spare for x in flash.written_pages() if (r := flash.read(*x)).ok}
    order = {x: (s[5:1:-1], s[10:5:-1]) for x, s in spares.items() if s[:2] == b"Q\x12"}
    return sorted(order, key=order.get)[-2:]


def ruin(flash, block, page=None):
    flash.inject(block, page, {flash.s: 1.0})


def option(number, data=b""):
    return b"IHAVEOPT" + struct.pack(">II", number, len(data)) + data


def request(command, offset=0, length=0, data=b"", flags=0, cookie=7):
    return struct.pack(">IHHQQI", 0x25609513, flags, command, cookie, offset, length) + data


GO = option(7, bytes(6))


@contextlib.contextmanager
def serving(drive, *socket, **options):
    server = NbdServer(drive, *socket, **options)
    thread = threading.Thread(target=server.serve_forever)
    thread.start()
    try:
        yield server
    finally:
        server.stop()
        thread.join(30)
        assert not thread.is_alive()
