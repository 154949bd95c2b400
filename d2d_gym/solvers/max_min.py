"""The powers that give the worst link the highest SINR, on one band."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._jit.kernels import PER_ROW, SCRATCH, batched, kernel
from ..arrays import Floats
from ..physics.links import link_sinr
from .instances import Instances, in_batch_shape
from .minimum import least_powers

MAX_MAX_MIN_LINKS = 1024

EXACT = 1e-10  # The relative precision of a level that is reported or played.

# Below this level, the links' minimum SINRs shrink along with it. So every set of links has some
# level, and one that comes nearer to its minimums has a higher one.
_MINIMUMS_MET_FROM = 1e-9


@dataclass(frozen=True, eq=False)
class MaxMinSolution:
    """Powers that are fair to the worst link.

    Attributes:
        powers: (..., n), in the unit of `max_power`. At least one link is at its maximum.
        sinr: (...), the least of the links' SINRs at these powers, linear.
    """

    powers: Floats
    sinr: Floats


def max_min_powers(gains: ArrayLike, max_power: ArrayLike, noise: ArrayLike) -> MaxMinSolution:
    """Return the powers that maximise the least SINR, and so the least rate.

        maximise  min over r of p[r] g[r, r] / (noise[r] + sum over t != r of g[t, r] p[t])

    Whether all links can have one SINR is a linear system, that of `minimum_powers`. A bisection
    finds the highest such SINR, to within 1e-10 of itself.

    Args:
        gains: (..., n, n) linear gains, for at most 1,024 links; `gains[..., t, r]` is from
            transmitter t to receiver r.
        max_power: each transmitter's maximum; a number or (..., n).
        noise: each receiver's noise power, in the unit of `max_power`; a number or (..., n).

    Returns:
        The powers, (..., n), and the least SINR, (...). If a link has no gain or no power, that
        SINR is 0, and the powers are the maximums.
    """
    batch = Instances("max_min_powers", MAX_MAX_MIN_LINKS, gains, max_power, noise, 0, 1)
    sinr = np.empty(batch.rows)
    batch.run(_max_min_batch, batch.links + 0.01 * batch.links**3, sinr)
    return MaxMinSolution(batch.solution().powers, in_batch_shape(sinr, batch.shape))


@batched(PER_ROW, PER_ROW, PER_ROW, PER_ROW, SCRATCH, results=1)
@kernel(inline=False)
def _max_min_batch(
    snr: Floats, min_sinr: Floats, weights: Floats, powers: Floats, work: Floats
) -> float:
    """Replace one channel's full `powers` with the fairest, and return their least SINR."""
    level = highest_level(snr, min_sinr, _least_sinr(snr, powers), EXACT, powers, work)
    write_fair_powers(snr, min_sinr, level, powers, work)
    return _least_sinr(snr, powers)


@kernel
def _least_sinr(snr: Floats, powers: Floats) -> float:
    least = math.inf
    for link in range(len(powers)):
        least = min(least, link_sinr(snr, powers, link))
    return least


@kernel(inline=False)
def reaches(snr: Floats, min_sinr: Floats, level: float, powers: Floats, work: Floats) -> bool:
    """Tell whether every link can have both the SINR `level` and its minimum.

    Args:
        snr: at least (n, n), at full power and over the noise.
        min_sinr: (n,), linear.
        level: the SINR, linear.
        powers: gets the least powers that do it, as fractions of the maximums.
        work: scratch, at least (n + 1, n + 1).
    """
    links = len(min_sinr)
    share_of_minimum = min(level / _MINIMUMS_MET_FROM, 1.0)
    targets = work[links, :links]
    for link in range(links):
        targets[link] = max(level, share_of_minimum * min_sinr[link])
    return least_powers(snr, targets, powers, work)


@kernel(inline=False)
def highest_level(
    snr: Floats, min_sinr: Floats, low: float, precision: float, powers: Floats, work: Floats
) -> float:
    """Return the highest level that `reaches` allows, or `low` if there is none above that.

    The result is at most the fraction `precision` too low. `powers` is overwritten.
    """
    high = math.inf
    for link in range(len(min_sinr)):
        high = min(high, snr[link, link])
    if len(min_sinr) == 0:
        return high
    while high > low * (1 + precision):
        middle = math.sqrt(low) * math.sqrt(high)
        if not low < middle < high:  # That happens at 0, and near underflow.
            break
        if reaches(snr, min_sinr, middle, powers, work):
            low = middle
        else:
            high = middle
    return low


@kernel(inline=False)
def write_fair_powers(
    snr: Floats, min_sinr: Floats, level: float, powers: Floats, work: Floats
) -> None:
    """Write powers that reach a level, with the highest at 1. If none do, write full powers."""
    links = len(min_sinr)
    highest = 0.0
    if reaches(snr, min_sinr, level, powers, work):
        for link in range(links):
            highest = max(highest, powers[link])
    for link in range(links):
        # Raising all powers by one factor lowers no SINR.
        powers[link] = powers[link] / highest if highest > 0 else 1.0
