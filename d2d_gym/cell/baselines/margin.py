"""The `best-mode-margin` baseline: the paper's solvers, adapted to imperfect CSI and switching.

A solver that trusts late or noisy channel state information (CSI) puts links exactly at their
minimums, and then often misses them. This baseline plans as if the wanted signals were weaker than
they look, by a margin that it tunes for the scenario. It changes mode only if that promises more
than the change costs. It is for the paper's cell of n = 3 links.
"""

from __future__ import annotations

import numpy as np

from ...arrays import Floats, Ints
from ...core.outcomes import CREDIT, QOS_MET, UTILITY
from ...core.sources import EPISODE_BLOCKS
from ...seeds import TUNING_SEED
from ..allocation import Mode
from ..packed import REVERSE
from ..radio import CellRadio
from ..simulation import Simulator
from .framework import allowed_modes, new_plans, solve_modes
from .two_tier import PAIR

MARGINS_DB = (0, 1, 2, 3, 4, 5, 6, 8, 10, 12, 15)  # Tuning picks one of these.
_TUNING_EPISODES = 100
_MARGIN_FRACTIONS = (1, 2 / 3, 1 / 3, 0)  # Tried in turn, until some mode is feasible.


def best_mode_margin(
    problem: CellRadio, blocks: Floats, last_modes: Floats, margin_db: float
) -> Floats:
    """Plan each mode with a margin, and play the one that promises most.

    Args:
        problem: the scenario and the objective.
        blocks: (rows, n + 2, n), the packed channels as the CSI shows them.
        last_modes: (rows, n), the pair's mode in the block before, or -1 in an episode's first.
        margin_db: how much weaker the wanted signals are taken to be.

    Returns:
        The plans, (rows, 4, n).
    """
    plans, credit = _candidates(problem, blocks, margin_db)
    modes = _pick_modes(problem, credit, last_modes[:, PAIR])
    return np.asarray(plans[modes, np.arange(len(blocks))])


def _candidates(problem: CellRadio, seen: Floats, margin_db: float) -> tuple[Floats, Floats]:
    """Solve each mode with a margin, which is lowered in steps where no allowed mode is feasible.

    Returns:
        Each mode's plans, (3, rows, 4, n), and the credit that they promise, (3, rows). A mode that
        is not allowed in a block gets a credit of -inf.
    """
    n = problem.scenario.links
    plans = np.empty((3, len(seen), 4, n))
    credit = np.empty((3, len(seen)))
    unserved = np.arange(len(seen))
    fractions = _MARGIN_FRACTIONS if margin_db else (0,)
    for fraction in fractions:
        served = np.zeros(len(unserved), dtype=bool)
        for mode in Mode:
            cautious = _weakened(seen[unserved], mode, fraction * margin_db)
            solved = solve_modes(problem, cautious, new_plans(problem, len(unserved), mode))
            outcomes = problem.outcomes(cautious, solved)
            allowed = allowed_modes(cautious)[:, mode]
            plans[mode, unserved] = solved
            credit[mode, unserved] = np.where(allowed, outcomes[:, CREDIT], -np.inf)
            served |= allowed & (outcomes[:, QOS_MET] > 0)
        unserved = unserved[~served]
    return plans, credit


def _weakened(blocks: Floats, mode: Mode, margin_db: float) -> Floats:
    """Lower the SNRs of a mode's wanted signals by a margin, in place, and return the blocks."""
    n = blocks.shape[2]
    factor = 10 ** (-margin_db / 10)
    if mode == Mode.REUSE:  # The interference keeps its strength.
        blocks[:, :n] *= np.where(np.eye(n, dtype=bool), factor, 1)
    else:  # Nothing interferes, so every path that the mode uses is wanted.
        blocks[:, :n] *= factor
        blocks[:, REVERSE] *= factor
    return blocks


def _pick_modes(problem: CellRadio, credit: Floats, last_modes: Floats) -> Ints:
    """Return the modes, (rows,), whose credit, (3, rows), is highest after the switching cost."""
    is_change = (np.arange(3)[:, None] != last_modes) & (last_modes >= 0)
    cost = problem.scenario.switching_cost * np.where(is_change & (credit > 0), credit, 0)
    return np.asarray((credit - cost).argmax(axis=0))


def tune_margin(problem: CellRadio) -> float:
    """Return the margin in dB with the highest utility, on episodes that evaluation never uses.

    With perfect CSI it is 0.
    """
    scenario = problem.scenario
    simulator = problem.position_rows.source(Simulator(scenario, _TUNING_EPISODES))
    if not simulator.imperfect:
        return 0.0
    episodes = np.arange(_TUNING_EPISODES)
    rngs = [np.random.default_rng(TUNING_SEED + int(episode)) for episode in episodes]
    simulator.start(episodes, rngs, [], episodes)
    true, seen = simulator.draw(episodes, rngs, EPISODE_BLOCKS)
    true = _in_time_order(true)
    seen = _in_time_order(seen)
    rows_of_each_step = np.arange(len(seen)).reshape(EPISODE_BLOCKS, -1)

    def total_utility(margin_db: float) -> float:
        plans, credit = _candidates(problem, seen, margin_db)
        last_modes = np.full((_TUNING_EPISODES, scenario.links), -1.0)
        total = 0.0
        for rows in rows_of_each_step:
            modes = _pick_modes(problem, credit[:, rows], last_modes[:, PAIR])
            outcomes = problem.outcomes(true[rows], plans[modes, rows], last_modes)
            total += outcomes[:, UTILITY].sum()
        return total

    return float(max(MARGINS_DB, key=total_utility))


def _in_time_order(blocks: Floats) -> Floats:
    """Flatten (episodes, blocks, ...) into rows: every episode's first block, and so on."""
    return blocks.swapaxes(0, 1).reshape(-1, *blocks.shape[2:])
