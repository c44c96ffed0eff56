"""Opening users' files, and writing them whole or not at all."""

import contextlib
import io
import os
import shutil
import stat
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, TypeAlias

from qmbc_emu._errors import InputError
from qmbc_emu._input.checks import shown
from qmbc_emu._input.streams import StandardInput, StandardOutput, Stream

PathLike: TypeAlias = str | os.PathLike[str]

_SQLITE_MAGIC = b"SQLite format 3\0"


def as_path(path: PathLike) -> Path:
    if not isinstance(path, str | os.PathLike) or "\0" in str(path) or not str(path):
        raise InputError(f"{shown(path)} is not a file name")
    name = path.device if isinstance(path, Stream) else os.fspath(path)
    try:
        os.fsencode(name)
    except UnicodeEncodeError:
        # A name out of a document, with letters that the locale lacks: on disk it is UTF-8.
        try:
            name = os.fsdecode(name.encode(errors="surrogateescape"))
        except UnicodeError:
            raise InputError(f"{shown(path)} is not a file name") from None
    return Path(os.path.expanduser(name))


def folder_of(path: PathLike) -> Path:
    """Where the files that a document names are looked for."""
    return Path() if isinstance(path, Stream) else as_path(path).parent


def opened(path: PathLike) -> contextlib.AbstractContextManager[BinaryIO]:
    return path.opened() if isinstance(path, StandardInput) else as_path(path).open("rb")


def known_size(file: BinaryIO) -> int | None:
    """None for a pipe or a device, and for a file of which the start has been read."""
    with contextlib.suppress(io.UnsupportedOperation):
        if stat.S_ISREG((status := os.fstat(file.fileno())).st_mode) and not file.tell():
            return status.st_size
    return None


@contextlib.contextmanager
def explained(action: str, path: PathLike) -> Iterator[None]:
    """Turn an `OSError` into an error that names the file."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        hints = {FileNotFoundError: "; check the path", IsADirectoryError: "; name a file"}
        raise InputError(
            f"cannot {action} {path}: {error.strerror or error}{hints.get(type(error), '')}"
        ) from None


def read_bytes(path: PathLike, limit: int) -> bytes:
    """A whole file, unless it is longer than `limit`."""
    if not isinstance(path, StandardInput):
        return _whole(path, limit)
    if path.content is None:
        path.content = _whole(path, limit)
    return path.content


def _whole(path: PathLike, limit: int) -> bytes:
    with explained("read", path), opened(path) as file:
        size, data = known_size(file) or 0, bytearray()
        # A pipe or device has no size, so the limit is also kept while reading.
        while max(size, len(data)) <= limit and (chunk := file.read(2**20)):
            data += chunk
    if max(size, len(data)) > limit:
        raise InputError(f"{path} is larger than {limit // 2**20} MiB, the limit for such a file")
    return bytes(data)


def names_folder(path: PathLike) -> bool:
    """By its spelling, of which `Path` would drop the sign."""
    return os.fspath(path).endswith(("/", "/."))


def check_output(path: PathLike) -> Path:
    """Refuse, before any work is done, an output that is an image or cannot be written."""
    target = as_path(path)
    if isinstance(path, Stream):
        return target
    with explained("write", path):
        if target.is_dir():
            raise InputError(f"cannot write {path}: it is a folder; name a file")
        if names_folder(path):
            raise InputError(f"cannot write {path}: it names a folder; name a file")
        if not target.parent.is_dir():
            raise InputError(f"cannot write {path}: there is no folder {target.parent}")
        if target.is_file() and _is_database(target):
            raise InputError(
                f"{path} is a chip image (or another SQLite database), which an output never "
                "replaces; choose another name"
            )
    return target


def _is_database(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(len(_SQLITE_MAGIC)) == _SQLITE_MAGIC


def is_streamed(path: PathLike) -> bool:
    """Whether it is a pipe or a device, from which nothing that is written can be taken back."""
    target = as_path(path)
    return isinstance(path, Stream) or (target.exists() and not target.is_file())


@contextlib.contextmanager
def replacing(path: PathLike) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` only if the block finishes."""
    target = check_output(path)
    with explained("write", path):
        if is_streamed(path):
            with path.opened() if isinstance(path, StandardOutput) else target.open("wb") as device:
                yield device
            return
        target = target.resolve()
        draft = target.with_name(f".{target.name[:100]}.{os.urandom(4).hex()}.part")
        try:
            with draft.open("xb") as file:
                yield file
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)


def write_text(path: PathLike, text: str) -> None:
    with replacing(path) as file:
        file.write(text.encode(errors="replace"))
