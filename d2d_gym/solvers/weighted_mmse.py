"""WMMSE (Shi, Razaviyayn, Luo and He 2011) for single antennas."""

from __future__ import annotations

import math

from numpy.typing import ArrayLike

from ..arrays import Floats
from ..errors import number, whole_number
from ..kernels import batched, kernel
from ..physics.links import interference, weighted_rate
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


@batched
@kernel
def _wmmse_batch(
    snr: Floats,
    min_sinr: Floats,
    weights: Floats,
    powers: Floats,
    tolerance: float,
    most: int,
    work: Floats,
) -> None:
    rate = weighted_rate(snr, powers, weights)
    for _ in range(most):
        _iterate(snr, weights, powers, work)
        previous, rate = rate, weighted_rate(snr, powers, weights)
        if not rate - previous > tolerance:
            break


@kernel
def _iterate(snr: Floats, weights: Floats, powers: Floats, work: Floats) -> None:
    """Update the receivers u, their error weights w, then the amplitudes v."""
    n, u, w = snr.shape[1], work[0], work[1]
    for r in range(n):
        signal, rest = snr[r, r] * powers[r], 1.0 + interference(snr, powers, r)
        u[r] = math.sqrt(signal) / (rest + signal)
        w[r] = weights[r] * (rest + signal) / rest
    for t in range(n):
        cost = 0.0
        for r in range(n):
            cost += w[r] * u[r] ** 2 * snr[t, r]
        v = w[t] * u[t] * math.sqrt(snr[t, t]) / cost if cost > 0 else 0.0
        powers[t] = min(v, 1.0) ** 2
