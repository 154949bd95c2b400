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
    """Return a local optimum by successive approximation (single condensation).

    Each iteration replaces every receiver's total received power by the monomial that touches it
    at the current powers, and solves the resulting geometric program with the minimum SINRs. It
    starts at full power if that is feasible, else at the minimum-power point scaled up to the
    first maximum; if that leaves a link silent, at the optimum of the high-SINR approximation.
    It stops when an iteration gains less than `tolerance` bit/s/Hz.

    The arguments are those of `vertex_search`, for at most 64 links.
    """
    tolerance = number("tolerance", tolerance, 0)
    max_iterations = whole_number("max_iterations", max_iterations, 1, 10**9)
    batch = Instances("geometric_program", MAX_LINKS, gains, max_power, noise, min_sinr, weights)
    batch.run(_geometric_batch, 100.0 * batch.links**2, tolerance, max_iterations, batch.feasible)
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
    """Write the powers that `geometric_program` describes; False if the region is empty."""
    n = snr.shape[1]
    terms, trial = np.zeros((TERMS, n)), np.ones(n)
    if not least_powers(snr, min_sinr, powers, work):
        return False
    scale_to_cap(powers, n)
    if meets_minimums(snr, min_sinr, trial):
        copy_powers(trial, powers, n)
    if largest(weights, n) == 0 or not find_start(snr, min_sinr, terms, work):
        return True
    silent = False
    for link in range(n):
        terms[LINEAR, link] = terms[WEIGHTS, link] = weights[link] / largest(weights, n)
        silent = silent or powers[link] == 0
    if silent:  # No monomial would contain that power, so it could never leave zero.
        maximise(snr, min_sinr, terms, 0.0, powers)
    best = weighted_rate(snr, powers, weights)
    for _ in range(max_iterations):
        for r in range(n):
            trial[r] = 1.0 + interference(snr, powers, r) + snr[r, r] * powers[r]
        for t in range(n):
            terms[LINEAR, t] = 0.0
            for r in range(n):
                terms[LINEAR, t] += terms[WEIGHTS, r] * snr[t, r] * powers[t] / trial[r]
        maximise(snr, min_sinr, terms, 0.0, trial)
        gain = weighted_rate(snr, trial, weights) - best
        if gain > 0:
            best += gain
            copy_powers(trial, powers, n)
        if not gain > tolerance:
            break
    return True


_geometric_batch = batched(PER_ROW, PER_ROW, PER_ROW, PER_ROW, SHARED, SHARED, SCRATCH, results=1)(
    condense
)
