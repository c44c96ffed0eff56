"""Symbol and frame error rates of codes on the QMBC."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from qmbc_emu._codes.channel import Eps
from qmbc_emu._codes.code import Code, as_code
from qmbc_emu._errors import InputError
from qmbc_emu._input.checks import choice
from qmbc_emu._input.files import PathLike
from qmbc_emu._input.quantities import check_points
from qmbc_emu._sweep.engine import Stop, run_tasks
from qmbc_emu._sweep.points import SerPoint
from qmbc_emu._sweep.rare.engine import RareStop, estimate_tasks
from qmbc_emu._sweep.ser_task import SerTask

METHODS = ("direct", "rare")


def ser(
    codes: Code | Mapping[str, Code] | Iterable[Code],
    eps: Eps | Sequence[Eps],
    *,
    frames: int | None = None,
    errors: int | None = None,
    seconds: float | None = None,
    width: float | None = None,
    method: str = "direct",
    runs: int | None = None,
    decoder: str = "set",
    cell_bits: int = 1,
    seed: int = 1,
    threads: int | None = None,
    resume: PathLike | None = None,
    scheduler: str | None = None,
    progress: Callable[[SerPoint, float], None] | None = None,
) -> list[SerPoint]:
    """Measure each code on each channel: one `eps`, or a list of them.

    A point ends after `frames` frames, `errors` failed frames, `seconds`, or once the SER's
    interval is narrower than `width` times the SER, whichever comes first. `resume` names a CSV
    that keeps finished batches; `scheduler` is the address of a Dask cluster. `progress` gets the
    point so far and the share of the sweep done, and may raise to cancel.

    `method="rare"` estimates rates too low to count. It ends after `seconds` (by default 60), or at
    `width` (5%) once the point has no `caveats`. Given `runs`, it ends after that many independent
    runs, with the same figures every time, and the other two have no defaults.

    With `cell_bits`, binary codes protect the bits of cells that large: the paper's baseline.

    >>> [point] = ser(Code.regular(q=8, n=513), {1: 0.35}, frames=1000)
    >>> point.fer > 0.9
    True
    >>> pair = Code.from_matrix([[1, 1]], q=2)
    >>> [point] = ser(pair, {1: 1e-9}, method="rare", runs=8)
    >>> f"{point.fer:.1e}"
    '1.0e-18'
    """
    stop, named = _stop(method, frames, errors, runs, seconds, width), _named(codes)
    many = isinstance(eps, list | tuple) and all(isinstance(x, Mapping) or np.ndim(x) for x in eps)
    channels: Sequence[Eps] = eps if many else [eps]  # type: ignore[assignment,list-item]
    check_points(len(named) * len(channels))
    tasks = [SerTask(name, code, x, decoder, cell_bits) for name, code in named for x in channels]
    for name, code in named:
        code._warn_if_empty(name)
    shared: dict[str, Any] = {"seed": seed, "threads": threads, "scheduler": scheduler}
    shared |= {"resume": resume, "progress": progress}
    if isinstance(stop, RareStop):
        return estimate_tasks(tasks, stop, **shared)
    return run_tasks(SerPoint, tasks, stop, **shared)


def _stop(
    method: str,
    frames: int | None,
    errors: int | None,
    runs: int | None,
    seconds: float | None,
    width: float | None,
) -> Stop | RareStop:
    if choice("method", method, METHODS) == "direct":
        if runs is not None:
            raise InputError("runs belong to the method rare; choose it, or give frames")
        return Stop(frames, errors, seconds, width)
    if frames is not None or errors is not None:
        raise InputError(
            "the method rare counts no frames or errors; end it by seconds, width or runs"
        )
    return RareStop.of(runs, seconds, width)


def _named(codes: Any) -> list[tuple[str, Code]]:
    if isinstance(codes, Mapping):
        given = list(codes.items())
    else:
        several = (
            isinstance(codes, Iterable)
            and not isinstance(codes, str)
            and not hasattr(codes, "shape")
        )
        given = [("", code) for code in (codes if several else [codes])]
    named = ((str(name), as_code(code)) for name, code in given)
    return [(name or f"q={code.q} n={code.n} m={code.m}", code) for name, code in named]
