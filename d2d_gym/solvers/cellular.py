"""Shares of the band and the uplink time in the paper's cellular mode.

Balancing the pair's two hops loses nothing, which fixes the uplink time. That leaves the slice
s = a + b of the CUE and the pair, and its division. For a fixed slice the problem is convex.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._jit.kernels import PER_ROW, batched, kernel
from .._jit.threads import run_batch
from ..arrays import Floats
from ..errors import InputError
from ..physics.links import LN2, capacity, relay_frame_rates
from .dedicated import ShareSolution, band_tangent, checked_snr, least_share
from .instances import broadcast_per_link
from .region import ROUNDING
from .roots import logit, narrowed, next_point, split

# The SNRs of the CUE's uplink, the pair's uplink, the pair's downlink and the FUE; then the
# minimum rates of the CUE, the FUE and the pair.
Relay: TypeAlias = tuple[float, float, float, float, float, float, float]

_FAINT = 1e-30  # Zero SNRs are raised to this, so that ratios of rates exist.
# In the slice's log odds. Just above the least slice, a dip and a peak can lie close together.
_FIRST_STEP, _SCAN_STEP = 0.125, 1.0


@dataclass(frozen=True, eq=False)
class CellularSolution(ShareSolution):
    """A `ShareSolution` whose shares are the CUE's, the FUE's and the pair's.

    Attributes:
        uplink_time: (...), the fraction of the block in which the CUE and the DTx send.
    """

    uplink_time: Floats


def cellular_shares(snr: ArrayLike, min_rate: ArrayLike = 0) -> CellularSolution:
    """Return the shares and uplink time with the highest sum rate that meet the minimums.

    This is the paper's section V-C. Where none do, the shares are equal and the time is 1/2.

    Args:
        snr: (..., 4), linear, over the whole band's noise: the CUE's uplink, the pair's uplink,
            the pair's downlink, the FUE.
        min_rate: a number or (..., 3), in bit/s/Hz, in the order of the links: CUE, FUE, pair.
    """
    levels = checked_snr(snr)
    if levels.shape[-1] != 4:
        raise InputError(
            f"snr must end in 4 values (CUE up, pair up, pair down, FUE), not shape {levels.shape}."
        )
    shape, (minimums,) = broadcast_per_link("snr", (*levels.shape[:-1], 3), {"min_rate": min_rate})
    batch, rows = shape[:-1], len(minimums)
    flat = np.array(np.broadcast_to(levels, (*batch, 4)), order="C").reshape(-1, 4)
    shares, rates, times = np.empty((rows, 3)), np.empty(rows), np.empty(rows)
    feasible = np.empty(rows, dtype=bool)
    run_batch(_cellular_batch, rows, 0, 1.0, flat, minimums, shares, rates, feasible, times)
    rest = (array.reshape(batch)[()] for array in (rates, feasible, times))
    return CellularSolution(shares.reshape(shape), *rest)  # type: ignore[arg-type]


@kernel(inline=False)
def fill_cellular(relay: Relay, shares: Floats) -> tuple[bool, float]:
    """Write the CUE's, FUE's and pair's shares; return whether they serve all, and the time."""
    c, u, d, f, cue_min, fue_min, pair_min = relay
    c, u, d, f = max(c, _FAINT), max(u, _FAINT), max(d, _FAINT), max(f, _FAINT)
    relay = (c, u, d, f, cue_min, fue_min, pair_min)
    a, b, t, marginal = _least_slice(relay)
    fue_rate, fue_marginal = band_tangent(max(1.0 - a - b, 1e-200), f)
    if not a + b <= 1.0 or fue_rate < fue_min * (1.0 - ROUNDING):
        shares[0] = shares[1] = shares[2] = 1.0 / 3.0
        return False, 0.5
    # Nearly always the FUE makes better use of spare band, and the least slice is the answer.
    if marginal > fue_marginal:
        a, b, t = _best_slice(relay, a, b, t)
    shares[0], shares[1], shares[2] = a, max(1.0 - a - b, 0.0), b
    return True, t


@kernel(inline=False)
def _least_slice(relay: Relay) -> tuple[float, float, float, float]:
    """Return the (a, b, t) that serve the CUE and the pair on the least band, a = 2 if none.

    Each step replaces the three concave rates by tangents and solves that exactly. A tangent lies
    above its curve, so a step that needs more than the whole band proves that the minimums cannot
    be met. The last value bounds what any amount of further band would earn them, per unit.
    """
    c, u, d, _, cue_min, _, pair_min = relay
    if pair_min == 0:
        return least_share(c, cue_min), 0.0, 1.0, math.inf
    if cue_min * LN2 >= c or pair_min * LN2 >= min(u, d):
        return 2.0, 0.0, 0.5, 0.0
    a = min(cue_min / capacity(4.0 * c / cue_min), 1.0) if cue_min > 0 else 0.0
    b = min(pair_min / capacity(4.0 * u / pair_min), 1.0)
    for _ in range(60):
        cue, cue_slope = band_tangent(a, c) if cue_min > 0 else (0.0, 1.0)
        up, up_slope = band_tangent(b, u)
        down, down_slope = band_tangent(a + b, d)
        # With z = 1 / t: a' = a + (cue_min z - cue) / cue_slope, b' alike, and a' + b' is linear
        # in z. The downlink needs (z - 1) down(a' + b') = pair_min z, a quadratic in w = z - 1.
        widening = cue_min / cue_slope + pair_min / up_slope
        shift = widening - cue / cue_slope - up / up_slope
        square, linear = down_slope * widening, down + down_slope * shift - pair_min
        root = math.sqrt(linear * linear + 4.0 * square * pair_min)
        w = 2.0 * pair_min / (root + linear) if linear > 0 else (root - linear) / (2.0 * square)
        z = 1.0 + w
        step_a, step_b = (cue_min * z - cue) / cue_slope, (pair_min * z - up) / up_slope
        if not a + step_a + b + step_b <= 1.0 + ROUNDING:
            return 2.0, 0.0, 0.5, 0.0
        done = abs(step_a) <= 1e-5 * a and abs(step_b) <= 1e-5 * b  # The error is the square.
        a, b = max(a + step_a, 0.1 * a), max(b + step_b, 0.1 * b)
        if done:
            break
    if cue_min == 0:
        return a, b, 1.0 / z, math.inf
    # On the tangents, further band x is best given wholly to the CUE or to the pair. Either way
    # the gain per unit is a ratio of linear functions of x, so it peaks at x = 0 or far away.
    pull = widening * z * z / down
    near = (1.0 + pull * pair_min * down_slope / down) / min(z / cue_slope, z / up_slope + pull)
    far = max(cue_slope, up_slope * down_slope / (up_slope + down_slope))
    return a, b, 1.0 / z, max(near, far)


@kernel(inline=False)
def _best_slice(relay: Relay, a: float, b: float, t: float) -> tuple[float, float, float]:
    """Return the best (a, b, t), given the least slice, by the zeros of the sum rate's slope.

    The sum rate can have two peaks, one where the CUE takes the spare band and one where the
    pair does. So the slope is scanned, and each fall through zero is refined.
    """
    c, u, d, f, _, fue_min, _ = relay
    cue, fue, pair = relay_frame_rates(c, u, d, f, a, b, 1.0 - a - b, t)
    best, most = cue + fue + pair, logit(1.0 - least_share(f, fue_min))
    left, above, step = logit(a + b) + 1e-9, 1.0, _FIRST_STEP
    while left < most:
        right = min(left + step * max(1.0, 0.5 * abs(left)), most)
        rate, below, trial = _at_slice(relay, right)
        if above > 0 > below:
            bracket = (left, above, right, below, 0.0)
            for iteration in range(60):
                point = next_point(bracket, iteration)
                rate, slope, trial = _at_slice(relay, point)
                bracket = narrowed(bracket, point, slope)
                if abs(slope) < 1e-7 or bracket[2] - bracket[0] < 1e-9:
                    break
        if rate > best:
            best, (a, b, t) = rate, trial
        left, above, step = right, below, min(2.0 * step, _SCAN_STEP)
    return a, b, t


@kernel(inline=False)
def _at_slice(relay: Relay, log_odds: float) -> tuple[float, float, tuple[float, float, float]]:
    """Divide a slice best; return the sum rate, its relative slope in the slice, and (a, b, t)."""
    c, u, d, f, cue_min, _, pair_min = relay
    s, rest = split(log_odds)
    down, down_slope = band_tangent(s, d)
    fue, fue_slope = band_tangent(rest, f)
    least_b = 0.0
    if pair_min > 0:
        least_b = min(least_share(u, pair_min * down / max(down - pair_min, 1e-300)), s)

    # `_urge` falls through zero at the best division, unless the pair's minimum holds it higher.
    low = logit(least_b / s)
    point, above = low, _urge(relay, s, down, low)[0]
    if above > 0:
        bracket = (low, above, 34.0, min(_urge(relay, s, down, 34.0)[0], -1e-300), 0.0)
        for iteration in range(80):
            point = next_point(bracket, iteration)
            urge = _urge(relay, s, down, point)[0]
            bracket = narrowed(bracket, point, urge)
            if abs(urge) < 1e-11 or bracket[2] - bracket[0] < 1e-11:
                break
    pair_part, cue_part = split(point)
    a, b = s * cue_part, s * pair_part
    cue, cue_slope = band_tangent(a, c)
    up, up_slope = band_tangent(b, u)
    t = down / (up + down)
    if t * cue < cue_min * (1.0 - 1e-8) or t * up < pair_min * (1.0 - 1e-8):
        return -1.0, 1.0, (a, b, t)  # Rounding, at the least slice.

    # The rates' derivatives in s and in b; a rate at its minimum ties b to s.
    t_s, t_b = down_slope * up / (up + down) ** 2, -down * up_slope / (up + down) ** 2
    cue_s, cue_b = cue_slope * t + cue * t_s, cue * t_b - cue_slope * t
    pair_s, pair_b = up * t_s, up_slope * t * t
    if above <= 0 and pair_min > 0:
        slope = cue_s - cue_b * pair_s / pair_b
    elif _urge(relay, s, down, point)[1]:
        slope = pair_s - pair_b * cue_s / cue_b
    else:
        slope = cue_s + pair_s + max(cue_b + pair_b, 0.0)
    return t * (cue + up) + fue, (slope - fue_slope) / (slope + fue_slope), (a, b, t)


@kernel(inline=False)
def _urge(relay: Relay, s: float, down: float, log_odds: float) -> tuple[float, bool]:
    """Return a value above 0 if the pair should have more of the slice, and if the CUE's
    minimum decides that."""
    c, u, _, _, cue_min, _, _ = relay
    pair_part, cue_part = split(log_odds)
    cue, cue_slope = band_tangent(s * cue_part, c)
    up, up_slope = band_tangent(s * pair_part, u)
    gain, loss = up_slope * down, up_slope * cue + cue_slope * (up + down)
    urge = (gain - loss) / (gain + loss)
    rate = cue * down / (up + down)
    room = (rate - cue_min) / (rate + cue_min) if cue_min > 0 else 2.0
    return min(urge, room), room < urge


@batched(PER_ROW, PER_ROW, PER_ROW, results=3)
@kernel(inline=False)
def _cellular_batch(snr: Floats, min_rate: Floats, shares: Floats) -> tuple[float, bool, float]:
    c, u, d, f = snr[0], snr[1], snr[2], snr[3]
    relay = (c, u, d, f, min_rate[0], min_rate[1], min_rate[2])
    feasible, time = fill_cellular(relay, shares)
    a, e, b = shares[0], shares[1], shares[2]
    cue, fue, pair = relay_frame_rates(c, u, d, f, a, b, e, time)
    return cue + fue + pair, feasible, time
