"""WMMSE (Shi, Razaviyayn, Luo and He 2011) for single antennas."""

from __future__ import annotations

import math

from numpy.typing import ArrayLike

from .._jit.kernels import PER_ROW, SCRATCH, SHARED, batched, kernel
from ..arrays import Floats
from ..errors import number, whole_number
from ..physics.links import capacity, interference
from .instances import Instances, PowerSolution

MAX_WMMSE_LINKS = 1024


def wmmse(
    gains: ArrayLike,
    max_power: ArrayLike,
    noise: ArrayLike,
    weights: ArrayLike = 1,
    *,
    tolerance: float = 1e-6,
    max_iterations: int = 1000,
) -> PowerSolution:
    """Return the powers that the weighted minimum mean-square error iteration reaches.

    It starts at full power, and stops when an iteration gains less than `tolerance` bit/s/Hz. It
    knows no minimums, so `feasible` is always true. The arguments are those of `vertex_search`,
    for at most 1,024 links.
    """
    tolerance = number("tolerance", tolerance, 0)
    max_iterations = whole_number("max_iterations", max_iterations, 1, 10**9)
    batch = Instances("wmmse", MAX_WMMSE_LINKS, gains, max_power, noise, 0, weights)
    batch.run(_wmmse_batch, 5.0 * batch.links**2, tolerance, max_iterations)
    return batch.solution()


@batched(PER_ROW, PER_ROW, PER_ROW, PER_ROW, SHARED, SHARED, SCRATCH)
@kernel(inline=False)
def _wmmse_batch(
    snr: Floats,
    min_sinr: Floats,
    weights: Floats,
    powers: Floats,
    tolerance: float,
    most: int,
    work: Floats,
) -> None:
    n, previous = snr.shape[1], -math.inf
    gains, costs, roots = work[0], work[1], work[2]
    for link in range(n):
        roots[link] = math.sqrt(snr[link, link])
    for _ in range(most):
        rate = 0.0
        for r in range(n):  # The receivers u, and their error weights w.
            signal, rest = snr[r, r] * powers[r], 1.0 + interference(snr, powers, r)
            u, w = math.sqrt(signal) / (rest + signal), weights[r] * (rest + signal) / rest
            gains[r], costs[r] = w * u * roots[r], w * u**2
            rate += weights[r] * capacity(signal / rest)
        if not rate - previous > tolerance:
            break
        previous = rate
        for t in range(n):  # The amplitudes v.
            cost = 0.0
            for r in range(n):
                cost += costs[r] * snr[t, r]
            powers[t] = min(gains[t] / cost if cost > 0 else 0.0, 1.0) ** 2
