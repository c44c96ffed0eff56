"""A code on a channel, as a point of a sweep."""

import functools
from typing import Any

from qmbc_emu._codes.channel import Eps, eps_vector
from qmbc_emu._codes.code import DECODERS, Code
from qmbc_emu._codes.ensemble import edge_counts
from qmbc_emu._errors import InputError
from qmbc_emu._input.checks import choice, integer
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
