"""Label distributions, and the paper's resolvable and universal labels."""

import math
from collections.abc import Mapping
from typing import TypeAlias

import numpy as np

from qmbc_emu._codes.field import Field
from qmbc_emu._errors import InputError
from qmbc_emu._input.checks import choice, integer, real

Labels: TypeAlias = str | Mapping[int, float]
"""The name of a labelling, or ``{label: probability}``."""

DISTRIBUTIONS = ("uniform", "optimal", "equal")


def dominant_type(eps: tuple[float, ...]) -> int:
    """The likeliest erasure type; 1 if there are no erasures."""
    return eps.index(max(eps)) + 1


def resolvable_labels(gf: Field, j: int) -> list[int]:
    """The paper's alpha^(t j); a type that does not divide s falls to the next that does."""
    step = max(divisor for divisor in range(1, j + 1) if gf.s % divisor == 0)
    return [1 << exponent for exponent in range(0, gf.s, step)]


def label_weights(gf: Field, labels: Labels, j: int) -> list[float]:
    """The probability of each field element as a label, when type j dominates."""
    if not isinstance(labels, Mapping):
        name = choice("labels", labels, DISTRIBUTIONS)
        used = {"uniform": range(1, gf.q), "optimal": resolvable_labels(gf, j), "equal": [1]}[name]
        labels = dict.fromkeys(used, 1 / len(used))
    weights = [0.0] * gf.q
    for label, share in labels.items():
        weights[integer("a label", label, 1, gf.q - 1)] = real(
            f"the share of label {label}", share, 0, 1
        )
    total = math.fsum(weights)
    if abs(total - 1) > 2e-3:
        raise InputError(f"the shares of the labels sum to {total:g}; they must sum to 1")
    return [weight / total for weight in weights]


def universal_labels(gf: Field) -> list[int]:
    """The h for which labels (1, h) resolve any two types that sum to at most s.

    As in its proof, each split of s strikes out the candidates that let two erased parts cancel.
    """
    struck = np.zeros(gf.q, np.bool_)
    struck[0] = True
    for j in range(1, gf.s):
        struck |= (gf.products[:, 1 : 2**j] < 2 ** (gf.s - j)).any(axis=1)
    return np.flatnonzero(~struck).tolist()
