"""Choosing a graph's labels."""

from qmbc_emu import _core
from qmbc_emu._codes.channel import Eps, eps_vector
from qmbc_emu._codes.field import field
from qmbc_emu._codes.labels.distributions import DISTRIBUTIONS, Labels, dominant_type, label_weights
from qmbc_emu._codes.labels.paper import algorithm_1
from qmbc_emu._input.checks import choice

__all__ = ["Labels", "relabel"]


def relabel(code: _core.Code, labels: Labels, eps: Eps | None, seed: int) -> _core.Code:
    gf = field(code.q, code.poly)
    mix = eps_vector({} if eps is None else eps, gf.s)
    if not any(mix):
        mix = eps_vector({1: 1}, gf.s)
    if isinstance(labels, str):
        labels = choice("labels", labels, (*DISTRIBUTIONS, "paper", "best", "deep"))
    if labels == "best":
        return _core.best_labels(code, mix, seed)
    if labels == "deep":
        return _core.deep_labels(code, mix, seed)
    drawn = "uniform" if labels == "paper" else labels
    code = code.with_drawn_labels(label_weights(gf, drawn, dominant_type(mix)), seed)
    return algorithm_1(code, gf, mix, seed) if labels == "paper" else code
