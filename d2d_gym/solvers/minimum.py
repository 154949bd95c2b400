"""The least powers that meet SINR targets, for any number of links."""

from __future__ import annotations

import sys

from numpy.typing import ArrayLike

from .._jit.kernels import PER_ROW, SCRATCH, batched, kernel
from ..arrays import Floats
from .instances import Instances, PowerSolution
from .region import ROUNDING


def minimum_powers(
    gains: ArrayLike, max_power: ArrayLike, noise: ArrayLike, min_sinr: ArrayLike
) -> PowerSolution:
    """Return the least powers at which every link has its minimum SINR.

    At these powers p, every link r is exactly on its minimum. With g for the gains,

        g[r, r] p[r] = min_sinr[r] (noise[r] + sum over t != r of g[t, r] p[t])

    No other powers that meet the minimums are lower on any link, so these also have the least
    sum. A link with no minimum is silent. The two-tier paper calls this point Q.

    Args:
        gains: (..., n, n) linear gains; `gains[..., t, r]` is from transmitter t to receiver r.
        max_power: each transmitter's maximum; a number or (..., n), like the rest.
        noise: each receiver's noise power, in the unit of `max_power`.
        min_sinr: each receiver's minimum SINR, linear.

    Returns:
        The powers, (..., n), and their sum rate in bit/s/Hz, (...). Where no powers up to
        `max_power` meet all the minimums, `feasible` is false and `powers` holds the maximums.
    """
    batch = Instances("minimum_powers", sys.maxsize, gains, max_power, noise, min_sinr, 1)
    row_us = 0.05 * batch.links + 3e-4 * batch.links**3
    batch.run(_minimum_batch, row_us, batch.feasible)
    return batch.solution()


@batched(PER_ROW, PER_ROW, PER_ROW, PER_ROW, SCRATCH, results=1)
@kernel(inline=False)
def _minimum_batch(
    snr: Floats, min_sinr: Floats, weights: Floats, powers: Floats, work: Floats
) -> bool:
    return least_powers(snr, min_sinr, powers, work)


@kernel(inline=False)
def least_powers(snr: Floats, min_sinr: Floats, powers: Floats, work: Floats) -> bool:
    """Write one channel's least powers, and return whether they exist and are at most 1.

    There are as many links as entries in `min_sinr`. The other arrays may be larger.

    The equations are (I - F) p = u. Here u[r] = min_sinr[r] / snr[r, r] is the power that link r
    would need alone, and F[r, t] = u[r] snr[t, r] off the diagonal.

    Positive powers exist if and only if Gaussian elimination without row swaps meets only positive
    pivots. It subtracts numbers of the same sign only on the diagonal, so a tiny power stays
    accurate beside a large one. The tests below are written so that NaN fails them.
    """
    links = len(min_sinr)

    # Put I - F in the first columns of `work`, and u in the column after them.
    for link in range(links):
        power_alone = 0.0
        if min_sinr[link] > 0:
            if not snr[link, link] >= min_sinr[link] * (1.0 - ROUNDING):
                return False
            power_alone = min_sinr[link] / snr[link, link]
        work[link, links] = power_alone
        for sender in range(links):
            work[link, sender] = 1.0 if sender == link else -power_alone * snr[sender, link]

    # Eliminate below the diagonal.
    for pivot in range(links):
        if not work[pivot, pivot] > 0:
            return False
        for row in range(pivot + 1, links):
            factor = work[row, pivot] / work[pivot, pivot]
            for column in range(pivot + 1, links + 1):
                work[row, column] -= factor * work[pivot, column]

    # Substitute back, from the last link to the first.
    for link in range(links - 1, -1, -1):
        right_side = work[link, links]
        for later in range(link + 1, links):
            right_side -= work[link, later] * powers[later]
        powers[link] = right_side / work[link, link]
        if not powers[link] <= 1.0 + ROUNDING:
            return False
    for link in range(links):
        powers[link] = min(powers[link], 1.0)
    return True
