"""Baselines that follow one fixed rule for the modes."""

from __future__ import annotations

import numpy as np

from ...arrays import Floats
from ...core.spaces import POWER_RANGE_DB
from ...solvers.weighted_mmse import wmmse
from ..packed import CELLULAR, DEDICATED, FACTS, POWER, REUSE
from ..radio import CellRadio
from .framework import complete, may_be_dedicated, new_plans, solve_modes


def distance_only(problem: CellRadio, blocks: Floats) -> Floats:
    """Go direct where the pair is near, on a slice of its own if there is one."""
    near = blocks[:, FACTS, -problem.scenario.pairs :] <= problem.scenario.dedicated_distance_m
    modes = np.where(near, REUSE, CELLULAR)
    modes[may_be_dedicated(blocks, near)] = DEDICATED
    return solve_modes(problem, blocks, new_plans(problem, len(blocks), modes))


def always_cellular(problem: CellRadio, blocks: Floats) -> Floats:
    """Relay every pair."""
    return complete(problem, blocks, new_plans(problem, len(blocks), CELLULAR))


def always_reuse(problem: CellRadio, blocks: Floats) -> Floats:
    """Reuse, with the paper's solver for the powers."""
    return solve_modes(problem, blocks, new_plans(problem, len(blocks), REUSE))


def wmmse_reuse(problem: CellRadio, blocks: Floats) -> Floats:
    """Reuse, with WMMSE's powers."""
    plans = new_plans(problem, len(blocks), REUSE)
    plans[:, POWER] = wmmse(blocks[:, : problem.scenario.links], 1, 1).powers
    return complete(problem, blocks, plans)


def full_power(problem: CellRadio, blocks: Floats) -> Floats:
    """Reuse, at the maximum powers."""
    return complete(problem, blocks, new_plans(problem, len(blocks), REUSE))


def random_plans(problem: CellRadio, blocks: Floats, rng: np.random.Generator) -> Floats:
    """Take the highest allowed of three random scores, and powers uniform in decibels."""
    n, pairs = problem.scenario.links, problem.scenario.pairs
    draws = rng.random((len(blocks), 3 * pairs + n))
    scores = draws[:, n:].reshape(len(blocks), pairs, 3)
    modes = scores[..., :DEDICATED].argmax(axis=-1)
    modes[may_be_dedicated(blocks, scores.argmax(axis=-1) == DEDICATED)] = DEDICATED
    plans = new_plans(problem, len(blocks), modes)
    plans[:, POWER] = 10 ** (-POWER_RANGE_DB * draws[:, :n] / 10)
    return complete(problem, blocks, plans)
