"""Failed frames, saved so that they can be looked into or tried on another decoder or code."""

import json
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from qmbc_emu._codes.channel import Eps, eps_vector
from qmbc_emu._codes.code import Code
from qmbc_emu._codes.decoded import Decoded
from qmbc_emu._errors import InputError
from qmbc_emu._input.arrays import Symbols
from qmbc_emu._input.checks import integer, seed_value
from qmbc_emu._input.files import PathLike, write_text
from qmbc_emu._input.tables import table_rows
from qmbc_emu._input.text import csv_text, read_text
from qmbc_emu._sweep.engine import MAX_FRAMES
from qmbc_emu._sweep.ser_task import SerTask

VERSION = 1
MAX_FAILURES = 100_000
_COLUMNS = ("version", "seed", "frame", "eps", "types")


@dataclass(frozen=True, eq=False)
class FailedFrame:
    seed: int
    frame: int
    eps: tuple[float, ...]
    erased: Symbols
    """The erasure type of each symbol."""

    def replay(self, code: Code, *, decoder: str = "set") -> Decoded:
        """Decode the zero codeword under this frame's erasures."""
        code._warn_if_empty()
        decoded = code.decode(np.zeros(code.n, np.uint8), self.erased, decoder=decoder)
        assert isinstance(decoded, Decoded)
        return decoded


def find_failures(
    code: Code, eps: Eps, *, frames: int, limit: int = 100, decoder: str = "set", seed: int = 1
) -> list[FailedFrame]:
    """The first `limit` failures among the frames that `ser` runs with the same arguments."""
    task, seed = SerTask("", code, eps, decoder), seed_value(seed)
    limit = integer("limit", limit, 1, MAX_FAILURES)
    code._warn_if_empty()
    numbers: list[int] = []
    for batch in task.batches(integer("frames", frames, 1, MAX_FRAMES)):
        found = code._core.failures(task.eps, task.decoder, seed, batch[1:], limit - len(numbers))
        numbers += [frame for frame, _ in found]
        if len(numbers) == limit:
            break
    patterns = code._core.patterns(task.eps, seed, numbers).reshape(-1, code.n)
    return [FailedFrame(seed, f, task.eps, x) for f, x in zip(numbers, patterns, strict=True)]


def save_failures(failures: Iterable[FailedFrame], path: PathLike) -> None:
    # The letter keeps a spreadsheet from reading the digits as one number.
    rows = (
        [
            VERSION,
            x.seed,
            x.frame,
            json.dumps(x.eps),
            "j" + (x.erased + ord("0")).tobytes().decode(),
        ]
        for x in failures
    )
    write_text(path, csv_text([_COLUMNS, *rows]))


def load_failures(path: PathLike) -> list[FailedFrame]:
    failures = []
    for row in table_rows(read_text(path, numbers_only=True), path, _COLUMNS):
        if row.count("version") != VERSION:
            raise row.error("version", f"this release reads version {VERSION}; upgrade qmbc-emu")
        try:
            listed = [float(p) for p in row.text("eps").strip("[]").split(",")]
            eps = eps_vector(listed, len(listed))
        except (ValueError, InputError):
            raise row.error("eps", "it must list the probabilities of types 1 to s") from None
        types = row.text("types").lower().encode()
        erased = np.frombuffer(types[1:], np.uint8) - np.uint8(ord("0"))
        if types[:1] != b"j" or not erased.size or erased.max() > len(eps):
            raise row.error(
                "types", f"it must be j and then a digit up to {len(eps)} for each symbol"
            )
        failures.append(FailedFrame(row.count("seed"), row.count("frame"), eps, erased))
    return failures
