"""Opening users' files, and writing them whole or not at all."""

import contextlib
import os
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, TypeAlias

from qmbc_emu._errors import InputError
from qmbc_emu._input.checks import shown

PathLike: TypeAlias = str | os.PathLike[str]

_SQLITE_MAGIC = b"SQLite format 3\0"


def as_path(path: PathLike) -> Path:
    if not isinstance(path, str | os.PathLike) or "\0" in str(path) or not str(path):
        raise InputError(f"{shown(path)} is not a file name")
    name = os.fspath(path)
    try:
        os.fsencode(name)
    except UnicodeEncodeError:
        # A name out of a document, with letters that the locale lacks: on disk it is UTF-8.
        try:
            name = os.fsdecode(name.encode(errors="surrogateescape"))
        except UnicodeError:
            raise InputError(f"{shown(path)} is not a file name") from None
    return Path(os.path.expanduser(name))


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
    with explained("read", path), as_path(path).open("rb") as file:
        size, data = os.fstat(file.fileno()).st_size, bytearray()
        # A pipe or device has no size, so the limit is also kept while reading.
        while max(size, len(data)) <= limit and (chunk := file.read(2**20)):
            data += chunk
    if max(size, len(data)) > limit:
        raise InputError(f"{path} is larger than {limit // 2**20} MiB, the limit for such a file")
    return bytes(data)


def check_output(path: PathLike) -> Path:
    """Refuse, before any work is done, an output that is an image or cannot be written."""
    target = as_path(path)
    with explained("write", path):
        if target.is_dir():
            raise InputError(f"cannot write {path}: it is a folder; name a file")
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


@contextlib.contextmanager
def replacing(path: PathLike) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` only if the block finishes."""
    target = check_output(path)
    with explained("write", path):
        if target.exists() and not target.is_file():
            with target.open("wb") as device:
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
