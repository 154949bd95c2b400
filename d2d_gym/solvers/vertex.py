"""The paper's power control: try the vertices of the power region, and keep the best.

The kernels use the units and the bit masks of `region.py`. A "face" is the part of the region in
which a given set of powers is `free`, and all others are at their maximum. Its vertices are where
as many links as there are free powers are exactly at their minimum SINR.
"""

from __future__ import annotations

import math

from numpy.typing import ArrayLike

from .._jit.kernels import PER_ROW, SCRATCH, batched, kernel
from ..arrays import Floats
from ..physics.links import capacity, interference, weighted_rate
from .instances import Instances, PowerSolution
from .region import ROUNDING, copy_powers, least_powers, meets_minimums, scale_to_cap, solve_planes

MAX_VERTEX_LINKS = 10
_ALL_TRIED_LINKS = 3  # With more links, it pays to skip the vertices that a bound rules out.


def vertex_search(
    gains: ArrayLike,
    max_power: ArrayLike,
    noise: ArrayLike,
    min_sinr: ArrayLike = 0,
    weights: ArrayLike = 1,
) -> PowerSolution:
    """Return the vertex of the power region with the highest weighted sum rate.

        maximise    sum_r weights[r] log2(1 + SINR_r)
        over the vertices of  0 <= p <= max_power, and SINR_r >= min_sinr[r] for each link r,
        where       SINR_r = gains[r, r] p[r] / (noise[r] + sum_{t != r} gains[t, r] p[t]).

    This is the paper's Table I. A vertex has k < n powers fixed by k minimum SINRs, and the rest at
    their maximum. That makes C(2n, n) - 1 candidates, or 19 for three links. The best vertex need
    not be the optimum, which `optimal_powers` finds.

    Args:
        gains: (..., n, n) linear gains; `gains[..., t, r]` is from transmitter t to receiver r.
            There may be at most 10 links.
        max_power: each transmitter's maximum. It and the rest are a number or (..., n).
        noise: each receiver's noise power, in the unit of `max_power`.
        min_sinr: each receiver's minimum SINR, linear.
        weights: each rate's weight in the sum.

    Returns:
        The powers, their weighted sum rate in bit/s/Hz, and whether they meet the minimums.
    """
    batch = Instances("vertex_search", MAX_VERTEX_LINKS, gains, max_power, noise, min_sinr, weights)
    row_us = 0.01 * batch.links * math.comb(2 * batch.links, batch.links)
    batch.run(_vertex_batch, row_us, batch.feasible)
    return batch.solution()


@kernel(inline=False)
def best_vertex(
    snr: Floats, min_sinr: Floats, weights: Floats, powers: Floats, work: Floats
) -> bool:
    """Write the best vertex into `powers`. This uses the first n + 5 rows of `work`.

    Returns:
        False if no powers meet the minimums.
    """
    n = snr.shape[1]
    trial = work[n + 2]
    least = work[n + 3]
    losses_row = n + 4
    all_links = (1 << n) - 1
    if not least_powers(snr, min_sinr, least, work):
        return False
    # This point is the answer if the region is so thin that rounding rejects every vertex.
    copy_powers(least, powers, n)
    scale_to_cap(powers, n)

    best_rate = -1.0
    face_bound = math.inf
    for free in range(all_links):
        if not _face_may_be_feasible(snr, min_sinr, least, free, trial):
            continue
        if n > _ALL_TRIED_LINKS:
            face_bound = _face_bound(snr, min_sinr, weights, trial, work[losses_row])
        # Go through all sets `planes` with as many links as `free`, from the lowest mask up.
        planes = 0
        for link in range(n):
            if (free >> link) & 1:
                planes = (planes << 1) | 1
        while planes <= all_links:
            vertex_bound = face_bound
            for link in range(n):
                trial[link] = 1.0
                if n > _ALL_TRIED_LINKS and (planes >> link) & 1:
                    vertex_bound -= work[losses_row, link]
            if (
                vertex_bound >= best_rate
                and solve_planes(snr, min_sinr, planes, free, trial, work)
                and _in_region(snr, min_sinr, trial)
            ):
                rate = weighted_rate(snr, trial, weights)
                if rate > best_rate:
                    best_rate = rate
                    copy_powers(trial, powers, n)
            if planes == 0:  # There is only one empty set.
                break
            planes = _next_of_same_size(planes)
    return True


@kernel(inline=False)
def _face_may_be_feasible(
    snr: Floats, min_sinr: Floats, least: Floats, free: int, floor: Floats
) -> bool:
    """Return False if some link needs more than its maximum even with the free powers lowest.

    Otherwise, `floor` receives powers below which the face has no feasible point.
    """
    n = snr.shape[1]
    for link in range(n):
        floor[link] = least[link] if (free >> link) & 1 else 1.0
    for _ in range(2):
        for link in range(n):
            needed = min_sinr[link] * (1.0 + interference(snr, floor, link))
            if needed > snr[link, link] * (1.0 + 1e3 * ROUNDING):
                return False
            if needed > snr[link, link] * floor[link]:
                floor[link] = needed / snr[link, link]
    return True


@kernel(inline=False)
def _face_bound(
    snr: Floats, min_sinr: Floats, weights: Floats, floor: Floats, losses: Floats
) -> float:
    """Return an upper bound on the weighted sum rate at any powers from `floor` up.

    `losses` receives, for each link, how much lower the bound is if that link is at its minimum.
    """
    bound = 0.0
    for link in range(snr.shape[1]):
        top_sinr = snr[link, link] / (1.0 + interference(snr, floor, link))
        top_rate = weights[link] * capacity(top_sinr)
        losses[link] = top_rate - weights[link] * capacity(min_sinr[link])
        bound += top_rate
    return bound * (1.0 + 1e-6)


@kernel(inline=False)
def _in_region(snr: Floats, min_sinr: Floats, powers: Floats) -> bool:
    """Tell whether a point is in the region, and clip powers that rounding put outside [0, 1]."""
    for link in range(snr.shape[1]):
        if not -ROUNDING <= powers[link] <= 1.0 + ROUNDING:
            return False
        powers[link] = min(powers[link], 1.0) if powers[link] > 0 else 0.0
    return meets_minimums(snr, min_sinr, powers)


@kernel(inline=False)
def _next_of_same_size(mask: int) -> int:
    """Return the next larger integer with as many bits set.

    The top bit of the lowest run of ones moves up by one place, and the rest of that run drops to
    the bottom: 0b01110 becomes 0b10011.
    """
    lowest_bit = mask & -mask
    carried = mask + lowest_bit
    changed = mask ^ carried
    while not changed & 1:
        changed >>= 1
    return carried | (changed >> 2)


_vertex_batch = batched(PER_ROW, PER_ROW, PER_ROW, PER_ROW, SCRATCH, results=1)(best_vertex)
