"""Simulated annealing over the links' sub-bands and powers.

A move changes one link's power, silences the link, or takes it to another sub-band, where it may
trade places with another link. A move that changes the utility by d is accepted with probability

    min(1, exp(d / temperature))

The search first explores at temperatures near 1 bit/s/Hz, where links still change sub-bands. It
then goes back to the best plan so far, and polishes that at low ones.

A long search may also recombine: before it polishes, `groups` puts the best plan together from the
groups of links that it has met on each sub-band. That search explores at higher temperatures, where
it meets more groups. `occupancy` defines the utility and describes the arrays.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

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
from .groups import Groups, new_groups, note_group, recombine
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

_EXPLORING_STAGES = 44
_POLISHING_TEMPERATURES = np.geomspace(0.1, 0.003, 6)
_HOPELESS_LOSS = 12  # A loss of this many temperatures is refused without computing exp.


class _Chances(NamedTuple):
    """The chances of those kinds of move that a search which recombines sets differently.

    Attributes:
        silence: a link falls silent.
        likely_power: a link that goes to a sub-band takes a power near the likely one.
    """

    silence: float
    likely_power: float


class _Stage(NamedTuple):
    """A run of moves at one temperature. A stage that does not explore polishes."""

    moves: int
    temperature: float
    explores: bool
    chances: _Chances


# The constants below were tuned on the tuning episodes of the presets `underlay` and `many-cells`.
# Temperatures are in bit/s/Hz like the utility. The hot ones are for a search that recombines.
_PLAIN_TEMPERATURES = np.r_[np.geomspace(1.2, 0.4, _EXPLORING_STAGES), _POLISHING_TEMPERATURES]
_PLAIN_CHANCES = _Chances(silence=0.02, likely_power=0.4)
_HOT_TEMPERATURES = np.r_[np.geomspace(1.3, 0.8, _EXPLORING_STAGES), _POLISHING_TEMPERATURES]
_HOT_CHANCES = _Chances(silence=0.06, likely_power=0.5)

# A move changes a power with these chances. Otherwise it silences a link or takes it to a sub-band.
_POWER_CHANCE_EXPLORING = 0.2
_POWER_CHANCE_POLISHING = 0.7

_HIGHEST_POWER_CHANCE = 0.1  # A change of power goes straight to the highest that is of use.
_TRADE_CHANCE = 0.6  # A link that goes to a sub-band trades places with one that is there.
_KEEP_POWER_CHANCE = 0.25  # It takes its power along. Otherwise it takes a likely or a random one.

_POWER_STEP_NEPERS = 4.0  # A changed power is within 17 dB of the old one.
_LIKELY_SPREAD_NEPERS = 1.5  # A power near the likely one is within 6.5 dB of it.
_POWER_RANGE_NEPERS = math.log(1e4)  # A random power is within 40 dB of the maximum.


def anneal_plans(
    rules: Floats,
    snr: Floats,
    min_sinr: Floats,
    plans: Floats,
    moves: Ints,
    seeds: Sequence[int],
    recombines: bool = False,
) -> None:
    """Anneal from each plan, and replace it with the best plan that the search finds.

    Args:
        rules: the network's constants, from `pack_rules`.
        snr: (rows, subbands * n, n), linear, at full power. Further rows of a block are ignored.
        min_sinr: (rows, n), linear.
        plans: (rows, 2, n), the starting points. They are changed in place.
        moves: (rows,), how many moves to try in each row.
        seeds: the seed of each row's moves. A row's result does not depend on the other rows.
        recombines: whether to recombine groups, which `groups.suits_groups` must allow.
    """
    links = snr.shape[2]
    if rules[FIXED] >= links:
        return
    temperatures = _HOT_TEMPERATURES if recombines else _PLAIN_TEMPERATURES
    chances = _HOT_CHANCES if recombines else _PLAIN_CHANCES
    random_states = np.array([first_state(seed) for seed in seeds], dtype=np.int64)
    arrays = (min_sinr, plans, moves, random_states)

    def anneal_rows(start: int, stop: int, work: Floats, rules: Floats, snr: Floats) -> None:
        groups = new_groups(int(rules[SUBBANDS]) if recombines else 0, links)  # This thread's own.
        _anneal_batch(start, stop, work, rules, snr, *arrays, temperatures, chances, groups)

    row_us = 1 + moves.max(initial=0) * (0.15 + 0.002 * links / rules[SUBBANDS])
    run_rows(anneal_rows, row_us, rules, snr)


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
    temperatures: Floats,
    chances: _Chances,
    groups: Groups,
) -> None:
    """Anneal each row. `work` holds the current plan, and `plans[row]` the best one so far.

    If `groups` has no sub-bands, the search does not recombine.
    """
    links = snr.shape[2]
    stages = len(temperatures)
    for row in range(start, stop):
        block = snr[row]
        best_plan = plans[row]
        random_state = random_states[row]
        configure(work, rules, min_sinr[row])
        copy_plan(best_plan, work, links)
        best_utility = recompute_utility(block, work)
        for band in range(len(groups.counts)):
            groups.counts[band] = 0
            note_group(groups, work, band)

        for number in range(stages):
            if number == _EXPLORING_STAGES:
                if len(groups.counts) > 0:
                    best_utility = recombine(groups, best_plan, best_utility)
                copy_plan(best_plan, work, links)
            stage_moves = (moves[row] + number) // stages  # These add up to the row's moves.
            stage = _Stage(stage_moves, temperatures[number], number < _EXPLORING_STAGES, chances)
            best_utility, random_state = _try_moves(
                block, work, groups, stage, best_plan, best_utility, random_state
            )


@kernel(inline=False)
def _try_moves(
    snr: Floats,
    work: Floats,
    groups: Groups,
    stage: _Stage,
    best_plan: Floats,
    best_utility: float,
    random_state: int,
) -> tuple[float, int]:
    """Try one stage's moves, and copy any plan that beats `best_utility` to `best_plan`.

    Returns:
        The best utility so far, and the state of the random numbers.
    """
    power_chance = _POWER_CHANCE_EXPLORING if stage.explores else _POWER_CHANCE_POLISHING
    keeps_groups = stage.explores and len(groups.counts) > 0
    utility = recompute_utility(snr, work)

    for _ in range(stage.moves):
        random_state, change = _random_change(snr, work, power_chance, stage.chances, random_state)
        old_band = int(work[BAND, change.link])
        if change.band == old_band and change.power == work[POWER, change.link]:
            continue
        gain = gain_of(snr, work, change)
        random_state, is_accepted = _accepts(gain, stage.temperature, random_state)
        if not is_accepted:
            continue

        make_change(snr, work, change)
        utility += gain
        if utility > best_utility + LEAST_GAIN:
            best_utility = utility
            copy_plan(work, best_plan, snr.shape[1])
        if keeps_groups:
            note_group(groups, work, change.band)
            if old_band != change.band:
                note_group(groups, work, old_band)
    return best_utility, random_state


@kernel
def _accepts(gain: float, temperature: float, random_state: int) -> tuple[int, bool]:
    """Accept every gain, and a loss with probability exp(gain / temperature)."""
    if gain < -_HOPELESS_LOSS * temperature:
        return random_state, False
    random_state, draw, _ = two_uniforms(random_state)
    return random_state, gain >= 0 or draw < math.exp(gain / temperature)


@kernel
def _random_change(
    snr: Floats, work: Floats, power_chance: float, chances: _Chances, random_state: int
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
        if kind_draw < power_chance + chances.silence:
            return random_state, Change(link, SILENT, 0.0, NOBODY, 0.0)
    return _random_band(snr, work, link, chances.likely_power, random_state)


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
def _random_band(
    snr: Floats, work: Floats, link: int, likely_chance: float, random_state: int
) -> tuple[int, Change]:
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
    if kind_draw < likely_chance:
        likely = likely_change(snr, work, link, band, partner)
        power = likely.power * math.exp(_LIKELY_SPREAD_NEPERS * (2 * power_draw - 1))
        partner_power = likely.partner_power
    elif kind_draw < likely_chance + _KEEP_POWER_CHANCE and old_band not in (band, SILENT):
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
