"""`best-mode-margin`: the paper's solvers made fit for imperfect CSI and switching costs."""

from __future__ import annotations

import numpy as np

from ...arrays import Floats
from ...core.outcomes import CREDIT, QOS_MET, UTILITY
from ...core.sources import EPISODE_BLOCKS
from ...seeds import TUNING_SEED
from ..allocation import Mode
from ..packed import FACTS
from ..radio import CellRadio
from ..simulation import Simulator
from .framework import allowed_modes, new_plans, solve_modes
from .two_tier import PAIR

MARGINS_DB = (0, 1, 2, 3, 4, 5, 6, 8, 10, 12, 15)
_TUNING_EPISODES = 100
_FALLBACKS = (1, 2 / 3, 1 / 3, 0)  # Fractions of the margin.


def best_mode_margin(
    problem: CellRadio, blocks: Floats, last_modes: Floats, margin_db: float
) -> Floats:
    """Return the cautious plan of the mode that promises most."""
    plans, credit = margin_candidates(problem, blocks, margin_db)
    modes = pick_modes(problem, credit, last_modes[:, PAIR])
    return np.asarray(plans[modes, np.arange(len(blocks))])


def margin_candidates(problem: CellRadio, seen: Floats, margin_db: float) -> tuple[Floats, Floats]:
    """Return each mode's plan, (3, rows, 4, n), and the credit that it promises, (3, rows).

    The solvers plan for wanted signals `margin_db` weaker than they look. Where that leaves no
    allowed mode feasible, the margin is lowered in steps until one is.
    """
    n = problem.scenario.links
    plans, credit = np.empty((3, len(seen), 4, n)), np.empty((3, len(seen)))
    rows = np.arange(len(seen))
    for fraction in _FALLBACKS if margin_db else (0,):
        served = np.zeros(len(rows), dtype=bool)
        for mode in Mode:
            # Where links interfere, only the wanted signals count as weaker.
            weakened = np.eye(n + 1, n, dtype=bool) | (mode != Mode.REUSE)
            cautious = seen[rows]
            cautious[:, :FACTS] *= np.where(weakened, 10 ** (-fraction * margin_db / 10), 1)
            found = solve_modes(problem, cautious, new_plans(problem, len(rows), mode))
            outcomes, allowed = problem.outcomes(cautious, found), allowed_modes(cautious)[:, mode]
            plans[mode, rows] = found
            credit[mode, rows] = np.where(allowed, outcomes[:, CREDIT], -np.inf)
            served |= allowed & (outcomes[:, QOS_MET] > 0)
        rows = rows[~served]
    return plans, credit


def pick_modes(problem: CellRadio, credit: Floats, last_modes: Floats) -> np.ndarray:
    """Return the modes that promise most after the cost of leaving `last_modes`, (rows,)."""
    changed = (np.arange(3)[:, None] != last_modes) & (last_modes >= 0) & (credit > 0)
    cost = problem.scenario.switching_cost * np.where(changed, credit, 0)
    return np.asarray((credit - cost).argmax(axis=0))


def tune_margin(problem: CellRadio) -> float:
    """Return the margin with the highest utility on episodes that evaluation never uses."""
    scenario, episodes = problem.scenario, np.arange(_TUNING_EPISODES)
    simulator = Simulator(scenario, len(episodes))
    if not simulator.imperfect:
        return 0.0
    rngs = [np.random.default_rng(TUNING_SEED + int(episode)) for episode in episodes]
    simulator.start(episodes, rngs, [], episodes)
    true, seen = (
        blocks.swapaxes(0, 1).reshape(-1, *blocks.shape[2:])
        for blocks in simulator.draw(episodes, rngs, EPISODE_BLOCKS)
    )

    def total_utility(margin_db: float) -> float:
        plans, credit = margin_candidates(problem, seen, margin_db)
        last_modes, total = np.full((len(episodes), scenario.links), -1.0), 0.0
        for rows in np.arange(len(seen)).reshape(EPISODE_BLOCKS, -1):
            modes = pick_modes(problem, credit[:, rows], last_modes[:, PAIR])
            total += problem.outcomes(true[rows], plans[modes, rows], last_modes)[:, UTILITY].sum()
        return total

    return float(max(MARGINS_DB, key=total_utility))
