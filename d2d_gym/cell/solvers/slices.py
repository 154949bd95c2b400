"""Shares of the band in the many-pairs model, by water-filling.

Every rate is concave in its slice. So each slice gets its least share, and the rest goes where it
earns most. A slice goes by the number of its first link; the shared one is slice 0.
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

# Rows of `notes`. FIRST and SECOND are a shared link's signal and interference, or a relay's SNRs.
_KIND, _FIRST, _SECOND, _LEAST, _SLOPE, _WIDTH = range(6)
_ALONE, _SHARED, _RELAYED = range(3)
_NARROW = 1e-14


@kernel(inline=False)
def fill_slices(cell: Cell, block: Floats, plan: Floats, notes: Floats) -> bool:
    """Write the best shares and times for a plan's modes and powers; False if none serve all."""
    n = link_count(cell)
    spare = spare_band(cell, block, plan, notes)
    for link in range(n):
        if notes[_KIND, link] == _SHARED and spare >= -ROUNDING:
            width = _least_width(notes, link, cell.min_rate[link], notes[_LEAST, 0])
            spare -= width - notes[_LEAST, 0]
            notes[_LEAST, 0] = width
    feasible = spare >= -ROUNDING
    if feasible:
        _pour(notes, n, max(spare, 0.0))
    total = 0.0
    for link in range(n):
        if not feasible:
            notes[_WIDTH, link] = 1.0
        if _is_slice(notes, link):
            total += notes[_WIDTH, link]
    for link in range(n):
        share = notes[_WIDTH, link if _is_slice(notes, link) else 0] / total
        plan[SHARE, link], plan[TIME, link] = share, 0.5
        if notes[_KIND, link] == _RELAYED:
            up, down = (
                slice_rate(share, notes[_FIRST, link]),
                slice_rate(share, notes[_SECOND, link]),
            )
            plan[TIME, link] = down / (up + down) if up + down > 0 else 0.5
    return feasible


@kernel(inline=False)
def spare_band(cell: Cell, block: Floats, plan: Floats, notes: Floats) -> float:
    """Note each link's levels; return the band that links on their own slices can do without."""
    shared = count_mode(cell, plan, REUSE) > 0
    macro_cap, relay_cap = stream_caps(cell, plan)
    spare = 1.0
    for link in range(link_count(cell)):
        power, least = plan[POWER, link], 0.0
        if shared and reuses(cell, plan, link):
            notes[_KIND, link] = _SHARED
            if spare >= -ROUNDING:
                levels = shared_levels(cell, block, plan, macro_cap, link)
                notes[_FIRST, link], notes[_SECOND, link] = levels
        elif link >= first_pair(cell) and plan[MODE, link] == CELLULAR:
            notes[_KIND, link] = _RELAYED
            notes[_FIRST, link] = to_mbs(cell, block, link) * power
            notes[_SECOND, link] = from_mbs(cell, block, link) * relay_cap
            if spare >= -ROUNDING:
                least = _least_width(notes, link, cell.min_rate[link], 0.0)
        else:
            notes[_KIND, link], notes[_SECOND, link] = _ALONE, 0.0
            notes[_FIRST, link] = block[link, link] * power * (macro_cap if link == 0 else 1.0)
            least = least_share(notes[_FIRST, link], cell.min_rate[link])
        notes[_LEAST, link] = least
        spare -= least
    return spare


@kernel(inline=False)
def _is_slice(notes: Floats, link: int) -> bool:
    return bool(link == 0 or notes[_KIND, link] != _SHARED)


@kernel(inline=False)
def _tangent(notes: Floats, link: int, width: float) -> tuple[float, float]:
    """Return a link's rate on a slice, and its slope in the width."""
    first, second = notes[_FIRST, link], notes[_SECOND, link]
    if notes[_KIND, link] == _RELAYED:
        up, up_slope = band_tangent(width, first)
        down, down_slope = band_tangent(width, second)
        if up + down <= 1e-100:
            return 0.0, 0.0
        return up * down / (up + down), (up_slope * down**2 + down_slope * up**2) / (up + down) ** 2
    sinr = first / (second + width)
    slope = band_tangent(1.0, sinr)[1] + LOG2E * sinr / (1.0 + sinr) * second / (second + width)
    return width * capacity(sinr), slope


@kernel(inline=False)
def _least_width(notes: Floats, link: int, rate: float, width: float) -> float:
    """Return the least width from `width` up that gives a link a rate, or 2 if none does.

    On a concave curve Newton's method never passes the answer from below.
    """
    if rate <= 0:
        return width
    width = max(width, _NARROW)
    for _ in range(200):
        reached, slope = _tangent(notes, link, width)
        if reached >= rate * (1.0 - 1e-12):
            break
        if rate - reached > slope * (1.0 + ROUNDING - width):
            return 2.0
        width += (rate - reached) / slope
    return width


@kernel(inline=False)
def _slice_slope(notes: Floats, links: int, first: int, width: float) -> float:
    slope = _tangent(notes, first, width)[1]
    if notes[_KIND, first] == _SHARED:
        for link in range(1, links):
            if notes[_KIND, link] == _SHARED:
                slope += _tangent(notes, link, width)[1]
    return max(slope, 1e-200)


@kernel(inline=False)
def _pour(notes: Floats, links: int, spare: float) -> None:
    """Write the widths at which all slices above their least have the same slope."""
    lowest = highest = 1e-200
    for link in range(links):
        if _is_slice(notes, link):
            least = max(notes[_LEAST, link], _NARROW)
            notes[_SLOPE, link] = _slice_slope(notes, links, link, least)
            highest = max(highest, notes[_SLOPE, link])
            lowest = max(lowest, _slice_slope(notes, links, link, least + spare))
    # At the slope `lowest` one slice takes all the spare band; often no other wants any.
    excess = _fill_to(notes, links, spare, lowest)
    if excess > 1e-12:
        bracket = (math.log(lowest), excess, math.log(highest), -spare, 0.0)
        for iteration in range(80):
            point = next_point(bracket, iteration)
            excess = _fill_to(notes, links, spare, math.exp(point))
            bracket = narrowed(bracket, point, excess)
            if abs(excess) < 1e-9 or bracket[2] - bracket[0] < 1e-12:
                break
    if excess + spare > 0:
        for link in range(links):
            extra = notes[_WIDTH, link] - notes[_LEAST, link]
            notes[_WIDTH, link] = notes[_LEAST, link] + extra * spare / (excess + spare)


@kernel(inline=False)
def _fill_to(notes: Floats, links: int, spare: float, slope: float) -> float:
    """Widen each slice until its slope falls to `slope`; return the band used beyond `spare`."""
    excess = -spare
    for link in range(links):
        width = notes[_LEAST, link]
        if _is_slice(notes, link) and notes[_SLOPE, link] >= slope:
            low = max(width, _NARROW)
            width = low + spare
            below = math.log(_slice_slope(notes, links, link, width) / slope)
            if below < 0:
                above = math.log(notes[_SLOPE, link] / slope)
                bracket = (math.log(low), above, math.log(width), below, 0.0)
                for iteration in range(80):
                    point = next_point(bracket, iteration)
                    width = math.exp(point)
                    value = math.log(_slice_slope(notes, links, link, width) / slope)
                    bracket = narrowed(bracket, point, value)
                    if abs(value) < 1e-11 or bracket[2] - bracket[0] < 1e-11:
                        break
        notes[_WIDTH, link] = width
        excess += width - notes[_LEAST, link]
    return excess
