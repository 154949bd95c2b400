"""What a score of 1 means, and its total over episodes."""

from __future__ import annotations

import numpy as np

from ..baselines.catalogue import Baseline
from ..baselines.optimum import has_optimum, optimal_candidates, price_candidates, vertex_candidates
from ..radio.packed import CREDIT, MODE, QOS_MET, UTILITY, Bools, Floats, Ints
from ..radio.problem import Problem
from .results import BLOCKS, MODES, SERVED, TOTAL_UTILITY, TOTALS


def ceiling_label(problem: Problem, imperfect_csi: bool) -> str:
    """Return "optimal", "upper bound" where that knows more than any policy, or "best known"."""
    if not has_optimum(problem):
        return "best known"
    return "upper bound" if imperfect_csi or problem.scenario.switching_cost > 0 else "optimal"


def block_totals(utility: Floats, served: Bools, modes: Ints) -> Floats:
    """Return what one block adds to each episode's totals. `modes` is (episodes, pairs)."""
    totals = np.empty((len(utility), TOTALS))
    totals[:, TOTAL_UTILITY], totals[:, SERVED], totals[:, BLOCKS] = utility, served, 1
    totals[:, MODES:] = (modes[:, :, None] == np.arange(3)).sum(axis=1)
    return totals


class Ceiling:
    """Follows the true blocks of some episodes, and keeps the totals of the best play.

    With one pair it keeps the best path that ends in each mode: dynamic programming over the
    switching cost, with no memory of past blocks. With many pairs it is `mode-search`, which
    switches for free.
    """

    def __init__(self, problem: Problem, episodes: int) -> None:
        self._problem = problem
        self._search = Baseline("mode-search", problem) if problem.scenario.multi_pair else None
        self._paths = np.zeros((1 if self._search else 3, episodes, TOTALS))
        self._closed = np.zeros(self._paths.shape[:2])  # -inf for a path that cannot exist.
        self.servable = np.zeros(episodes)

    def advance(self, blocks: Floats, live: Bools) -> tuple[Floats, Ints, Bools]:
        """Add a block to the `live` episodes; return its best utility and modes, and if served."""
        problem, rows = self._problem, np.arange(len(blocks))
        if self._search is not None:
            candidates = self._search(blocks)[None]
            outcomes = problem.price(blocks, candidates[0])[None]
        else:
            candidates = optimal_candidates(problem, blocks)
            outcomes = price_candidates(problem, blocks, candidates)
            if problem.custom is not None:  # Either solver's plan may suit it better.
                others = price_candidates(problem, blocks, vertex_candidates(problem, blocks))
                outcomes = np.where((others > outcomes)[..., CREDIT, None], others, outcomes)
        modes = candidates[:, :, MODE, -problem.scenario.pairs :].astype(np.int64)
        self._extend(outcomes, modes, live)
        best = outcomes[..., CREDIT].argmax(axis=0)
        served = outcomes[best, rows, QOS_MET] > 0
        self.servable += served & live
        return outcomes[best, rows, UTILITY], modes[best, rows], served

    def _extend(self, outcomes: Floats, modes: Ints, live: Bools) -> None:
        rows, paths = np.arange(len(live)), self._paths.copy()
        keeps = np.where(np.eye(len(paths)), 1, 1 - self._problem.scenario.switching_cost)
        for mode, outcome in enumerate(outcomes):
            gains = keeps[mode][:, None] * outcome[:, UTILITY]
            previous = (self._values() + gains).argmax(axis=0)
            added = block_totals(gains[previous, rows], outcome[:, QOS_MET] > 0, modes[mode])
            paths[mode, live] = (self._paths[previous, rows] + added)[live]
        self._paths = paths
        # A tie-break, so that a block that nobody can serve takes the mode with the most credit.
        rank = outcomes[..., CREDIT].argsort(axis=0).argsort(axis=0) * 1e-9
        self._closed[:, live] = np.where(np.isinf(outcomes[..., CREDIT]), -np.inf, rank)[:, live]

    def _values(self) -> Floats:
        return self._paths[..., TOTAL_UTILITY] + self._closed

    def totals(self) -> Floats:
        """Return the best path's totals, (episodes, TOTALS)."""
        return np.asarray(self._paths[self._values().argmax(axis=0), np.arange(len(self.servable))])
