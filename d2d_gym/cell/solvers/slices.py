"""Divide the band among the slices of the many-pairs model, by water-filling.

With the modes and powers fixed, the widths x of the slices solve

    maximise    the sum over links of rate(x of the link's slice)
    subject to  every rate >= its minimum, and the widths sum to 1

where a link's rate on a slice of width x is

    direct    x log2(1 + signal / (interference + x)), with interference only on the shared slice
    relayed   up down / (up + down), from its two hops' rates, with its time split to balance them

Every rate is concave in x. So each slice gets the least width that its minimums need, and the spare
band goes where the slope of the rate is highest, until those slopes are equal.

A slice has the index of its first link, so the shared one is slice 0. The layouts of `cell`,
`block` and `plan` are in `../packed.py`.
"""

from __future__ import annotations

import math

from ..._jit.kernels import kernel
from ...arrays import Floats
from ...physics.links import LOG2E, capacity, slice_rate
from ...solvers.dedicated import band_tangent, least_share
from ...solvers.region import ROUNDING
from ...solvers.roots import narrowed, next_point
from ..packed import CELLULAR, MODE, POWER, REUSE, SHARE, TIME, Cell
from ..rates import (
    count_mode,
    first_pair,
    from_mbs,
    link_count,
    reuses,
    shared_levels,
    stream_caps,
    to_mbs,
)

# The kernels keep what they know of each link in a column of the scratch array `work`. Its rows:
_KIND = 0  # One of the three kinds below.
_SIGNAL = 1  # A direct link's signal and interference, over the whole band's noise.
_INTERFERENCE = 2
_UP_SNR = 1  # A relayed pair uses the same two rows for the SNRs of its hops.
_DOWN_SNR = 2
_LEAST_WIDTH = 3  # What the slice needs for its minimum rates.
_SLOPE = 4  # The slope of the slice's sum rate at that width.
_WIDTH = 5  # The width that the slice gets.

# The kinds of link: direct on its own slice, direct on the shared slice, or through the MBS.
_ALONE, _SHARED, _RELAYED = range(3)

_NARROWEST = 1e-14  # The slope at a width of 0 is infinite, so searches start here.
_TOO_WIDE = 2.0  # Stands for the width of a slice that the whole band would not satisfy.


@kernel(inline=False)
def fill_slices(cell: Cell, block: Floats, plan: Floats, work: Floats) -> bool:
    """Write the best shares and uplink times for a plan's modes and powers into the plan.

    Returns:
        Whether any shares meet every minimum. If none do, the slices get equal widths.
    """
    n = link_count(cell)
    spare = spare_band(cell, block, plan, work)
    # Widen the shared slice until it is enough for every link on it.
    for link in range(n):
        if work[_KIND, link] == _SHARED and spare >= -ROUNDING:
            width = _least_width(work, link, cell.min_rate[link], work[_LEAST_WIDTH, 0])
            spare -= width - work[_LEAST_WIDTH, 0]
            work[_LEAST_WIDTH, 0] = width
    feasible = spare >= -ROUNDING
    if feasible:
        _water_fill(work, n, max(spare, 0.0))

    total = 0.0
    for link in range(n):
        if not feasible:
            work[_WIDTH, link] = 1.0
        if _is_slice(work, link):
            total += work[_WIDTH, link]
    for link in range(n):
        its_slice = link if _is_slice(work, link) else 0
        share = work[_WIDTH, its_slice] / total
        plan[SHARE, link] = share
        plan[TIME, link] = 0.5
        if work[_KIND, link] == _RELAYED:
            up = slice_rate(share, work[_UP_SNR, link])
            down = slice_rate(share, work[_DOWN_SNR, link])
            plan[TIME, link] = down / (up + down) if up + down > 0 else 0.5
    return feasible


@kernel(inline=False)
def spare_band(cell: Cell, block: Floats, plan: Floats, work: Floats) -> float:
    """Return the fraction of the band that is left once links on their own slices have enough.

    It is negative if the band is too narrow for their minimums. Each link's kind, signal levels and
    least width are left in `work`, though the costly ones are skipped once the band has run out.
    """
    any_reuse = count_mode(cell, plan, REUSE) > 0
    macro_cap, relay_cap = stream_caps(cell, plan)
    spare = 1.0
    for link in range(link_count(cell)):
        power = plan[POWER, link]
        least = 0.0
        if any_reuse and reuses(cell, plan, link):
            work[_KIND, link] = _SHARED
            if spare >= -ROUNDING:
                signal, interference = shared_levels(cell, block, plan, macro_cap, link)
                work[_SIGNAL, link] = signal
                work[_INTERFERENCE, link] = interference
        elif link >= first_pair(cell) and plan[MODE, link] == CELLULAR:
            work[_KIND, link] = _RELAYED
            work[_UP_SNR, link] = to_mbs(cell, block, link) * power
            work[_DOWN_SNR, link] = from_mbs(cell, block, link) * relay_cap
            if spare >= -ROUNDING:
                least = _least_width(work, link, cell.min_rate[link], 0.0)
        else:
            cap = macro_cap if link == 0 else 1.0
            work[_KIND, link] = _ALONE
            work[_SIGNAL, link] = block[link, link] * power * cap
            work[_INTERFERENCE, link] = 0.0
            least = least_share(work[_SIGNAL, link], cell.min_rate[link])
        work[_LEAST_WIDTH, link] = least
        spare -= least
    return spare


@kernel(inline=False)
def _is_slice(work: Floats, link: int) -> bool:
    """Tell whether a slice has this link's index: the link has its own, or is link 0."""
    return bool(link == 0 or work[_KIND, link] != _SHARED)


@kernel(inline=False)
def _rate_and_slope(work: Floats, link: int, width: float) -> tuple[float, float]:
    """Return a link's rate on a slice of some width, and the rate's derivative by the width."""
    if work[_KIND, link] == _RELAYED:
        up, up_slope = band_tangent(width, work[_UP_SNR, link])
        down, down_slope = band_tangent(width, work[_DOWN_SNR, link])
        if up + down <= 1e-100:
            return 0.0, 0.0
        rate = up * down / (up + down)
        slope = (up_slope * down**2 + down_slope * up**2) / (up + down) ** 2
        return rate, slope
    interference = work[_INTERFERENCE, link]
    sinr = work[_SIGNAL, link] / (interference + width)
    # The slope at this SINR without interference, plus a term because only the noise grows with
    # the width, and the interference does not.
    slope = band_tangent(1.0, sinr)[1]
    slope += LOG2E * sinr / (1.0 + sinr) * interference / (interference + width)
    return width * capacity(sinr), slope


@kernel(inline=False)
def _least_width(work: Floats, link: int, rate: float, width: float) -> float:
    """Return the least width from `width` up that gives a link a rate, or `_TOO_WIDE` if none does.

    This is Newton's method. On a concave curve it never passes the answer from below.
    """
    if rate <= 0:
        return width
    width = max(width, _NARROWEST)
    for _ in range(200):
        reached, slope = _rate_and_slope(work, link, width)
        if reached >= rate * (1.0 - 1e-12):
            break
        if rate - reached > slope * (1.0 + ROUNDING - width):  # Even the tangent falls short.
            return _TOO_WIDE
        width += (rate - reached) / slope
    return width


@kernel(inline=False)
def _slice_slope(work: Floats, links: int, first_link: int, width: float) -> float:
    """Return the derivative of a slice's sum rate by its width."""
    slope = _rate_and_slope(work, first_link, width)[1]
    if work[_KIND, first_link] == _SHARED:
        for link in range(1, links):
            if work[_KIND, link] == _SHARED:
                slope += _rate_and_slope(work, link, width)[1]
    return max(slope, 1e-200)


@kernel(inline=False)
def _water_fill(work: Floats, links: int, spare: float) -> None:
    """Hand out the spare band so that all slices that get some of it end with the same slope."""
    # Bracket that slope. At the highest no slice takes any spare band, and at the lowest one slice
    # takes it all.
    lowest = 1e-200
    highest = 1e-200
    for link in range(links):
        if _is_slice(work, link):
            least = max(work[_LEAST_WIDTH, link], _NARROWEST)
            work[_SLOPE, link] = _slice_slope(work, links, link, least)
            highest = max(highest, work[_SLOPE, link])
            lowest = max(lowest, _slice_slope(work, links, link, least + spare))

    # Often no other slice wants any band at the lowest slope. Otherwise, search on a log scale.
    excess = _widen_to_slope(work, links, spare, lowest)
    if excess > 1e-12:
        bracket = (math.log(lowest), excess, math.log(highest), -spare, 0.0)
        for iteration in range(80):
            log_slope = next_point(bracket, iteration)
            excess = _widen_to_slope(work, links, spare, math.exp(log_slope))
            bracket = narrowed(bracket, log_slope, excess)
            bracket_length = bracket[2] - bracket[0]
            if abs(excess) < 1e-9 or bracket_length < 1e-12:
                break

    # Scale what was handed out so that it is exactly the spare band.
    if excess + spare > 0:
        for link in range(links):
            extra = work[_WIDTH, link] - work[_LEAST_WIDTH, link]
            work[_WIDTH, link] = work[_LEAST_WIDTH, link] + extra * spare / (excess + spare)


@kernel(inline=False)
def _widen_to_slope(work: Floats, links: int, spare: float, slope: float) -> float:
    """Widen each slice until its slope falls to `slope`. Return the band used beyond `spare`."""
    excess = -spare
    for link in range(links):
        width = work[_LEAST_WIDTH, link]
        if _is_slice(work, link) and work[_SLOPE, link] >= slope:
            least = max(width, _NARROWEST)
            width = least + spare
            # Find the root of log(the slice's slope / `slope`), as a function of log(width).
            at_widest = math.log(_slice_slope(work, links, link, width) / slope)
            if at_widest < 0:
                at_least = math.log(work[_SLOPE, link] / slope)
                bracket = (math.log(least), at_least, math.log(width), at_widest, 0.0)
                for iteration in range(80):
                    log_width = next_point(bracket, iteration)
                    width = math.exp(log_width)
                    error = math.log(_slice_slope(work, links, link, width) / slope)
                    bracket = narrowed(bracket, log_width, error)
                    bracket_length = bracket[2] - bracket[0]
                    if abs(error) < 1e-11 or bracket_length < 1e-11:
                        break
        work[_WIDTH, link] = width
        excess += width - work[_LEAST_WIDTH, link]
    return excess
