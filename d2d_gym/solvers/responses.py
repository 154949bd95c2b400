"""Improve plans by best responses: each link in turn takes what adds most to the utility.

A round has two parts. First every link chooses a sub-band and a power level again, or silence,
while the others stay as they are. Then links trade places wherever that helps. A downlink needs
the trades, since the users of one cell cannot pass each other one at a time. No step lowers the
utility. `occupancy` defines it and describes the arrays.
"""

from __future__ import annotations

import math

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
    MIN_SINR,
    NOBODY,
    POWER,
    RULES,
    SILENT,
    SUBBANDS,
    configure,
    copy_plan,
    run_rows,
    strongest_first,
    usable,
)


def respond_plans(
    rules: Floats, snr: Floats, min_sinr: Floats, plans: Floats, levels: Floats
) -> None:
    """Improve plans in place by one round.

    Args:
        rules: the network's constants, from `pack_rules`.
        snr: (rows, subbands * n, n), linear, at full power. Further rows of a block are ignored.
        min_sinr: (rows, n), linear.
        plans: (rows, 2, n), the starting points.
        levels: the powers that a link tries, as fractions of its maximum, from the lowest up.
    """
    links = snr.shape[2]
    order = strongest_first(rules, snr)
    row_us = 0.1 * links * (rules[SUBBANDS] + links / 10)
    run_rows(_respond_batch, row_us, rules, snr, min_sinr, plans, order, levels)


@kernel(inline=False)
def _respond_batch(
    start: int,
    stop: int,
    work: Floats,
    rules: Floats,
    snr: Floats,
    min_sinr: Floats,
    plans: Floats,
    order: Ints,
    levels: Floats,
) -> None:
    """Play a round on each row. The pairs take their turns in `order`, and then the CUEs."""
    links = snr.shape[2]
    for row in range(start, stop):
        configure(work, rules, min_sinr[row])
        copy_plan(plans[row], work, links)
        recompute_utility(snr[row], work)
        for i in range(order.shape[1]):
            _choose_band_and_power(snr[row], work, order[row, i], levels)
        for cue in range(int(rules[FIXED]), int(rules[CUES])):
            _choose_power(snr[row], work, cue, levels)
        for i in range(order.shape[1]):
            _trade_places(snr[row], work, order[row, i])
        copy_plan(work, plans[row], links)


@kernel(inline=False)
def _choose_band_and_power(snr: Floats, work: Floats, link: int, levels: Floats) -> None:
    """Give a pair the sub-band and the level that add most, unless it does better as it is."""
    best = Change(link, int(work[BAND, link]), work[POWER, link], NOBODY, 0.0)
    silence = Change(link, SILENT, 0.0, NOBODY, 0.0)
    best_gain = -gain_of(snr, work, silence)
    make_change(snr, work, silence)
    if best_gain <= LEAST_GAIN:
        best = silence
        best_gain = 0.0

    # A link adds at most its own rate. So only a usable SINR above this can beat the best gain.
    sinr_to_beat = math.exp2(best_gain) - 1
    for band in range(int(work[RULES, SUBBANDS])):
        sinr = full_power_sinr(snr, work, band, link, NOBODY)
        highest_power = highest_useful_power(work, sinr)
        for i in range(len(levels) - 1, -1, -1):
            if i > 0 and levels[i - 1] >= highest_power:
                continue  # The next level reaches the cap too.
            power = min(levels[i], highest_power)
            if usable(work, power * sinr) <= sinr_to_beat or power * sinr < work[MIN_SINR, link]:
                break
            change = Change(link, band, power, NOBODY, 0.0)
            gain = gain_of(snr, work, change)
            if gain > best_gain + LEAST_GAIN:
                best = change
                best_gain = gain
                sinr_to_beat = math.exp2(best_gain) - 1
    make_change(snr, work, best)


@kernel(inline=False)
def _choose_power(snr: Floats, work: Floats, cue: int, levels: Floats) -> None:
    """Give a CUE the level that adds most on its own sub-band."""
    sinr = full_power_sinr(snr, work, cue, cue, NOBODY)
    if sinr < work[MIN_SINR, cue]:  # No level meets its minimum. Full power comes nearest.
        make_change(snr, work, Change(cue, cue, 1.0, NOBODY, 0.0))
    highest_power = highest_useful_power(work, sinr)
    for i in range(len(levels) - 1, -1, -1):
        power = min(levels[i], highest_power)
        if power * sinr < work[MIN_SINR, cue]:
            break
        change = Change(cue, cue, power, NOBODY, 0.0)
        if gain_of(snr, work, change) > LEAST_GAIN:
            make_change(snr, work, change)


@kernel(inline=False)
def _trade_places(snr: Floats, work: Floats, link: int) -> None:
    """Let a pair trade places with its worst neighbour on each other sub-band, where that helps."""
    for band in range(int(work[RULES, SUBBANDS])):
        if band == work[BAND, link]:
            continue
        partner = worst_neighbour(snr, work, band, link)
        if partner == NOBODY:
            continue
        change = likely_change(snr, work, link, band, partner)
        if gain_of(snr, work, change) > LEAST_GAIN:
            make_change(snr, work, change)
