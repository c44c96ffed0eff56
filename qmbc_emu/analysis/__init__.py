"""The paper's results as things to compute: thresholds, label algebra and finite-length bounds."""

from qmbc_emu.analysis._algebra import (
    StoppingSet,
    is_resolvable,
    resolvable_labels,
    stopping_sets,
    subgroup_count,
    subgroups,
    universal_pairs,
)
from qmbc_emu.analysis._ensemble import Ensemble, Threshold, single_letter_trajectory
from qmbc_emu.analysis._floor import FailingPattern, Floor, error_floor
from qmbc_emu.analysis._ldpc_bound import ldpc_bound, weight_count, zero_sum_probability
from qmbc_emu.analysis._random_bound import Bound, independence_probability, random_bound

__all__ = [
    "Bound",
    "Ensemble",
    "FailingPattern",
    "Floor",
    "StoppingSet",
    "Threshold",
    "error_floor",
    "independence_probability",
    "is_resolvable",
    "ldpc_bound",
    "random_bound",
    "resolvable_labels",
    "single_letter_trajectory",
    "stopping_sets",
    "subgroup_count",
    "subgroups",
    "universal_pairs",
    "weight_count",
    "zero_sum_probability",
]
