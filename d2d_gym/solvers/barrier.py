"""Concave problems over the power region in log powers x, by a barrier method.

The objective is  linear . x - sum of weights[r] log(noise and interference at r)
- pull |x - target|^2 / 2.  That covers a geometric program and a projection.
"""

from __future__ import annotations

import math

import numpy as np

from .._jit.kernels import allocating_kernel, kernel
from ..arrays import Floats
from .region import copy_powers, largest, raise_to_minimums

# Rows of `terms`. START is strictly feasible, and FLOOR is a log power that nobody can hear.
LINEAR, WEIGHTS, TARGET, FLOOR, START, TERMS = range(6)


@kernel(inline=False)
def find_start(snr: Floats, min_sinr: Floats, terms: Floats, work: Floats) -> bool:
    """Fill the rows FLOOR and START; return False if the region has no interior."""
    n, start = snr.shape[1], terms[START]
    for link in range(n):
        start[link] = 1e-8 / max(largest(snr[link], n), 1.0)
        terms[FLOOR, link] = math.log(start[link]) - 1.0
    if not raise_to_minimums(snr, min_sinr, start, work) or largest(start, n) > 1.0 - 1e-9:
        return False
    lift = -0.5 * math.log(largest(start, n))
    for link in range(n):
        start[link] = math.log(start[link]) + lift
    return True


@allocating_kernel
def maximise(snr: Floats, min_sinr: Floats, terms: Floats, pull: float, powers: Floats) -> None:
    """Write the best powers. START moves to a well-centred point, which suits the next call."""
    n = snr.shape[1]
    x, trial, system, scratch = np.empty(n), np.empty(n), np.empty((n, n + 1)), np.empty((2, n))
    copy_powers(terms[START], x, n)
    # A barrier that is weak beside the cost still to be saved lets the steps jam against a plane.
    softest = 0.1
    for link in range(n):
        softest += pull * (x[link] - terms[TARGET, link]) ** 2 / n
    softness = softest
    while softness > 1e-10:
        for _ in range(2000):
            cost = _cost(snr, min_sinr, terms, pull, softness, x, scratch, system, True)
            decrease = _newton_step(system)
            if not decrease > 1e-3 * softness:
                break
            length = 1.0
            while length > 1e-12:
                for link in range(n):
                    trial[link] = x[link] + length * system[link, n]
                value = _cost(snr, min_sinr, terms, pull, softness, trial, scratch, system, False)
                if value <= cost - 0.1 * length * decrease:
                    break
                length *= 0.5
            if length <= 1e-12:
                break
            copy_powers(trial, x, n)
        if softness == softest:
            copy_powers(x, terms[START], n)
        softness /= 30.0
    for link in range(n):
        powers[link] = math.exp(x[link])


@kernel(inline=False)
def _cost(
    snr: Floats,
    min_sinr: Floats,
    terms: Floats,
    pull: float,
    softness: float,
    x: Floats,
    scratch: Floats,
    system: Floats,
    derivatives: bool,
) -> float:
    """Return the negated objective plus the barrier; on request write [Hessian | -gradient]."""
    n = snr.shape[1]
    powers, parts = scratch[0], scratch[1]
    cost = 0.0
    for t in range(n):
        below, above, offset = -x[t], x[t] - terms[FLOOR, t], x[t] - terms[TARGET, t]
        if below <= 0 or above <= 0:
            return math.inf
        powers[t] = math.exp(x[t])
        cost += (
            0.5 * pull * offset**2 - terms[LINEAR, t] * x[t] - softness * math.log(below * above)
        )
        if derivatives:
            for j in range(n):
                system[t, j] = 0.0
            system[t, t] = pull + softness * (1.0 / below**2 + 1.0 / above**2)
            system[t, n] = terms[LINEAR, t] - pull * offset + softness * (1.0 / above - 1.0 / below)
    for r in range(n):
        heard = 1.0
        for t in range(n):
            parts[t] = 0.0 if t == r else snr[t, r] * powers[t]
            heard += parts[t]
        cost += terms[WEIGHTS, r] * math.log(heard)
        multiplier = stiffness = 0.0
        if min_sinr[r] > 0:
            slack = math.log(snr[r, r] * powers[r] / (heard * min_sinr[r]))
            if slack <= 0:
                return math.inf
            cost -= softness * math.log(slack)
            multiplier, stiffness = softness / slack, softness / slack**2
        if derivatives:
            weight = terms[WEIGHTS, r] + multiplier
            system[r, n] += multiplier
            for t in range(n):
                parts[t] /= heard
            for t in range(n):
                system[t, n] -= weight * parts[t]
                system[t, t] += weight * parts[t]
                normal = stiffness * (-1.0 if t == r else parts[t])
                for j in range(n):
                    system[t, j] += normal * (-1.0 if j == r else parts[j])
                    system[t, j] -= weight * parts[t] * parts[j]
    return cost


@kernel(inline=False)
def _newton_step(system: Floats) -> float:
    """Solve a positive definite system into its last column; return the predicted decrease."""
    n = system.shape[0]
    decrease = 0.0
    for i in range(n):
        if not system[i, i] > 0:
            return 0.0
        decrease += system[i, n] ** 2 / system[i, i]
        for k in range(i + 1, n):
            factor = system[k, i] / system[i, i]
            for j in range(i + 1, n + 1):
                system[k, j] -= factor * system[i, j]
    for i in range(n - 1, -1, -1):
        for j in range(i + 1, n):
            system[i, n] -= system[i, j] * system[j, n]
        system[i, n] /= system[i, i]
    return decrease
