from collections.abc import Sequence
from typing import TypedDict, final

from qmbc_emu._core._code import Code

CLASS_ENDS: list[int]

class _Run(TypedDict):
    searched: list[tuple[int, float, float]]
    split: list[tuple[int, float, float]]
    unreached: tuple[float, float]
    complete_to: int
    unseen: float
    sensitivities: list[tuple[int, int, float]]
    copies: int

class _Found(TypedDict):
    pattern: list[tuple[int, int]]
    probability: float
    copies: int
    chance: float

class _Findings(TypedDict):
    found: list[_Found]
    complete_to: int

@final
class Rare:
    def __new__(cls, code: Code, eps: Sequence[float], decoder: str) -> Rare: ...
    def cancel(self) -> None: ...
    def run(self, seed: int, number: int, doublings: int) -> _Run | None: ...
    def search(self, seed: int, doublings: int) -> _Findings | None: ...
