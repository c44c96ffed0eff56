"""The socket on which a server waits for clients."""

import contextlib
import os
import socket
import urllib.parse
from pathlib import Path

from qmbc_emu._errors import InputError
from qmbc_emu._input.checks import integer
from qmbc_emu._input.files import PathLike, as_path, explained

LOOPBACK = "127.0.0.1"
_MAX_PATH_BYTES = 103


class Listener:
    """A Unix socket at `path`, which only its owner may use, or else a TCP `port`."""

    def __init__(self, path: PathLike | None, port: int | None, host: str | None) -> None:
        if (path is None) == (port is None) or (host is not None and port is None):
            raise InputError("give either a socket, or a port with or without a host")
        self._file: tuple[Path, os.stat_result] | None = None
        if path is not None:
            self._at_path(as_path(path))
        else:
            self._at_port(LOOPBACK if host is None else host, integer("port", port, 0, 65535))
        self.socket.setblocking(False)

    def _at_port(self, host: str, port: int) -> None:
        if not str(host).strip():
            raise InputError(f"host is empty; give an address, or leave it out for {LOOPBACK}")
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        with explained("listen on", f"{host} port {port}"):
            try:
                self.socket = socket.create_server((host, port), family=family)
            except (TypeError, UnicodeError) as error:
                raise OSError(str(error)) from None
        name = f"[{host}]" if ":" in host else host
        self.uri = f"nbd://{name}:{self.socket.getsockname()[1]}"

    def _at_path(self, path: Path) -> None:
        if len(os.fsencode(path)) > _MAX_PATH_BYTES:
            raise InputError(
                f"the path {path} is too long for a socket, which may have {_MAX_PATH_BYTES} "
                "bytes; name a shorter one"
            )
        with explained("listen on", path), contextlib.ExitStack() as on_failure:
            _clear(path)
            self.socket = on_failure.enter_context(socket.socket(socket.AF_UNIX))
            # Linux gives the file this mode from the start.
            with contextlib.suppress(OSError):
                os.fchmod(self.socket.fileno(), 0o600)
            self.socket.bind(os.fsencode(path))
            self.socket.listen()
            path.chmod(0o600)
            self._file = path.absolute(), path.stat()
            on_failure.pop_all()
        self.uri = f"nbd+unix:///?socket={urllib.parse.quote(os.fsencode(path.absolute()))}"

    def remove(self) -> None:
        # Another server may have the name by now.
        with contextlib.suppress(OSError):
            if self._file is not None and os.path.samestat(self._file[0].stat(), self._file[1]):
                self._file[0].unlink()
        self._file = None


def _clear(path: Path) -> None:
    """Removes the socket of a server that was killed, and nothing else."""
    if not os.path.lexists(path):
        return
    if not path.is_socket():
        raise InputError(f"{path} exists and is not a socket; name another")
    with socket.socket(socket.AF_UNIX) as probe:
        probe.setblocking(False)
        try:
            probe.connect(os.fsencode(path))
        except ConnectionRefusedError:
            path.unlink()
            return
        except BlockingIOError:
            pass
    raise InputError(f"a server is listening on {path}; stop it, or name another socket")
