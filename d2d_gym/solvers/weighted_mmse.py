"""Power control by the weighted minimum mean-square error (WMMSE) method.

This is the method of Shi, Razaviyayn, Luo and He (2011), for single antennas.
"""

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
    """Raise the weighted sum rate by the WMMSE iteration, from full power.

    The aim is to maximise the sum over r of weights[r] log2(1 + SINR[r]), with each power between
    0 and its maximum. With g for the gains and v for the square roots of the powers, an iteration
    computes each link's receive filter u, the weight w of its mean-square error, and its new v:

        u[r] = sqrt(g[r, r]) v[r] / (noise[r] + sum over t of g[t, r] v[t]^2)
        w[r] = weights[r] (1 + SINR[r])
        v[t] = w[t] u[t] sqrt(g[t, t]) / (sum over r of w[r] u[r]^2 g[t, r])

    Each power is then clipped at its maximum.

    Args:
        gains: (..., n, n) linear gains, for at most 1,024 links; `gains[..., t, r]` is from
            transmitter t to receiver r.
        max_power: each transmitter's maximum; a number or (..., n), like the next two.
        noise: each receiver's noise power, in the unit of `max_power`.
        weights: each rate's weight in the sum.
        tolerance: stop when an iteration gains no more than this, in bit/s/Hz.
        max_iterations: stop after this many iterations in any case.

    Returns:
        The powers, (..., n), and their weighted sum rate in bit/s/Hz, (...). The method knows no
        minimum SINRs, so `feasible` is always true.
    """
    tolerance = number("tolerance", tolerance, 0)
    max_iterations = whole_number("max_iterations", max_iterations, 1, 10**9)
    batch = Instances("wmmse", MAX_WMMSE_LINKS, gains, max_power, noise, 0, weights)
    row_us = 5.0 * batch.links**2
    batch.run(_wmmse_batch, row_us, tolerance, max_iterations)
    return batch.solution()


@batched(PER_ROW, PER_ROW, PER_ROW, PER_ROW, SHARED, SHARED, SCRATCH)
@kernel(inline=False)
def _wmmse_batch(
    snr: Floats,
    min_sinr: Floats,
    weights: Floats,
    powers: Floats,
    tolerance: float,
    max_iterations: int,
    work: Floats,
) -> None:
    """Iterate on one channel's `powers` in place. The noise and every maximum power are 1."""
    links = snr.shape[1]
    numerators = work[0]  # w u sqrt(g), of the equation for v.
    cost_factors = work[1]  # w u^2, in its denominator.
    direct_amplitudes = work[2]
    for link in range(links):
        direct_amplitudes[link] = math.sqrt(snr[link, link])

    previous_sum_rate = -math.inf
    for _ in range(max_iterations):
        sum_rate = 0.0
        for link in range(links):
            signal = snr[link, link] * powers[link]
            disturbance = 1.0 + interference(snr, powers, link)
            receive_filter = math.sqrt(signal) / (disturbance + signal)
            error_weight = weights[link] * (disturbance + signal) / disturbance
            numerators[link] = error_weight * receive_filter * direct_amplitudes[link]
            cost_factors[link] = error_weight * receive_filter**2
            sum_rate += weights[link] * capacity(signal / disturbance)
        if not sum_rate - previous_sum_rate > tolerance:  # Written so that NaN stops it too.
            break
        previous_sum_rate = sum_rate

        for link in range(links):
            cost = 0.0
            for receiver in range(links):
                cost += cost_factors[receiver] * snr[link, receiver]
            amplitude = numerators[link] / cost if cost > 0 else 0.0
            powers[link] = min(amplitude, 1.0) ** 2
