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
    """Return the least powers at which every link has its minimum SINR: the paper's point Q.

    No other powers that meet the minimums are lower on any link, so these also have the least
    sum. A link with no minimum is silent. Where no powers up to `max_power` meet them all,
    `feasible` is false and `powers` holds the maximums.

    Args:
        gains: (..., n, n), linear; `gains[..., t, r]` runs from transmitter t to receiver r.
        max_power, noise, min_sinr: each a number or (..., n), linear.
    """
    batch = Instances("minimum_powers", sys.maxsize, gains, max_power, noise, min_sinr, 1)
    batch.run(_minimum_batch, 0.05 * batch.links + 3e-4 * batch.links**3, batch.feasible)
    return batch.solution()


@batched(PER_ROW, PER_ROW, PER_ROW, PER_ROW, SCRATCH, results=1)
@kernel(inline=False)
def _minimum_batch(
    snr: Floats, min_sinr: Floats, weights: Floats, powers: Floats, work: Floats
) -> bool:
    """Solve (I - F) p = u, with each link exactly on its minimum.

    Positive powers exist just if elimination in order meets only positive pivots. It cancels
    nothing but those, so a tiny power stays accurate beside a large one.
    """
    n = snr.shape[1]
    for r in range(n):
        if min_sinr[r] > 0 and not snr[r, r] >= min_sinr[r] * (1.0 - ROUNDING):
            return False
        work[r, n] = min_sinr[r] / snr[r, r] if min_sinr[r] > 0 else 0.0
        for t in range(n):
            work[r, t] = 1.0 if t == r else -work[r, n] * snr[t, r]
    for i in range(n):
        if not work[i, i] > 0:
            return False
        for k in range(i + 1, n):
            factor = work[k, i] / work[i, i]
            for j in range(i + 1, n + 1):
                work[k, j] -= factor * work[i, j]
    for i in range(n - 1, -1, -1):
        value = work[i, n]
        for j in range(i + 1, n):
            value -= work[i, j] * powers[j]
        powers[i] = value / work[i, i]
        if not powers[i] <= 1.0 + ROUNDING:
            return False
    for i in range(n):
        powers[i] = min(powers[i], 1.0)
    return True
