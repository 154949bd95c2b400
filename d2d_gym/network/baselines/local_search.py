"""Best responses and annealing for cellular mode, "energy", "fair" and `scale_by_service`.

The solvers' searches know only direct links and the sum rate, and are faster for it. These two do
the same for any network, on the moves of `moves.py`. They improve plans in place, and no plan ends
with a lower merit than it began with.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._jit.kernels import kernel
from ...arrays import Floats, Ints
from ...physics.links import capacity
from ...solvers.changes import likely_power
from ...solvers.occupancy import BAND, COUNT, MEMBERS, MIN_SINR, NOBODY, POWER, SILENT, usable
from ...solvers.uniforms import first_state, two_uniforms
from ..actions import power_fractions, way_in_plan
from ..objectives import Sums, Visitor, plus
from ..packed import Net
from ..radio import NetworkRadio
from ..relaying import is_relayed, store_plan
from .moves import (
    LEAST_GAIN,
    Move,
    first_hop_sinr,
    load,
    lone_move,
    make_move,
    may_relay,
    merit,
    merit_after,
    needed_sinr,
    own_sinr,
)

# A best response tries the power levels, and then these factors up and down from the best.
_FINE_STEPS = (10**0.25, 10**0.125)

# Each stage's temperature, as a fraction of a link's mean share of the merit. These and the chances
# below were tuned on the tuning episodes of the preset `het-net`.
_EXPLORING_STAGES = 20
_TEMPERATURES = np.concatenate(
    [np.geomspace(0.1, 0.015, _EXPLORING_STAGES), np.geomspace(0.005, 0.0003, 4)]
)
_POWER_CHANCE_EXPLORING = 0.25
_POWER_CHANCE_POLISHING = 0.7
_SILENCE_CHANCE = 0.02
_TRADE_CHANCE = 0.6  # A link that goes to a sub-band trades places with one that is there.
_POWER_STEP_NEPERS = 4.0
_POWER_RANGE_NEPERS = math.log(1e4)


class Goal(NamedTuple):
    """The blocks to plan for.

    Attributes:
        blocks: packed, one a row.
        min_sinr: the minimums to keep to, (rows, n).
        totals: for "fair", what each link gets in the other blocks, (rows, n). Else (rows, 0).
    """

    blocks: Floats
    min_sinr: Floats
    totals: Floats


def respond(problem: NetworkRadio, goal: Goal, plans: Floats, rounds: int = 1) -> Floats:
    """Let each link in turn take its best sub-band, mode and power. Return the merits, (rows,)."""
    merits = np.empty(len(plans))
    levels = power_fractions(problem.scenario)
    row_us = 0.5 * rounds * problem.scenario.links * problem.scenario.subbands
    problem.run(_respond_batch, row_us, *goal, plans, levels, rounds, merits)
    return merits


def anneal(
    problem: NetworkRadio, goal: Goal, plans: Floats, moves: int, seeds: Sequence[int]
) -> None:
    """Try `moves` random moves on each plan, from its row's seed, and keep the best plan met."""
    random_states = np.array([first_state(seed) for seed in seeds], dtype=np.int64)
    problem.run(_anneal_batch, 0.3 * moves, *goal, plans, moves, random_states)


@kernel(inline=False)
def _respond_batch(
    start: int,
    stop: int,
    work: Floats,
    nets: Net,
    blocks: Floats,
    min_sinr: Floats,
    totals: Floats,
    plans: Floats,
    levels: Floats,
    rounds: int,
    merits: Floats,
) -> None:
    net = nets[0]
    for row in range(start, stop):
        block = blocks[row]
        sums = load(net, block, work, totals[row], min_sinr[row], plans[row])
        for _ in range(rounds):
            for link in range(net.full_power_links, net.links):
                sums = _respond(net, block, work, totals[row], sums, link, levels)
        store_plan(net, work, plans[row])
        merits[row] = merit(net, sums)


@kernel(inline=False)
def _respond(
    net: Net, block: Floats, work: Floats, totals: Floats, sums: Sums, link: int, levels: Floats
) -> Sums:
    """Give one link its best choice, unless it does better as it is, and return the new sums."""
    is_cue = link < net.cues
    best = lone_move(link, int(work[BAND, link]), work[POWER, link], is_relayed(net, work, link))
    to_beat = merit(net, sums) * (1 + LEAST_GAIN)
    if not is_cue:
        silence = lone_move(link, SILENT, 0.0, False)
        sums = make_move(net, block, work, totals, silence)
        if merit(net, sums) * (1 + 2 * LEAST_GAIN) >= to_beat:
            best = silence
            to_beat = merit(net, sums) * (1 + LEAST_GAIN)

    for way in range(net.ways if link >= net.first_pair else net.subbands):
        if is_cue and way != link:
            continue
        planned = way_in_plan(net, link, way)
        relayed = planned >= net.subbands
        band = planned % net.subbands
        first_hop = first_hop_sinr(net, block, work, band, link, NOBODY, relayed)
        for level in range(len(levels) - 1, -1, -1):
            sinr = own_sinr(net, block, band, link, levels[level] * first_hop, relayed)
            # No lower level can serve the link, or add more than its own rate at no cost.
            if sinr < work[MIN_SINR, link]:
                break
            if not is_cue and _merit_at_no_cost(net, work, totals, sums, link, sinr) <= to_beat:
                break
            change = lone_move(link, band, levels[level], relayed)
            new_merit = merit_after(net, block, work, totals, sums, change)
            if new_merit > to_beat:
                best = change
                to_beat = new_merit * (1 + LEAST_GAIN)

    if best.band != SILENT:
        for step in _FINE_STEPS:
            power = best.mover.power
            for finer in (min(power * step, 1.0), power / step):
                change = lone_move(link, best.band, finer, best.mover.relayed)
                new_merit = merit_after(net, block, work, totals, sums, change)
                if new_merit > to_beat:
                    best = change
                    to_beat = new_merit * (1 + LEAST_GAIN)
    return make_move(net, block, work, totals, best)


@kernel
def _merit_at_no_cost(
    net: Net, work: Floats, totals: Floats, sums: Sums, link: int, sinr: float
) -> float:
    """Return the merit if a silent link got this SINR, drew no power and harmed nobody."""
    value = capacity(usable(work, sinr))
    if len(totals):
        value = math.log1p(value / totals[link])
    return merit(net, plus(sums, Sums(value, 1.0, 0.0)))


@kernel(inline=False)
def _anneal_batch(
    start: int,
    stop: int,
    work: Floats,
    nets: Net,
    blocks: Floats,
    min_sinr: Floats,
    totals: Floats,
    plans: Floats,
    moves: int,
    random_states: Ints,
) -> None:
    """Anneal each row. `work` holds the current plan, and `plans[row]` the best one so far."""
    net = nets[0]
    stages = len(_TEMPERATURES)
    for row in range(start, stop):
        block = blocks[row]
        random_state = random_states[row]
        sums = load(net, block, work, totals[row], min_sinr[row], plans[row])
        best_merit = merit(net, sums)
        power_chance = _POWER_CHANCE_EXPLORING
        for stage in range(stages):
            if stage == _EXPLORING_STAGES:  # The last stages polish the best plan.
                sums = load(net, block, work, totals[row], min_sinr[row], plans[row])
                power_chance = _POWER_CHANCE_POLISHING
            temperature = _TEMPERATURES[stage] * best_merit / net.links
            for _ in range((moves + stage) // stages):
                random_state, change = _random_move(net, block, work, power_chance, random_state)
                gain = merit_after(net, block, work, totals[row], sums, change) - merit(net, sums)
                random_state, accept_draw, _ = two_uniforms(random_state)
                if gain < 0 and not accept_draw < math.exp(gain / temperature):
                    continue
                sums = make_move(net, block, work, totals[row], change)
                if merit(net, sums) > best_merit * (1 + LEAST_GAIN):
                    best_merit = merit(net, sums)
                    store_plan(net, work, plans[row])


@kernel(inline=False)
def _random_move(
    net: Net, block: Floats, work: Floats, power_chance: float, random_state: int
) -> tuple[int, Move]:
    """Draw a move. Return the state of the random numbers, and the move."""
    random_state, link_draw, kind_draw = two_uniforms(random_state)
    random_state, first_draw, second_draw = two_uniforms(random_state)

    # A CUE can only change its power, and a silent link can only go to a sub-band.
    changes_power = kind_draw < power_chance
    first_link = net.full_power_links if changes_power else net.cues
    link = first_link + int(link_draw * (net.links - first_link))
    old_band = int(work[BAND, link])
    if old_band != SILENT:
        if changes_power:
            step = _POWER_STEP_NEPERS * (2 * first_draw - 1) * second_draw
            power = min(work[POWER, link] * math.exp(step), 1.0)
            return random_state, lone_move(link, old_band, power, is_relayed(net, work, link))
        if kind_draw < power_chance + _SILENCE_CHANCE:
            return random_state, lone_move(link, SILENT, 0.0, False)

    band = int(first_draw * net.subbands)
    other = NOBODY
    if second_draw < _TRADE_CHANCE and band != old_band and work[COUNT, band] > 0:
        member = int(work[MEMBERS + band, int(second_draw / _TRADE_CHANCE * work[COUNT, band])])
        other = member if member >= net.cues else NOBODY
    random_state, mover = _random_visit(net, block, work, band, link, other, random_state)
    partner = Visitor(other, 0.0, False)
    if other != NOBODY and old_band != SILENT:
        random_state, partner = _random_visit(net, block, work, old_band, other, link, random_state)
    return random_state, Move(band, mover, partner)


@kernel(inline=False)
def _random_visit(
    net: Net, block: Floats, work: Floats, band: int, link: int, gone: int, random_state: int
) -> tuple[int, Visitor]:
    """Draw a power for a link that joins a sub-band, and give it the mode that suits that power."""
    random_state, kind_draw, power_draw = two_uniforms(random_state)
    if kind_draw < 0.5:
        power = likely_power(block, work, band, link, gone) * math.exp(2 * power_draw - 1)
    elif kind_draw < 0.75 and work[POWER, link] > 0:
        power = work[POWER, link]
    else:
        power = math.exp(_POWER_RANGE_NEPERS * (1.25 * power_draw - 1))
    power = min(power, 1.0)

    relayed = False
    first_hop = first_hop_sinr(net, block, work, band, link, gone, False)
    if may_relay(net, link, band):
        at_mbs = first_hop_sinr(net, block, work, band, link, gone, True)
        relayed_sinr = own_sinr(net, block, band, link, power * at_mbs, True)
        relayed = relayed_sinr > power * first_hop
        if relayed:
            first_hop = at_mbs

    # A link under its minimum only does harm.
    least_power = needed_sinr(work, link, relayed) / first_hop
    if least_power > power:
        power = min(least_power, 1.0)
    return random_state, Visitor(link, power, relayed)
