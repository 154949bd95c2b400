"""Simulated annealing over the links' sub-bands and powers.

A move changes one link's power, silences the link, or takes it to another sub-band, where it may
trade places with another link. A move that changes the utility by d is accepted with probability

    min(1, exp(d / temperature))

and the temperature falls geometrically from stage to stage. `occupancy` defines the utility and
describes the arrays.
"""

from __future__ import annotations

import math

import numpy as np

from .._jit.kernels import kernel
from ..arrays import Floats
from .occupancy import (
    BAND,
    COUNT,
    CUES,
    FIXED,
    MEMBERS,
    MIN_SINR,
    NOBODY,
    POWER,
    RULES,
    SILENT,
    SPARE,
    SUBBANDS,
    band_value,
    configure,
    copy_plan,
    move,
    place_links,
    run_rows,
)

_MOVES_PER_LINK = 1200
_FEWEST_MOVES = 10_000
_MOST_MOVES = 200_000

_STAGES = 50
_POLISH_STAGE = _STAGES * 9 // 10  # This stage starts again from the best plan so far.
_FIRST_TEMPERATURE = 2.0  # In bit/s/Hz, like the utility.
_LAST_TEMPERATURE = 0.02
_HOPELESS_LOSS = 12  # A loss of this many temperatures is refused without computing exp.
_LEAST_GAIN = 1e-9  # In bit/s/Hz. A smaller gain over the best plan is rounding.

# A uniform number in [0, 1) chooses the kind of move by these limits. A CUE can only change its
# power, and a silent link can only join a sub-band.
_FULL_POWER_UP_TO = 0.04
_CHANGE_POWER_BELOW = 0.3
_SILENCE_BELOW = 0.36  # From here up, the link draws a sub-band and a power.
_TRADE_PLACES_ABOVE = 0.65
_KEEP_POWER_CHANCE = 0.33  # The chance that a link takes its power along to another sub-band.

_POWER_STEP_NEPERS = math.log(10)  # A changed power is within 10 dB of the old one.
_POWER_RANGE_NEPERS = math.log(1e4)  # A newly drawn power is within 40 dB of the maximum.

_LOW_32_BITS = 2**32 - 1


def anneal_plans(
    rules: Floats,
    snr: Floats,
    min_sinr: Floats,
    plans: Floats,
    moves: int | None = None,
    seed: int = 0,
) -> Floats:
    """Anneal from each plan, and replace it with the best plan that the search meets.

    Args:
        rules: the network's constants, from `pack_rules`.
        snr: (rows, subbands * n, n), linear, at full power. Further rows of a block are ignored.
        min_sinr: (rows, n), linear.
        plans: (rows, 2, n), the starting points. They are changed in place.
        moves: how many moves to try in each row. The default grows with the number of links.
        seed: the seed of the moves. Every row draws the same random numbers, so its result does
            not depend on the other rows.

    Returns:
        The utility of each new plan, (rows,), in bit/s/Hz.
    """
    links = snr.shape[2]
    if moves is None:
        moves = min(max(_MOVES_PER_LINK * links, _FEWEST_MOVES), _MOST_MOVES)
    first_random_state = int(np.random.default_rng(seed).integers(1, _LOW_32_BITS))
    utilities = np.empty(len(snr))
    row_us = 1 + moves * (0.1 + 0.002 * links / rules[SUBBANDS])
    run_rows(
        _anneal_batch, row_us, rules, snr, min_sinr, plans, utilities, moves, first_random_state
    )
    return utilities


@kernel(inline=False)
def _anneal_batch(
    start: int,
    stop: int,
    work: Floats,
    rules: Floats,
    snr: Floats,
    min_sinr: Floats,
    plans: Floats,
    utilities: Floats,
    moves: int,
    first_random_state: int,
) -> None:
    """Anneal each row. `work` holds the current plan, and `plans[row]` the best one so far."""
    links = snr.shape[2]
    for row in range(start, stop):
        configure(work, rules, min_sinr[row])
        copy_plan(plans[row], work, links)
        best_utility = _recompute_utility(snr[row], work)
        random_state = first_random_state
        for stage in range(_STAGES):
            if stage == _POLISH_STAGE:
                copy_plan(plans[row], work, links)
            progress = stage / (_STAGES - 1)
            temperature = _FIRST_TEMPERATURE * (_LAST_TEMPERATURE / _FIRST_TEMPERATURE) ** progress
            stage_moves = (moves + stage) // _STAGES  # Over all stages, these add up to `moves`.
            best_utility, random_state = _try_moves(
                snr[row], work, plans[row], best_utility, temperature, stage_moves, random_state
            )
        copy_plan(plans[row], work, links)
        utilities[row] = _recompute_utility(snr[row], work)


@kernel(inline=False)
def _recompute_utility(snr: Floats, work: Floats) -> float:
    """Return the utility of the plan in `work`, and keep each sub-band's part in the row SPARE.

    Computing it afresh clears the rounding errors that many small updates leave.
    """
    place_links(snr, work)
    utility = 0.0
    for band in range(int(work[RULES, SUBBANDS])):
        # `band_value` judges a change. Keeping the first member's power is a change of nothing.
        link = 0
        power = 0.0
        if work[COUNT, band]:
            link = int(work[MEMBERS + band, 0])
            power = work[POWER, link]
        # It would take a CUE at zero power for absent, but that CUE is under its minimum.
        is_owner = link < work[RULES, CUES] and work[BAND, link] == band
        if is_owner and power == 0 and work[MIN_SINR, link] > 0:
            work[SPARE, band] = 0.0
        else:
            work[SPARE, band] = band_value(snr, work, band, link, power, NOBODY, True)
        utility += work[SPARE, band]
    return utility


@kernel(inline=False)
def _try_moves(
    snr: Floats,
    work: Floats,
    best_plan: Floats,
    best_utility: float,
    temperature: float,
    moves: int,
    random_state: int,
) -> tuple[float, int]:
    """Try moves at one temperature, and copy any plan that beats `best_utility` to `best_plan`.

    Returns:
        The best utility so far, and the state of the random numbers.
    """
    links = snr.shape[1]
    bands = int(work[RULES, SUBBANDS])
    cues = int(work[RULES, CUES])
    fixed = int(work[RULES, FIXED])
    band_utilities = work[SPARE]
    utility = _recompute_utility(snr, work)
    if fixed >= links:
        return best_utility, random_state

    for _ in range(moves):
        random_state, link_draw, kind_draw = _two_uniforms(random_state)
        random_state, band_draw, power_draw = _two_uniforms(random_state)
        random_state, accept_draw, partner_draw = _two_uniforms(random_state)

        # Propose a sub-band and a power for one link. A partner would take its old sub-band.
        link = fixed + int(link_draw * (links - fixed))
        old_band = int(work[BAND, link])
        old_power = work[POWER, link]
        partner = NOBODY
        if link < cues or (old_band != SILENT and kind_draw < _CHANGE_POWER_BELOW):
            band = old_band
            power = 1.0
            if kind_draw > _FULL_POWER_UP_TO and old_power > 0:
                # No sub-band is drawn here, so that number serves to favour small steps.
                step = _POWER_STEP_NEPERS * (2 * power_draw - 1) * band_draw
                power = min(old_power * math.exp(step), 1.0)
        elif old_band != SILENT and kind_draw < _SILENCE_BELOW:
            band = SILENT
            power = 0.0
        else:
            band = int(band_draw * bands)
            # A third of these draws lie above the maximum, and so give full power.
            power = min(math.exp(_POWER_RANGE_NEPERS * (1.5 * power_draw - 1)), 1.0)
            if old_band != SILENT and band != old_band and power_draw < _KEEP_POWER_CHANCE:
                power = old_power
            if kind_draw > _TRADE_PLACES_ABOVE and band != old_band and work[COUNT, band] > 0:
                member = int(work[MEMBERS + band, int(partner_draw * work[COUNT, band])])
                if member >= cues:
                    partner = member
        if band == old_band and power == old_power:
            continue

        # Work out what the move would gain, on the new sub-band and on the old one.
        new_band_utility = band_value(snr, work, band, link, power, partner, True)
        old_band_utility = 0.0
        gain = new_band_utility - band_utilities[band] if band != SILENT else 0.0
        if old_band not in (band, SILENT):
            if partner == NOBODY:
                old_band_utility = band_value(snr, work, old_band, link, 0.0, NOBODY, True)
            else:
                old_band_utility = band_value(
                    snr, work, old_band, partner, work[POWER, partner], link, True
                )
            gain += old_band_utility - band_utilities[old_band]

        # Accept every gain, and a loss with probability exp(gain / temperature).
        if gain < -_HOPELESS_LOSS * temperature:
            continue
        if gain < 0 and accept_draw >= math.exp(gain / temperature):
            continue

        move(snr, work, link, band, power)
        if partner != NOBODY:
            move(snr, work, partner, old_band, work[POWER, partner])
        # The order matters where the link stays on its sub-band: the second value is the right one.
        if old_band != SILENT:
            band_utilities[old_band] = old_band_utility
        if band != SILENT:
            band_utilities[band] = new_band_utility
        utility += gain
        if utility > best_utility + _LEAST_GAIN:
            best_utility = utility
            copy_plan(work, best_plan, links)
    return best_utility, random_state


@kernel(inline=False)
def _two_uniforms(state: int) -> tuple[int, float, float]:
    """Advance a 32-bit xorshift generator. Return its state, and its halves scaled to [0, 1)."""
    state ^= (state << 13) & _LOW_32_BITS
    state ^= state >> 17
    state ^= (state << 5) & _LOW_32_BITS
    return state, (state >> 16) / 65536, (state & 65535) / 65536
