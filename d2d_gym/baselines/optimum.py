"""The best plan in each mode of the paper's cell, and the best of those."""

from __future__ import annotations

import numpy as np

from ..errors import InputError
from ..kernels import kernel
from ..radio.allocation import Mode
from ..radio.packed import CREDIT, MODE, POWER, REUSE, Cell, Floats
from ..radio.physics import link_count
from ..radio.problem import Problem
from ..solvers.energy import efficient_reuse, efficient_shares
from ..solvers.optimal import MAX_NODES, best_powers
from .framework import allowed_modes, complete, new_plans, solve_modes
from .two_tier import PAIR, complete_plan

TOLERANCE = 1e-4  # bit/s/Hz, on the reuse sum rate


def has_optimum(problem: Problem) -> bool:
    """Tell whether `optimal` exists for a problem."""
    return not problem.scenario.multi_pair and problem.custom is None


def require_optimum(problem: Problem) -> None:
    """Raise the error for a problem without `optimal`."""
    if problem.scenario.multi_pair:
        raise InputError(
            "'optimal' is not certified in the many-pairs model. The best known is 'mode-search'."
        )
    if problem.custom is not None:
        raise InputError("'optimal' exists for the objectives 'sum-rate' and 'energy' only.")


def vertex_candidates(problem: Problem, blocks: Floats) -> Floats:
    """Return the plan of the paper's solver for each mode, (3, rows, 4, n)."""
    rows = len(blocks)
    return np.array([solve_modes(problem, blocks, new_plans(problem, rows, mode)) for mode in Mode])


def optimal_candidates(problem: Problem, blocks: Floats) -> Floats:
    """Return the optimal plan for each mode, (3, rows, 4, n)."""
    plans = np.array([complete(problem, blocks, new_plans(problem, len(blocks), m)) for m in Mode])
    if problem.objective == "energy":
        for candidate in plans:
            problem.run(_efficient_batch, 200.0, blocks, candidate)
    else:
        problem.run(_optimal_reuse_batch, 30.0, blocks, plans[REUSE])
    return plans


def price_candidates(problem: Problem, blocks: Floats, candidates: Floats) -> Floats:
    """Return the candidates' outcomes, (3, rows, ...). A mode not allowed has credit -inf."""
    outcomes = np.array([problem.price(blocks, plans) for plans in candidates])
    outcomes[..., CREDIT][~allowed_modes(blocks).T] = -np.inf
    return outcomes


def best_of(problem: Problem, blocks: Floats, candidates: Floats) -> Floats:
    """Return each block's allowed candidate with the highest credit."""
    best = price_candidates(problem, blocks, candidates)[..., CREDIT].argmax(axis=0)
    return np.asarray(candidates[best, np.arange(len(blocks))])


@kernel
def _optimal_reuse_batch(
    start: int, stop: int, work: Floats, cells: Cell, blocks: Floats, plans: Floats
) -> None:
    cell, weights, min_sinr = cells[0], work[-1], work[-2]
    for link in range(link_count(cell)):
        weights[link], min_sinr[link] = 1.0, cell.min_sinr[link]
    for row in range(start, stop):
        powers = plans[row, POWER]
        if best_powers(blocks[row], min_sinr, weights, powers, TOLERANCE, MAX_NODES, work) < 0:
            for link in range(link_count(cell)):
                powers[link] = 1.0


@kernel
def _efficient_batch(
    start: int, stop: int, work: Floats, cells: Cell, blocks: Floats, plans: Floats
) -> None:
    for row in range(start, stop):
        if plans[row, MODE, PAIR] == REUSE:
            efficient_reuse(cells[0], blocks[row], plans[row], work)
        elif complete_plan(cells[0], blocks[row], plans[row], work):
            efficient_shares(cells[0], blocks[row], plans[row])
