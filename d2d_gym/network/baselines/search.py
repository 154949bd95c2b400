"""The baseline `search`, which gives the best plans that we know. It is also the ceiling."""

from __future__ import annotations

import numpy as np

from ...arrays import Floats
from ...core.outcomes import UTILITY
from ...solvers.subbands import improve_plans
from ..assignment import settle
from ..radio import NetworkRadio
from . import schedulers
from .admission import flashlinq, itlinq
from .best_response import first_response
from .matching import matching
from .objective_search import refine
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
    first_response,
)


def search(problem: NetworkRadio, seen: Floats) -> Floats:
    """Search on from the best of the other schedulers' plans, and never end below that plan.

    The search is that of `assign_subbands`, which knows only the sum rate. With a user's own
    objective, a slower search in NumPy goes on from there.

    Args:
        problem: the network with its objective.
        seen: packed blocks, one a row.

    Returns:
        The plans, (rows, 2, n).
    """
    starts = [settle(scheduler(problem, seen), problem.scenario) for scheduler in _STARTS]
    best_start = _best_of(problem, seen, starts)
    annealed = best_start.copy()
    improve_plans(problem.rules, seen, schedulers.min_sinr_rows(problem, len(seen)), annealed)
    settle(annealed, problem.scenario)
    if problem.custom is not None:
        return refine(problem, seen, [*starts, annealed, pricing(problem, seen, None)])
    return _best_of(problem, seen, [best_start, annealed])


def _best_of(problem: NetworkRadio, seen: Floats, candidates: list[Floats]) -> Floats:
    """Return, for each block, the candidate plan with the highest utility."""
    utilities = [problem.outcomes(seen, plans)[:, UTILITY] for plans in candidates]
    winners = np.argmax(utilities, axis=0)
    return np.asarray(np.array(candidates)[winners, np.arange(len(seen))])
