"""Simulated annealing over the links' sub-bands and powers.

A move changes one link's power, silences the link, or takes it to another sub-band, where it may
trade places with another link. A move that changes the utility by d is accepted with probability

    min(1, exp(d / temperature))

The search first explores at temperatures near 1 bit/s/Hz, where links still change sub-bands. It
then goes back to the best plan so far, and polishes that at low ones. `occupancy` defines the
utility and describes the arrays.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from .._jit.kernels import kernel
from ..arrays import Floats, Ints
from .changes import (
    LEAST_GAIN,
    Change,
    full_power_sinr,
    gain_of,
    highest_useful_power,
    likely_change,
    make_change,
    recompute_utility,
    worst_neighbour,
)
from .occupancy import (
    BAND,
    CUES,
    FIXED,
    NOBODY,
    POWER,
    RULES,
    SILENT,
    SUBBANDS,
    configure,
    copy_plan,
    run_rows,
)
from .uniforms import first_state, two_uniforms

# Each stage's temperature, in bit/s/Hz like the utility. These and the chances below were tuned on
# the tuning episodes of the presets `underlay` and `many-cells`.
_EXPLORING_STAGES = 44
_TEMPERATURES = np.concatenate(
    [np.geomspace(1.2, 0.4, _EXPLORING_STAGES), np.geomspace(0.1, 0.003, 6)]
)
_HOPELESS_LOSS = 12  # A loss of this many temperatures is refused without computing exp.

# The chances of the kinds of move. The rest of the moves take a link to a sub-band.
_POWER_CHANCE_EXPLORING = 0.2
_POWER_CHANCE_POLISHING = 0.7
_SILENCE_CHANCE = 0.02

_HIGHEST_POWER_CHANCE = 0.1  # A change of power goes straight to the highest that is of use.
_TRADE_CHANCE = 0.6  # A link that goes to a sub-band trades places with one that is there.
_LIKELY_POWER_CHANCE = 0.4  # It takes a power near the likely one.
_KEEP_POWER_CHANCE = 0.25  # It takes its power along. Otherwise it draws a random one.

_POWER_STEP_NEPERS = 4.0  # A changed power is within 17 dB of the old one.
_LIKELY_SPREAD_NEPERS = 1.5  # A power near the likely one is within 6.5 dB of it.
_POWER_RANGE_NEPERS = math.log(1e4)  # A random power is within 40 dB of the maximum.


def anneal_plans(
    rules: Floats, snr: Floats, min_sinr: Floats, plans: Floats, moves: Ints, seeds: Sequence[int]
) -> None:
    """Anneal from each plan, and replace it with the best plan that the search meets.

    Args:
        rules: the network's constants, from `pack_rules`.
        snr: (rows, subbands * n, n), linear, at full power. Further rows of a block are ignored.
        min_sinr: (rows, n), linear.
        plans: (rows, 2, n), the starting points. They are changed in place.
        moves: (rows,), how many moves to try in each row.
        seeds: the seed of each row's moves. A row's result does not depend on the other rows.
    """
    links = snr.shape[2]
    row_us = 1 + moves.max(initial=0) * (0.15 + 0.002 * links / rules[SUBBANDS])
    random_states = np.array([first_state(seed) for seed in seeds], dtype=np.int64)
    run_rows(_anneal_batch, row_us, rules, snr, min_sinr, plans, moves, random_states)


@kernel(inline=False)
def _anneal_batch(
    start: int,
    stop: int,
    work: Floats,
    rules: Floats,
    snr: Floats,
    min_sinr: Floats,
    plans: Floats,
    moves: Ints,
    random_states: Ints,
) -> None:
    """Anneal each row. `work` holds the current plan, and `plans[row]` the best one so far."""
    links = snr.shape[2]
    stages = len(_TEMPERATURES)
    if rules[FIXED] >= links:
        return
    for row in range(start, stop):
        configure(work, rules, min_sinr[row])
        copy_plan(plans[row], work, links)
        best_utility = recompute_utility(snr[row], work)
        random_state = random_states[row]
        for stage in range(stages):
            if stage == _EXPLORING_STAGES:
                copy_plan(plans[row], work, links)
            stage_moves = (moves[row] + stage) // stages  # These add up to the row's moves.
            best_utility, random_state = _try_moves(
                snr[row], work, plans[row], best_utility, stage, stage_moves, random_state
            )


@kernel(inline=False)
def _try_moves(
    snr: Floats,
    work: Floats,
    best_plan: Floats,
    best_utility: float,
    stage: int,
    moves: int,
    random_state: int,
) -> tuple[float, int]:
    """Try one stage's moves, and copy any plan that beats `best_utility` to `best_plan`.

    Returns:
        The best utility so far, and the state of the random numbers.
    """
    temperature = _TEMPERATURES[stage]
    power_chance = _POWER_CHANCE_EXPLORING if stage < _EXPLORING_STAGES else _POWER_CHANCE_POLISHING
    utility = recompute_utility(snr, work)

    for _ in range(moves):
        random_state, change = _random_change(snr, work, power_chance, random_state)
        if change.band == work[BAND, change.link] and change.power == work[POWER, change.link]:
            continue

        # Accept every gain, and a loss with probability exp(gain / temperature).
        gain = gain_of(snr, work, change)
        if gain < -_HOPELESS_LOSS * temperature:
            continue
        random_state, accept_draw, _ = two_uniforms(random_state)
        if gain < 0 and accept_draw >= math.exp(gain / temperature):
            continue

        make_change(snr, work, change)
        utility += gain
        if utility > best_utility + LEAST_GAIN:
            best_utility = utility
            copy_plan(work, best_plan, snr.shape[1])
    return best_utility, random_state


@kernel
def _random_change(
    snr: Floats, work: Floats, power_chance: float, random_state: int
) -> tuple[int, Change]:
    """Draw a move. Return the state of the random numbers, and the move."""
    links = snr.shape[1]
    cues = int(work[RULES, CUES])
    random_state, link_draw, kind_draw = two_uniforms(random_state)

    # A CUE can only change its power, and a silent link can only go to a sub-band.
    changes_power = kind_draw < power_chance or cues == links
    first_link = int(work[RULES, FIXED]) if changes_power else cues
    link = first_link + int(link_draw * (links - first_link))
    if work[BAND, link] != SILENT:
        if changes_power:
            return _random_power(snr, work, link, random_state)
        if kind_draw < power_chance + _SILENCE_CHANCE:
            return random_state, Change(link, SILENT, 0.0, NOBODY, 0.0)
    return _random_band(snr, work, link, random_state)


@kernel
def _random_power(snr: Floats, work: Floats, link: int, random_state: int) -> tuple[int, Change]:
    """Draw a new power for a link that stays on its sub-band."""
    band = int(work[BAND, link])
    random_state, step_draw, size_draw = two_uniforms(random_state)
    if size_draw > 1 - _HIGHEST_POWER_CHANCE or work[POWER, link] == 0:
        power = highest_useful_power(work, full_power_sinr(snr, work, band, link, NOBODY))
    else:
        step = _POWER_STEP_NEPERS * (2 * step_draw - 1) * size_draw  # Small steps are likelier.
        power = min(work[POWER, link] * math.exp(step), 1.0)
    return random_state, Change(link, band, power, NOBODY, 0.0)


@kernel
def _random_band(snr: Floats, work: Floats, link: int, random_state: int) -> tuple[int, Change]:
    """Draw a sub-band and a power for a link, and perhaps a partner to trade places with."""
    links = snr.shape[1]
    bands = int(work[RULES, SUBBANDS])
    old_band = int(work[BAND, link])
    random_state, band_draw, second_band_draw = two_uniforms(random_state)
    random_state, trade_draw, power_draw = two_uniforms(random_state)

    # Of two sub-bands, the link takes the one on which its own signal is stronger.
    band = _another_band(bands, old_band, band_draw)
    second_band = _another_band(bands, old_band, second_band_draw)
    if snr[second_band * links + link, link] > snr[band * links + link, link]:
        band = second_band

    partner = NOBODY
    if trade_draw < _TRADE_CHANCE and band != old_band:
        partner = worst_neighbour(snr, work, band, link)

    random_state, kind_draw, _ = two_uniforms(random_state)
    partner_power = 0.0 if partner == NOBODY else work[POWER, partner]
    if kind_draw < _LIKELY_POWER_CHANCE:
        likely = likely_change(snr, work, link, band, partner)
        power = likely.power * math.exp(_LIKELY_SPREAD_NEPERS * (2 * power_draw - 1))
        partner_power = likely.partner_power
    elif kind_draw < _LIKELY_POWER_CHANCE + _KEEP_POWER_CHANCE and old_band not in (band, SILENT):
        power = work[POWER, link]
    else:
        # A third of these draws lie above the maximum, and so give full power.
        power = math.exp(_POWER_RANGE_NEPERS * (1.5 * power_draw - 1))
    return random_state, Change(link, band, min(power, 1.0), partner, partner_power)


@kernel
def _another_band(bands: int, old_band: int, draw: float) -> int:
    """Turn a uniform number into a sub-band, which is not `old_band` unless there is only one."""
    if old_band == SILENT or bands == 1:
        return int(draw * bands)
    band = int(draw * (bands - 1))
    return band if band < old_band else band + 1
