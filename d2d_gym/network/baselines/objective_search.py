"""A local search on a user's own objective, which kernels cannot call."""

from __future__ import annotations

import numpy as np

from ...arrays import Floats
from ...core.outcomes import RATES, UTILITY
from ...solvers.occupancy import BAND, POWER, SILENT
from ..assignment import settle
from ..radio import NetworkRadio

MOVES_PER_LINK, FEWEST_MOVES, MOST_MOVES = 50, 800, 4000
_FAINTEST = 1e-9  # Of the maximum power.


def refine(problem: NetworkRadio, blocks: Floats, starts: list[Floats]) -> Floats:
    """Return plans that are no worse than any start, by annealing from the best.

    Every block takes the same random moves, so its plan does not depend on its batch.
    """
    scenario, rng, rows = problem.scenario, np.random.default_rng(0), np.arange(len(blocks))
    n, bands = scenario.links, scenario.subbands
    moves = int(np.clip(MOVES_PER_LINK * n, FEWEST_MOVES, MOST_MOVES))
    judged = np.array([_judge(problem, blocks, plans) for plans in starts])
    first, top = judged[:, 1].argmax(axis=0), judged[:, 0].argmax(axis=0)
    plans, rank = np.array(starts)[first, rows], judged[first, 1, rows]
    best, most = np.array(starts)[top, rows], judged[top, 0, rows]
    for left in np.linspace(1, 0, moves, endpoint=False):
        trial, kind, (link, other) = plans.copy(), rng.random(), rng.integers(n, size=2)
        silent = trial[:, BAND, link] == SILENT
        if kind < 0.35:
            trial[:, BAND, link] = rng.integers(SILENT, bands)
        elif kind < 0.45:
            trial[:, BAND, [link, other]] = plans[:, BAND, [other, link]]
        else:
            trial[silent, BAND, link] = rng.integers(bands)
        trial[:, POWER] += (trial[:, POWER] == 0) * 10 ** rng.uniform(-3, 0)
        if kind > 0.25:  # One link's power changes, or that of all on its sub-band.
            together = (kind > 0.9) & (trial[:, BAND] == trial[:, BAND, link, None])
            step = 10 ** (rng.normal() * 10 ** rng.uniform(-2 + left, 0.3))
            trial[:, POWER] *= np.where(together | (np.arange(n) == link), step, 1)
        trial[:, POWER] = trial[:, POWER].clip(_FAINTEST, 1)
        utility, trial_rank = _judge(problem, blocks, settle(trial, scenario))
        taken = trial_rank >= rank * (1 - left**3 * rng.exponential(0.1 / n))
        plans[taken], rank[taken] = trial[taken], trial_rank[taken]
        best[utility > most], most = trial[utility > most], np.maximum(utility, most)
    return np.asarray(best)


def _judge(problem: NetworkRadio, blocks: Floats, plans: Floats) -> tuple[Floats, Floats]:
    """Return the utility, and a rank that on its plateaus prefers to serve every link."""
    outcomes = problem.outcomes(blocks, plans)
    rates = outcomes[:, RATES : RATES + problem.scenario.links]
    served = np.minimum(rates / (problem.scenario.min_rate + 1e-3), 1).mean(axis=1)
    evenness = served + 0.01 * np.exp(np.log(rates + 1e-3).mean(axis=1))
    return outcomes[:, UTILITY], outcomes[:, UTILITY] + 1e-6 * evenness
