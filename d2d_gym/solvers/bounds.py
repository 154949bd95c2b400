"""Upper bounds on the weighted sum rate, less a price on power, over a box of powers.

In log powers x, s = log SINR is concave and the rate log(1 + e^s) is convex in s. Replacing the
rate by its chord and s by its tangent at the box's centre gives a linear overestimate whose error
shrinks with the square of the box's width. The minimums enter with multipliers, and any
multipliers of at least 0 keep it an overestimate.

A power whose box reaches down to 0 has no logarithm. It is given the best of both ends: its own
link hears the top, the others hear nothing.
"""

from __future__ import annotations

import math

from .._jit.kernels import kernel
from ..arrays import Floats
from ..physics.links import LOG2E, interference
from .region import ROUNDING, raise_to_minimums

# Rows of `notes`, which has NOTES + n of them. The last n hold the gradients of the log SINRs.
QUIET, LOUD, CENTRE, HALF_WIDTH, SLOPE, SLACK, MULTIPLIER, NOTES = range(8)


@kernel(inline=False)
def shrink_box(
    snr: Floats,
    min_sinr: Floats,
    weights: Floats,
    prices: Floats,
    low: Floats,
    high: Floats,
    notes: Floats,
    work: Floats,
) -> bool:
    """Cut away parts of a box that are infeasible or beaten; return False if nothing is left."""
    n = snr.shape[1]
    if not raise_to_minimums(snr, min_sinr, low, work):
        return False
    for link in range(n):
        if low[link] > high[link] * (1.0 + ROUNDING):
            return False
        low[link] = min(low[link], high[link])
    quiet, loud = notes[QUIET], notes[LOUD]
    for r in range(n):
        quiet[r] = 1.0 + interference(snr, low, r)
        if min_sinr[r] > 0:
            spare = max(snr[r, r] * high[r] / min_sinr[r] * (1.0 + 1e-12) - quiet[r], 0.0)
            for t in range(n):
                if t != r and snr[t, r] * (high[t] - low[t]) > spare:
                    high[t] = low[t] + spare / snr[t, r]

    # Where the objective is monotone in a power and no minimum objects, one end is best.
    least_harm, most_harm = notes[SLOPE], notes[SLACK]
    for r in range(n):
        loud[r] = 1.0 + interference(snr, high, r)
        weak, strong = snr[r, r] * low[r], snr[r, r] * high[r]
        least_harm[r] = weights[r] * weak / (loud[r] * (loud[r] + weak))
        most_harm[r] = weights[r] * strong / (quiet[r] * (quiet[r] + strong))
    for t in range(n):
        if low[t] == high[t]:
            continue
        own = weights[t] * snr[t, t]
        least = own / (loud[t] + snr[t, t] * high[t]) - prices[t] / LOG2E
        most = own / (quiet[t] + snr[t, t] * low[t]) - prices[t] / LOG2E
        for r in range(n):
            if r != t and snr[t, r] > 0:
                most -= snr[t, r] * least_harm[r]
                safe = snr[r, r] * low[r] >= min_sinr[r] * loud[r]
                least -= snr[t, r] * most_harm[r] if safe else math.inf
        if least >= 0:
            low[t] = high[t]
        elif most <= 0 and snr[t, t] * low[t] >= min_sinr[t] * loud[t]:
            high[t] = low[t]
    return True


@kernel(inline=False)
def bound_box(
    snr: Floats,
    min_sinr: Floats,
    weights: Floats,
    prices: Floats,
    low: Floats,
    high: Floats,
    notes: Floats,
) -> float:
    """Return an upper bound over the box. `notes` keeps its centre and the overestimate's slope."""
    n = snr.shape[1]
    centre, half_width, slope = notes[CENTRE], notes[HALF_WIDTH], notes[SLOPE]
    linear = corner = 0.0
    for t in range(n):
        wide = 0 < low[t] < high[t]
        centre[t] = math.sqrt(low[t] * high[t]) if wide else low[t]
        half_width[t] = math.log(high[t] / centre[t]) if wide else 0.0
        slope[t] = -prices[t] * centre[t]
        linear += slope[t]
        corner -= prices[t] * low[t]

    for r in range(n):
        quiet = middle = loud = 1.0
        for t in range(n):
            if t != r and low[t] > 0:
                quiet += snr[t, r] * low[t]
                middle += snr[t, r] * centre[t]
                loud += snr[t, r] * high[t]
        notes[QUIET, r] = quiet
        notes[SLACK, r], notes[MULTIPLIER, r] = math.inf, 0.0
        top = snr[r, r] * high[r] / quiet
        if top < 1e-100:
            continue
        at_centre = snr[r, r] * (centre[r] if low[r] > 0 else high[r]) / middle
        bottom = snr[r, r] * (low[r] if low[r] > 0 else high[r]) / loud
        if bottom < min_sinr[r]:
            bottom = min_sinr[r]
            notes[SLACK, r] = math.log(at_centre / bottom)
        peak = math.log(1.0 + top)
        chord = top / (1.0 + top)
        if top > bottom * (1.0 + 1e-6):
            chord = (peak - math.log(1.0 + bottom)) / math.log(top / bottom)
        weight = weights[r] * LOG2E
        corner += weight * peak
        linear += weight * (peak - chord * math.log(top / at_centre))
        for t in range(n):
            gradient = 1.0 if t == r else -snr[t, r] * centre[t] / middle
            notes[NOTES + r, t] = gradient
            slope[t] += weight * chord * gradient

    for _ in range(2):
        for r in range(n):
            if notes[SLACK, r] < math.inf:
                linear += _tune_multiplier(notes, r, n)
    for t in range(n):
        linear += abs(slope[t]) * half_width[t]
    return min(linear, corner)


@kernel(inline=False)
def _tune_multiplier(notes: Floats, r: int, n: int) -> float:
    """Move link r's multiplier to where the bound is least; return the change at the centre.

    The bound is convex and piecewise linear in it, with a kink wherever a slope passes zero.
    """
    slope, gradient, half_width = notes[SLOPE], notes[NOTES + r], notes[HALF_WIDTH]
    best_step, best = 0.0, 0.0
    for t in range(n):
        best += abs(slope[t]) * half_width[t]
    for kink in range(n):
        if half_width[kink] == 0 or abs(gradient[kink]) < 1e-9:
            continue
        step = max(-slope[kink] / gradient[kink], -notes[MULTIPLIER, r])
        value = step * notes[SLACK, r]
        for t in range(n):
            value += abs(slope[t] + step * gradient[t]) * half_width[t]
        if value < best:
            best_step, best = step, value
    notes[MULTIPLIER, r] += best_step
    for t in range(n):
        slope[t] += best_step * gradient[t]
    return float(best_step * notes[SLACK, r])


@kernel(inline=False)
def choose_split(
    snr: Floats, weights: Floats, low: Floats, high: Floats, notes: Floats
) -> tuple[int, float]:
    """Return the power whose range moves the rates most, and where to cut it; -1 for a point."""
    n = snr.shape[1]
    quiet = notes[QUIET]
    chosen, cut, best = -1, 0.0, -1.0
    for t in range(n):
        if high[t] <= low[t] * (1.0 + 1e-12):
            continue
        influence = reach = 0.0
        for r in range(n):
            level, signal = snr[t, r] * high[t], snr[r, r] * high[r]
            reach = max(reach, level / quiet[r])
            fraction = 1.0 if r == t else level / (quiet[r] + level - snr[t, r] * low[t])
            influence += (weights[r] + 1e-3) * fraction * signal / (quiet[r] + signal)
        if low[t] > 0:
            score, point = influence * notes[HALF_WIDTH, t], notes[CENTRE, t]
        else:
            score = influence * max(math.log(1.0 + reach), 1.0)
            point = high[t] / (1.0 + math.sqrt(1.0 + reach))
        if score > best:
            chosen, cut, best = t, point, score
    return chosen, cut
