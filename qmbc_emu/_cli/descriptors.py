"""The process's descriptors 1 and 2, which C code and children write to behind Python's back."""

import io
import os
import sys


def mend_closed_stderr() -> None:
    """`print` takes a missing stream for standard output, and a file could be given its number."""
    if sys.stderr is not None:
        return
    null = os.open(os.devnull, os.O_WRONLY)
    try:
        os.fstat(2)
    except OSError:
        os.dup2(null, 2)
    os.set_inheritable(2, True)
    sys.stderr = os.fdopen(null, "w")


def reserve_stdout() -> None:
    """Leave standard output to `sys.stdout` alone, and lead descriptor 1 to standard error.

    This is never undone, since C's buffers are flushed only as the process ends.
    """
    old = sys.stdout
    if old is not sys.__stdout__ or not isinstance(old, io.TextIOWrapper):
        return
    old.flush()
    sys.stdout = os.fdopen(os.dup(1), "w", encoding=old.encoding, errors=old.errors)
    os.dup2(2, 1)


def is_stdout(path: str) -> bool:
    try:
        return os.path.samestat(os.stat(path), os.fstat(1))
    except (OSError, ValueError):
        return False
