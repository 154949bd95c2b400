"""Power control by a series of geometric programs (Chiang, Tan, Palomar, O'Neill, Julian 2007)."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .._jit.kernels import PER_ROW, SCRATCH, SHARED, allocating_kernel, batched
from ..arrays import Floats
from ..errors import number, whole_number
from ..physics.links import interference, weighted_rate
from .barrier import LINEAR, TERMS, WEIGHTS, find_start, maximise
from .instances import Instances, PowerSolution
from .region import MAX_LINKS, copy_powers, largest, least_powers, meets_minimums, scale_to_cap

GP_TOLERANCE = 1e-5
GP_ITERATIONS = 500


def geometric_program(
    gains: ArrayLike,
    max_power: ArrayLike,
    noise: ArrayLike,
    min_sinr: ArrayLike = 0,
    weights: ArrayLike = 1,
    *,
    tolerance: float = GP_TOLERANCE,
    max_iterations: int = GP_ITERATIONS,
) -> PowerSolution:
    """Return a local optimum of the weighted sum rate, by successive approximation.

        maximise    sum_r weights[r] log2(T_r / I_r)
        subject to  0 <= p <= max_power, and SINR_r >= min_sinr[r] for each link r,

    where I_r is receiver r's noise and interference, and T_r is that plus its signal. Each
    iteration replaces every T_r by the monomial c prod_t p[t]^a[t] that touches it at the current
    powers ("single condensation"), and solves the geometric program that results.

    It starts at full power if that is feasible. Otherwise it scales up the least feasible powers
    until one is at its maximum. If that leaves a link silent, it starts at the optimum of the
    high-SINR approximation.

    Args:
        gains: (..., n, n) linear gains; `gains[..., t, r]` is from transmitter t to receiver r.
            There may be at most 64 links.
        max_power: each transmitter's maximum. It and the next three are a number or (..., n).
        noise: each receiver's noise power, in the unit of `max_power`.
        min_sinr: each receiver's minimum SINR, linear.
        weights: each rate's weight in the sum.
        tolerance: it stops when an iteration gains less than this, in bit/s/Hz.
        max_iterations: the most geometric programs to solve after the start.

    Returns:
        The powers, their weighted sum rate in bit/s/Hz, and whether they meet the minimums.
    """
    tolerance = number("tolerance", tolerance, 0)
    max_iterations = whole_number("max_iterations", max_iterations, 1, 10**9)
    batch = Instances("geometric_program", MAX_LINKS, gains, max_power, noise, min_sinr, weights)
    row_us = 100.0 * batch.links**2
    batch.run(_geometric_batch, row_us, tolerance, max_iterations, batch.feasible)
    return batch.solution()


@allocating_kernel
def condense(
    snr: Floats,
    min_sinr: Floats,
    weights: Floats,
    powers: Floats,
    tolerance: float,
    max_iterations: int,
    work: Floats,
) -> bool:
    """Solve one instance of `geometric_program` into `powers`, in the units of `region.py`.

    Returns:
        False if no powers meet the minimums.
    """
    n = snr.shape[1]
    terms = np.zeros((TERMS, n))  # The problem that `barrier.maximise` solves.
    trial = np.ones(n)
    if not least_powers(snr, min_sinr, powers, work):
        return False
    scale_to_cap(powers, n)
    if meets_minimums(snr, min_sinr, trial):
        copy_powers(trial, powers, n)
    if largest(weights, n) == 0 or not find_start(snr, min_sinr, terms, work):
        return True  # There is nothing to gain, or no room to move.

    # With the row LINEAR equal to the weights, the problem is the high-SINR approximation.
    some_link_is_silent = False
    for link in range(n):
        terms[WEIGHTS, link] = weights[link] / largest(weights, n)
        terms[LINEAR, link] = terms[WEIGHTS, link]
        if powers[link] == 0:
            some_link_is_silent = True
    if some_link_is_silent:  # No monomial would contain its power, so it could never leave zero.
        maximise(snr, min_sinr, terms, 0.0, powers)

    best_rate = weighted_rate(snr, powers, weights)
    received = trial  # The same memory: `received` is done with before `trial` is written.
    for _ in range(max_iterations):
        for rx in range(n):
            received[rx] = 1.0 + interference(snr, powers, rx) + snr[rx, rx] * powers[rx]
        # A power's exponent in a receiver's monomial is its fraction of all that is received there.
        for tx in range(n):
            terms[LINEAR, tx] = 0.0
            for rx in range(n):
                terms[LINEAR, tx] += terms[WEIGHTS, rx] * snr[tx, rx] * powers[tx] / received[rx]
        maximise(snr, min_sinr, terms, 0.0, trial)
        improvement = weighted_rate(snr, trial, weights) - best_rate
        if improvement > 0:
            best_rate += improvement
            copy_powers(trial, powers, n)
        if not improvement > tolerance:
            break
    return True


_geometric_batch = batched(PER_ROW, PER_ROW, PER_ROW, PER_ROW, SHARED, SHARED, SCRATCH, results=1)(
    condense
)
