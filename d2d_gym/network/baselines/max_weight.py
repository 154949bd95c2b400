"""The baselines `max-weight` and `slack-weight`, for networks with packets.

In each block the pairs take turns. Each takes the sub-band and the power level that maximise

    the cellular users' rates + the sum over the pairs of weight x min(rate, backlog)

where a backlog is measured by the rate that would send it in one block. The two baselines differ in
their rule for the weights. Each rule has one factor, which is tuned for the scenario.
With `cue_power_control`, the cellular users take turns too, and choose a level.
"""

from __future__ import annotations

import collections
import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from ..._jit.kernels import kernel
from ...arrays import Floats
from ...core.outcomes import UTILITY
from ...core.spaces import POWER_LEVELS
from ...physics.links import capacity
from ...seeds import TUNING_SEED
from ...solvers.occupancy import (
    COUNT,
    INVERSE_GAP,
    MEMBERS,
    POWER,
    REST,
    RULES,
    SIGNAL,
    SILENT,
    copy_plan,
    move,
    usable,
)
from ..actions import power_fractions
from ..arrivals import Arrivals
from ..packed import Net
from ..radio import NetworkRadio
from ..rates import load_plan
from ..scenario import NetworkScenario
from ..simulation import Simulator
from .schedulers import silent

ROUNDS = 3
FACTORS = (0.0625, 0.125, 0.25, 0.35, 0.5, 0.7, 1.0, 1.4, 2.0, 4.0)  # Those that tuning tries.

# A trimmed power is this much more than enough, since the pairs that move later add interference.
_TRIM_MARGIN = 1.02

_TUNING_US = 1e5  # Roughly how long tuning may take for each factor, in microseconds.
_MOST_TUNING_EPISODES = 200
_MOST_TUNING_BLOCKS = 1000  # In one episode.

# A rule for the weight of a pair's rate, in units of a packet's value over its size. It takes the
# tuned factor, the fraction of the pair's first packet that is left to send, and the fraction of
# that packet's time that is left. The last two, and the result, are (rows, n).
Weight: TypeAlias = Callable[[float, Floats, Floats], Floats]

# The latest results of `tuned_factor`, each with its scenario and rule.
_tuned: collections.deque[tuple[NetworkScenario, Weight, float]] = collections.deque(maxlen=64)


def constant_weight(factor: float, remainder: Floats, time_left: Floats) -> Floats:
    """The weight of `max-weight`: every bit is worth the same."""
    return np.full_like(time_left, factor)


def slack_weight(factor: float, remainder: Floats, time_left: Floats) -> Floats:
    """The weight of `slack-weight`: a bit is worth more as its deadline comes near.

    The rest of a packet is never worth more than the whole packet earns on delivery.
    """
    return np.minimum(factor / time_left**2, 1 / remainder)


def weighted_plans(
    problem: NetworkRadio, seen: Floats, state: Floats | None, rule: Weight, factor: float
) -> Floats:
    """Start with all pairs silent, and let them take turns at their best response for `ROUNDS`.

    Args:
        problem: a network with packets.
        seen: packed blocks, one a row.
        state: the episodes' states. With None, every pair has an endless backlog of new packets.
        rule: gives the weights of the pairs' rates.
        factor: the rule's parameter, usually from `tuned_factor`.

    Returns:
        The plans, (rows, 2, n).
    """
    scenario = problem.scenario
    net = problem.net[0]
    if state is None:
        shape = (len(seen), scenario.links)
        backlog = np.full(shape, np.inf)
        remainder = np.ones(shape)
        time_left = np.ones(shape)
    else:
        backlog, remainder, blocks_left = problem.backlogs(seen, state)
        # A link without a packet has zeros here, and a rule may divide by them.
        remainder[backlog == 0] = 1
        time_left = np.maximum(blocks_left, 1) / net.deadline

    weights = rule(factor, remainder, time_left) * (net.packet_value / net.packet_size)
    weights[:, : net.cues] = 1
    rate_caps = backlog * net.packet_size  # The rate that would empty the queue in this block.
    rate_caps[:, : net.cues] = np.inf
    return respond_in_turns(problem, seen, weights, rate_caps, trims=False)


def respond_in_turns(
    problem: NetworkRadio, seen: Floats, weights: Floats, rate_caps: Floats, trims: bool
) -> Floats:
    """Return the plans, (rows, 2, n), after `ROUNDS` of best responses from all pairs silent.

    Args:
        problem: a network with packets.
        seen: packed blocks, one a row.
        weights: of each link's rate, (rows, n).
        rate_caps: the rate above which a link gains nothing, (rows, n).
        trims: whether a pair may also take the power between levels that just reaches its cap.
    """
    plans = silent(problem, seen)
    levels = power_fractions(problem.scenario)
    row_us = _row_us(problem.scenario)
    problem.run(_respond_batch, row_us, seen, weights, rate_caps, levels, trims, plans)
    return plans


def tuned_factor(scenario: NetworkScenario, rule: Weight) -> float:
    """Return the one of `FACTORS` with which a rule earns most on the tuning episodes.

    Those episodes have seeds of their own, so no baseline is tuned on what it is scored on.
    """
    for known_scenario, known_rule, factor in tuple(_tuned):  # A copy, as threads may add to it.
        if (known_scenario, known_rule) == (scenario, rule):
            return factor
    factor = FACTORS[int(_tuning_utilities(scenario, rule).argmax())]
    _tuned.append((scenario, rule, factor))
    return factor


def _tuning_utilities(scenario: NetworkScenario, rule: Weight) -> Floats:
    """Play the same episodes with each of `FACTORS`, and return each one's total utility."""
    problem = NetworkRadio(scenario)
    blocks = max(min(scenario.episode_blocks, _MOST_TUNING_BLOCKS), scenario.deadline_blocks)
    episode_us = _row_us(scenario) * blocks
    episodes = int(np.clip(_TUNING_US / episode_us, 1, _MOST_TUNING_EPISODES))
    rows = np.arange(episodes)
    rngs = [np.random.default_rng(TUNING_SEED + episode) for episode in range(episodes)]
    source = Arrivals(Simulator(scenario, episodes), scenario, episodes)
    source.start(rows, rngs, [None] * episodes, rows)

    states = np.zeros((len(FACTORS), episodes, problem.state_size))
    utilities = np.zeros(len(FACTORS))
    for _ in range(blocks):
        true, seen = source.draw(rows, rngs, 1)  # One block for each episode.
        for i, factor in enumerate(FACTORS):
            plans = weighted_plans(problem, seen[:, 0], states[i], rule, factor)
            utilities[i] += problem.outcomes(true[:, 0], plans, states[i])[:, UTILITY].sum()
    return utilities


def _row_us(scenario: NetworkScenario) -> float:
    """Estimate the microseconds that one block's plan takes."""
    backoffs_db = scenario.power_backoffs_db
    levels = len(backoffs_db) if backoffs_db else POWER_LEVELS
    return 0.008 * ROUNDS * levels * scenario.pairs * (scenario.subbands + scenario.links)


@kernel
def _respond_batch(
    start: int,
    stop: int,
    work: Floats,
    nets: Net,
    seen: Floats,
    weights: Floats,
    rate_caps: Floats,
    levels: Floats,
    trims: bool,
    plans: Floats,
) -> None:
    """Run the rounds of best responses on each row's plan, in place."""
    net = nets[0]
    no_state = work[0, :0]  # A kernel cannot allocate, so an empty slice stands for no queues.
    for row in range(start, stop):
        snr = seen[row]
        load_plan(net, snr, plans[row], no_state, work)
        for _ in range(ROUNDS):
            for link in range(net.cues, net.links):
                if rate_caps[row, link] > 0:
                    _respond(net, snr, work, link, weights[row], rate_caps[row], levels, trims)
            for cue in range(net.full_power_links, net.cues):
                _choose_cue_level(net, snr, work, cue, weights[row], rate_caps[row], levels)
        copy_plan(work, plans[row], net.links)


@kernel
def _respond(
    net: Net,
    snr: Floats,
    work: Floats,
    link: int,
    weights: Floats,
    rate_caps: Floats,
    levels: Floats,
    trims: bool,
) -> None:
    """Move a pair to the sub-band and power level that add most to the weighted sum rate.

    The pair is silent if none adds anything. `levels` must rise.
    """
    move(snr, work, link, SILENT, 0.0)
    best_band = SILENT
    best_power = 0.0
    best_gain = 0.0
    enough_sinr = math.inf
    if trims:
        enough_sinr = _TRIM_MARGIN * (2 ** rate_caps[link] - 1) / work[RULES, INVERSE_GAP]
    for band in range(net.subbands):
        first_row = band * net.links
        heard = 1.0
        for i in range(int(work[COUNT, band])):
            other = int(work[MEMBERS + band, i])
            heard += work[POWER, other] * snr[first_row + other, link]
        full_sinr = snr[first_row + link, link] / heard
        full_value = weights[link] * min(capacity(usable(work, full_sinr)), rate_caps[link])
        if full_value <= best_gain:
            continue  # This sub-band cannot win, even if the pair cost the others nothing.

        full_inr = snr[first_row + link]
        others_alone = _others_value(full_inr, work, band, 0.0, weights, rate_caps)
        for level in range(len(levels)):
            power = min(levels[level], enough_sinr / full_sinr)
            value = weights[link] * min(capacity(usable(work, power * full_sinr)), rate_caps[link])
            if value > best_gain:
                cost = others_alone - _others_value(full_inr, work, band, power, weights, rate_caps)
                if value - cost > best_gain:
                    best_band = band
                    best_power = power
                    best_gain = value - cost
                if full_value - cost <= best_gain:
                    break  # Higher levels cost even more, so none of them can win.
    move(snr, work, link, best_band, best_power)


@kernel
def _choose_cue_level(
    net: Net,
    snr: Floats,
    work: Floats,
    cue: int,
    weights: Floats,
    rate_caps: Floats,
    levels: Floats,
) -> None:
    """Give a cellular user the power level with the highest weighted sum rate on its sub-band."""
    band = cue
    full_inr = snr[band * net.links + cue]
    full_sinr = full_inr[cue] / work[REST, cue]
    move(snr, work, cue, SILENT, 0.0)
    best_power = 1.0
    best_value = -1.0
    for level in range(len(levels)):
        power = levels[level]
        value = weights[cue] * capacity(usable(work, power * full_sinr))
        value += _others_value(full_inr, work, band, power, weights, rate_caps)
        if value >= best_value:
            best_power = power
            best_value = value
    move(snr, work, cue, band, best_power)


@kernel
def _others_value(
    full_inr: Floats, work: Floats, band: int, power: float, weights: Floats, rate_caps: Floats
) -> float:
    """Return the weighted rates of a sub-band's links, if a newcomer sent there at `power`.

    `full_inr[r]` is the interference over the noise that its full power causes at link r.
    """
    total = 0.0
    for i in range(int(work[COUNT, band])):
        other = int(work[MEMBERS + band, i])
        sinr = work[SIGNAL, other] / (work[REST, other] + power * full_inr[other])
        total += weights[other] * min(capacity(usable(work, sinr)), rate_caps[other])
    return total
