"""A figure, with the claims that rest on it."""

from dataclasses import dataclass

from qmbc_emu._plot.chart import Chart


@dataclass(frozen=True)
class Claim:
    claim: str
    paper: str
    ours: str
    verdict: str


@dataclass(frozen=True)
class Figure:
    name: str
    charts: list[Chart]
    claims: list[Claim]


def verdict(holds: bool) -> str:
    return "holds" if holds else "does not hold"
