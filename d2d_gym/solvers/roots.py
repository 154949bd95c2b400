"""Find the root of a falling function inside a kernel, which cannot call SciPy.

The caller runs the loop: it evaluates its function at `next_point`, and passes the value to
`narrowed`. This is regula falsi with the rule of Anderson and Bjorck. `logit` and `split` let it
search for a fraction by its log odds, which resolves fractions near 0 and near 1 equally well.
"""

from __future__ import annotations

import math
from typing import TypeAlias

from .._jit.kernels import kernel

# (left end, the value there, right end, the value there, the end that moved last). The left value
# is above 0 and the right one is not. The last entry is 1 for left, -1 for right, and 0 at first.
Bracket: TypeAlias = tuple[float, float, float, float, float]


@kernel(inline=False)
def next_point(bracket: Bracket, iteration: int) -> float:
    """Return the secant's root. Every fifth point is the middle, which guarantees progress."""
    left, left_value, right, right_value, _ = bracket
    point = left + (right - left) * left_value / (left_value - right_value)
    if left < point < right and iteration % 5 != 4:
        return point
    return 0.5 * (left + right)


@kernel(inline=False)
def narrowed(bracket: Bracket, point: float, value: float) -> Bracket:
    """Return the bracket with one end moved to `point`, where the function has `value`.

    If the same end moves twice running, the other end's value is scaled down, so that the next
    secant lands nearer to that other end.
    """
    left, left_value, right, right_value, moved_last = bracket
    if value > 0:
        if moved_last > 0:
            right_value *= (1.0 - value / left_value) if value < left_value else 0.5
        return point, value, right, right_value, 1.0
    if moved_last < 0:
        left_value *= (1.0 - value / right_value) if value > right_value else 0.5
    return left, left_value, point, value, -1.0


@kernel(inline=False)
def logit(fraction: float) -> float:
    """Return the log odds ln(x / (1 - x)), within +-34 so that neither x nor 1 - x rounds to 0."""
    inside = min(max(fraction, 2e-15), 1.0 - 2e-15)
    return math.log(inside / (1.0 - inside))


@kernel(inline=False)
def split(log_odds: float) -> tuple[float, float]:
    """Undo `logit`: return the fraction x with these log odds, and 1 - x."""
    odds = math.exp(log_odds)
    return odds / (1.0 + odds), 1.0 / (1.0 + odds)
