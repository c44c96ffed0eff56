"""A drive as a network block device. The core speaks the protocol; this moves its bytes."""

import contextlib
import os
import selectors
import socket as sockets
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Self

from qmbc_emu import _core
from qmbc_emu._drive.drive import Drive
from qmbc_emu._drive.listener import Listener
from qmbc_emu._errors import DriveReadOnly, InputError
from qmbc_emu._input.checks import shown
from qmbc_emu._input.files import PathLike

MAX_CLIENTS = 64
_RECEIVE_BYTES = 2**18
# A commit of the image costs several times what a request does, so requests share one: until a
# flush, a pause, or this long.
_PAUSE_S, _BATCH_S = 0.02, 0.5
_IDLE_S = 1


@dataclass(eq=False)
class _Client:
    socket: sockets.socket
    session: _core.NbdSession = field(default_factory=_core.NbdSession)
    unsent: memoryview = field(default_factory=lambda: memoryview(b""))
    unfinished: bool = True
    """Whether the session has more to say without being told more."""
    ends: bool = False


def _hang_up(socket: sockets.socket) -> None:
    """A forked child may hold it too, and closing ours alone would then end nothing."""
    with contextlib.suppress(OSError):
        socket.shutdown(sockets.SHUT_RDWR)
    socket.close()


class NbdServer:
    """Exports a drive on a Unix `socket`, or on a TCP `port` of 127.0.0.1 or of `host`.

    It listens from the moment that it is made, at `uri`, and answers while `serve_forever` runs.
    `log` is told of each request that is refused or fails.
    """

    def __init__(
        self,
        drive: Drive,
        socket: PathLike | None = None,
        *,
        port: int | None = None,
        host: str | None = None,
        log: Callable[[str], None] | None = None,
    ) -> None:
        if not isinstance(drive, Drive):
            raise InputError(f"drive is {shown(drive)}; give a Drive, such as Drive(flash)")
        self._drive, self._log = drive, log or (lambda text: None)
        self._listener = Listener(socket, port, host)
        self.uri = self._listener.uri
        self._clients: set[_Client] = set()
        self._stopping = self._must_commit = self._is_serving = False
        self._serving, self._process = threading.RLock(), os.getpid()
        self._alarm, self._bell = sockets.socketpair()
        self._bell.setblocking(False)
        self._selector = selectors.DefaultSelector()
        self._selector.register(self._alarm, selectors.EVENT_READ)
        self._selector.register(self._listener.socket, selectors.EVENT_READ)

    def serve_forever(self) -> None:
        """Until `stop`. It then flushes the drive and closes. An error that the drive cannot go on
        from, such as a power cut, closes it too, and is raised."""
        with self._serving:
            self._is_serving = True
            try:
                while not self._stopping:
                    self._serve_until_idle()
                    # The image folds its log in as a transaction ends, if no reader is in the way.
                    with self._drive._batch():
                        pass
                with self._drive._batch():
                    self._flush()
            finally:
                self._is_serving = False
                self.close()

    def stop(self) -> None:
        """It may be called from another thread, or from a signal handler."""
        self._stopping = True
        with contextlib.suppress(OSError):
            if self._process == os.getpid():
                self._bell.send(b"\0")

    def close(self) -> None:
        """Stop, wait for `serve_forever` to return, and remove the socket. In a forked child, it
        leaves the parent's server alone."""
        if self._process != os.getpid():
            return
        self.stop()
        with self._serving:
            if self._is_serving:  # a signal handler has interrupted it, and it will close itself
                return
            for client in self._clients:
                _hang_up(client.socket)
            self._clients.clear()
            self._selector.close()
            for socket in (self._listener.socket, self._alarm, self._bell):
                _hang_up(socket)
            self._listener.remove()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _serve_until_idle(self) -> None:
        """Folding the image's log in would stall the clients, and take half of their time."""
        chip = self._drive.flash._chip
        chip.postpone_folds(True)
        try:
            while not self._stopping and self._selector.select(_IDLE_S):
                with self._drive._batch():
                    self._serve_batch()
                if self._must_commit:
                    self._sync()
        finally:
            chip.postpone_folds(False)

    def _sync(self) -> None:
        """The protocol wants what is flushed on permanent storage before the answer."""
        self._drive.flash._chip.sync()

    def _serve_batch(self) -> None:
        self._must_commit, deadline = False, time.monotonic() + _BATCH_S
        while not (self._must_commit or self._stopping) and time.monotonic() < deadline:
            if not (ready := self._selector.select(_PAUSE_S)):
                return
            for key, _ in ready:
                if key.data is not None:
                    self._attend(key.data)
                elif key.fileobj is self._listener.socket:
                    self._accept()

    def _accept(self) -> None:
        try:
            connection, _ = self._listener.socket.accept()
        except OSError:
            return
        if len(self._clients) == MAX_CLIENTS:
            self._log(f"closed a connection: {MAX_CLIENTS} are open, which is the limit")
            connection.close()
            return
        connection.setblocking(False)
        with contextlib.suppress(OSError):
            connection.setsockopt(sockets.IPPROTO_TCP, sockets.TCP_NODELAY, 1)
        self._clients.add(client := _Client(connection))
        self._selector.register(connection, selectors.EVENT_WRITE, client)

    def _attend(self, client: _Client) -> None:
        """A client is not listened to while its answers wait, so it cannot fill the memory."""
        if client.unsent:
            self._send(client)
        elif client.ends:
            self._selector.unregister(client.socket)
            self._clients.remove(client)
            _hang_up(client.socket)
            return
        elif client.unfinished:
            self._answer(client, b"")
        elif received := self._receive(client):
            self._answer(client, received)
        speaks = client.unsent or client.unfinished or client.ends
        events = selectors.EVENT_WRITE if speaks else selectors.EVENT_READ
        self._selector.modify(client.socket, events, client)

    def _receive(self, client: _Client) -> bytes:
        try:
            if received := client.socket.recv(_RECEIVE_BYTES):
                return received
        except BlockingIOError:
            return b""
        except OSError:
            pass
        self._part_from(client)
        return b""

    def _answer(self, client: _Client, received: bytes) -> None:
        answer = client.session.serve(self._drive._core, received)
        for note in answer["notes"]:
            self._log(note)
        client.unsent, client.unfinished = memoryview(answer["bytes"]), answer["unfinished"]
        if answer["ends"]:
            self._part_from(client)
        elif answer["promises"]:
            self._must_commit = True
        elif client.unsent:
            self._send(client)

    def _send(self, client: _Client) -> None:
        try:
            client.unsent = client.unsent[client.socket.send(client.unsent) :]
        except BlockingIOError:
            pass
        except OSError:
            # What it sent before it went is still to be served, and its end is then seen.
            client.unsent = memoryview(b"")

    def _part_from(self, client: _Client) -> None:
        """Many clients leave without a flush, and wait only for the connection to close."""
        client.ends = self._must_commit = True
        self._flush()

    def _flush(self) -> None:
        try:
            self._drive._core.flush()
        except DriveReadOnly as error:
            self._log(str(error))
