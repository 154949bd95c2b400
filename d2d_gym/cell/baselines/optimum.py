"""The baselines that solve all three modes of the paper's cell, and then play the best one.

They differ in how they solve a mode:

    best-mode           the paper's solvers
    best-mode-pricing   the same, and interference pricing for the reuse powers where it is better
    target-search       a coarse search for bits per joule
    optimal             branch and bound for the reuse powers; for bits per joule, also a fine
                        search over the shares

Each takes the channels, `blocks` (rows, n + 2, n), and returns plans (rows, 4, n). "Candidates" are
one plan for each mode in each block, (3, rows, 4, n).
"""

from __future__ import annotations

import numpy as np

from ..._jit.kernels import PER_ROW, RECORD, SCRATCH, SHARED, batched, kernel
from ...arrays import Bools, Floats
from ...core.outcomes import CREDIT, QOS_MET
from ...solvers.optimal import MAX_NODES, best_powers
from ...solvers.pricing import priced_powers
from ...solvers.region import copy_powers
from ..allocation import Mode
from ..packed import MODE, POWER, REUSE, Cell
from ..radio import CellRadio
from ..rates import link_count
from ..solvers.energy import efficient_reuse, efficient_shares, efficient_targets
from .framework import allowed_modes, best_plans, complete, new_plans, solve_modes
from .objective_search import search_plans
from .two_tier import PAIR, complete_plan, is_allowed

TOLERANCE = 1e-4  # How far the optimal reuse sum rate may be below the true optimum, in bit/s/Hz.
_REFINED_FRACTION = 0.7  # Shares are refined if they reach this part of the best mode's credit.


def optimum_refusal(problem: CellRadio) -> str:
    """Return the reason why a problem has no `optimal` baseline, or "" if it has one."""
    if problem.scenario.multi_pair:
        return "is not certified in the many-pairs model. The best known is 'mode-search'."
    if problem.custom:
        return "exists for the objectives 'sum-rate' and 'energy' only."
    return ""


def optimal_plans(problem: CellRadio, blocks: Floats) -> Floats:
    """Return the optimal plan of the best allowed mode."""
    return _best_candidates(problem, blocks, optimal_candidates(problem, blocks))


def best_mode(problem: CellRadio, blocks: Floats) -> Floats:
    """Return the best of the plans that the paper's three solvers find."""
    return _best_candidates(problem, blocks, _paper_candidates(problem, blocks))


def best_mode_pricing(problem: CellRadio, blocks: Floats) -> Floats:
    """Return the best of the paper's three solvers' plans, and reuse by interference pricing."""
    return _best_candidates(problem, blocks, _pricing_candidates(problem, blocks))


def target_search(problem: CellRadio, blocks: Floats) -> Floats:
    """Return the best plan that a coarse search for bits per joule finds in any mode."""
    return _best_candidates(problem, blocks, _coarse_energy_candidates(problem, blocks))


def optimal_candidates(problem: CellRadio, blocks: Floats) -> Floats:
    """Return the best plan for each mode, (3, rows, 4, n). The cell's ceiling is made of these.

    The searches start from the other baselines' plans, so they never end below them. For a user's
    own objective, the plans are the best that a local search finds, and are not certified.
    """
    if problem.objective == "energy":
        return _optimal_energy_candidates(problem, blocks)
    candidates = _pricing_candidates(problem, blocks)
    exact = candidates[REUSE].copy()
    problem.run(_optimal_reuse_batch, 30.0, blocks, exact)
    candidates[REUSE] = best_plans(problem, blocks, exact, candidates[REUSE])
    if problem.custom is not None:
        served = candidate_outcomes(problem, blocks, candidates)[..., QOS_MET] > 0
        served &= allowed_modes(blocks).T
        _, rows = served.nonzero()
        candidates[served] = search_plans(problem, blocks[rows], candidates[served])
    return candidates


def can_be_served(problem: CellRadio, blocks: Floats) -> Bools:
    """Tell for each block whether an allowed mode can meet every minimum.

    `problem` must have the sum rate as its objective. Its pricing starts from the least powers that
    meet the minimums, so it serves every block that a full search would.
    """
    outcomes = candidate_outcomes(problem, blocks, _pricing_candidates(problem, blocks))
    is_allowed = outcomes[..., CREDIT] > -np.inf
    return np.asarray((is_allowed & (outcomes[..., QOS_MET] > 0)).any(axis=0))


def candidate_outcomes(problem: CellRadio, blocks: Floats, candidates: Floats) -> Floats:
    """Return what each mode's plan achieves in each block, (3, rows, RATES + n).

    A mode that is not allowed in a block gets a credit of -inf.
    """
    outcomes = np.array([problem.outcomes(blocks, plans) for plans in candidates])
    forbidden = ~allowed_modes(blocks).T
    outcomes[forbidden, CREDIT] = -np.inf
    return outcomes


def _best_candidates(problem: CellRadio, blocks: Floats, candidates: Floats) -> Floats:
    """Return each block's allowed candidate with the highest credit."""
    best = candidate_outcomes(problem, blocks, candidates)[..., CREDIT].argmax(axis=0)
    return np.asarray(candidates[best, np.arange(len(blocks))])


def _paper_candidates(problem: CellRadio, blocks: Floats) -> Floats:
    """Solve each mode with the paper's solver for it."""
    rows = len(blocks)
    return np.array([solve_modes(problem, blocks, new_plans(problem, rows, mode)) for mode in Mode])


def _pricing_candidates(problem: CellRadio, blocks: Floats) -> Floats:
    """Return the paper's candidates, with reuse powers by interference pricing where better."""
    candidates = _paper_candidates(problem, blocks)
    priced = candidates[REUSE].copy()
    priced[:, POWER] = 0  # Pricing then starts from the least powers that meet the minimums.
    problem.run(_pricing_batch, 2.0, blocks, priced)
    candidates[REUSE] = best_plans(problem, blocks, candidates[REUSE], priced)
    return candidates


def _coarse_energy_candidates(problem: CellRadio, blocks: Floats) -> Floats:
    """Solve each mode for bits per joule with a coarse search."""
    candidates = []
    for mode in Mode:
        plans = complete(problem, blocks, new_plans(problem, len(blocks), mode))
        problem.run(_energy_batch, 15.0, blocks, plans, True)
        candidates.append(plans)
    return np.array(candidates)


def _optimal_energy_candidates(problem: CellRadio, blocks: Floats) -> Floats:
    """Refine the coarse search's plans for bits per joule.

    To save time, a dedicated or cellular plan is left coarse where it is too far behind to be
    played. With a switching cost any mode may be worth staying in, so all are refined.
    """
    candidates = _coarse_energy_candidates(problem, blocks)
    credit = candidate_outcomes(problem, blocks, candidates)[..., CREDIT]
    to_refine = credit >= _REFINED_FRACTION * credit.max(axis=0)
    to_refine[REUSE] = True
    if problem.scenario.switching_cost > 0:
        to_refine[:] = True

    _, rows = to_refine.nonzero()
    their_blocks = blocks[rows]
    refined = candidates[to_refine]
    problem.run(_energy_batch, 100.0, their_blocks, refined, False)
    candidates[to_refine] = best_plans(problem, their_blocks, candidates[to_refine], refined)
    return candidates


@batched(RECORD, PER_ROW, PER_ROW, SCRATCH)
@kernel
def _pricing_batch(cell: Cell, block: Floats, plan: Floats, work: Floats) -> None:
    """Replace a reuse plan's powers by those of interference pricing."""
    min_sinr = work[-1]
    copy_powers(cell.min_sinr, min_sinr, 3)
    priced_powers(block, min_sinr, plan[POWER], work)


@batched(RECORD, PER_ROW, PER_ROW, SCRATCH)
@kernel
def _optimal_reuse_batch(cell: Cell, block: Floats, plan: Floats, work: Floats) -> None:
    """Write the reuse powers with the highest sum rate, or full powers if none are feasible."""
    weights = work[-1]
    min_sinr = work[-2]
    for link in range(link_count(cell)):
        weights[link] = 1.0
        min_sinr[link] = cell.min_sinr[link]
    upper_bound = best_powers(block, min_sinr, weights, plan[POWER], TOLERANCE, MAX_NODES, work)
    if upper_bound < 0:
        for link in range(link_count(cell)):
            plan[POWER, link] = 1.0


@batched(RECORD, PER_ROW, PER_ROW, SHARED, SCRATCH)
@kernel
def _energy_batch(cell: Cell, block: Floats, plan: Floats, coarse: bool, work: Floats) -> None:
    """Search for the most bits per joule in a plan's mode."""
    if plan[MODE, PAIR] == REUSE and coarse:
        efficient_targets(cell, block, plan, work)
    elif plan[MODE, PAIR] == REUSE:
        efficient_reuse(cell, block, plan, work)
    elif is_allowed(block, plan) and complete_plan(cell, block, plan, work):
        efficient_shares(cell, block, plan, coarse)
