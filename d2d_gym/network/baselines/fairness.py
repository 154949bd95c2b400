"""How the baselines and the ceiling play the objective "fair".

An episode is worth the sum over the links of ln(total rate). Given what the other blocks give each
link, a block's best plan therefore maximises

    the sum over the links of ln(total from the other blocks + rate in this block)

A baseline knows the past and guesses the future. The ceiling knows both.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...arrays import Floats, Ints
from ...solvers.occupancy import BAND, POWER
from ..assignment import settle
from ..channel import snr_matrices
from ..objectives import FAIR_OFFSET
from ..packed import CLOCK
from ..radio import NetworkRadio
from . import schedulers
from .idle_pairs import schedule_busy_links
from .local_search import Goal, anneal, respond

_FUTURE_RATE = 1.0  # In bit/s/Hz. A baseline expects this for each link in each block to come.
_LONE_STARTS = 3
_ROUNDS = 2
_MOVES_PER_LINK = 20  # With several sub-bands, links must also trade places.
_HINDSIGHT_PASSES = 3

WeightedScheduler = Callable[[NetworkRadio, Floats, Floats | None], Floats]


def schedule_with_weights(
    scheduler: WeightedScheduler, problem: NetworkRadio, seen: Floats, state: Floats | None
) -> Floats:
    """Run a scheduler for the weighted sum rate, with 1 over its total as each link's weight."""
    weights = None if state is None else _weights(problem.totals(state))
    return schedule_busy_links(
        lambda problem, blocks: scheduler(problem, blocks, weights), problem, seen, state
    )


def _weights(totals: Floats) -> Floats:
    return np.asarray(totals.min(axis=1, keepdims=True) / totals)


def expected_totals(problem: NetworkRadio, rows: int, state: Floats | None) -> Floats:
    """Return what each link has had and may expect, (rows, n). A block alone has no future.

    For another objective, the result has no columns.
    """
    if not problem.is_fair:
        return np.empty((rows, 0))
    if state is None:
        return np.full((rows, problem.scenario.links), FAIR_OFFSET)
    blocks_left = np.maximum(problem.horizon - 1 - state[:, CLOCK, None], 0)
    return np.asarray(problem.totals(state) + _FUTURE_RATE * blocks_left)


def fairest_plans(problem: NetworkRadio, goal: Goal, known: Floats | None = None) -> Floats:
    """Play best responses from several starts, and return each block's best plan.

    One start is the `known` plans, or else weighted FP's. In each of the others, one of the most
    deserving links is alone: where links harm each other much, no single step leads there.
    """
    scenario = problem.scenario
    if known is None:
        weights = _weights(goal.totals)
        known = settle(schedulers.fp(problem, goal.blocks, weights), scenario)
        known[:, POWER, : scenario.cues] = 1
    starts = [known.copy(), *_lone_starts(problem, goal)]
    merits = [respond(problem, goal, plans, _ROUNDS) for plans in starts]
    rows = len(goal.blocks)
    best = np.array(starts)[np.argmax(merits, axis=0), np.arange(rows)]
    if scenario.subbands > 1:
        anneal(problem, goal, best, _MOVES_PER_LINK * scenario.links, [0] * rows)
    return settle(best, scenario)


def _lone_starts(problem: NetworkRadio, goal: Goal) -> list[Floats]:
    """Return plans with the CUEs and one other link, for those that would gain most alone."""
    scenario = problem.scenario
    own_snr = snr_matrices(goal.blocks, scenario).diagonal(axis1=2, axis2=3)
    claims = (scenario.rate(own_snr.max(axis=1)) / goal.totals)[:, scenario.cues :]
    deserving = scenario.cues + np.argsort(-claims, axis=1, kind="stable")[:, :_LONE_STARTS]
    rows = np.arange(len(own_snr))
    starts = []
    for links in deserving.T:
        plans = schedulers.silent(problem, goal.blocks)
        plans[rows, BAND, links] = own_snr[rows, :, links].argmax(axis=1)
        plans[rows, POWER, links] = 1
        starts.append(plans)
    return starts


def with_hindsight(
    problem: NetworkRadio, blocks: list[Floats], lengths: Ints
) -> tuple[Floats, Floats]:
    """Find the best plans that we know for whole episodes.

    The first pass is the play of `best-response`. Each further one solves every block again, given
    what all the episode's other blocks give the links.

    Args:
        problem: the network with the objective "fair".
        blocks: the true packed blocks, (rows, *block_shape) for each time.
        lengths: the number of blocks that count in each row.

    Returns:
        The plans, (times, rows, 2, n), and their utilities, (times, rows), without any packets'.
    """
    links = problem.scenario.links
    rows = len(lengths)
    min_sinr = schedulers.min_sinr_rows(problem, rows)
    plans = np.empty((len(blocks), rows, 2, links))
    rates = np.zeros((len(blocks), rows, links))
    best_plans = plans.copy()
    best_utilities = np.full((len(blocks), rows), -1.0)

    for done in range(1 + _HINDSIGHT_PASSES):
        totals = FAIR_OFFSET + rates.sum(axis=0)
        for time, block in enumerate(blocks):
            others = np.maximum(totals - rates[time], FAIR_OFFSET)
            if done == 0:
                future = _FUTURE_RATE * max(problem.horizon - 1 - time, 0)
                plans[time] = fairest_plans(problem, Goal(block, min_sinr, others + future))
            else:
                plans[time] = fairest_plans(problem, Goal(block, min_sinr, others), plans[time])
            rates[time] = problem.counted_rates(block, plans[time]) * (time < lengths[:, None])
            totals = others + rates[time]

        # With `scale_by_service`, a pass can lower an episode's utility.
        utilities = _utilities(problem, rates)
        is_better = utilities.sum(axis=0) > best_utilities.sum(axis=0)
        best_plans[:, is_better] = plans[:, is_better]
        best_utilities[:, is_better] = utilities[:, is_better]
    return best_plans, best_utilities


def _utilities(problem: NetworkRadio, rates: Floats) -> Floats:
    """Return the utilities, (times, rows), of the rates that count, (times, rows, n)."""
    means = np.exp(np.log(FAIR_OFFSET + rates.cumsum(axis=0)).mean(axis=2))
    utilities = rates.shape[2] * np.maximum(np.diff(means, axis=0, prepend=FAIR_OFFSET), 0)
    if problem.scenario.scale_by_service:
        utilities *= (rates > 0).mean(axis=2)
    return np.asarray(utilities)
