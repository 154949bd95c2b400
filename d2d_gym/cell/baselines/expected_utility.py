"""The `expected-utility` baseline, for the paper's three-link cell with late or noisy CSI.

From the channel state information (CSI) of the episode so far, it forecasts each path's present
complex amplitude as a Gaussian. It then searches each mode for the plan that solves

    maximise    the mean, over fixed draws from that forecast, of the sum rate,
                counted as 0 in a draw where any link misses its minimum

and plays the best mode, less a part of the switching cost if that is a change.

A "path" is one of the twelve SNRs in a packed block, in row order. The layouts of `cell`, `block`
and `plan` are in `../packed.py`, and `work` is a scratch array.
"""

from __future__ import annotations

import functools
import math

import numpy as np

from ..._jit.kernels import PER_ROW, RECORD, SCRATCH, SHARED, allocating_kernel, batched, kernel
from ...arrays import Floats
from ...physics.fading import fading_correlation, scattered_fraction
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
# An episode's memory holds the number of blocks seen, each path's mean SNR, and its last SNR.
MEMORY_SIZE = 1 + 2 * _PATHS

_DRAWS = 64
_FIRST_STEP = 0.8
_LAST_STEP = 0.1
_TIME_AXIS = 3  # The search's other three axes are the links' powers or shares.
_DRIFT_M = 5.0  # A walk this long changes the amplitude of a 10 m path by about its own size.
_MIN_UPDATE_WEIGHT = 0.03  # The means drift as the nodes walk, so new blocks must always count.
# A new mode usually lasts, so only this part of the switching cost counts against its first block.
_SWITCHING_COST_SHARE = 0.6


def expected_utility(
    problem: CellRadio, blocks: Floats, last_modes: Floats, memory: Floats
) -> Floats:
    """Find the plans with the highest expected utility.

    Args:
        problem: the scenario, with the sum rate as its objective.
        blocks: (rows, 5, 3), the packed channels as the CSI shows them.
        last_modes: (rows, 3), the pair's mode in the block before, or -1 in an episode's first.
        memory: (rows, MEMORY_SIZE), zeros at the start of an episode. It is updated in place.

    Returns:
        The plans, (rows, 4, 3).
    """
    seen_snr = blocks[:, :FACTS].reshape(-1, _PATHS)
    centre, spread = _forecast(problem.scenario, seen_snr, memory)
    plans = new_plans(problem, len(blocks))
    last_mode = np.array(last_modes[:, PAIR])
    problem.run(_decide_batch, 300.0, blocks, centre, spread, _unit_draws(), last_mode, plans)
    return plans


def _forecast(scenario: Scenario, seen_snr: Floats, memory: Floats) -> tuple[Floats, Floats]:
    """Forecast each path's present complex amplitude, whose squared magnitude is its SNR.

    The CSI shows no phase. Rayleigh fading needs none, and with other fading it is taken to be the
    phase of the line of sight.

    Returns:
        The amplitude's mean and its standard deviation, both (rows, paths).
    """
    # The fraction of a path's power that fades. The rest is the line of sight.
    scattered = scattered_fraction(scenario)
    error = scenario.csi_error_variance
    block_correlation = fading_correlation(scenario)

    # Estimate each path's mean SNR. The estimation error adds to the power that the CSI shows.
    blocks_seen = memory[:, :1]
    update_weight = np.maximum(2 / (blocks_seen + 2), _MIN_UPDATE_WEIGHT)
    csi_correlation = block_correlation / (1 + error) if scattered == 1 else 0.0
    mean_snr = _update_means(seen_snr, memory, csi_correlation, update_weight) / (1 + error)

    # The linear MMSE predictor weighs the late, noisy amplitude against the line of sight.
    delay_correlation = block_correlation**scenario.csi_delay_blocks
    csi_weight = delay_correlation * scattered / (scattered + error) if scattered + error else 1.0
    line_of_sight = np.sqrt(mean_snr * (1 - scattered))
    centre = csi_weight * np.sqrt(seen_snr) + (1 - csi_weight) * line_of_sight

    # The variance, relative to the mean SNR, has three parts. The first is the fading that cannot
    # be predicted. With little fading the others matter: the error of the estimated mean, and the
    # drift of path loss and shadowing since the CSI was measured.
    fading_variance = scattered * (1 - delay_correlation * csi_weight)
    mean_variance = (1 - csi_weight) ** 2 * (1 - scattered) * (scattered + error) * update_weight
    walked_m = 2 * (scenario.speed_mps or 0.0) * scenario.block_s * scenario.csi_delay_blocks
    shadowing_nepers = scenario.shadowing_db * math.log(10) / 20
    shadowing_drift = 4 * shadowing_nepers**2 * walked_m / scenario.shadowing_distance_m
    drift_variance = (walked_m / _DRIFT_M) ** 2 + shadowing_drift
    return centre, np.sqrt(mean_snr * (fading_variance + mean_variance + drift_variance))


def _update_means(
    seen_snr: Floats, memory: Floats, csi_correlation: float, update_weight: Floats
) -> Floats:
    """Add a block to the memory, and return each path's mean SNR in the CSI, (rows, paths).

    Slow fading takes long to average out. But if the amplitude h correlates by rho with the last
    block's, then the innovations h - rho h_last are independent, and their mean power is
    (1 - rho^2) times the mean SNR. Their power depends on the change of phase, which the CSI does
    not show, so its expected cosine stands in. That is online expectation maximisation.
    """
    blocks_seen = memory[:, :1]
    mean_snr = memory[:, 1 : 1 + _PATHS]
    last_snr = memory[:, 1 + _PATHS :]

    rho = np.where(blocks_seen > 0, min(abs(csi_correlation), 0.999), 0.0)
    innovation_share = 1 - rho**2
    cross_term = 2 * rho * np.sqrt(seen_snr * last_snr)
    # The change of phase has a von Mises distribution. Its mean cosine is a ratio of Bessel
    # functions, I1 / I0, to which this formula comes close.
    concentration = cross_term / np.maximum(innovation_share * mean_snr, 1e-100)
    mean_cosine = concentration / (0.5 + np.hypot(concentration, 1.5))
    sample = (seen_snr + rho**2 * last_snr - cross_term * mean_cosine) / innovation_share

    # These three are views, so this writes to the memory.
    mean_snr += update_weight * (np.maximum(sample, 0) - mean_snr)
    blocks_seen += 1
    last_snr[:] = seen_snr
    return mean_snr


@functools.cache
def _unit_draws() -> Floats:
    """Return a fixed Latin hypercube of complex Gaussians with variance 1.

    The shape is (draws, paths, 2), with the real and the imaginary part on the last axis.
    """
    from scipy.special import ndtri  # Imported here because it is slow to import.

    quantiles = ndtri((np.arange(_DRAWS) + 0.5) / _DRAWS) / math.sqrt(2)
    shuffled = np.random.default_rng(0).permuted(np.tile(quantiles, (2 * _PATHS, 1)), axis=1)
    return np.ascontiguousarray(shuffled.T).reshape(_DRAWS, _PATHS, 2)


@batched(RECORD, PER_ROW, PER_ROW, PER_ROW, SHARED, PER_ROW, PER_ROW, SCRATCH)
@allocating_kernel
def _decide_batch(
    cell: Cell,
    block: Floats,
    centre: Floats,
    spread: Floats,
    unit_draws: Floats,
    last_mode: float,
    chosen: Floats,
    work: Floats,
) -> None:
    """Search each allowed mode on draws from one block's forecast. Write the best into `chosen`."""
    drawn_blocks = np.zeros((len(unit_draws), 5, 3))
    for path in range(_PATHS):
        path_centre = centre[path]
        path_spread = spread[path]
        for draw in range(len(unit_draws)):
            real = path_centre + path_spread * unit_draws[draw, path, 0]
            imaginary = path_spread * unit_draws[draw, path, 1]
            drawn_blocks[draw, path // 3, path % 3] = real**2 + imaginary**2

    plan = np.zeros((4, 3))
    scratch_plan = np.zeros((4, 3))
    scratch_block = np.zeros((5, 3))
    best = -1.0
    highest_mode = DEDICATED if block[FACTS, 0] > 0 else REUSE
    for mode in range(highest_mode, -1, -1):
        plan[MODE, PAIR] = mode
        _first_plan(cell, centre, spread, scratch_block, plan, work)
        is_change = last_mode >= 0 and last_mode != mode
        discount = 1.0 - _SWITCHING_COST_SHARE * cell.switching_cost if is_change else 1.0
        to_beat = best / discount
        value = discount * _search_plan(cell, drawn_blocks, plan, scratch_plan, to_beat, work)
        if value > best:
            best = value
            copy_plan(plan, chosen)


@kernel
def _first_plan(
    cell: Cell, centre: Floats, spread: Floats, guess: Floats, plan: Floats, work: Floats
) -> None:
    """Find a plan to start the search from, by solving its mode for one guess at the channel.

    The first guess has the wanted signals one standard deviation weaker than forecast. While that
    is infeasible, they get one stronger. `guess` is scratch, shaped like a block.
    """
    min_sinr = work[-1]
    for link in range(3):
        min_sinr[link] = cell.min_sinr[link]
        plan[POWER, link] = 0.0
    for deviations in range(-1, 3):
        for path in range(_PATHS):
            # In reuse mode only the diagonal, paths 0, 4 and 8, is wanted.
            is_wanted = plan[MODE, PAIR] != REUSE or path % 4 == 0
            shift = deviations if is_wanted else 0
            amplitude = max(centre[path] + shift * spread[path], 0.0)
            guess[path // 3, path % 3] = amplitude**2 + 0.25 * spread[path] ** 2
        if plan[MODE, PAIR] != REUSE:
            if complete_plan(cell, guess, plan, work):
                return
        elif priced_powers(guess, min_sinr, plan[POWER], work):
            break
    scale_to_cap(plan[POWER], 3)
    complete_plan(cell, guess, plan, work)


@kernel
def _search_plan(
    cell: Cell, drawn_blocks: Floats, plan: Floats, trial: Floats, to_beat: float, work: Floats
) -> float:
    """Improve a plan by a pattern search that steps one power, share or time at once.

    It stops early if the plan is too far below the utility `to_beat`. `trial` is scratch.

    Returns:
        The plan's expected utility.
    """
    best = _mean_utility(cell, drawn_blocks, plan, work)
    axes = 4 if plan[MODE, PAIR] == CELLULAR else 3
    step_scale = 2.0 if plan[MODE, PAIR] == REUSE else 0.5  # Powers take longer steps than shares.
    step = _FIRST_STEP
    while step >= _LAST_STEP:
        before = best
        for axis in range(axes):
            for sign in range(1, -2, -2):  # +1, then -1
                _step(plan, axis, sign * step * step_scale, trial)
                value = _mean_utility(cell, drawn_blocks, trial, work)
                if value > best:
                    best = value
                    copy_plan(trial, plan)
                    break
        if best <= before * 1.003:
            if best * (1.0 + 0.3 * step) < to_beat:  # Finer steps would not catch up.
                break
            step *= 0.5
    return best


@kernel
def _step(plan: Floats, axis: int, log_step: float, trial: Floats) -> None:
    """Copy a plan into `trial`, and step its uplink time, or one link's power or share."""
    copy_plan(plan, trial)
    if axis == _TIME_AXIS:
        trial[TIME, PAIR] = split(logit(plan[TIME, PAIR]) + log_step)[0]
    elif plan[MODE, PAIR] == REUSE:
        trial[POWER, axis] *= math.exp(log_step)
        scale_to_cap(trial[POWER], 3)
    else:
        trial[SHARE, axis] *= math.exp(log_step)
        total = trial[SHARE, 0] + trial[SHARE, 1] + trial[SHARE, 2]
        for link in range(3):
            trial[SHARE, link] /= total


@kernel
def _mean_utility(cell: Cell, drawn_blocks: Floats, plan: Floats, work: Floats) -> float:
    """Return a plan's mean utility over every combination of the three links' draws.

    No two links' rates depend on the same path, so they are independent, and the mean is

        the sum over links of E[its rate, where it meets its minimum] x P(the other two meet theirs)
    """
    rates = work[0]
    times_served = work[1]
    rate_when_served = work[2]
    for link in range(3):
        times_served[link] = 0.0
        rate_when_served[link] = 0.0
    for draw in range(len(drawn_blocks)):
        fill_rates(cell, drawn_blocks[draw], plan, rates)
        for link in range(3):
            weight = 1.0
            if rates[link] < cell.min_rate[link] * (1.0 - QOS_TOLERANCE):
                # A miss counts a little, so that the search is led toward the minimum.
                weight = 1e-3 * rates[link] / cell.min_rate[link]
            times_served[link] += weight
            rate_when_served[link] += weight * rates[link]
    total = 0.0
    for link in range(3):
        other = (link + 1) % 3
        third = (link + 2) % 3
        total += rate_when_served[link] * times_served[other] * times_served[third]
    return total / len(drawn_blocks) ** 3
