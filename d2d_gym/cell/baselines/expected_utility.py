"""`expected-utility`: the plan that earns most over draws of the present channel, given the CSI."""

from __future__ import annotations

import functools
import math
from typing import Any

import numpy as np

from ..._jit.kernels import PER_ROW, RECORD, SCRATCH, SHARED, allocating_kernel, batched, kernel
from ...arrays import Floats
from ...physics.fading import fading_correlation
from ...physics.links import QOS_TOLERANCE
from ...solvers.pricing import priced_powers
from ...solvers.region import copy_plan, scale_to_cap
from ...solvers.roots import logit, split
from ..packed import CELLULAR, DEDICATED, FACTS, MODE, POWER, REUSE, SHARE, TIME, Cell
from ..radio import CellRadio
from ..rates import fill_rates
from ..scenario import Scenario
from .framework import new_plans
from .two_tier import PAIR, complete_plan

_PATHS = 12
MEMORY_SIZE = 1 + 2 * _PATHS  # The blocks seen; each path's mean SNR, and its last.

_DRAWS = 64
_FIRST_STEP, _LAST_STEP = 0.8, 0.1
_DRIFT_M = 5.0  # The walk that changes the amplitude of a 10 m path by about its own size.
_LEAST_UPDATE = 0.03  # Means drift as the nodes walk.
# A new mode usually lasts, so only this part of the switching cost counts against its first block.
_RELUCTANCE = 0.6


def expected_utility(
    problem: CellRadio, blocks: Floats, last_modes: Floats, memory: Floats
) -> Floats:
    """Return the plans with the highest expected sum rate, less the cost of a change of mode."""
    centre, spread = _forecast(problem.scenario, blocks[:, :FACTS].reshape(-1, _PATHS), memory)
    plans = new_plans(problem, len(blocks))
    last = np.array(last_modes[:, PAIR])
    problem.run(_decide_batch, 300.0, blocks, centre, spread, _unit_draws(), last, plans)
    return plans


def _forecast(scenario: Scenario, seen: Floats, memory: Floats) -> tuple[Floats, Floats]:
    """Return the mean and the deviation of each path's present complex amplitude, (rows, paths).

    The phase is not seen. Rayleigh fading needs none; else it is taken to be the line of sight's.
    """
    k_factor = 10 ** (scenario.rician_k_db / 10) if scenario.fading == "rician" else 0.0
    scattered = 0.0 if scenario.fading == "none" else 1 / (k_factor + 1)
    error, rho = scenario.csi_error_variance, fading_correlation(scenario)
    update = np.maximum(2 / (memory[:, :1] + 2), _LEAST_UPDATE)
    mean = _track_means(seen, memory, rho / (1 + error) if scattered == 1 else 0.0, update)
    mean = mean / (1 + error)
    kept = rho**scenario.csi_delay_blocks
    trust = kept * scattered / (scattered + error) if scattered + error else 1.0
    centre = trust * np.sqrt(seen) + (1 - trust) * np.sqrt(mean * (1 - scattered))
    # With little fading, what matters is the error of the mean, and its drift since the estimate.
    doubt = (1 - trust) ** 2 * (1 - scattered) * (scattered + error) * update
    walked_m = 2 * (scenario.speed_mps or 0.0) * scenario.block_s * scenario.csi_delay_blocks
    shadow = scenario.shadowing_db * math.log(10) / 20
    drift = (walked_m / _DRIFT_M) ** 2 + 4 * shadow**2 * walked_m / scenario.shadowing_distance_m
    return centre, np.sqrt(mean * (scattered * (1 - kept * trust) + doubt + drift))


def _track_means(seen: Floats, memory: Floats, rho: float, update: Floats) -> Floats:
    """Update and return the mean of each path's estimates, whose amplitudes correlate by `rho`.

    Slow fading takes long to average out, but its innovations are independent and tell the same
    mean. Their phase is hidden, so this is online expectation maximisation.
    """
    count, mean, last = memory[:, :1], memory[:, 1 : 1 + _PATHS], memory[:, 1 + _PATHS :]
    correlation = np.where(count > 0, min(abs(rho), 0.999), 0.0)
    fresh = 1 - correlation**2
    cross = 2 * correlation * np.sqrt(seen * last)
    concentration = cross / np.maximum(fresh * mean, 1e-100)
    cosine = concentration / (0.5 + np.hypot(concentration, 1.5))  # Close to I1 / I0.
    innovation = (seen + correlation**2 * last - cross * cosine) / fresh
    mean += update * (np.maximum(innovation, 0) - mean)
    count += 1
    last[:] = seen
    return mean


@functools.cache
def _unit_draws() -> Floats:
    """Return a fixed Latin hypercube of unit complex Gaussians, (draws, paths, 2)."""
    from scipy.special import ndtri  # Slow to import.

    levels = ndtri((np.arange(_DRAWS) + 0.5) / _DRAWS) / math.sqrt(2)
    columns = np.random.default_rng(0).permuted(np.tile(levels, (2 * _PATHS, 1)), axis=1)
    return np.ascontiguousarray(columns.T).reshape(_DRAWS, _PATHS, 2)


@batched(RECORD, PER_ROW, PER_ROW, PER_ROW, SHARED, PER_ROW, PER_ROW, SCRATCH)
@allocating_kernel
def _decide_batch(
    cell: Cell,
    block: Floats,
    centre: Floats,
    spread: Floats,
    units: Floats,
    last_mode: Any,
    chosen: Floats,
    work: Floats,
) -> None:
    draws, plan = np.zeros((len(units), 5, 3)), np.zeros((4, 3))
    trial, guess = np.zeros((4, 3)), np.zeros((5, 3))
    for path in range(_PATHS):
        middle, width = centre[path], spread[path]
        for draw in range(len(units)):
            real, imaginary = middle + width * units[draw, path, 0], units[draw, path, 1]
            draws[draw, path // 3, path % 3] = real**2 + (width * imaginary) ** 2
    best = -1.0
    for mode in range(DEDICATED if block[FACTS, 0] > 0 else REUSE, -1, -1):
        plan[MODE, PAIR] = mode
        _first_plan(cell, centre, spread, guess, plan, work)
        changes = last_mode >= 0 and last_mode != mode
        keeps = 1.0 - _RELUCTANCE * cell.switching_cost if changes else 1.0
        value = keeps * _climb(cell, draws, plan, trial, best / keeps, work)
        if value > best:
            best = value
            copy_plan(plan, chosen)


@kernel
def _first_plan(
    cell: Cell, centre: Floats, spread: Floats, guess: Floats, plan: Floats, work: Floats
) -> None:
    """Solve a mode for wanted signals on the weak side, or for stronger ones if that fails."""
    min_sinr = work[-1]
    for link in range(3):
        min_sinr[link], plan[POWER, link] = cell.min_sinr[link], 0.0
    for attempt in range(4):
        for path in range(_PATHS):
            wanted = plan[MODE, PAIR] != REUSE or path % 4 == 0
            shift = attempt - 1 if wanted else 0
            level = max(centre[path] + shift * spread[path], 0.0) ** 2 + 0.25 * spread[path] ** 2
            guess[path // 3, path % 3] = level
        if plan[MODE, PAIR] != REUSE:
            if complete_plan(cell, guess, plan, work):
                return
        elif priced_powers(guess, min_sinr, plan[POWER], work):
            break
    scale_to_cap(plan[POWER], 3)
    complete_plan(cell, guess, plan, work)


@kernel
def _climb(
    cell: Cell, draws: Floats, plan: Floats, trial: Floats, rival: float, work: Floats
) -> float:
    """Improve a plan one power, share or time at once; return its expected utility."""
    best, step = _expected(cell, draws, plan, work), _FIRST_STEP
    while step >= _LAST_STEP:
        before = best
        for axis in range(4 if plan[MODE, PAIR] == CELLULAR else 3):
            for sign in range(1, -2, -2):
                _move(plan, axis, sign * step * (2.0 if plan[MODE, PAIR] == REUSE else 0.5), trial)
                value = _expected(cell, draws, trial, work)
                if value > best:
                    best = value
                    copy_plan(trial, plan)
                    break
        if best <= before * 1.003:
            if best * (1.0 + 0.3 * step) < rival:  # Finer steps would not catch up.
                break
            step *= 0.5
    return best


@kernel
def _move(plan: Floats, axis: int, nepers: float, trial: Floats) -> None:
    copy_plan(plan, trial)
    if axis == 3:
        trial[TIME, PAIR] = split(logit(plan[TIME, PAIR]) + nepers)[0]
    elif plan[MODE, PAIR] == REUSE:
        trial[POWER, axis] *= math.exp(nepers)
        scale_to_cap(trial[POWER], 3)
    else:
        trial[SHARE, axis] *= math.exp(nepers)
        total = trial[SHARE, 0] + trial[SHARE, 1] + trial[SHARE, 2]
        for link in range(3):
            trial[SHARE, link] /= total


@kernel
def _expected(cell: Cell, draws: Floats, plan: Floats, work: Floats) -> float:
    """Return the mean utility over every combination of the three links' draws.

    No two links' rates depend on the same path, so that mean is a sum of products.
    """
    rates, served, earned = work[0], work[1], work[2]
    for link in range(3):
        served[link] = earned[link] = 0.0
    for draw in range(len(draws)):
        fill_rates(cell, draws[draw], plan, rates)
        for link in range(3):
            weight = 1.0
            if rates[link] < cell.min_rate[link] * (1.0 - QOS_TOLERANCE):
                weight = 1e-3 * rates[link] / cell.min_rate[link]  # A pull toward the minimum.
            served[link] += weight
            earned[link] += weight * rates[link]
    total = 0.0
    for link in range(3):
        total += earned[link] * served[(link + 1) % 3] * served[(link + 2) % 3]
    return total / len(draws) ** 3
