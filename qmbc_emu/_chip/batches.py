"""Work on many pages, cut into the batches that the core takes in one call."""

import os
from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar

from qmbc_emu import _core
from qmbc_emu._input.checks import integer

Progress: TypeAlias = Callable[[float], None]
"""Gets the share of the work that is done, and may raise to cancel it."""

_MOST_BYTES = 4 * 2**20
_MOST_PAGES = 1024
_PROGRESS_STEPS = 100

_Method = TypeVar("_Method", bound=Callable[..., Any])
_BATCHABLE: set[object] = set()


def batchable(method: _Method) -> _Method:
    """Marks a method for one page whose work a batch may do."""
    _BATCHABLE.add(method)
    return method


def can_batch(flash: object, name: str) -> bool:
    """Not if a subclass or a test has replaced the method: that must see every page."""
    method = getattr(flash, name)
    return getattr(method, "__func__", None) in _BATCHABLE and method.__self__ is flash


def batch_size(page_size: int, pages: int, progress: Progress | None) -> int:
    """For work on `pages` pages in all."""
    most = min(_MOST_BYTES // page_size, _MOST_PAGES)
    return most if progress is None else max(min(most, pages // _PROGRESS_STEPS), 1)


def thread_count(threads: int | None) -> int:
    """By default, one for each core that this process may use."""
    if threads is not None:
        return integer("threads", threads, 1, _core.MAX_THREADS)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _core.MAX_THREADS)
