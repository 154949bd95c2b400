"""The baseline `search`, which gives the best plans that we know. It is also the ceiling."""

from __future__ import annotations

import numpy as np

from ...arrays import Floats
from ...core.outcomes import UTILITY
from ...solvers.max_min_subbands import raise_least_rate
from ...solvers.subbands import improve_plans
from ..assignment import settle
from ..objectives import OBJECTIVES
from ..radio import NetworkRadio
from . import local_search, schedulers
from .admission import flashlinq, itlinq, itlinq_tuned
from .best_response import LEAST_RATE_MOVES_PER_LINK, aims_at_least_rate, first_response
from .fairness import expected_totals
from .matching import matching
from .objective_search import refine
from .paper import paper, suits_paper
from .plan_cache import cached
from .pricing import pricing

# The schedulers whose plans the search starts from. Of equal plans it takes the first.
# `wmmse` is left out: it is slow, and `power_iteration` aims at the same powers.
_STARTS = (
    schedulers.silent,
    schedulers.best_subband,
    schedulers.greedy,
    matching,
    cached(schedulers.fp),
    cached(schedulers.fplinq),
    schedulers.power_iteration,
    flashlinq,
    itlinq,
    itlinq_tuned,
    first_response,
)

_LEAST_RATE_RUNS = 25  # For the least rate, many short runs find more than one long one.

# For `local_search`. In a small network one link is a large part of the utility, so the annealing
# stays near its start. Short runs from silence then use up the rest of `_FEWEST_MOVES`.
_MOVES_PER_LINK = 400
_MOVES_PER_LINK_FROM_SILENCE = 50
_FEWEST_MOVES = 8000
# With `scale_by_service`, one run often ends with a link unserved that another run can serve.
_FURTHER_RUNS_FOR_SERVICE = 2


def search(problem: NetworkRadio, seen: Floats) -> Floats:
    """Search on from the best of the other schedulers' plans, and never end below that plan.

    The sum rate and the least rate of direct links each have a compiled search, and `local_search`
    serves the other modes and objectives. With a user's own objective, these give starts, and a
    slower search in NumPy goes on from there.

    Args:
        problem: the network with its objective.
        seen: packed blocks, one a row.

    Returns:
        The plans, (rows, 2, n).
    """
    starts = [settle(scheduler(problem, seen), problem.scenario) for scheduler in _STARTS]
    if suits_paper(problem.scenario):
        starts.append(settle(paper(problem, seen), problem.scenario))
    # The search for the least rate relays no pair, so with cellular mode it only gives starts.
    if aims_at_least_rate(problem) and not problem.scenario.cellular_mode:
        fair = _fair_plans(problem, seen)
        return best_of(problem, seen, [*fair, *starts], UTILITY)

    # The compiled searches raise the sum of the rates that count, whatever a user's objective is.
    compiled = problem if problem.custom is None else NetworkRadio(problem.scenario)
    best_start = best_of(compiled, seen, starts, UTILITY)
    annealed = best_start.copy()
    min_sinr = schedulers.min_sinr_rows(problem, len(seen))
    if problem.extended:  # Cellular mode, or a utility that the solvers' searches do not know.
        _search_locally(problem, seen, min_sinr, annealed)
    else:
        improve_plans(problem.rules, seen, min_sinr, annealed)
    settle(annealed, problem.scenario)
    if problem.objective in OBJECTIVES and not aims_at_least_rate(problem):
        return best_of(problem, seen, [best_start, annealed], UTILITY)
    fair = _fair_plans(problem, seen)
    return refine(problem, seen, [*starts, annealed, *fair, pricing(problem, seen, None)])


def _search_locally(problem: NetworkRadio, seen: Floats, min_sinr: Floats, plans: Floats) -> None:
    """Improve plans in place, in any mode and for any compiled objective."""
    rows = len(seen)
    goal = local_search.Goal(seen, min_sinr, expected_totals(problem, rows, None))
    moves = _MOVES_PER_LINK * problem.scenario.links
    local_search.anneal(problem, goal, plans, moves, [0] * rows)
    merits = local_search.respond(problem, goal, plans)

    short_moves = _MOVES_PER_LINK_FROM_SILENCE * problem.scenario.links
    moves_by_run = [short_moves] * ((_FEWEST_MOVES - moves) // short_moves)
    if problem.scenario.scale_by_service:
        moves_by_run += [moves] * _FURTHER_RUNS_FOR_SERVICE
    for seed, run_moves in enumerate(moves_by_run, start=1):
        trial = schedulers.silent(problem, seen)
        local_search.anneal(problem, goal, trial, run_moves, [seed] * rows)
        trial_merits = local_search.respond(problem, goal, trial)
        is_better = trial_merits > merits
        plans[is_better] = trial[is_better]
        merits[is_better] = trial_merits[is_better]


def _fair_plans(problem: NetworkRadio, seen: Floats) -> list[Floats]:
    """Return the plans of some independent searches for the highest least rate."""
    scenario = problem.scenario
    rows = len(seen)
    min_sinr = schedulers.min_sinr_rows(problem, rows)
    moves = LEAST_RATE_MOVES_PER_LINK * scenario.links
    found = []
    runs = _LEAST_RATE_RUNS if scenario.subbands > 1 else 1  # With one sub-band, a run is exact.
    for seed in range(runs):
        plans = schedulers.silent(problem, seen)
        raise_least_rate(problem.rules, seen, min_sinr, plans, moves, [seed] * rows)
        found.append(settle(plans, scenario))
    return found


def best_of(problem: NetworkRadio, seen: Floats, candidates: list[Floats], figure: int) -> Floats:
    """Return, for each block, the candidate plan whose outcome is highest in a column."""
    values = [problem.outcomes(seen, plans)[:, figure] for plans in candidates]
    winners = np.argmax(values, axis=0)
    return np.asarray(np.array(candidates)[winners, np.arange(len(seen))])
