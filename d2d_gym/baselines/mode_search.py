"""The best known allocation in the many-pairs model: a search over modes with optimised powers.

Up to four pairs, every allowed combination of modes is tried. Beyond that, the search starts from
the paper's modes and from a greedy choice, and changes one pair, or moves one resource, at a time.
If neither start serves everyone, it looks further for modes that do.
Powers come from a local search, so nothing here is certified.
"""

from __future__ import annotations

import math

import numpy as np

from ..kernels import allocating_kernel, kernel
from ..radio.packed import (
    CREDIT,
    DEDICATED,
    FACTS,
    MODE,
    POWER,
    QOS_MET,
    RATES,
    REUSE,
    Cell,
    Floats,
)
from ..radio.physics import count_mode, first_pair, link_count, link_sinr, price_plan, weighted_rate
from ..radio.problem import Problem
from ..solvers.region import copy_powers, least_powers, repair, scale_to_cap
from . import simple
from .framework import better, paper_plans
from .many_pairs import ALWAYS_SERVED_PAIRS, can_serve, complete_plan, greedy_modes, shared_problem
from .reuse_first import reuse_first

EXHAUSTIVE_PAIRS = 4
_COARSE_NEPERS, _FINE_NEPERS = 0.5, 0.01
_LOAD_ROUNDS = 16
_RIVALS = (
    reuse_first,
    paper_plans,
    simple.always_reuse,
    simple.wmmse_reuse,
    simple.distance_only,
    simple.always_cellular,
    simple.full_power,
)


def mode_search(problem: Problem, blocks: Floats) -> Floats:
    """Search from the best of the other deterministic baselines, so as never to end below one."""
    rivals = [rival(problem, blocks) for rival in _RIVALS]
    searched = better(problem, blocks, *rivals)
    problem.run(_search_batch, 5.0 * problem.scenario.links**3, blocks, searched)
    return better(problem, blocks, searched, *rivals)


@kernel
def _search_batch(
    start: int, stop: int, work: Floats, cells: Cell, blocks: Floats, plans: Floats
) -> None:
    """Replace each plan by a better one, where the search finds any."""
    for row in range(start, stop):
        _search(cells[0], blocks[row], plans[row], work)


@allocating_kernel
def _search(cell: Cell, block: Floats, best: Floats, work: Floats) -> None:
    first, n = first_pair(cell), link_count(cell)
    trial, outcome = best.copy(), np.empty(RATES + n)
    price_plan(cell, block, best, outcome)
    credit = outcome[CREDIT] if outcome[QOS_MET] else -1.0
    if n - first <= EXHAUSTIVE_PAIRS:
        credit = _try_all(cell, block, trial, best, credit, work)
    else:
        credit = _try(cell, block, trial, best, credit, _COARSE_NEPERS, work)
        if greedy_modes(cell, block, trial, work):
            credit = _try(cell, block, trial, best, credit, _COARSE_NEPERS, work)
        if credit < 0 and n - first <= ALWAYS_SERVED_PAIRS:
            credit = _try_all(cell, block, trial, best, credit, work)
        elif credit < 0:
            _relieve(cell, block, trial, work)
            credit = _try(cell, block, trial, best, credit, _COARSE_NEPERS, work)
        before = -2.0
        while credit > before + 1e-3:
            before = credit
            for pair in range(first, n):
                for other in range(first - 3, n):  # Three changes of mode, then the swaps.
                    copy_powers(best[MODE], trial[MODE], n)
                    if other < first:
                        trial[MODE, pair] = first - 1 - other
                    elif best[MODE, pair] == DEDICATED:
                        trial[MODE, pair], trial[MODE, other] = best[MODE, other], DEDICATED
                    if trial[MODE, pair] != best[MODE, pair]:
                        credit = _try(cell, block, trial, best, credit, _COARSE_NEPERS, work)
    copy_powers(best[MODE], trial[MODE], n)
    _try(cell, block, trial, best, credit, _FINE_NEPERS, work)


@allocating_kernel
def _try_all(
    cell: Cell, block: Floats, trial: Floats, best: Floats, credit: float, work: Floats
) -> float:
    """Try every combination of modes."""
    pairs = link_count(cell) - first_pair(cell)
    for combination in range(3**pairs):
        for pair in range(pairs):
            trial[MODE, first_pair(cell) + pair] = combination // 3**pair % 3
        credit = _try(cell, block, trial, best, credit, _COARSE_NEPERS, work)
    return credit


@allocating_kernel
def _relieve(cell: Cell, block: Floats, plan: Floats, work: Floats) -> None:
    """From all pairs reusing, keep making the one change of mode that lowers the load most."""
    for pair in range(first_pair(cell), link_count(cell)):
        plan[MODE, pair] = REUSE
    load = _load(cell, block, plan, work)
    while not can_serve(cell, block, plan, work):
        chosen, chosen_mode = -1, REUSE
        for pair in range(first_pair(cell), link_count(cell)):
            own = plan[MODE, pair]
            for mode in range(3):
                plan[MODE, pair] = mode
                if mode != own and count_mode(cell, plan, DEDICATED) <= block[FACTS, 0]:
                    trial = _load(cell, block, plan, work)
                    if trial < load:
                        load, chosen, chosen_mode = trial, pair, mode
            plan[MODE, pair] = own
        if chosen < 0:
            return
        plan[MODE, chosen] = chosen_mode


@allocating_kernel
def _load(cell: Cell, block: Floats, plan: Floats, work: Floats) -> float:
    """Estimate by what factor the shared slice's minimum SINRs exceed the best common level.

    This is power iteration for max-min SINR. Averaging in logs keeps two links from swinging.
    """
    links, snr, min_sinr = shared_problem(cell, block, plan, work)
    powers, load = np.ones(len(links)), 0.0
    for _ in range(_LOAD_ROUNDS):
        load = 0.0
        for link in range(len(links)):
            lack = min_sinr[link] / max(link_sinr(snr, powers, link), 1e-100)
            powers[link] *= math.sqrt(lack)
            load = max(load, lack)
        scale_to_cap(powers, len(links))
    return load


@allocating_kernel
def _try(
    cell: Cell,
    block: Floats,
    trial: Floats,
    best: Floats,
    credit: float,
    finest: float,
    work: Floats,
) -> float:
    """Optimise the trial's modes, and keep it if it serves all and beats `credit`."""
    if not can_serve(cell, block, trial, work):
        return credit
    if count_mode(cell, trial, REUSE) > 0:
        links, snr, min_sinr = shared_problem(cell, block, trial, work)
        powers = np.ones(len(links))
        if not repair(snr, min_sinr, powers, work):
            least_powers(snr, min_sinr, powers, work)
            scale_to_cap(powers, len(links))
        _climb(snr, min_sinr, powers, finest, work)
        for i in range(len(links)):
            trial[POWER, links[i]] = powers[i]
    complete_plan(cell, block, trial, work)
    outcome = np.empty(RATES + link_count(cell))
    price_plan(cell, block, trial, outcome)
    if not outcome[QOS_MET] or outcome[CREDIT] <= credit:
        return credit
    for row in range(4):
        copy_powers(trial[row], best[row], link_count(cell))
    return float(outcome[CREDIT])


@allocating_kernel
def _climb(snr: Floats, min_sinr: Floats, powers: Floats, finest: float, work: Floats) -> None:
    """Improve feasible powers one at a time in log steps, repairing the others after each move."""
    n = len(powers)
    trial, weights, tight = np.empty(n), np.ones(n), np.empty(n)
    best, step = weighted_rate(snr, powers, weights), 4.0
    while step >= finest:
        before = best
        for link in range(n):
            for other in range(n):
                tight[other] = link_sinr(snr, powers, other) < min_sinr[other] * (1.0 + 1e-6)
            for sign in range(1 if tight[link] else -1, 2, 2):
                for other in range(n):  # A link at its minimum stays there, by the repair.
                    trial[other] = 0.0 if tight[other] else powers[other]
                trial[link] = powers[link] * math.exp(sign * step)
                if repair(snr, min_sinr, trial, work):
                    rate = weighted_rate(snr, trial, weights)
                    if rate > best + 1e-9:
                        best = rate
                        copy_powers(trial, powers, n)
                        break
        if best < before + 0.05 * step:
            step *= 0.5
