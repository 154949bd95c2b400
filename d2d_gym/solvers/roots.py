"""A bracket around the root of a falling function, for kernels, which cannot call SciPy.

A bracket is (left, value at left, right, value at right, the side that moved last).
"""

from __future__ import annotations

import math
from typing import TypeAlias

from .._jit.kernels import kernel

Bracket: TypeAlias = tuple[float, float, float, float, float]


@kernel(inline=False)
def next_point(bracket: Bracket, iteration: int) -> float:
    """Return the secant's root, or now and then the middle, which guarantees progress."""
    left, above, right, below, _ = bracket
    point = left + (right - left) * above / (above - below)
    return point if left < point < right and iteration % 5 != 4 else 0.5 * (left + right)


@kernel(inline=False)
def narrowed(bracket: Bracket, point: float, value: float) -> Bracket:
    """Return the bracket with one end moved to `point`, by the rule of Anderson and Bjorck."""
    left, above, right, below, side = bracket
    if value > 0:
        if side > 0:
            below *= 1.0 - value / above if value < above else 0.5
        return point, value, right, below, 1.0
    if side < 0:
        above *= 1.0 - value / below if value > below else 0.5
    return left, above, point, value, -1.0


@kernel(inline=False)
def logit(fraction: float) -> float:
    """Return log(x / (1 - x)), kept within 34 of zero so that neither part rounds away."""
    inside = min(max(fraction, 2e-15), 1.0 - 2e-15)
    return math.log(inside / (1.0 - inside))


@kernel(inline=False)
def split(log_odds: float) -> tuple[float, float]:
    """Return the two parts of 1 whose ratio has this logarithm."""
    odds = math.exp(log_odds)
    return odds / (1.0 + odds), 1.0 / (1.0 + odds)
