"""Choose sub-bands and powers for the least rate.

Once the sub-bands are chosen, `max_min` gives each one's best powers exactly, and with them its
"level": the highest SINR that all its links can have, beside their minimums. So the search is over
the sub-bands alone, and it raises the lowest level. It starts with few `conflicts`.

A move takes a link to another sub-band, where it may trade places with another link. It is accepted
if it raises the lower of those two sub-bands' levels, or lowers it by less than a random tolerance
that shrinks to 0. `occupancy` describes the arrays.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._jit.kernels import allocating_kernel, kernel
from ..arrays import Floats, Ints
from .conflicts import most_in_conflict, seat, spread_links
from .max_min import EXACT, highest_level, reaches, write_fair_powers
from .occupancy import BAND, CUES, NOBODY, POWER, SILENT, SUBBANDS, run_rows
from .uniforms import first_state, two_uniforms

# These were tuned on the tuning episodes of the presets `underlay` and `many-cells`.
_CHEAP_MOVES = 4  # How many moves `spread_links` makes for each of this search.
_FIRST_TOLERANCE_NEPERS = 0.1  # The mean fall of a level that the first move may cause.
_WORST_BAND_CHANCE = 0.5  # A move takes a link from the sub-band with the lowest level.
_WORST_NEIGHBOUR_CHANCE = 0.5  # The link trades places with the one that it most conflicts with.
_ANY_PARTNER_CHANCE = 0.2  # It trades with a random one.

_LOWEST_LEVEL = 1e-30
_ROUGH = 0.01  # The relative precision of the levels during the search.

# A move solves linear systems, whose work is the cube of a sub-band's links. Above this many links
# on a sub-band, the search makes fewer moves in proportion.
_MOST_LINKS_AT_FULL_LENGTH = 12


class _Band(NamedTuple):
    """Scratch for one sub-band's links as a problem of their own, in the first entries."""

    members: Ints
    snr: Floats
    min_sinr: Floats
    powers: Floats
    work: Floats


def raise_least_rate(
    rules: Floats, snr: Floats, min_sinr: Floats, plans: Floats, moves: int, seeds: Sequence[int]
) -> None:
    """Replace each plan with the one of the highest least rate that the search meets from it.

    Every link sends in it, but for a pair that has no gain on any sub-band. With one sub-band, it
    is the optimum.

    Args:
        rules: the network's constants, from `pack_rules`.
        snr: (rows, subbands * n, n), linear, at full power. Further rows of a block are ignored.
        min_sinr: (rows, n), linear.
        plans: (rows, 2, n). The search starts from their sub-bands, and changes them in place.
        moves: how many moves to try in each row.
        seeds: the seed of each row's moves.
    """
    links = snr.shape[2]
    links_per_band = links / rules[SUBBANDS]
    if rules[SUBBANDS] == 1 or rules[CUES] == links:
        moves = 0
    moves = math.ceil(moves * min(_MOST_LINKS_AT_FULL_LENGTH / links_per_band, 1) ** 3)
    row_us = (moves + 20 * rules[SUBBANDS]) * (0.5 + 0.001 * links_per_band**3)
    random_states = np.array([first_state(seed) for seed in seeds], dtype=np.int64)
    run_rows(_search_batch, row_us, rules, snr, min_sinr, plans, moves, random_states)


@allocating_kernel
def _search_batch(
    start: int,
    stop: int,
    work: Floats,
    rules: Floats,
    snr: Floats,
    min_sinr: Floats,
    plans: Floats,
    moves: int,
    random_states: Ints,
) -> None:
    links = snr.shape[2]
    members = np.empty(links, np.int64)
    one = _Band(members, np.empty((links, links)), np.empty(links), np.empty(links), work)
    bands = np.empty(links)
    levels = np.empty(int(rules[SUBBANDS]))
    cues = int(rules[CUES])
    for row in range(start, stop):
        best_bands = plans[row, BAND]
        random_state = spread_links(
            snr[row], best_bands, cues, len(levels), _CHEAP_MOVES * moves, random_states[row]
        )
        _copy(best_bands, bands)
        for band in range(len(levels)):
            levels[band] = _level(snr[row], min_sinr[row], bands, band, _LOWEST_LEVEL, one)
        _try_moves(
            snr[row], min_sinr[row], cues, bands, levels, best_bands, moves, random_state, one
        )
        _write_powers(snr[row], min_sinr[row], plans[row], len(levels), one)


@kernel(inline=False)
def _try_moves(
    snr: Floats,
    min_sinr: Floats,
    cues: int,
    bands: Floats,
    levels: Floats,
    best_bands: Floats,
    moves: int,
    random_state: int,
    one: _Band,
) -> None:
    """Change `bands` and their `levels`, and copy the best that is met to `best_bands`."""
    worst_band = _lowest(levels)
    best_level = levels[worst_band]
    for move in range(moves):
        random_state, worst_draw, link_draw = two_uniforms(random_state)
        random_state, band_draw, accept_draw = two_uniforms(random_state)
        random_state, trade_draw, partner_draw = two_uniforms(random_state)

        # Propose a link, its new sub-band, and perhaps a partner that takes its old one.
        link = NOBODY
        if worst_draw < _WORST_BAND_CHANCE:
            link = _pair_on(bands, cues, worst_band, link_draw)
        if link == NOBODY:
            link = cues + int(link_draw * (len(bands) - cues))
        old_band = int(bands[link])
        if old_band == SILENT:
            continue
        band = (old_band + 1 + int(band_draw * (len(levels) - 1))) % len(levels)
        partner = NOBODY
        if trade_draw < _WORST_NEIGHBOUR_CHANCE:
            partner = most_in_conflict(snr, bands, cues, band, link)
        elif trade_draw < _WORST_NEIGHBOUR_CHANCE + _ANY_PARTNER_CHANCE:
            partner = _pair_on(bands, cues, band, partner_draw)

        # Keep the move if both sub-bands reach the level that is needed.
        tolerance = _FIRST_TOLERANCE_NEPERS * (1 - move / moves)
        needed = min(levels[band], levels[old_band]) * (1 - accept_draw) ** tolerance
        seat(bands, link, band, partner, old_band)
        if not (
            _reaches(snr, min_sinr, bands, band, needed, one)
            and _reaches(snr, min_sinr, bands, old_band, needed, one)
        ):
            seat(bands, link, old_band, partner, band)
            continue
        levels[band] = _level(snr, min_sinr, bands, band, needed, one)
        levels[old_band] = _level(snr, min_sinr, bands, old_band, needed, one)

        worst_band = _lowest(levels)
        if levels[worst_band] > best_level * (1 + _ROUGH):  # A smaller rise may be no rise.
            best_level = levels[worst_band]
            _copy(bands, best_bands)


@kernel(inline=False)
def _write_powers(snr: Floats, min_sinr: Floats, plan: Floats, subbands: int, one: _Band) -> None:
    """Give the links of each sub-band the powers that reach its level."""
    for link in range(len(min_sinr)):
        plan[POWER, link] = 0.0
    for band in range(subbands):
        count = _gather(snr, min_sinr, plan[BAND], band, one)
        minimums = one.min_sinr[:count]
        level = highest_level(one.snr, minimums, _LOWEST_LEVEL, EXACT, one.powers, one.work)
        write_fair_powers(one.snr, minimums, level, one.powers, one.work)
        for i in range(count):
            plan[POWER, one.members[i]] = one.powers[i]


@kernel
def _reaches(
    snr: Floats, min_sinr: Floats, bands: Floats, band: int, level: float, one: _Band
) -> bool:
    count = _gather(snr, min_sinr, bands, band, one)
    return reaches(one.snr, one.min_sinr[:count], level, one.powers, one.work)


@kernel
def _level(
    snr: Floats, min_sinr: Floats, bands: Floats, band: int, low: float, one: _Band
) -> float:
    """Return a sub-band's level roughly, given that it is at least `low`."""
    count = _gather(snr, min_sinr, bands, band, one)
    return highest_level(one.snr, one.min_sinr[:count], low, _ROUGH, one.powers, one.work)


@kernel(inline=False)
def _gather(snr: Floats, min_sinr: Floats, bands: Floats, band: int, one: _Band) -> int:
    """Copy a sub-band's links, their SNRs and their minimums into `one`. Return their number."""
    links = len(bands)
    count = 0
    for link in range(links):
        if bands[link] == band:
            one.members[count] = link
            one.min_sinr[count] = min_sinr[link]
            count += 1
    for sender in range(count):
        snr_row = band * links + one.members[sender]
        for receiver in range(count):
            one.snr[sender, receiver] = snr[snr_row, one.members[receiver]]
    return count


@kernel
def _pair_on(bands: Floats, cues: int, band: int, draw: float) -> int:
    """Turn a uniform number into one of the pairs on a sub-band, or NOBODY if it has none."""
    count = 0
    for link in range(cues, len(bands)):
        count += bands[link] == band
    to_skip = int(draw * count)
    for link in range(cues, len(bands)):
        if bands[link] == band:
            if to_skip == 0:
                return link
            to_skip -= 1
    return NOBODY


@kernel
def _lowest(levels: Floats) -> int:
    """Return the sub-band with the lowest level."""
    lowest = 0
    for band in range(len(levels)):
        if levels[band] < levels[lowest]:
            lowest = band
    return lowest


@kernel
def _copy(source: Floats, target: Floats) -> None:
    for i in range(len(source)):
        target[i] = source[i]
