"""What the commands that simulate share in reporting error rates."""

import warnings
from contextlib import AbstractContextManager

from qmbc_emu._cli.output import rate_text
from qmbc_emu._errors import AssumptionWarning


def estimate_cells(
    rate: float, interval: tuple[float, float], bound: str = "none seen"
) -> tuple[str, str]:
    """A rate and its interval; with no errors seen, an upper bound."""
    if not rate:
        return (f"< {interval[1]:.1e}", bound) if interval[1] else ("0", "never fails")
    return rate_text(rate), f"{interval[0]:.2e} .. {interval[1]:.2e}"


def warned_already() -> AbstractContextManager[object]:
    """Keeps the warning about a code with k = 0 from being repeated for each frame or point."""
    return warnings.catch_warnings(action="ignore", category=AssumptionWarning)
