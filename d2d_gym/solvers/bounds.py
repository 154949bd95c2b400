"""Shrink, bound and split a box of powers: the steps of the branch and bound in `optimal.py`.

A box holds the powers p with low <= p <= high, in the units of `region.py`. The objective is

    sum_r weights[r] log2(1 + SINR_r(p)) - power_costs . p.

In log powers, s = ln SINR is concave, and the rate log(1 + e^s) is convex in s. Replacing the rate
by its chord, and s by its tangent at the box's centre, gives a linear overestimate whose error
shrinks with the square of the box's width. The minimum SINRs enter with Lagrange multipliers, and
any multipliers of at least 0 keep it an overestimate.

A power whose range reaches down to 0 has no logarithm. It is given the best of both ends: its own
receiver hears the highest power, and the others hear nothing.

Below, what a receiver has "heard" is its noise and interference, without its own signal.
"""

from __future__ import annotations

import math

from .._jit.kernels import kernel
from ..arrays import Floats
from ..physics.links import LOG2E, interference
from .region import ROUNDING, raise_to_minimums

# The rows of `table`, which holds what is known about a box. Each has an entry for each link.
LEAST_HEARD = 0  # The noise and interference at the box's lowest powers.
MOST_HEARD = 1  # The same at its highest powers.
CENTRE = 2  # The powers in the middle of the box, in decibels.
HALF_WIDTH = 3  # Half the range of each log power.
SLOPE = 4  # The overestimate's slope in each log power.
SLACK = 5  # ln(SINR at the centre / minimum), or infinity if the whole box meets that minimum.
MULTIPLIER = 6  # The Lagrange multiplier of each minimum.
GRADIENTS = 7  # Row GRADIENTS + r is the gradient of link r's log SINR. These n rows come last.


@kernel(inline=False)
def shrink_box(
    snr: Floats,
    min_sinr: Floats,
    weights: Floats,
    power_costs: Floats,
    low: Floats,
    high: Floats,
    table: Floats,
    work: Floats,
) -> bool:
    """Narrow `low` and `high` without losing the box's best feasible point.

    Returns:
        False if the box has no feasible point.
    """
    n = snr.shape[1]
    if not raise_to_minimums(snr, min_sinr, low, work):
        return False
    for link in range(n):
        if low[link] > high[link] * (1.0 + ROUNDING):
            return False
        low[link] = min(low[link], high[link])

    # No transmitter may add more interference than a receiver can bear at its highest power.
    least_heard = table[LEAST_HEARD]
    for rx in range(n):
        least_heard[rx] = 1.0 + interference(snr, low, rx)
        if min_sinr[rx] > 0:
            bearable = snr[rx, rx] * high[rx] / min_sinr[rx] * (1.0 + 1e-12)
            spare = max(bearable - least_heard[rx], 0.0)
            for tx in range(n):
                if tx != rx and snr[tx, rx] * (high[tx] - low[tx]) > spare:
                    high[tx] = low[tx] + spare / snr[tx, rx]

    # The harm is the weighted rate, in nats, that a receiver loses per unit of interference.
    most_heard = table[MOST_HEARD]
    least_harm = table[SLOPE]  # These two rows are free until `bound_box` fills them.
    most_harm = table[SLACK]
    for rx in range(n):
        most_heard[rx] = 1.0 + interference(snr, high, rx)
        weakest = snr[rx, rx] * low[rx]
        strongest = snr[rx, rx] * high[rx]
        least_harm[rx] = weights[rx] * weakest / (most_heard[rx] * (most_heard[rx] + weakest))
        most_harm[rx] = weights[rx] * strongest / (least_heard[rx] * (least_heard[rx] + strongest))

    # If the objective's slope in a power keeps its sign over the box, one end of that power's range
    # is best, provided that moving there can break no minimum.
    for tx in range(n):
        if low[tx] == high[tx]:
            continue
        own = weights[tx] * snr[tx, tx]
        cost = power_costs[tx] / LOG2E
        least_slope = own / (most_heard[tx] + snr[tx, tx] * high[tx]) - cost
        most_slope = own / (least_heard[tx] + snr[tx, tx] * low[tx]) - cost
        for rx in range(n):
            if rx != tx and snr[tx, rx] > 0:
                most_slope -= snr[tx, rx] * least_harm[rx]
                always_served = snr[rx, rx] * low[rx] >= min_sinr[rx] * most_heard[rx]
                least_slope -= (snr[tx, rx] * most_harm[rx]) if always_served else math.inf
        if least_slope >= 0:
            low[tx] = high[tx]
        elif most_slope <= 0 and snr[tx, tx] * low[tx] >= min_sinr[tx] * most_heard[tx]:
            high[tx] = low[tx]
    return True


@kernel(inline=False)
def bound_box(
    snr: Floats,
    min_sinr: Floats,
    weights: Floats,
    power_costs: Floats,
    low: Floats,
    high: Floats,
    table: Floats,
) -> float:
    """Return an upper bound on the objective over the box's feasible points, and fill `table`.

    It is the lower of two: the linear overestimate at its best corner, and a simple bound in which
    each link has its highest power and the least interference.
    """
    n = snr.shape[1]
    centre = table[CENTRE]
    half_width = table[HALF_WIDTH]
    slope = table[SLOPE]
    linear_bound = 0.0  # Until the last loop, this is the overestimate at the centre.
    simple_bound = 0.0
    for tx in range(n):
        if 0 < low[tx] < high[tx]:
            centre[tx] = math.sqrt(low[tx] * high[tx])
            half_width[tx] = math.log(high[tx] / centre[tx])
        else:
            centre[tx] = low[tx]
            half_width[tx] = 0.0
        slope[tx] = -power_costs[tx] * centre[tx]
        linear_bound += slope[tx]
        simple_bound -= power_costs[tx] * low[tx]

    for rx in range(n):
        least_heard = 1.0
        centre_heard = 1.0
        most_heard = 1.0
        for tx in range(n):
            if tx != rx and low[tx] > 0:
                least_heard += snr[tx, rx] * low[tx]
                centre_heard += snr[tx, rx] * centre[tx]
                most_heard += snr[tx, rx] * high[tx]
        table[LEAST_HEARD, rx] = least_heard
        table[SLACK, rx] = math.inf
        table[MULTIPLIER, rx] = 0.0

        top_sinr = snr[rx, rx] * high[rx] / least_heard
        if top_sinr < 1e-100:
            continue
        centre_sinr = snr[rx, rx] * (centre[rx] if low[rx] > 0 else high[rx]) / centre_heard
        bottom_sinr = snr[rx, rx] * (low[rx] if low[rx] > 0 else high[rx]) / most_heard
        if bottom_sinr < min_sinr[rx]:
            bottom_sinr = min_sinr[rx]
            table[SLACK, rx] = math.log(centre_sinr / bottom_sinr)

        top_rate = math.log(1.0 + top_sinr)
        chord_slope = top_sinr / (1.0 + top_sinr)  # The tangent's, for a chord of no length.
        if top_sinr > bottom_sinr * (1.0 + 1e-6):
            bottom_rate = math.log(1.0 + bottom_sinr)
            chord_slope = (top_rate - bottom_rate) / math.log(top_sinr / bottom_sinr)
        weight = weights[rx] * LOG2E
        simple_bound += weight * top_rate
        linear_bound += weight * (top_rate - chord_slope * math.log(top_sinr / centre_sinr))
        for tx in range(n):
            gradient = 1.0 if tx == rx else -snr[tx, rx] * centre[tx] / centre_heard
            table[GRADIENTS + rx, tx] = gradient
            slope[tx] += weight * chord_slope * gradient

    for _ in range(2):
        for rx in range(n):
            if table[SLACK, rx] < math.inf:
                linear_bound += _tune_multiplier(table, rx, n)
    for tx in range(n):
        linear_bound += abs(slope[tx]) * half_width[tx]
    return min(linear_bound, simple_bound)


@kernel(inline=False)
def _tune_multiplier(table: Floats, link: int, n: int) -> float:
    """Move one link's multiplier to where the bound is least, and update the slopes.

    The bound is convex and piecewise linear in the multiplier, with a kink wherever a slope passes
    zero. So only the kinks are tried.

    Returns:
        How much the overestimate changes at the box's centre.
    """
    slope = table[SLOPE]
    gradient = table[GRADIENTS + link]
    half_width = table[HALF_WIDTH]
    best_step = 0.0
    best_bound = 0.0  # Bounds here leave out the present value at the centre, which all share.
    for tx in range(n):
        best_bound += abs(slope[tx]) * half_width[tx]
    for kink in range(n):
        if half_width[kink] == 0 or abs(gradient[kink]) < 1e-9:
            continue
        step = max(-slope[kink] / gradient[kink], -table[MULTIPLIER, link])
        bound = step * table[SLACK, link]
        for tx in range(n):
            bound += abs(slope[tx] + step * gradient[tx]) * half_width[tx]
        if bound < best_bound:
            best_step = step
            best_bound = bound
    table[MULTIPLIER, link] += best_step
    for tx in range(n):
        slope[tx] += best_step * gradient[tx]
    return float(best_step * table[SLACK, link])


@kernel(inline=False)
def choose_split(
    snr: Floats, weights: Floats, low: Floats, high: Floats, table: Floats
) -> tuple[int, float]:
    """Choose where to cut a box in two, after `bound_box`.

    Returns:
        The link whose range of power moves the rates most, and the power at which to cut. The link
        is -1 if the box is a single point.
    """
    n = snr.shape[1]
    least_heard = table[LEAST_HEARD]
    best_link = -1
    best_cut = 0.0
    best_score = -1.0
    for tx in range(n):
        if high[tx] <= low[tx] * (1.0 + 1e-12):
            continue
        influence = 0.0  # Roughly the weighted rates' total change per unit of this log power.
        loudest = 0.0  # The most that any receiver gets from it, relative to what it hears anyway.
        for rx in range(n):
            received = snr[tx, rx] * high[tx]
            signal = snr[rx, rx] * high[rx]
            loudest = max(loudest, received / least_heard[rx])
            fraction = 1.0
            if rx != tx:
                fraction = received / (least_heard[rx] + received - snr[tx, rx] * low[tx])
            influence += (weights[rx] + 1e-3) * fraction * signal / (least_heard[rx] + signal)
        if low[tx] > 0:
            score = influence * table[HALF_WIDTH, tx]
            cut = table[CENTRE, tx]
        else:
            # The range has no middle in decibels. Use that of the part that a receiver can hear.
            score = influence * max(math.log(1.0 + loudest), 1.0)
            cut = high[tx] / (1.0 + math.sqrt(1.0 + loudest))
        if score > best_score:
            best_link = tx
            best_cut = cut
            best_score = score
    return best_link, best_cut
