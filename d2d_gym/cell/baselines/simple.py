"""The baselines that pick the modes by one fixed rule, for any number of pairs.

Each takes the channels, `blocks` (rows, n + 2, n), and returns plans (rows, 4, n).
"""

from __future__ import annotations

import numpy as np

from ...arrays import Floats
from ...core.spaces import POWER_RANGE_DB
from ...solvers.weighted_mmse import wmmse
from ..packed import CELLULAR, DEDICATED, FACTS, POWER, REUSE
from ..radio import CellRadio
from .framework import complete, grant_resources, new_plans, solve_modes


def distance_only(problem: CellRadio, blocks: Floats) -> Floats:
    """Relay the far pairs. A near pair is dedicated if a resource is left, and else reuses."""
    distances_m = blocks[:, FACTS, -problem.scenario.pairs :]
    near = distances_m <= problem.scenario.dedicated_distance_m
    modes = np.where(near, REUSE, CELLULAR)
    modes[grant_resources(blocks, near)] = DEDICATED
    return solve_modes(problem, blocks, new_plans(problem, len(blocks), modes))


def always_cellular(problem: CellRadio, blocks: Floats) -> Floats:
    """Relay every pair through the base station, with the best shares of the band."""
    return complete(problem, blocks, new_plans(problem, len(blocks), CELLULAR))


def always_reuse(problem: CellRadio, blocks: Floats) -> Floats:
    """Let every pair reuse the band, with powers from the paper's solver."""
    return solve_modes(problem, blocks, new_plans(problem, len(blocks), REUSE))


def wmmse_reuse(problem: CellRadio, blocks: Floats) -> Floats:
    """Let every pair reuse the band, with powers from WMMSE, which ignores the minimum rates."""
    plans = new_plans(problem, len(blocks), REUSE)
    # These gains are SNRs at full power, so the maximum powers and the noise are all 1.
    snr = blocks[:, : problem.scenario.links]
    plans[:, POWER] = wmmse(snr, 1, 1).powers
    return complete(problem, blocks, plans)


def full_power(problem: CellRadio, blocks: Floats) -> Floats:
    """Let every pair reuse the band, with every link at its maximum power."""
    return complete(problem, blocks, new_plans(problem, len(blocks), REUSE))


def random_plans(problem: CellRadio, blocks: Floats, rng: np.random.Generator) -> Floats:
    """Give each pair the allowed mode with the highest random score, and draw the powers.

    The powers are uniform in decibels, over the range that actions have.
    """
    n = problem.scenario.links
    pairs = problem.scenario.pairs
    draws = rng.random((len(blocks), n + 3 * pairs))
    scores = draws[:, n:].reshape(len(blocks), pairs, 3)
    modes = scores[..., :DEDICATED].argmax(axis=-1)
    wants_dedicated = scores.argmax(axis=-1) == DEDICATED
    modes[grant_resources(blocks, wants_dedicated)] = DEDICATED
    plans = new_plans(problem, len(blocks), modes)
    plans[:, POWER] = 10 ** (-POWER_RANGE_DB * draws[:, :n] / 10)
    return complete(problem, blocks, plans)
