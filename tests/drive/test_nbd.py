"""The server, against the bytes of the protocol's specification."""

import multiprocessing
import socket
import stat
import struct
import threading
import time

import pytest
from drive_support import (
    CACHE,
    CLIENT_FLAGS,
    DISC,
    FLUSH,
    FUA,
    GO,
    NO_HOLE,
    PAGE,
    READ,
    TRIM,
    WRITE,
    ZEROES,
    option,
    places_of,
    request,
    ruin,
    serving,
    small_chip,
)
from support import ROOT, in_child

from qmbc_emu import Flash, InputError, _core
from qmbc_emu.drive import Drive, NbdServer

GREETING = b"NBDMAGICIHAVEOPT\0\3"
EPERM, EIO, EINVAL, ENOSPC = 1, 5, 22, 28


class Client:
    def __init__(self, address, family=socket.AF_UNIX, flags=CLIENT_FLAGS):
        self.socket = socket.socket(family)
        self.socket.settimeout(30)
        self.socket.connect(address)
        self.file = self.socket.makefile("rb")
        assert self.file.read(18) == GREETING
        self.socket.sendall(flags)

    def ask(self, message):
        """The replies to an option, up to the last."""
        self.socket.sendall(message)
        replies = []
        while not replies or replies[-1][0] in (2, 3):
            magic, _, kind, length = struct.unpack(">QIII", self.file.read(20))
            assert magic == 0x3E889045565A9
            replies.append((kind, self.file.read(length)))
        return replies

    def do(self, command, offset=0, length=0, data=b"", flags=0):
        """An error's number; or the data, or 0."""
        self.socket.sendall(request(command, offset, length, data, flags, cookie=2**63 + 5))
        magic, error, cookie = struct.unpack(">IIQ", self.file.read(16))
        assert (magic, cookie) == (0x67446698, 2**63 + 5)
        return self.file.read(length) if command == READ and not error else error

    def close(self):
        self.file.close()
        self.socket.close()


@pytest.fixture
def connect(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    clients = []

    def call(address="s", go=True, **options):
        clients.append(client := Client(address, **options))
        if go:
            client.ask(GO)
        return client

    yield call
    for client in clients:
        client.close()


@pytest.fixture
def drive(connect):
    with serving(drive := Drive.format(small_chip(ecc="bch"), 1), "s"):
        yield drive


def test_a_flush_is_on_the_disk_before_it_is_answered(connect, monkeypatch):
    sync, kept = NbdServer._sync, []

    def late_sync(server):
        time.sleep(0.05)
        sync(server)
        with Flash.open("a.img", readonly=True) as reader:
            kept.append(Drive(reader).read(0, 2))

    monkeypatch.setattr(NbdServer, "_sync", late_sync)
    small_chip().save("a.img")
    with Flash.open("a.img") as flash, serving(Drive.format(flash, 1), "s"):
        client = connect()
        assert (client.do(WRITE, 0, 2, b"ab"), kept) == (0, [])
        assert (client.do(FLUSH), kept) == (0, [b"ab"])
        assert (client.do(WRITE, 0, 2, b"cd", FUA), kept) == (0, [b"ab", b"cd"])


def test_the_images_log_is_folded_in_once_the_clients_pause(connect, monkeypatch, tmp_path):
    monkeypatch.setattr("qmbc_emu._drive.server._IDLE_S", 0.05)
    log, data = tmp_path / "a.img-wal", bytes(range(256)) * 2**16
    with Flash.create("a.img", blocks=100) as flash, serving(Drive.format(flash), "s"):
        with Flash.open("a.img", readonly=True):
            assert connect().do(WRITE, 0, len(data), data, FUA) == 0
            time.sleep(0.2)
            assert log.stat().st_size > len(data)
        deadline = time.monotonic() + 30
        while log.stat().st_size and time.monotonic() < deadline:
            time.sleep(0.02)
        assert (log.stat().st_size, (tmp_path / "a.img").stat().st_size > len(data)) == (0, True)


def test_the_handshake(drive, connect):
    client, export = connect(go=False), struct.pack(">QH", drive.size, 0b1_0110_1101)
    assert client.ask(option(3)) == [(2, bytes(4)), (1, b"")]
    assert client.ask(option(8))[0][0] == client.ask(option(99, b"abc"))[0][0] == 2**31 + 1
    for malformed in (option(3, b"x"), option(7), option(6, b"\0\0\0\x09name\0\0")):
        assert client.ask(malformed)[0][0] == 2**31 + 3
    assert client.ask(option(6, bytes(2**19)))[0][0] == 2**31 + 9
    assert client.ask(option(99, bytes(2**19)))[0][0] == 2**31 + 1
    assert client.ask(option(3, bytes(2**19)))[0][0] == 2**31 + 3
    assert connect(go=False).ask(option(2, bytes(2**19))[:16]) == [(1, b"")]
    sizes = struct.pack(">HIII", 3, 1, 512, 2**25)
    assert client.ask(option(6, b"\0\0\0\4name\0\1\0\3")) == [
        (3, b"\0\0" + export),
        (3, sizes),
        (1, b""),
    ]
    assert client.ask(option(2)) == [(1, b"")]
    assert client.file.read() == b""
    for flags, zeroes in ((CLIENT_FLAGS, 0), (b"\0\0\0\1", 124)):
        (old := connect(go=False, flags=flags)).socket.sendall(option(1, b"any"))
        assert old.file.read(10 + zeroes) == export + bytes(zeroes)
        assert old.do(READ, 0, 1) == b"\0"
    assert connect(go=False, flags=b"\0\0\0\4").file.read() == b""


def test_commands_from_two_clients(drive, connect):
    one, two = connect(), connect()
    assert one.do(WRITE, 5, 2000, b"a" * 2000) == two.do(TRIM, 6, 600) == 0
    assert two.do(ZEROES, 700, 600, flags=NO_HOLE) == one.do(ZEROES, 1400, 600) == 0
    expected = bytes(5) + b"a" + bytes(600) + b"a" * 94 + bytes(600) + b"a" * 100 + bytes(600)
    assert two.do(READ, 0, 2006) == expected + b"aaaaa\0"


@pytest.mark.parametrize("how", ["flush", "fua", "leave", "vanish"])
def test_what_is_promised_is_in_the_image(connect, how):
    small_chip(ecc="bch").save("x.img")
    with Flash.open("x.img") as flash, serving(Drive.format(flash, 1), "s"):
        client = connect()
        assert client.do(WRITE, 0, 4, b"kept", FUA * (how == "fua")) == 0
        if how == "flush":
            assert client.do(FLUSH) == 0
        elif how != "fua":
            client.socket.sendall(request(DISC) if how == "leave" else request(WRITE, 0, 9, b"cut"))
            client.socket.shutdown(socket.SHUT_WR)
            assert client.file.read() == b""
        with Flash.open("x.img", readonly=True) as copy:
            assert Drive(copy).read(0, 4) == b"kept"


def test_a_bad_request_is_refused_and_harms_nothing(drive, connect):
    client, size = connect(), drive.size
    assert client.do(WRITE, 0, 4, b"good") == 0
    for given, error in [
        ((READ, size - 1, 2), EINVAL),
        ((READ, 2**64 - 1, 2), EINVAL),
        ((READ, 0, 2**32 - 1), EINVAL),
        ((TRIM, 0, size + 1), EINVAL),
        ((ZEROES, 0, size + 1), ENOSPC),
        ((WRITE, size - 1, 2, b"no"), ENOSPC),
        ((WRITE, 0, 2**25 + 1, bytes(2**25 + 1)), EINVAL),
        ((WRITE, 0, 2, b"no", NO_HOLE), EINVAL),
        ((CACHE, 0, 1), EINVAL),
        ((99,), EINVAL),
    ]:
        assert client.do(*given) == error
    client.socket.sendall(b"not a request, and as long as one")
    assert client.file.read() == b""
    assert connect().do(READ, 0, size) == b"good".ljust(size, b"\0")


def test_a_lost_page_is_an_io_error(drive, connect):
    client = connect()
    client.do(WRITE, PAGE, PAGE, b"x" * PAGE, FUA)
    ruin(drive.flash, *places_of(drive.flash, b"x" * PAGE)[0])
    assert client.do(READ, 0, 3 * PAGE) == client.do(WRITE, PAGE, 1, b"y") == EIO
    assert client.do(READ, 0, PAGE) == bytes(PAGE)


def test_a_read_only_drive_on_tcp(connect):
    Drive.format(flash := small_chip(), 1)
    with serving(Drive(flash, salvage=True), port=0) as server:
        host, port = server.uri.removeprefix("nbd://").split(":")
        client = connect((host, int(port)), go=False, family=socket.AF_INET)
        assert (host, client.ask(GO)[0][1][-1] & 2) == ("127.0.0.1", 2)
        assert [client.do(WRITE, 0, 1, b"x"), client.do(TRIM, 0, PAGE)] == [EPERM] * 2
        assert client.do(FLUSH) == 0


def test_a_users_layer_is_served(connect):
    with serving(Drive.format(small_chip(), 1, layer=ROOT / "examples/layer.py"), "s"):
        assert (client := connect()).do(WRITE, 250, 9, b"two pages", FUA) == 0
        assert client.do(READ, 250, 9) == b"two pages"


def test_a_client_that_never_reads_holds_up_nobody(drive, connect):
    connect().socket.sendall(request(READ, 0, drive.size) * 2000)
    assert connect().do(READ, 0, 1) == b"\0"


def test_bytes_may_come_one_at_a_time():
    stream = CLIENT_FLAGS + GO + request(WRITE, 2**40, 3, b"bad") + request(WRITE, 1, 2, b"ok")
    stream += request(READ, 0, 4)

    def answers(pieces):
        session, drive = _core.NbdSession(), Drive.format(small_chip(), 1)
        return b"".join(session.serve(drive._core, piece)["bytes"] for piece in pieces)

    assert answers(bytes([x]) for x in stream) == answers([stream])
    assert answers([stream]).endswith(b"\0ok\0")


def test_the_socket_is_private_and_replaces_only_a_dead_one(connect, tmp_path):
    drive, path = Drive.format(small_chip(), 1), tmp_path / "s"
    with socket.socket(socket.AF_UNIX) as killed:
        killed.bind("s")
    with NbdServer(drive, "s"):
        assert stat.S_IMODE(path.stat().st_mode) == 0o600
        with pytest.raises(InputError, match="is listening"):
            NbdServer(drive, "s")
    assert not path.exists()
    path.write_text("mine")
    for name, message in (
        ("s", "not a socket"),
        ("x" * 200, "too long"),
        ("a/s", "check the path"),
    ):
        with pytest.raises(InputError, match=message):
            NbdServer(drive, name)
    assert path.read_text() == "mine"


def test_a_forked_child_neither_keeps_a_client_waiting_nor_ends_the_server(connect):
    with serving(Drive.format(small_chip(), 1), "s") as server:
        client = connect()
        assert in_child(server.close) is None
        child = multiprocessing.get_context("fork").Process(target=time.sleep, args=(60,))
        child.start()
        try:
            client.socket.sendall(request(DISC))
            assert client.file.read() == b""
        finally:
            child.kill()
            child.join()
        assert connect().do(READ, 0, 1) == b"\0"


def test_the_end_of_its_block_stops_a_server_that_is_serving(connect):
    with NbdServer(drive := Drive.format(small_chip(ecc="bch"), 1), "s") as server:
        (thread := threading.Thread(target=server.serve_forever)).start()
        assert connect().do(WRITE, 0, 4, b"kept") == 0
    assert Drive(drive.flash).read(0, 4) == b"kept"
    thread.join(30)
    assert not thread.is_alive()


def test_the_commands_refuse_what_would_lose_data(cli):
    cli("create x.img --blocks 16")
    assert "holds no drive" in cli("drive serve x.img", status=2).err
    cli("drive format x.img")
    assert "--force" in cli("drive format x.img", status=2).err
    assert "overprovision by" in cli("drive format x.img --force --overprovision 1%", status=2).err
    assert cli("drive format x.img --force --overprovision 100% --json").json["size"] == 2**21
    assert "--port" in cli("drive serve x.img --host 127.0.0.1", status=2).err
