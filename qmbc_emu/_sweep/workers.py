"""Where batches run: on threads, or on a Dask cluster."""

import contextlib
import logging
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

import qmbc_emu
from qmbc_emu._chip.batches import thread_count
from qmbc_emu._errors import QmbcError
from qmbc_emu._input.checks import optional_module, shown
from qmbc_emu._sweep.tasks import Batch

_CONNECT_TIMEOUT_S = 10


_T = TypeVar("_T")
_T_co = TypeVar("_T_co", covariant=True)


class Job(Protocol[_T_co]):
    """What a worker needs of a task."""

    @property
    def key(self) -> str: ...
    def run(self, seed: int, batch: Batch) -> _T_co: ...


class Pending(Protocol[_T_co]):
    def result(self, timeout: float | None = None) -> _T_co: ...
    def cancel(self) -> object: ...


class Submit(Protocol):
    def __call__(self, task: Job[_T], seed: int, batch: Batch) -> Pending[_T]: ...


@dataclass(frozen=True)
class Workers:
    submit: Submit
    slots: Callable[[], int]
    """How many batches can run at once."""


def workers(
    threads: int | None, scheduler: str | None
) -> contextlib.AbstractContextManager[Workers]:
    count = thread_count(threads)
    return _threads(count) if scheduler is None else _cluster(scheduler)


@contextlib.contextmanager
def _threads(count: int) -> Iterator[Workers]:
    pool = ThreadPoolExecutor(count)
    try:
        yield Workers(lambda task, seed, batch: pool.submit(task.run, seed, batch), lambda: count)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


@contextlib.contextmanager
def _cluster(address: str) -> Iterator[Workers]:
    distributed = optional_module("distributed", "cluster")
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    try:
        client = distributed.Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise QmbcError(
            f"no Dask scheduler answers at {shown(address)} ({error}); start one, and give its "
            "address as tcp://HOST:PORT"
        ) from None
    # A task is sent once, as a step of the graph, so the scheduler can restore it to any worker.
    sent: dict[str, Any] = {}

    def submit(task: Job[_T], seed: int, batch: Batch) -> Pending[_T]:
        if task.key not in sent:
            sent.clear()
            sent[task.key] = client.submit(_received, task, qmbc_emu.__version__, pure=False)
        return _ClusterBatch(client.submit(_run_remote, sent[task.key], seed, *batch, pure=False))

    with client:
        if not client.nthreads():
            logging.getLogger("qmbc_emu").warning("the cluster has no workers yet; waiting for one")
        yield Workers(submit, lambda: max(sum(client.nthreads().values()), 1))


def _received(task: Job[_T], version: str) -> tuple[Job[_T], str]:
    return task, version


def _run_remote(sent: tuple[Job[_T], str], seed: int, number: int, start: int, stop: int) -> _T:
    task, version = sent
    if version != qmbc_emu.__version__:
        raise QmbcError(
            f"a worker has qmbc-emu {qmbc_emu.__version__} and the sweep runs {version}; install "
            "the same version on every worker, then resume"
        )
    return task.run(seed, Batch(number, start, stop))


@dataclass(frozen=True)
class _ClusterBatch:
    future: Any

    def result(self, timeout: float | None = None) -> Any:
        try:
            return self.future.result(timeout)
        except QmbcError:
            raise
        except Exception as error:
            if isinstance(error, TimeoutError) and timeout is not None:
                raise
            raise QmbcError(
                f"the cluster could not finish a batch ({type(error).__name__}: {error}); check "
                "that it is up and that its workers have this version of qmbc-emu, then resume"
            ) from None

    def cancel(self) -> None:
        self.future.release()
