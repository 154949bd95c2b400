"""The best known allocation in the many-pairs model: a search over modes with optimised powers.

Up to six pairs, every allowed combination of modes is tried. Beyond that, simulated annealing moves
through them. Powers come from local searches, so nothing here is certified.
"""

from __future__ import annotations

import math

import numpy as np

from ..._jit.kernels import PER_ROW, RECORD, SCRATCH, SHARED, allocating_kernel, batched
from ...arrays import Floats
from ...core.outcomes import QOS_MET, RATES, UTILITY
from ...physics.links import link_sinr, weighted_rate
from ...solvers.pricing import priced_powers
from ...solvers.region import copy_plan, copy_powers, repair, scale_to_cap
from ..packed import DEDICATED, FACTS, MODE, POWER, REUSE, Cell
from ..radio import CellRadio
from ..rates import count_mode, first_pair, link_count, write_outcome
from . import simple
from .framework import better, paper_plans
from .many_pairs import ALWAYS_SERVED_PAIRS, complete_plan, shared_problem, solve_by_pricing
from .objective_search import search_modes
from .reuse_first import reuse_first

_FINE_NEPERS = 0.01
_LOAD_ROUNDS = 16
_CLOSE = 0.97  # Modes that come this near to the best have their powers refined too.
_FINALISTS = 3
_RUNS, _STEPS_PER_PAIR, _MOST_STEPS = 6, 20, 400
_HOPELESS_LOAD = 10.0
_SERVED_HEAT, _UNSERVED_HEAT = 0.03, 0.5  # In nepers of the sum rate, and of the load.


def mode_search(problem: CellRadio, blocks: Floats) -> Floats:
    """Search from the best of the other deterministic baselines, so as never to end below one."""
    scenario = problem.scenario
    plain = problem if problem.objective == "sum-rate" else CellRadio(scenario)
    rivals = _rivals(plain, blocks)
    plans = better(plain, blocks, *rivals)
    draws = np.random.default_rng(0).random(
        (_RUNS, min(_STEPS_PER_PAIR * scenario.pairs, _MOST_STEPS), 4)
    )
    plain.run(_search, float(scenario.links**3), blocks, plans, draws)
    if plain is problem:
        return plans
    return search_modes(problem, blocks, better(problem, blocks, plans, *rivals))


def _rivals(problem: CellRadio, blocks: Floats) -> list[Floats]:
    """Return their plans. WMMSE is slow, and sits out where it must fail and another serves."""
    greedy, reuse = reuse_first(problem, blocks), simple.always_reuse(problem, blocks)
    served, reusable = (
        problem.outcomes(blocks, plans)[:, QOS_MET] > 0 for plans in (greedy, reuse)
    )
    wmmse, rows = reuse.copy(), reusable | ~served
    wmmse[rows] = simple.wmmse_reuse(problem, blocks[rows])
    others = (simple.distance_only, simple.always_cellular, simple.full_power)
    paper = paper_plans(problem, blocks)
    return [greedy, paper, reuse, wmmse, *(rival(problem, blocks) for rival in others)]


@batched(RECORD, PER_ROW, PER_ROW, SHARED, SCRATCH)
@allocating_kernel
def _search(cell: Cell, block: Floats, best: Floats, draws: Floats, work: Floats) -> None:
    """Replace a plan by a better one, if the search finds any."""
    first, pairs = first_pair(cell), link_count(cell) - first_pair(cell)
    finalists, values = np.zeros((_FINALISTS, 4, link_count(cell))), np.zeros(_FINALISTS)
    trial = best.copy()
    if pairs <= ALWAYS_SERVED_PAIRS:
        for combination in range(3**pairs):
            for pair in range(pairs):
                trial[MODE, first + pair] = combination // 3**pair % 3
            _screen(cell, block, trial, finalists, values, work)
    else:
        for run in range(len(draws)):  # Served modes form islands, which a run cannot leave.
            if not _anneal(cell, block, trial, finalists, values, draws[run], work):
                break
            trial[MODE, first:] = REUSE
    record = _utility(cell, block, best)
    for i in range(_FINALISTS):
        if values[i] > 0 and values[i] >= _CLOSE * values.max():
            _refine(cell, block, finalists[i], work)
            value = _utility(cell, block, finalists[i])
            if value > record:
                record = value
                copy_plan(finalists[i], best)


@allocating_kernel
def _utility(cell: Cell, block: Floats, plan: Floats) -> float:
    outcome = np.empty(RATES + link_count(cell))
    write_outcome(cell, block, plan, outcome)
    return float(outcome[UTILITY])


@allocating_kernel
def _screen(
    cell: Cell, block: Floats, trial: Floats, finalists: Floats, values: Floats, work: Floats
) -> float:
    """Return what the trial's modes earn at priced powers, and keep it if it is among the best."""
    if not solve_by_pricing(cell, block, trial, work):
        return 0.0
    value, worst = _utility(cell, block, trial), 0
    for i in range(len(values)):
        if values[i] == value:
            return value
        if values[i] < values[worst]:
            worst = i
    if value > values[worst]:
        values[worst] = value
        copy_plan(trial, finalists[worst])
    return value


@allocating_kernel
def _anneal(
    cell: Cell,
    block: Floats,
    trial: Floats,
    finalists: Floats,
    values: Floats,
    draws: Floats,
    work: Floats,
) -> bool:
    """Change one pair's mode or swap two: to lower the load until all are served, then to earn.

    Returns False if the block is far from being served.
    """
    first, n = first_pair(cell), link_count(cell)
    value, load = _screen(cell, block, trial, finalists, values, work), math.inf
    modes = trial[MODE].copy()
    for pair in range(first, n if value == 0 else first):
        modes[pair] = REUSE
    for step in range(len(draws)):
        one, other = (
            first + int(draws[step, 0] * (n - first)),
            first + int(draws[step, 1] * (n - first)),
        )
        copy_powers(modes, trial[MODE], n)
        if modes[one] != modes[other] and draws[step, 2] < 0.5:
            trial[MODE, one], trial[MODE, other] = modes[other], modes[one]
        else:
            trial[MODE, one] = (modes[one] + 1 + step % 2) % 3
        if count_mode(cell, trial, DEDICATED) > block[FACTS, 0]:
            continue
        luck = draws[step, 3] ** (1.0 - step / len(draws))
        found = _screen(cell, block, trial, finalists, values, work)
        if found > value * luck**_SERVED_HEAT:
            value = found
        elif value > 0:
            continue
        else:
            found = _load(cell, block, trial, work)
            if found * luck**_UNSERVED_HEAT > load:
                continue
            load = found
        copy_powers(trial[MODE], modes, n)
    return bool(values.max() > 0 or load < _HOPELESS_LOAD)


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
def _refine(cell: Cell, block: Floats, plan: Floats, work: Floats) -> None:
    """Improve the shared powers. Their peaks differ in which links are held at their minimums."""
    if count_mode(cell, plan, REUSE) == 0:
        return
    priced = plan[POWER].copy()
    links, snr, min_sinr = shared_problem(cell, block, plan, work)
    n = len(links)
    powers, trial, weights = np.empty(n), np.empty(n), np.ones(n)
    for i in range(n):
        powers[i] = priced[links[i]]
    best = weighted_rate(snr, powers, weights)
    for restart in range(2 * n):  # With one link as loud, or as quiet, as it can be.
        copy_powers(powers, trial, n)
        trial[restart // 2] = restart % 2
        priced_powers(snr, min_sinr, trial, work)
        rate = weighted_rate(snr, trial, weights)
        if rate > best:
            best = rate
            copy_powers(trial, powers, n)
    _climb(snr, min_sinr, powers, work)
    for i in range(n):
        plan[POWER, links[i]] = powers[i]
    complete_plan(cell, block, plan, work)


@allocating_kernel
def _climb(snr: Floats, min_sinr: Floats, powers: Floats, work: Floats) -> None:
    """Improve feasible powers one at a time in log steps, repairing the others after each move."""
    n = len(powers)
    trial, weights, tight = np.empty(n), np.ones(n), np.empty(n)
    best, step = weighted_rate(snr, powers, weights), 4.0
    while step >= _FINE_NEPERS:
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
