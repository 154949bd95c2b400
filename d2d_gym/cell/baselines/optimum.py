"""The best plan in each mode of the paper's cell, and the best of those."""

from __future__ import annotations

import numpy as np

from ..._jit.kernels import PER_ROW, RECORD, SCRATCH, SHARED, batched, kernel
from ...arrays import Floats
from ...core.outcomes import CREDIT, QOS_MET
from ...solvers.optimal import MAX_NODES, best_powers
from ...solvers.pricing import priced_powers
from ...solvers.region import copy_powers
from ..allocation import Mode
from ..packed import MODE, POWER, REUSE, Cell
from ..radio import CellRadio
from ..rates import link_count
from ..solvers.energy import efficient_reuse, efficient_shares, efficient_targets
from .framework import allowed_modes, better, complete, new_plans, solve_modes
from .objective_search import search_plans
from .two_tier import PAIR, complete_plan, is_allowed

TOLERANCE = 1e-4  # bit/s/Hz, on the reuse sum rate
_CONTENDS = 0.7  # Of the best mode's bits per joule.


def optimum_refusal(problem: CellRadio) -> str:
    """Return why a problem has no `optimal`, or "" if it has."""
    if problem.scenario.multi_pair:
        return "is not certified in the many-pairs model. The best known is 'mode-search'."
    return "exists for the objectives 'sum-rate' and 'energy' only." if problem.custom else ""


def optimal_plans(problem: CellRadio, blocks: Floats) -> Floats:
    """Return the optimal plan of the best allowed mode."""
    return best_of(problem, blocks, optimal_candidates(problem, blocks))


def optimal_candidates(problem: CellRadio, blocks: Floats) -> Floats:
    """Return the best plan for each mode, (3, rows, 4, n), starting from the baselines' plans."""
    if problem.objective == "energy":
        return _efficient_candidates(problem, blocks)
    plans = pricing_candidates(problem, blocks)
    exact = plans[REUSE].copy()
    problem.run(_optimal_reuse_batch, 30.0, blocks, exact)
    plans[REUSE] = better(problem, blocks, exact, plans[REUSE])
    if problem.custom is not None:
        served = candidate_outcomes(problem, blocks, plans)[..., QOS_MET] > 0
        served &= allowed_modes(blocks).T
        plans[served] = search_plans(problem, blocks[served.nonzero()[1]], plans[served])
    return plans


def _efficient_candidates(problem: CellRadio, blocks: Floats) -> Floats:
    """Refine the coarse search's plans, but not shares that are too far behind to be played."""
    plans = target_candidates(problem, blocks)
    credit = candidate_outcomes(problem, blocks, plans)[..., CREDIT]
    contends = credit >= _CONTENDS * credit.max(axis=0)
    contends[REUSE] = True
    contends |= problem.scenario.switching_cost > 0
    own, refined = blocks[contends.nonzero()[1]], plans[contends]
    problem.run(_efficient_batch, 100.0, own, refined, False)
    plans[contends] = better(problem, own, plans[contends], refined)
    return plans


def best_mode(problem: CellRadio, blocks: Floats) -> Floats:
    """Return the best of the paper's three solvers' plans."""
    return best_of(problem, blocks, vertex_candidates(problem, blocks))


def best_mode_pricing(problem: CellRadio, blocks: Floats) -> Floats:
    """Return the best of those plans and of reuse at the powers of interference pricing."""
    return best_of(problem, blocks, pricing_candidates(problem, blocks))


def target_search(problem: CellRadio, blocks: Floats) -> Floats:
    """Return the best plan of a coarse search for bits per joule in each mode."""
    return best_of(problem, blocks, target_candidates(problem, blocks))


def vertex_candidates(problem: CellRadio, blocks: Floats) -> Floats:
    """Return the plan of the paper's solver for each mode, (3, rows, 4, n)."""
    rows = len(blocks)
    return np.array([solve_modes(problem, blocks, new_plans(problem, rows, mode)) for mode in Mode])


def pricing_candidates(problem: CellRadio, blocks: Floats) -> Floats:
    """Return `vertex_candidates`, with priced reuse powers where those are better."""
    plans = vertex_candidates(problem, blocks)
    priced = plans[REUSE].copy()
    priced[:, POWER] = 0
    problem.run(_pricing_batch, 2.0, blocks, priced)
    plans[REUSE] = better(problem, blocks, plans[REUSE], priced)
    return plans


def target_candidates(problem: CellRadio, blocks: Floats) -> Floats:
    """Return an energy-efficient plan for each mode, (3, rows, 4, n)."""
    plans = np.array([complete(problem, blocks, new_plans(problem, len(blocks), m)) for m in Mode])
    for candidate in plans:
        problem.run(_efficient_batch, 15.0, blocks, candidate, True)
    return plans


def candidate_outcomes(problem: CellRadio, blocks: Floats, candidates: Floats) -> Floats:
    """Return the candidates' outcomes, (3, rows, ...). A mode not allowed has credit -inf."""
    outcomes = np.array([problem.outcomes(blocks, plans) for plans in candidates])
    outcomes[..., CREDIT][~allowed_modes(blocks).T] = -np.inf
    return outcomes


def best_of(problem: CellRadio, blocks: Floats, candidates: Floats) -> Floats:
    """Return each block's allowed candidate with the highest credit."""
    best = candidate_outcomes(problem, blocks, candidates)[..., CREDIT].argmax(axis=0)
    return np.asarray(candidates[best, np.arange(len(blocks))])


@batched(RECORD, PER_ROW, PER_ROW, SCRATCH)
@kernel
def _pricing_batch(cell: Cell, block: Floats, plan: Floats, work: Floats) -> None:
    min_sinr = work[-1]
    copy_powers(cell.min_sinr, min_sinr, 3)
    priced_powers(block, min_sinr, plan[POWER], work)


@batched(RECORD, PER_ROW, PER_ROW, SCRATCH)
@kernel
def _optimal_reuse_batch(cell: Cell, block: Floats, plan: Floats, work: Floats) -> None:
    weights, min_sinr = work[-1], work[-2]
    for link in range(link_count(cell)):
        weights[link], min_sinr[link] = 1.0, cell.min_sinr[link]
    if best_powers(block, min_sinr, weights, plan[POWER], TOLERANCE, MAX_NODES, work) < 0:
        for link in range(link_count(cell)):
            plan[POWER, link] = 1.0


@batched(RECORD, PER_ROW, PER_ROW, SHARED, SCRATCH)
@kernel
def _efficient_batch(cell: Cell, block: Floats, plan: Floats, coarse: bool, work: Floats) -> None:
    if plan[MODE, PAIR] == REUSE and coarse:
        efficient_targets(cell, block, plan, work)
    elif plan[MODE, PAIR] == REUSE:
        efficient_reuse(cell, block, plan, work)
    elif is_allowed(block, plan) and complete_plan(cell, block, plan, work):
        efficient_shares(cell, block, plan, coarse)
