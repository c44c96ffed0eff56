"""Symbol and frame error rates of codes on the QMBC."""

import functools
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from qmbc_emu._codes.channel import Eps, eps_vector
from qmbc_emu._codes.code import DECODERS, Code, as_code
from qmbc_emu._codes.ensemble import edge_counts
from qmbc_emu._errors import InputError
from qmbc_emu._input.checks import choice, integer
from qmbc_emu._input.files import PathLike
from qmbc_emu._input.quantities import check_points
from qmbc_emu._sweep.engine import Stop, run_tasks
from qmbc_emu._sweep.points import SerPoint
from qmbc_emu._sweep.tally import Tally
from qmbc_emu._sweep.tasks import Batch, Task

_KERNEL_FRAMES = 512


@functools.lru_cache(maxsize=1)
def _described(code: Code) -> dict[str, Any]:
    """Enough for `plot` to find the threshold; a long list of labels counts as uniform."""
    dv, dc, labels = (
        {str(key): x for key, x in counts.items()} for counts in edge_counts(code._core)
    )
    listed = labels if len(labels) <= 16 else {}
    return {"code": code._digest[:16], "poly": code.poly, "dv": dv, "dc": dc, "labels": listed}


class SerTask(Task):
    def __init__(self, name: str, code: Code, eps: Eps, decoder: str, cell_bits: int = 1) -> None:
        self.name, self.code, self.decoder = name, code, choice("decoder", decoder, DECODERS)
        bits = integer("cell_bits", cell_bits, 1, 8)
        if bits > 1 and (code.q > 2 or code.n % bits):
            raise InputError(
                f"cell_bits is {bits}, which needs a binary code whose n is a multiple of it"
            )
        self.eps = eps_vector(eps, code.s * bits)
        self.settings = _described(code) | {
            "q": code.q**bits,
            "n": code.n // bits,
            "cell_bits": bits,
        }
        self.settings |= {"decoder": self.decoder, "eps": list(self.eps)}
        # Batches hold a bounded number of symbols, fewer where frames are decoded one by one.
        if code.q <= 16 and self.decoder == "set":
            self.first_batch = _KERNEL_FRAMES * max(1, 2**22 // (code.n * _KERNEL_FRAMES))
            self.doublings = min(6, max(0, (2**28 // (code.n * self.first_batch)).bit_length() - 1))
        else:
            self.first_batch, self.doublings = 2 ** max(0, (2**19 // code.n).bit_length() - 1), 3

    def run(self, seed: int, batch: Batch) -> Tally:
        counts = self.code._core.simulate(self.eps, self.decoder, seed, (batch.start, batch.stop))
        return Tally(batch.stop - batch.start, *counts)


def ser(
    codes: Code | Mapping[str, Code] | Iterable[Code],
    eps: Eps | Sequence[Eps],
    *,
    frames: int | None = None,
    errors: int | None = None,
    seconds: float | None = None,
    width: float | None = None,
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

    With `cell_bits`, binary codes protect the bits of cells that large: the paper's baseline.

    >>> [point] = ser(Code.regular(q=8, n=513), {1: 0.35}, frames=1000)
    >>> point.fer > 0.9
    True
    """
    stop, named = Stop(frames, errors, seconds, width), _named(codes)
    many = isinstance(eps, list | tuple) and all(isinstance(x, Mapping) or np.ndim(x) for x in eps)
    channels: Sequence[Eps] = eps if many else [eps]  # type: ignore[assignment,list-item]
    check_points(len(named) * len(channels))
    tasks = [SerTask(name, code, x, decoder, cell_bits) for name, code in named for x in channels]
    for name, code in named:
        code._warn_if_empty(name)
    return run_tasks(
        SerPoint,
        tasks,
        stop,
        seed=seed,
        threads=threads,
        scheduler=scheduler,
        resume=resume,
        progress=progress,
    )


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
