"""Maximise a concave function of the log powers over the power region, by a barrier method.

With x = ln p, in the units of `region.py`, the problem is

    maximise    linear . x - sum_r weights[r] ln(1 + interference at r) - pull |x - target|^2 / 2
    subject to  floor <= x <= 0, and ln SINR_r >= ln min_sinr[r] for each link r.

With pull = 0 that is a geometric program, and with only the last term it is a projection. Each
constraint adds `barrier_weight` ln(its slack) to the objective. Newton's method finds the best
point of that sum, and the weight is then lowered, until it is negligible.
"""

from __future__ import annotations

import math

import numpy as np

from .._jit.kernels import allocating_kernel, kernel
from ..arrays import Floats
from .region import copy_powers, largest, raise_to_minimums

# The rows of `terms`, an array of shape (TERMS, n) that states the problem.
LINEAR = 0
WEIGHTS = 1
TARGET = 2
FLOOR = 3  # Log powers so low that no receiver can hear them.
START = 4  # Log powers that meet every constraint with some slack.
TERMS = 5


@kernel(inline=False)
def find_start(snr: Floats, min_sinr: Floats, terms: Floats, work: Floats) -> bool:
    """Fill the rows FLOOR and START of `terms`. Return False if the region has no interior."""
    n = snr.shape[1]
    start = terms[START]
    for link in range(n):
        start[link] = 1e-8 / max(largest(snr[link], n), 1.0)
        terms[FLOOR, link] = math.log(start[link]) - 1.0
    if not raise_to_minimums(snr, min_sinr, start, work) or largest(start, n) > 1.0 - 1e-9:
        return False
    # Raising all powers alike raises every SINR. Go half the way to the maximum, in decibels.
    lift = -0.5 * math.log(largest(start, n))
    for link in range(n):
        start[link] = math.log(start[link]) + lift
    return True


@allocating_kernel
def maximise(snr: Floats, min_sinr: Floats, terms: Floats, pull: float, powers: Floats) -> None:
    """Solve the problem in the module's docstring.

    Args:
        snr: (n, n), as in `region.py`.
        min_sinr: (n,), linear.
        terms: (TERMS, n), after `find_start`. Its row START moves to a point well inside the
            region, from which the next call converges sooner.
        pull: the weight of the squared distance to the row TARGET.
        powers: (n,). Receives the best powers, as fractions of the maximums.
    """
    n = snr.shape[1]
    x = np.empty(n)
    trial = np.empty(n)
    system = np.empty((n, n + 1))
    work = np.empty((2, n))
    copy_powers(terms[START], x, n)
    # If the barrier is weak beside the cost still to be saved, the steps stall at a constraint.
    first_weight = 0.1
    for link in range(n):
        first_weight += pull * (x[link] - terms[TARGET, link]) ** 2 / n
    barrier_weight = first_weight
    while barrier_weight > 1e-10:
        for _ in range(2000):
            cost = _cost(snr, min_sinr, terms, pull, barrier_weight, x, work, system, True)
            decrease = _newton_step(system)
            if not decrease > 1e-3 * barrier_weight:
                break
            # Halve the step until it saves a tenth of what its slope promises (Armijo's rule).
            length = 1.0
            while length > 1e-12:
                for link in range(n):
                    trial[link] = x[link] + length * system[link, n]
                trial_cost = _cost(
                    snr, min_sinr, terms, pull, barrier_weight, trial, work, system, False
                )
                if trial_cost <= cost - 0.1 * length * decrease:
                    break
                length *= 0.5
            if length <= 1e-12:
                break
            copy_powers(trial, x, n)
        if barrier_weight == first_weight:
            copy_powers(x, terms[START], n)
        barrier_weight /= 30.0
    for link in range(n):
        powers[link] = math.exp(x[link])


@kernel(inline=False)
def _cost(
    snr: Floats,
    min_sinr: Floats,
    terms: Floats,
    pull: float,
    barrier_weight: float,
    x: Floats,
    work: Floats,
    system: Floats,
    derivatives: bool,
) -> float:
    """Return minus the objective with its barrier, or infinity if `x` breaks a constraint.

    With `derivatives`, also write the Newton system [Hessian | -gradient], of shape (n, n + 1).
    """
    n = snr.shape[1]
    powers = work[0]
    cost = 0.0

    # The terms that depend on one power each.
    for tx in range(n):
        to_cap = -x[tx]
        to_floor = x[tx] - terms[FLOOR, tx]
        offset = x[tx] - terms[TARGET, tx]
        if to_cap <= 0 or to_floor <= 0:
            return math.inf
        powers[tx] = math.exp(x[tx])
        barrier = barrier_weight * math.log(to_cap * to_floor)
        cost += 0.5 * pull * offset**2 - terms[LINEAR, tx] * x[tx] - barrier
        if derivatives:
            for other in range(n):
                system[tx, other] = 0.0
            system[tx, tx] = pull + barrier_weight * (1.0 / to_cap**2 + 1.0 / to_floor**2)
            barrier_slope = barrier_weight * (1.0 / to_floor - 1.0 / to_cap)
            system[tx, n] = terms[LINEAR, tx] - pull * offset + barrier_slope

    # The terms of each receiver: its noise and interference, and its minimum SINR.
    parts = work[1]  # Each transmitter's part of `heard`.
    for rx in range(n):
        heard = 1.0
        for tx in range(n):
            parts[tx] = 0.0 if tx == rx else snr[tx, rx] * powers[tx]
            heard += parts[tx]
        cost += terms[WEIGHTS, rx] * math.log(heard)
        multiplier = 0.0  # The barrier's first and second derivatives in the slack, unsigned.
        curvature = 0.0
        if min_sinr[rx] > 0:
            slack = math.log(snr[rx, rx] * powers[rx] / (heard * min_sinr[rx]))
            if slack <= 0:
                return math.inf
            cost -= barrier_weight * math.log(slack)
            multiplier = barrier_weight / slack
            curvature = barrier_weight / slack**2
        if derivatives:
            weight = terms[WEIGHTS, rx] + multiplier
            system[rx, n] += multiplier
            for tx in range(n):
                parts[tx] /= heard  # Now the gradient of ln(heard).
            for tx in range(n):
                system[tx, n] -= weight * parts[tx]
                system[tx, tx] += weight * parts[tx]
                # The slack's gradient is 1 in the link's own power, and -parts in the others.
                row_factor = curvature * (-1.0 if tx == rx else parts[tx])
                for other in range(n):
                    system[tx, other] += row_factor * (-1.0 if other == rx else parts[other])
                    system[tx, other] -= weight * parts[tx] * parts[other]
    return cost


@kernel(inline=False)
def _newton_step(system: Floats) -> float:
    """Solve [Hessian | -gradient] by Gaussian elimination, and leave the step in the last column.

    Returns:
        The decrease that the gradient predicts for the whole step, or 0 if rounding has left the
        Hessian not positive definite.
    """
    n = system.shape[0]
    decrease = 0.0
    for pivot in range(n):
        if not system[pivot, pivot] > 0:
            return 0.0
        decrease += system[pivot, n] ** 2 / system[pivot, pivot]
        for row in range(pivot + 1, n):
            factor = system[row, pivot] / system[pivot, pivot]
            for column in range(pivot + 1, n + 1):
                system[row, column] -= factor * system[pivot, column]
    for row in range(n - 1, -1, -1):
        for column in range(row + 1, n):
            system[row, n] -= system[row, column] * system[column, n]
        system[row, n] /= system[row, row]
    return decrease
