from collections.abc import Sequence
from typing import final

from qmbc_emu._core._code import Code

MAX_EXACT_Q: int

def best_labels(code: Code, eps: Sequence[float], seed: int) -> Code: ...
def deep_labels(code: Code, eps: Sequence[float], seed: int) -> Code: ...
def probe_channel(code: Code, eps: Sequence[float], fer: float, seed: int) -> list[float]: ...
def stopping_sets(code: Code, most: int) -> list[list[int]]: ...

@final
class Evolution:
    def __new__(
        cls,
        poly: int,
        dv: Sequence[tuple[int, float]],
        dc: Sequence[tuple[int, float]],
        labels: Sequence[float],
        seed: int,
    ) -> Evolution: ...
    def trajectory(self, eps: Sequence[float], most: int) -> tuple[list[float], bool]: ...
