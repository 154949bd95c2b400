"""The paper's power control: the best vertex of the power region."""

from __future__ import annotations

import math

from numpy.typing import ArrayLike

from .._jit.kernels import PER_ROW, SCRATCH, batched, kernel
from ..arrays import Floats
from ..physics.links import capacity, interference, weighted_rate
from .instances import Instances, PowerSolution
from .region import ROUNDING, copy_powers, least_powers, meets_minimums, scale_to_cap, solve_planes

MAX_VERTEX_LINKS = 10
_ALL_TRIED_LINKS = 3  # With more, it pays to pass over vertices that a bound rules out.


def vertex_search(
    gains: ArrayLike,
    max_power: ArrayLike,
    noise: ArrayLike,
    min_sinr: ArrayLike = 0,
    weights: ArrayLike = 1,
) -> PowerSolution:
    """Return the vertex of the power region with the highest weighted sum rate (Table I).

    A vertex has k < n powers fixed by k minimum-SINR planes and the rest at their maximum:
    C(2n, n) - 1 candidates, 19 for three links. It takes at most 10 links. The best vertex need
    not be the optimum; see `optimal_powers`.

    Args:
        gains: (..., n, n) linear gains; `gains[..., t, r]` is from transmitter t to receiver r.
        max_power: each transmitter's maximum; a number or (..., n), like the rest.
        noise: each receiver's noise power, in the unit of `max_power`.
        min_sinr: each receiver's minimum SINR, linear.
        weights: each rate's weight in the sum.
    """
    batch = Instances("vertex_search", MAX_VERTEX_LINKS, gains, max_power, noise, min_sinr, weights)
    batch.run(
        _vertex_batch, 0.01 * batch.links * math.comb(2 * batch.links, batch.links), batch.feasible
    )
    return batch.solution()


@kernel(inline=False)
def best_vertex(
    snr: Floats, min_sinr: Floats, weights: Floats, powers: Floats, work: Floats
) -> bool:
    """Write the best vertex; return False if the region is empty. Uses n + 5 rows of `work`."""
    n = snr.shape[1]
    trial, least, everyone = work[n + 2], work[n + 3], (1 << n) - 1
    if not least_powers(snr, min_sinr, least, work):
        return False
    copy_powers(least, powers, n)
    scale_to_cap(powers, n)  # Stands in if rounding rejects every vertex of a sliver of a region.
    best, top = -1.0, math.inf
    for free in range(everyone):
        if not _face_may_be_feasible(snr, min_sinr, least, free, trial):
            continue
        if n > _ALL_TRIED_LINKS:
            top = _face_bound(snr, min_sinr, weights, trial, work[n + 4])
        planes = 0
        for link in range(n):
            if free >> link & 1:
                planes = planes << 1 | 1
        while planes <= everyone:
            bound = top
            for link in range(n):
                trial[link] = 1.0
                if n > _ALL_TRIED_LINKS and planes >> link & 1:
                    bound -= work[n + 4, link]
            if (
                bound >= best
                and solve_planes(snr, min_sinr, planes, free, trial, work)
                and _in_region(snr, min_sinr, trial)
            ):
                rate = weighted_rate(snr, trial, weights)
                if rate > best:
                    best = rate
                    copy_powers(trial, powers, n)
            planes = _next_of_same_size(planes) if planes else everyone + 1
    return True


@kernel(inline=False)
def _face_may_be_feasible(
    snr: Floats, min_sinr: Floats, least: Floats, free: int, powers: Floats
) -> bool:
    """Rule out a face of the box where, with the free powers at their least, some link would
    need more than its maximum."""
    n = snr.shape[1]
    for link in range(n):
        powers[link] = least[link] if free >> link & 1 else 1.0
    for _ in range(2):
        for link in range(n):
            needed = min_sinr[link] * (1.0 + interference(snr, powers, link))
            if needed > snr[link, link] * (1.0 + 1e3 * ROUNDING):
                return False
            if needed > snr[link, link] * powers[link]:
                powers[link] = needed / snr[link, link]
    return True


@kernel(inline=False)
def _face_bound(
    snr: Floats, min_sinr: Floats, weights: Floats, floor: Floats, losses: Floats
) -> float:
    """Return a bound on the rate at powers from `floor` up, and write how much lower it is for
    each link that is at its minimum."""
    top = 0.0
    for link in range(snr.shape[1]):
        most = weights[link] * capacity(snr[link, link] / (1.0 + interference(snr, floor, link)))
        losses[link] = most - weights[link] * capacity(min_sinr[link])
        top += most
    return top * (1.0 + 1e-6)


@kernel(inline=False)
def _in_region(snr: Floats, min_sinr: Floats, powers: Floats) -> bool:
    """Tell whether a point is in the region, and round it into the box."""
    for link in range(snr.shape[1]):
        if not -ROUNDING <= powers[link] <= 1.0 + ROUNDING:
            return False
        powers[link] = min(powers[link], 1.0) if powers[link] > 0 else 0.0
    return meets_minimums(snr, min_sinr, powers)


@kernel(inline=False)
def _next_of_same_size(mask: int) -> int:
    """Return the next larger integer with as many bits set."""
    carried = mask + (mask & -mask)
    rest = mask ^ carried
    while not rest & 1:
        rest >>= 1
    return carried | rest >> 2


_vertex_batch = batched(PER_ROW, PER_ROW, PER_ROW, PER_ROW, SCRATCH, results=1)(best_vertex)
