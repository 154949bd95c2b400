"""Write numbers as the cells of a table. A figure that does not exist is a dash."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

MISSING = "-"


def figure_text(value: float | None, form: str = ".3f") -> str:
    """Return a figure in the format `form`."""
    return MISSING if value is None else format(value, form)


def interval_text(interval: Sequence[float] | None) -> str:
    """Return the low and high ends of a score's interval, as in "[0.912, 0.934]"."""
    if interval is None:
        return MISSING
    return f"[{interval[0]:.3f}, {interval[1]:.3f}]"


def utility_text(value: float, sign: str = "") -> str:
    """Return a utility to at least four significant digits, since a user's may have any size.

    Args:
        value: the utility, or a difference between two.
        sign: "+" to show the sign of a positive value too.
    """
    if value == 0 or not math.isfinite(value):
        return f"{value:{sign}z.3f}"
    exponent = math.floor(math.log10(abs(value)))
    if not -4 <= exponent < 6:
        return f"{value:{sign}.3e}"
    decimals = max(3 - exponent, 0)
    return f"{value:{sign}.{decimals}f}"


def milliseconds(time_ms: float | None) -> str:
    """Return a time in milliseconds to two significant digits, with no exponent."""
    if time_ms is None:
        return MISSING
    return np.format_float_positional(time_ms, 2, fractional=False, trim="-")
