"""Run the paper's framework on batches of blocks, and the steps that other baselines build on.

The framework picks each pair's mode by a rule, and then runs a solver for that mode. Its kernels
are in `two_tier.py` for the paper's three-link cell, and in `many_pairs.py` for many pairs.

For n links, `blocks` is (rows, n + 2, n) and `plans` is (rows, 4, n), as `../packed.py` describes.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..._jit.kernels import PER_ROW, RECORD, SCRATCH, batched
from ...arrays import Bools, Floats
from ...core.outcomes import CREDIT
from ..packed import CELLULAR, DEDICATED, FACTS, MODE, POWER
from ..radio import CellRadio
from . import many_pairs, two_tier

_complete_two_tier = batched(RECORD, PER_ROW, PER_ROW, SCRATCH, results=1)(two_tier.complete_plan)
_complete_many = batched(RECORD, PER_ROW, PER_ROW, SCRATCH, results=1)(many_pairs.complete_plan)


def new_plans(problem: CellRadio, rows: int, modes: ArrayLike = CELLULAR) -> Floats:
    """Return plans at full power, with no shares yet. `modes` is broadcast to (rows, pairs)."""
    plans = np.zeros((rows, 4, problem.scenario.links))
    plans[:, MODE, -problem.scenario.pairs :] = modes
    plans[:, POWER] = 1
    return plans


def complete(problem: CellRadio, blocks: Floats, plans: Floats) -> Floats:
    """Complete plans whose modes and reuse powers are given, in place, and return them.

    Links on slices of their own send at full power. The shares and uplink times are those with the
    highest sum rate that meet the minimums, or equal shares where none do.
    """
    served = np.empty(len(plans), dtype=bool)
    if problem.scenario.multi_pair:
        problem.run(_complete_many, 0.5 * problem.scenario.links, blocks, plans, served)
    else:
        problem.run(_complete_two_tier, 0.15, blocks, plans, served)
    return plans


def solve_modes(problem: CellRadio, blocks: Floats, plans: Floats, choose: bool = False) -> Floats:
    """Complete plans whose modes are given with the paper's solvers, in place, and return them.

    Unlike `complete`, this also finds the reuse powers. With `choose`, the paper's rule first
    replaces the modes.
    """
    if problem.scenario.multi_pair:
        row_us = problem.scenario.links**3 / 3
        problem.run(many_pairs.framework_batch, row_us, blocks, plans, choose)
    else:
        problem.run(two_tier.framework_batch, 0.5, blocks, plans, choose)
    return plans


def paper_plans(problem: CellRadio, blocks: Floats) -> Floats:
    """Return the plans of the `paper` baseline: the paper's mode rule, and then its solvers."""
    return solve_modes(problem, blocks, new_plans(problem, len(blocks)), choose=True)


def best_plans(problem: CellRadio, blocks: Floats, *alternatives: Floats) -> Floats:
    """Pick each block's plan with the highest credit from several batches. Ties go to the first."""
    credits = [problem.outcomes(blocks, plans)[:, CREDIT] for plans in alternatives]
    best = np.argmax(credits, axis=0)
    return np.asarray(np.array(alternatives)[best, np.arange(len(blocks))])


def grant_resources(blocks: Floats, wanted: Bools) -> Bools:
    """Hand out each block's orthogonal resources to the pairs in order, while they last.

    Args:
        blocks: the channels, which say how many pairs may be dedicated.
        wanted: (rows, pairs), which pairs ask for dedicated mode.

    Returns:
        (rows, pairs), which pairs get it.
    """
    place_in_queue = wanted.cumsum(axis=1)
    return np.asarray(wanted & (place_in_queue <= blocks[:, FACTS, :1]))


def allowed_modes(blocks: Floats) -> Bools:
    """Return which modes a single pair may take, (rows, 3). Only dedicated can be forbidden."""
    allowed = np.ones((len(blocks), 3), dtype=bool)
    allowed[:, DEDICATED] = blocks[:, FACTS, 0] > 0
    return allowed
