"""Baselines for packets: best responses to the CUEs' rates plus the pairs' weighted rates."""

from __future__ import annotations

import collections
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from ..._jit.kernels import kernel
from ...arrays import Floats
from ...core.outcomes import UTILITY
from ...physics.links import capacity
from ...seeds import TUNING_SEED
from ...solvers.occupancy import (
    COUNT,
    MEMBERS,
    POWER,
    REST,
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
FACTORS = (0.0625, 0.125, 0.25, 0.35, 0.5, 0.7, 1.0, 1.4, 2.0, 4.0)
_TUNING_US = 1e5  # Roughly, for each factor.

# From a factor, and the shares of the first packet's size and deadline that are left, to the
# weight of a pair's rate, in units of a packet's value over its size.
Weight: TypeAlias = Callable[[float, Floats, Floats], Floats]

_tuned: collections.deque[tuple[NetworkScenario, Weight, float]] = collections.deque(maxlen=64)


def constant_weight(factor: float, remainder: Floats, time: Floats) -> Floats:
    """Every bit is worth the same."""
    return np.full_like(time, factor)


def slack_weight(factor: float, remainder: Floats, time: Floats) -> Floats:
    """A bit is worth more as its deadline nears, but never more than finishing would bring."""
    return np.minimum(factor / time**2, 1 / remainder)


def weighted_plans(
    problem: NetworkRadio, seen: Floats, state: Floats | None, rule: Weight, factor: float
) -> Floats:
    """Return the plans after three rounds of best responses."""
    scenario, net = problem.scenario, problem.net[0]
    shape = (len(seen), scenario.links)
    backlog, remainder, time = np.full(shape, np.inf), np.ones(shape), np.ones(shape)
    if state is not None:
        backlog, remainder, blocks = problem.backlogs(seen, state)
        remainder[backlog == 0], time = 1, np.maximum(blocks, 1) / net.deadline
    weights = rule(factor, remainder, time) * (net.packet_value / net.packet_size)
    caps = backlog * net.packet_size
    weights[:, : net.cues], caps[:, : net.cues] = 1, np.inf
    plans, fractions = silent(problem, seen), power_fractions(scenario)
    problem.run(_respond_batch, _row_us(scenario), seen, weights, caps, fractions, plans)
    return plans


def tuned_factor(scenario: NetworkScenario, rule: Weight) -> float:
    """Return the one of `FACTORS` that earns most on the tuning episodes."""
    for known in tuple(_tuned):
        if known[:2] == (scenario, rule):
            return known[2]
    problem, blocks = NetworkRadio(scenario), min(scenario.episode_blocks, 1000)
    blocks = max(blocks, scenario.deadline_blocks)
    episodes = int(np.clip(_TUNING_US / (_row_us(scenario) * blocks), 1, 200))
    rows, source = np.arange(episodes), Arrivals(Simulator(scenario, episodes), scenario, episodes)
    rngs = [np.random.default_rng(TUNING_SEED + episode) for episode in range(episodes)]
    source.start(rows, rngs, [None] * episodes, rows)
    states, totals = np.zeros((len(FACTORS), episodes, problem.state_size)), np.zeros(len(FACTORS))
    for _ in range(blocks):
        true, seen = (chunk[:, 0] for chunk in source.draw(rows, rngs, 1))
        for i, (factor, state) in enumerate(zip(FACTORS, states, strict=True)):
            plans = weighted_plans(problem, seen, state, rule, factor)
            totals[i] += problem.outcomes(true, plans, state)[:, UTILITY].sum()
    _tuned.append((scenario, rule, factor := FACTORS[int(totals.argmax())]))
    return factor


def _row_us(scenario: NetworkScenario) -> float:
    levels = len(scenario.power_backoffs_db or range(13))
    return 0.008 * ROUNDS * levels * scenario.pairs * (scenario.subbands + scenario.links)


@kernel
def _respond_batch(
    start: int,
    stop: int,
    work: Floats,
    nets: Net,
    seen: Floats,
    weights: Floats,
    caps: Floats,
    fractions: Floats,
    plans: Floats,
) -> None:
    net = nets[0]
    for row in range(start, stop):
        snr, weight, cap = seen[row], weights[row], caps[row]
        load_plan(net, snr, plans[row], work[0, :0], work)
        for _ in range(ROUNDS):
            for link in range(net.cues, net.links):
                if cap[link] > 0:
                    _respond(net, snr, work, link, weight, cap, fractions)
        copy_plan(work, plans[row], net.links)


@kernel
def _respond(
    net: Net, snr: Floats, work: Floats, link: int, weight: Floats, cap: Floats, fractions: Floats
) -> None:
    """Move a pair to the sub-band and level that add most, or silence it."""
    move(snr, work, link, SILENT, 0.0)
    best, best_power, most = SILENT, 0.0, 0.0
    for band in range(net.subbands):
        first, rest = band * net.links, 1.0
        for i in range(int(work[COUNT, band])):
            r = int(work[MEMBERS + band, i])
            rest += work[POWER, r] * snr[first + r, link]
        sinr = snr[first + link, link] / rest
        top = weight[link] * min(capacity(usable(work, sinr)), cap[link])
        if top <= most:
            continue
        before = _others(snr[first + link], work, band, 0.0, weight, cap)
        for level in range(len(fractions)):
            power = fractions[level]
            own = weight[link] * min(capacity(usable(work, power * sinr)), cap[link])
            if own > most:
                cost = before - _others(snr[first + link], work, band, power, weight, cap)
                if own - cost > most:
                    best, best_power, most = band, power, own - cost
                if top - cost <= most:  # Louder levels only cost more.
                    break
    move(snr, work, link, best, best_power)


@kernel
def _others(
    reach: Floats, work: Floats, band: int, power: float, weight: Floats, cap: Floats
) -> float:
    """Return a sub-band's weighted rates under a newcomer whose full-power INRs are `reach`."""
    total = 0.0
    for i in range(int(work[COUNT, band])):
        r = int(work[MEMBERS + band, i])
        sinr = work[SIGNAL, r] / (work[REST, r] + power * reach[r])
        total += weight[r] * min(capacity(usable(work, sinr)), cap[r])
    return total
