"""The `mode-search` baseline: the best known allocation for many pairs, and so their ceiling.

The search has two stages. It first screens combinations of modes, each with powers from
interference pricing. Up to six pairs it screens every allowed combination, and beyond that
simulated annealing moves through them. It then refines the powers of the best few, the finalists.
The powers come from local searches, so the result is not certified to be optimal.

The layouts of `cell`, `block` and `plan` are in `../packed.py`, and `work` is a scratch array.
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
from .framework import best_plans, paper_plans
from .many_pairs import ALWAYS_SERVED_PAIRS, complete_plan, solve_by_pricing, widest_slice_problem
from .objective_search import search_modes
from .reuse_first import reuse_first

_FINALISTS = 3
_REFINED_FRACTION = 0.97  # A finalist is refined if it reaches this part of the best one's utility.
_FIRST_POWER_STEP = 4.0  # Refining steps in the natural logarithm of a power.
_LAST_POWER_STEP = 0.01

_ANNEALING_RUNS = 6
_STEPS_PER_PAIR = 20
_MAX_STEPS = 400
# The temperatures at the start of a run, in the natural logarithm of what it improves.
_UTILITY_TEMPERATURE = 0.03
_SHORTFALL_TEMPERATURE = 0.5
# Each step of annealing has four uniform random numbers, which decide these:
_DRAW_PAIR, _DRAW_OTHER_PAIR, _DRAW_SWAP, _DRAW_ACCEPT = range(4)

_SHORTFALL_ROUNDS = 16
_HOPELESS_SHORTFALL = 10.0  # After a run that ends this far from the minimums, no other is tried.


def mode_search(problem: CellRadio, blocks: Floats) -> Floats:
    """Search for each block's best plan.

    The search starts from the best of the other deterministic baselines, so it never ends below
    one. It maximises the sum rate. For another objective, a second search then starts from there.

    Args:
        problem: a scenario with many pairs, and the objective.
        blocks: (rows, n + 2, n), the packed channels.

    Returns:
        The plans, (rows, 4, n).
    """
    scenario = problem.scenario
    is_sum_rate = problem.objective == "sum-rate"
    sum_rate_problem = problem if is_sum_rate else CellRadio(scenario)
    baselines = _baseline_plans(sum_rate_problem, blocks)
    plans = best_plans(sum_rate_problem, blocks, *baselines)

    # All blocks get the same random numbers, so that a block's plan does not depend on its batch.
    steps = min(_STEPS_PER_PAIR * scenario.pairs, _MAX_STEPS)
    draws = np.random.default_rng(0).random((_ANNEALING_RUNS, steps, 4))
    sum_rate_problem.run(_search_batch, float(scenario.links**3), blocks, plans, draws)
    if is_sum_rate:
        return plans
    return search_modes(problem, blocks, best_plans(problem, blocks, plans, *baselines))


def _baseline_plans(problem: CellRadio, blocks: Floats) -> list[Floats]:
    """Return the plans of each other deterministic baseline."""
    greedy = reuse_first(problem, blocks)
    all_reuse = simple.always_reuse(problem, blocks)

    # WMMSE is slow. It is skipped where no powers let all pairs reuse, so that it must fail, while
    # `reuse-first` meets the minimums.
    greedy_serves = problem.outcomes(blocks, greedy)[:, QOS_MET] > 0
    reuse_serves = problem.outcomes(blocks, all_reuse)[:, QOS_MET] > 0
    worth_trying = reuse_serves | ~greedy_serves
    wmmse = all_reuse.copy()
    wmmse[worth_trying] = simple.wmmse_reuse(problem, blocks[worth_trying])

    return [
        greedy,
        paper_plans(problem, blocks),
        all_reuse,
        wmmse,
        simple.distance_only(problem, blocks),
        simple.always_cellular(problem, blocks),
        simple.full_power(problem, blocks),
    ]


@batched(RECORD, PER_ROW, PER_ROW, SHARED, SCRATCH)
@allocating_kernel
def _search_batch(cell: Cell, block: Floats, plan: Floats, draws: Floats, work: Floats) -> None:
    """Replace a plan by a better one, if the search finds any. `draws` is (runs, steps, 4)."""
    first = first_pair(cell)
    pairs = link_count(cell) - first
    finalists = np.zeros((_FINALISTS, 4, link_count(cell)))
    utilities = np.zeros(_FINALISTS)
    trial = plan.copy()

    if pairs <= ALWAYS_SERVED_PAIRS:
        for combination in range(3**pairs):  # Its digits in base 3 are the pairs' modes.
            for pair in range(pairs):
                trial[MODE, first + pair] = combination // 3**pair % 3
            _screen(cell, block, trial, finalists, utilities, work)
    else:
        # The feasible combinations form groups that single changes do not connect, and a run stays
        # in the first group that it finds. So there are several runs.
        for run in range(len(draws)):
            promising = _anneal(cell, block, trial, finalists, utilities, draws[run], work)
            if not promising:
                break
            trial[MODE, first:] = REUSE

    best_utility = _utility(cell, block, plan)
    for i in range(_FINALISTS):
        if utilities[i] > 0 and utilities[i] >= _REFINED_FRACTION * utilities.max():
            _refine(cell, block, finalists[i], work)
            utility = _utility(cell, block, finalists[i])
            if utility > best_utility:
                best_utility = utility
                copy_plan(finalists[i], plan)


@allocating_kernel
def _utility(cell: Cell, block: Floats, plan: Floats) -> float:
    outcome = np.empty(RATES + link_count(cell))
    write_outcome(cell, block, plan, outcome)
    return float(outcome[UTILITY])


@allocating_kernel
def _screen(
    cell: Cell, block: Floats, trial: Floats, finalists: Floats, utilities: Floats, work: Floats
) -> float:
    """Solve the trial's modes by interference pricing, and return the utility: 0 if infeasible.

    If the trial beats the worst of the finalists, it takes that one's place in `finalists` and
    `utilities`.
    """
    if not solve_by_pricing(cell, block, trial, work):
        return 0.0
    utility = _utility(cell, block, trial)
    worst = 0
    for i in range(len(utilities)):
        if utilities[i] == utility:  # It is a finalist already.
            return utility
        if utilities[i] < utilities[worst]:
            worst = i
    if utility > utilities[worst]:
        utilities[worst] = utility
        copy_plan(trial, finalists[worst])
    return utility


@allocating_kernel
def _anneal(
    cell: Cell,
    block: Floats,
    trial: Floats,
    finalists: Floats,
    utilities: Floats,
    draws: Floats,
    work: Floats,
) -> bool:
    """Run simulated annealing over the modes, from the trial's, and screen each combination.

    A step changes one pair's mode, or swaps the modes of two. Until it meets feasible modes the run
    lowers the SINR shortfall, and from then on it raises the utility.

    Returns:
        Whether another run is worth trying: False if the block seems far from feasible.
    """
    first = first_pair(cell)
    n = link_count(cell)
    pairs = n - first
    utility = _screen(cell, block, trial, finalists, utilities, work)
    shortfall = math.inf
    modes = trial[MODE].copy()
    if utility == 0:
        for pair in range(first, n):
            modes[pair] = REUSE

    for step in range(len(draws)):
        one = first + int(draws[step, _DRAW_PAIR] * pairs)
        other = first + int(draws[step, _DRAW_OTHER_PAIR] * pairs)
        copy_powers(modes, trial[MODE], n)
        if modes[one] != modes[other] and draws[step, _DRAW_SWAP] < 0.5:
            trial[MODE, one] = modes[other]
            trial[MODE, other] = modes[one]
        else:
            trial[MODE, one] = (modes[one] + 1 + step % 2) % 3
        if count_mode(cell, trial, DEDICATED) > block[FACTS, 0]:
            continue

        # Metropolis's rule: a step may be worse by the factor (uniform draw)^temperature, where the
        # temperature falls linearly to 0 over the run.
        cooled_draw = draws[step, _DRAW_ACCEPT] ** (1.0 - step / len(draws))
        trial_utility = _screen(cell, block, trial, finalists, utilities, work)
        if trial_utility > utility * cooled_draw**_UTILITY_TEMPERATURE:
            utility = trial_utility
        elif utility > 0:
            continue
        else:
            trial_shortfall = _sinr_shortfall(cell, block, trial, work)
            if trial_shortfall * cooled_draw**_SHORTFALL_TEMPERATURE > shortfall:
                continue
            shortfall = trial_shortfall
        copy_powers(trial[MODE], modes, n)  # Accept the step.
    return bool(utilities.max() > 0 or shortfall < _HOPELESS_SHORTFALL)


@allocating_kernel
def _sinr_shortfall(cell: Cell, block: Floats, plan: Floats, work: Floats) -> float:
    """Estimate how far the shared slice is from feasible. At 1 or below, it is feasible.

    That is the least, over all powers, of the largest (minimum SINR / SINR) of any link. The power
    iteration for max-min SINR finds it. Its steps are halved in decibels, by the square root, since
    two links would otherwise swing back and forth.
    """
    links, snr, min_sinr = widest_slice_problem(cell, block, plan, work)
    powers = np.ones(len(links))
    largest_shortfall = 0.0
    for _ in range(_SHORTFALL_ROUNDS):
        largest_shortfall = 0.0
        for link in range(len(links)):
            shortfall = min_sinr[link] / max(link_sinr(snr, powers, link), 1e-100)
            powers[link] *= math.sqrt(shortfall)
            largest_shortfall = max(largest_shortfall, shortfall)
        scale_to_cap(powers, len(links))
    return largest_shortfall


@allocating_kernel
def _refine(cell: Cell, block: Floats, plan: Floats, work: Floats) -> None:
    """Improve the powers on a feasible plan's shared slice, and divide the band again.

    The sum rate has several peaks, which differ in the links that are held at their minimums. So
    interference pricing is restarted with each link at its least power, and at its maximum.
    """
    if count_mode(cell, plan, REUSE) == 0:
        return
    screened_powers = plan[POWER].copy()  # The next call overwrites the plan's.
    links, snr, min_sinr = widest_slice_problem(cell, block, plan, work)
    n = len(links)
    powers = np.empty(n)
    trial = np.empty(n)
    weights = np.ones(n)
    for i in range(n):
        powers[i] = screened_powers[links[i]]

    best_rate = weighted_rate(snr, powers, weights)
    for link in range(n):
        for start_power in range(2):  # 0, then the maximum
            copy_powers(powers, trial, n)
            trial[link] = start_power
            priced_powers(snr, min_sinr, trial, work)
            rate = weighted_rate(snr, trial, weights)
            if rate > best_rate:
                best_rate = rate
                copy_powers(trial, powers, n)
    _search_powers(snr, min_sinr, powers, work)

    for i in range(n):
        plan[POWER, links[i]] = powers[i]
    complete_plan(cell, block, plan, work)


@allocating_kernel
def _search_powers(snr: Floats, min_sinr: Floats, powers: Floats, work: Floats) -> None:
    """Improve feasible powers by a pattern search that steps one power at a time.

    After each step, `repair` raises the other powers as far as their minimums need.
    """
    n = len(powers)
    trial = np.empty(n)
    weights = np.ones(n)
    at_minimum = np.empty(n)
    best_rate = weighted_rate(snr, powers, weights)
    step = _FIRST_POWER_STEP
    while step >= _LAST_POWER_STEP:
        before = best_rate
        for link in range(n):
            for other in range(n):
                at_minimum[other] = link_sinr(snr, powers, other) < min_sinr[other] * (1.0 + 1e-6)
            # Step down and then up. A link at its minimum can only step up.
            first_sign = 1 if at_minimum[link] else -1
            for sign in range(first_sign, 2, 2):
                # Other links at their minimums start from 0, so the repair puts them back there.
                for other in range(n):
                    trial[other] = 0.0 if at_minimum[other] else powers[other]
                trial[link] = powers[link] * math.exp(sign * step)
                if repair(snr, min_sinr, trial, work):
                    rate = weighted_rate(snr, trial, weights)
                    if rate > best_rate + 1e-9:
                        best_rate = rate
                        copy_powers(trial, powers, n)
                        break
        if best_rate < before + 0.05 * step:
            step *= 0.5
