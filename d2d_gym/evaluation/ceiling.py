"""What a score of 1 means, and its totals over episodes."""

from __future__ import annotations

import numpy as np

from ..cell.baselines.catalogue import ceiling_candidates
from ..cell.baselines.optimum import has_optimum, price_candidates
from ..cell.packed import CREDIT, UTILITY, Bools, Floats
from ..cell.problem import Problem
from .ledger import TOTAL_UTILITY, TOTALS, tally


def ceiling_label(problem: Problem, imperfect_csi: bool) -> str:
    """Return "optimal", "upper bound" where that knows more than any policy, or "best known"."""
    if not has_optimum(problem):
        return "best known"
    return "upper bound" if imperfect_csi or problem.scenario.switching_cost > 0 else "optimal"


class Ceiling:
    """Follows the true blocks of some episodes, and keeps the totals of the best play.

    With one pair it keeps the best path that ends in each mode: dynamic programming over the
    switching cost, with no memory of past blocks. With many pairs it is `mode-search`, which
    switches for free.
    """

    def __init__(self, problem: Problem, episodes: int) -> None:
        self._problem = problem
        self._paths = np.zeros((1 if problem.scenario.multi_pair else 3, episodes, TOTALS))
        self._closed = np.zeros(self._paths.shape[:2])  # -inf for a path that cannot exist.

    def candidates(self, blocks: Floats) -> tuple[Floats, Floats]:
        """Return the plans that a path may take next, and their outcomes."""
        plans = ceiling_candidates(self._problem, blocks)
        if len(plans) == 1:
            return plans, self._problem.price(blocks, plans[0])[None]
        return plans, price_candidates(self._problem, blocks, plans)

    def advance(self, plans: Floats, outcomes: Floats, live: Bools) -> tuple[Floats, Floats]:
        """Add a block to the `live` episodes; return its best plans, taken alone, and outcomes."""
        rows, paths = np.arange(len(live)), self._paths.copy()
        keeps = np.where(np.eye(len(paths)), 1, 1 - self._problem.scenario.switching_cost)
        for mode, outcome in enumerate(outcomes):
            gains = keeps[mode][:, None] * outcome[:, UTILITY]
            previous = (self._values() + gains).argmax(axis=0)
            added = tally(self._problem, plans[mode], outcome)
            added[:, TOTAL_UTILITY] = gains[previous, rows]
            paths[mode, live] = (self._paths[previous, rows] + added)[live]
        self._paths, credit = paths, outcomes[..., CREDIT]
        # A tie-break, so that a block that nobody can serve takes the mode with the most credit.
        rank = credit.argsort(axis=0).argsort(axis=0) * 1e-9
        self._closed[:, live] = np.where(np.isinf(credit), -np.inf, rank)[:, live]
        best = credit.argmax(axis=0)
        return plans[best, rows], outcomes[best, rows]

    def _values(self) -> Floats:
        return self._paths[..., TOTAL_UTILITY] + self._closed

    def totals(self) -> Floats:
        """Return the best path's totals, (episodes, TOTALS)."""
        best = self._values().argmax(axis=0)
        return np.asarray(self._paths[best, np.arange(len(best))])
