"""Exact rates, shared with the benchmarks, and checks against them."""

import runpy

from support import ROOT

_EXACT = runpy.run_path(str(ROOT / "benchmarks/exact.py"))
Enumerated, side_by_side = _EXACT["Enumerated"], _EXACT["side_by_side"]


def is_near(rate, interval, truth):
    """Within twice the 95% interval, which is four sigmas, and that within a factor of two."""
    low, high = interval
    return high <= 2 * rate and rate - 2 * (rate - low) <= truth <= rate + 2 * (high - rate)


def agrees(point, truth):
    fer, ser = truth
    return is_near(point.fer, point.fer_interval, fer) and is_near(
        point.ser, point.ser_interval, ser
    )
