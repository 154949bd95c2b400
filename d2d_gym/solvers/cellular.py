"""Shares of the band and the uplink time in the paper's cellular mode.

There are three links: a cellular user (CUE), a femtocell user (FUE), and a D2D pair that the base
station relays. The CUE has a share a of the band, the pair a share b, and the FUE the rest. For a
fraction t of the block, the CUE and the pair send to the base station. For the rest of the block,
it forwards the pair's data on both their shares. With R(x, snr) = x log2(1 + snr / x):

    CUE's rate   t R(a, cue_snr)
    pair's rate  min(t R(b, up_snr), (1 - t) R(a + b, down_snr))
    FUE's rate   R(1 - a - b, fue_snr)

Giving the pair's two hops the same rate loses nothing, and that fixes t. What is left to choose is
the "slice" s = a + b, and its division between the CUE and the pair. For a fixed slice, the
problem is convex. In the kernels, `cue`, `up`, `down` and `fue` are the four values of R above.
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
from ..errors import InputError, real_array
from ..physics.links import LN2, capacity, relay_frame_rates
from .dedicated import ShareSolution, band_tangent, checked_snr, least_share
from .instances import as_rows, broadcast_per_link, in_batch_shape
from .region import ROUNDING
from .roots import logit, narrowed, next_point, split

# One instance: the SNRs of the CUE's uplink, the pair's uplink, the pair's downlink and the FUE,
# and then the minimum rates of the CUE, the FUE and the pair.
Relay: TypeAlias = tuple[float, float, float, float, float, float, float]
# One solution (a, b, t): the CUE's share, the pair's share and the uplink time.
Frame: TypeAlias = tuple[float, float, float]

_LEAST_SNR = 1e-30  # Zero SNRs are raised to this, so that ratios of rates exist.
_INFEASIBLE = (2.0, 0.0, 0.5, 0.0)  # A result of `_least_slice` that is wider than the band.
_MAX_LOG_ODDS = 34.0  # The limit of `logit`.
# The scan's steps, in the slice's log odds. They start short, because just above the least slice a
# dip and a peak can lie close together.
_FIRST_STEP = 0.125
_SCAN_STEP = 1.0


@dataclass(frozen=True, eq=False)
class CellularSolution(ShareSolution):
    """A `ShareSolution` whose shares are the CUE's, the FUE's and the pair's.

    Attributes:
        uplink_time: (...), the fraction of the block in which the CUE and the pair's transmitter
            send to the base station.
    """

    uplink_time: Floats


def cellular_shares(snr: ArrayLike, min_rate: ArrayLike = 0) -> CellularSolution:
    """Return the shares and uplink time with the highest sum rate that meet the minimum rates.

    This is the paper's section V-C. With R(x, snr) = x log2(1 + snr / x), it chooses the CUE's
    share a, the pair's share b and the uplink time t to maximise the sum of

        CUE's rate   t R(a, snr[0])
        pair's rate  min(t R(b, snr[1]), (1 - t) R(a + b, snr[2]))
        FUE's rate   R(1 - a - b, snr[3])

    Args:
        snr: (..., 4), linear, over the whole band's noise: the CUE's uplink, the pair's uplink,
            the pair's downlink, the FUE.
        min_rate: a number or (..., 3), in bit/s/Hz, in the order of the links: CUE, FUE, pair.

    Returns:
        The shares in the order of the links, the uplink time, the sum rate in bit/s/Hz, and whether
        the minimums are met. Where they cannot be, the shares are equal and the time is 1/2.
    """
    snrs = real_array("snr", snr)
    if snrs.shape[-2:] == (4, 1):  # A column, as MATLAB has it.
        snrs = snrs[..., 0]
    snrs = checked_snr(snrs)
    if snrs.shape[-1] != 4:
        raise InputError(
            f"snr must end in 4 values (CUE up, pair up, pair down, FUE), not shape {snrs.shape}."
        )
    shape, (min_rates,) = broadcast_per_link("snr", (*snrs.shape[:-1], 3), {"min_rate": min_rate})
    batch_shape = shape[:-1]
    snr_rows = as_rows(snrs, (*batch_shape, 4))
    rows = len(snr_rows)
    shares = np.empty((rows, 3))
    rates = np.empty(rows)
    times = np.empty(rows)
    feasible = np.empty(rows, dtype=bool)
    row_us = 1.0
    run_batch(_cellular_batch, rows, 0, row_us, snr_rows, min_rates, shares, rates, feasible, times)
    return CellularSolution(
        shares=shares.reshape(shape),
        sum_rate=in_batch_shape(rates, batch_shape),
        feasible=in_batch_shape(feasible, batch_shape),
        uplink_time=in_batch_shape(times, batch_shape),
    )


@kernel(inline=False)
def fill_cellular(relay: Relay, shares: Floats) -> tuple[bool, float]:
    """Solve one instance of `cellular_shares`, and write the CUE's, FUE's and pair's `shares`.

    Returns:
        Whether the shares meet the minimums, and the uplink time.
    """
    cue_snr, up_snr, down_snr, fue_snr, cue_min, fue_min, pair_min = relay
    cue_snr = max(cue_snr, _LEAST_SNR)
    up_snr = max(up_snr, _LEAST_SNR)
    down_snr = max(down_snr, _LEAST_SNR)
    fue_snr = max(fue_snr, _LEAST_SNR)
    relay = (cue_snr, up_snr, down_snr, fue_snr, cue_min, fue_min, pair_min)

    cue_share, pair_share, time, slice_slope = _least_slice(relay)
    fue, fue_slope = band_tangent(max(1.0 - cue_share - pair_share, 1e-200), fue_snr)
    if not cue_share + pair_share <= 1.0 or fue < fue_min * (1.0 - ROUNDING):
        for link in range(3):
            shares[link] = 1.0 / 3.0
        return False, 0.5
    # Nearly always the FUE makes better use of spare band, and the least slice is the answer.
    if slice_slope > fue_slope:
        cue_share, pair_share, time = _best_slice(relay, (cue_share, pair_share, time))
    shares[0] = cue_share
    shares[1] = max(1.0 - cue_share - pair_share, 0.0)
    shares[2] = pair_share
    return True, time


@kernel(inline=False)
def _least_slice(relay: Relay) -> tuple[float, float, float, float]:
    """Find the least band on which the CUE and the pair have their minimum rates.

    Each step replaces the three concave rates by tangents, and solves that exactly. A tangent lies
    above its curve, so a step that needs more than the whole band proves that the minimums cannot
    be met.

    Returns:
        The CUE's share, the pair's share, the uplink time, and an upper bound on the rate that the
        two would gain per unit of any further band. The shares exceed 1 if the band is too narrow.
    """
    cue_snr, up_snr, down_snr, _, cue_min, _, pair_min = relay
    if pair_min == 0:
        return least_share(cue_snr, cue_min), 0.0, 1.0, math.inf
    if cue_min * LN2 >= cue_snr or pair_min * LN2 >= min(up_snr, down_snr):
        return _INFEASIBLE  # Even an infinite band carries only `snr` nats.

    cue_share = 0.0
    if cue_min > 0:
        cue_share = min(cue_min / capacity(4.0 * cue_snr / cue_min), 1.0)
    pair_share = min(pair_min / capacity(4.0 * up_snr / pair_min), 1.0)
    for _ in range(60):
        cue, cue_slope = band_tangent(cue_share, cue_snr) if cue_min > 0 else (0.0, 1.0)
        up, up_slope = band_tangent(pair_share, up_snr)
        down, down_slope = band_tangent(cue_share + pair_share, down_snr)
        # With z = 1 / t, the CUE's share must grow by (cue_min z - cue) / cue_slope, and the pair's
        # likewise. With w = z - 1, the slice therefore grows by shift + widening w.
        widening = cue_min / cue_slope + pair_min / up_slope
        shift = widening - cue / cue_slope - up / up_slope
        # The downlink needs w (down + down_slope (shift + widening w)) = pair_min (1 + w), which
        # is quadratic w^2 + linear w = pair_min. Take the form of its root that does not cancel.
        quadratic = down_slope * widening
        linear = down + down_slope * shift - pair_min
        root = math.sqrt(linear * linear + 4.0 * quadratic * pair_min)
        w = 2.0 * pair_min / (root + linear) if linear > 0 else (root - linear) / (2.0 * quadratic)
        z = 1.0 + w
        cue_step = (cue_min * z - cue) / cue_slope
        pair_step = (pair_min * z - up) / up_slope
        if not cue_share + cue_step + pair_share + pair_step <= 1.0 + ROUNDING:
            return _INFEASIBLE
        # The error after a step is about the square of the step.
        converged = abs(cue_step) <= 1e-5 * cue_share and abs(pair_step) <= 1e-5 * pair_share
        cue_share = max(cue_share + cue_step, 0.1 * cue_share)
        pair_share = max(pair_share + pair_step, 0.1 * pair_share)
        if converged:
            break
    if cue_min == 0:
        return cue_share, pair_share, 1.0 / z, math.inf

    # On the tangents, further band x is best given wholly to the CUE or to the pair. Either way
    # the gain per unit is a ratio of linear functions of x, so it peaks at x = 0 or far away.
    band_per_pair_rate = widening * z * z / down  # What a longer downlink time costs the uplinks.
    least_band_per_rate = min(z / cue_slope, z / up_slope + band_per_pair_rate)
    gain_near = (1.0 + band_per_pair_rate * pair_min * down_slope / down) / least_band_per_rate
    gain_far = max(cue_slope, up_slope * down_slope / (up_slope + down_slope))
    return cue_share, pair_share, 1.0 / z, max(gain_near, gain_far)


@kernel(inline=False)
def _best_slice(relay: Relay, least: Frame) -> Frame:
    """Return the best frame among all slices, from the `least` one to the most that the FUE allows.

    The sum rate can have two peaks, one where the CUE takes the spare band and one where the pair
    does. So its slope is scanned over the slice's log odds, and each fall through zero is refined.
    """
    cue_snr, up_snr, down_snr, fue_snr, _, fue_min, _ = relay
    cue_share, pair_share, time = least
    fue_share = 1.0 - cue_share - pair_share
    cue_rate, fue_rate, pair_rate = relay_frame_rates(
        cue_snr, up_snr, down_snr, fue_snr, cue_share, pair_share, fue_share, time
    )
    best_rate = cue_rate + fue_rate + pair_rate
    best_frame = least

    widest = logit(1.0 - least_share(fue_snr, fue_min))
    left = logit(cue_share + pair_share) + 1e-9
    left_slope = 1.0
    step = _FIRST_STEP
    while left < widest:
        right = min(left + step * max(1.0, 0.5 * abs(left)), widest)
        rate, right_slope, frame = _divide_slice(relay, right)
        if left_slope > 0 > right_slope:
            bracket = (left, left_slope, right, right_slope, 0.0)
            for iteration in range(60):
                point = next_point(bracket, iteration)
                rate, slope, frame = _divide_slice(relay, point)
                bracket = narrowed(bracket, point, slope)
                width = bracket[2] - bracket[0]
                if abs(slope) < 1e-7 or width < 1e-9:
                    break
        if rate > best_rate:
            best_rate = rate
            best_frame = frame
        left = right
        left_slope = right_slope
        step = min(2.0 * step, _SCAN_STEP)
    return best_frame


@kernel(inline=False)
def _divide_slice(relay: Relay, log_odds: float) -> tuple[float, float, Frame]:
    """Find the best division between the CUE and the pair of the slice with these log odds.

    Returns:
        The sum rate of all three links, a number with the sign of its slope in the slice, and the
        frame. The rate is -1 if the slice is too narrow for the minimums.
    """
    cue_snr, up_snr, down_snr, fue_snr, cue_min, _, pair_min = relay
    slice_share, fue_share = split(log_odds)
    down, down_slope = band_tangent(slice_share, down_snr)
    fue, fue_slope = band_tangent(fue_share, fue_snr)
    least_pair_share = 0.0
    if pair_min > 0:
        least_up = pair_min * down / max(down - pair_min, 1e-300)
        least_pair_share = min(least_share(up_snr, least_up), slice_share)

    # `division` is the log odds of the pair's part of the slice. It is best where `_division_slope`
    # falls through zero, unless the pair's minimum holds it higher.
    division = logit(least_pair_share / slice_share)
    first_slope, _ = _division_slope(relay, slice_share, down, division)
    if first_slope > 0:
        last_slope, _ = _division_slope(relay, slice_share, down, _MAX_LOG_ODDS)
        bracket = (division, first_slope, _MAX_LOG_ODDS, min(last_slope, -1e-300), 0.0)
        for iteration in range(80):
            division = next_point(bracket, iteration)
            slope, _ = _division_slope(relay, slice_share, down, division)
            bracket = narrowed(bracket, division, slope)
            width = bracket[2] - bracket[0]
            if abs(slope) < 1e-11 or width < 1e-11:
                break
    pair_part, cue_part = split(division)
    cue_share = slice_share * cue_part
    pair_share = slice_share * pair_part
    cue, cue_slope = band_tangent(cue_share, cue_snr)
    up, up_slope = band_tangent(pair_share, up_snr)
    time = down / (up + down)
    frame = (cue_share, pair_share, time)
    if time * cue < cue_min * (1.0 - 1e-8) or time * up < pair_min * (1.0 - 1e-8):
        return -1.0, 1.0, frame  # This happens only by rounding, at the least slice.

    # The partial derivatives of the time and the two rates, in the slice s and the pair's share b.
    time_ds = down_slope * up / (up + down) ** 2
    time_db = -down * up_slope / (up + down) ** 2
    cue_ds = cue_slope * time + cue * time_ds
    cue_db = cue * time_db - cue_slope * time
    pair_ds = up * time_ds
    pair_db = up_slope * time * time
    # A link that is held at its minimum gains nothing from a wider slice, and that ties b to s.
    if first_slope <= 0 and pair_min > 0:
        slice_slope = cue_ds - cue_db * pair_ds / pair_db
    else:
        _, cue_is_at_minimum = _division_slope(relay, slice_share, down, division)
        if cue_is_at_minimum:
            slice_slope = pair_ds - pair_db * cue_ds / cue_db
        else:
            slice_slope = cue_ds + pair_ds + max(cue_db + pair_db, 0.0)
    sum_rate = time * (cue + up) + fue
    return sum_rate, (slice_slope - fue_slope) / (slice_slope + fue_slope), frame


@kernel(inline=False)
def _division_slope(
    relay: Relay, slice_share: float, down: float, division: float
) -> tuple[float, bool]:
    """Tell whether the pair should get more of a slice than the log odds `division` give it.

    Returns:
        A number from -1 to 1 that is above 0 if so, and whether that number comes from the CUE's
        minimum and not from the sum rate. It is the lower of the sum rate's relative slope and the
        CUE's relative margin over its minimum.
    """
    cue_snr, up_snr, _, _, cue_min, _, _ = relay
    pair_part, cue_part = split(division)
    cue, cue_slope = band_tangent(slice_share * cue_part, cue_snr)
    up, up_slope = band_tangent(slice_share * pair_part, up_snr)
    pair_gain = up_slope * down  # The gain and the loss lack a common positive factor.
    cue_loss = up_slope * cue + cue_slope * (up + down)
    slope = (pair_gain - cue_loss) / (pair_gain + cue_loss)
    cue_rate = cue * down / (up + down)
    cue_margin = (cue_rate - cue_min) / (cue_rate + cue_min) if cue_min > 0 else 2.0
    return min(slope, cue_margin), cue_margin < slope


@batched(PER_ROW, PER_ROW, PER_ROW, results=3)
@kernel(inline=False)
def _cellular_batch(snr: Floats, min_rate: Floats, shares: Floats) -> tuple[float, bool, float]:
    """Write the best shares. Return their sum rate, whether they are feasible, and the time."""
    relay = (snr[0], snr[1], snr[2], snr[3], min_rate[0], min_rate[1], min_rate[2])
    feasible, time = fill_cellular(relay, shares)
    cue_share = shares[0]
    fue_share = shares[1]
    pair_share = shares[2]
    cue_rate, fue_rate, pair_rate = relay_frame_rates(
        snr[0], snr[1], snr[2], snr[3], cue_share, pair_share, fue_share, time
    )
    return cue_rate + fue_rate + pair_rate, feasible, time
