"""What a sweep measures at one point, and how its frames are cut into batches."""

import hashlib
import itertools
import json
from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

from qmbc_emu._sweep.tally import Tally

_BATCHES_PER_SIZE = 4


class Batch(NamedTuple):
    number: int
    start: int
    stop: int


class Task(ABC):
    """One point. `run` depends on its arguments alone, so any worker may take any batch."""

    name: str
    """Names the curve that the point is on; it is no part of the key."""
    settings: dict[str, Any]
    """All that the counts depend on, but the seed."""
    first_batch: int
    doublings: int

    @abstractmethod
    def run(self, seed: int, batch: Batch) -> Tally: ...

    def change_from(self, name: str, settings: dict[str, Any]) -> str | None:
        """What has changed, if a stored point under another key is an older form of this one."""
        return None

    @cached_property
    def key(self) -> str:
        return settings_key(self.settings)

    def batches(self, frames: int) -> Iterator[Batch]:
        """Batches start small, for quick first results, and grow, for few rows.

        Result files name batches by number, so this schedule may not change.
        """
        start = 0
        for number in itertools.count():
            if start >= frames:
                return
            size = self.first_batch << min(number // _BATCHES_PER_SIZE, self.doublings)
            yield Batch(number, start, min(start + size, frames))
            start += size


def settings_key(settings: dict[str, Any]) -> str:
    """Starts with a letter, so that a spreadsheet leaves it alone."""
    return "t" + hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()[:20]
