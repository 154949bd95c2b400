"""Judge and make small changes to a plan. The annealing and the best responses are built on these.

The utility is a sum over the sub-bands, and `occupancy.band_value` gives one sub-band's part. The
kernels here keep those parts in the row BAND_UTILITY of `work`, so a change costs only the one or
two sub-bands that it touches. `occupancy` describes the arrays.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._jit.kernels import kernel
from ..arrays import Floats
from .occupancy import (
    BAND,
    COUNT,
    CUES,
    INVERSE_GAP,
    MAX_SINR,
    MEMBERS,
    MIN_SINR,
    NOBODY,
    POWER,
    REST,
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

BAND_UTILITY = SPARE  # The row of `work` with each sub-band's part of the utility.
LEAST_GAIN = 1e-9  # In bit/s/Hz. A smaller gain is rounding.


class Change(NamedTuple):
    """A link takes a sub-band, or SILENT, and a power as a fraction of its maximum.

    A `partner`, unless it is NOBODY, leaves that sub-band for the link's old one, and sends there
    at `partner_power`. If the link was silent, the partner falls silent.
    """

    link: int
    band: int
    power: float
    partner: int
    partner_power: float


def plan_utilities(rules: Floats, snr: Floats, min_sinr: Floats, plans: Floats) -> Floats:
    """Return the utility of each row's plan, (rows,), in bit/s/Hz."""
    utilities = np.empty(len(snr))
    row_us = 0.002 * snr.shape[2] ** 2
    run_rows(_utility_batch, row_us, rules, snr, min_sinr, plans, utilities)
    return utilities


@kernel(inline=False)
def _utility_batch(
    start: int,
    stop: int,
    work: Floats,
    rules: Floats,
    snr: Floats,
    min_sinr: Floats,
    plans: Floats,
    utilities: Floats,
) -> None:
    for row in range(start, stop):
        configure(work, rules, min_sinr[row])
        copy_plan(plans[row], work, snr.shape[2])
        utilities[row] = recompute_utility(snr[row], work)


@kernel(inline=False)
def recompute_utility(snr: Floats, work: Floats) -> float:
    """Place the links of the plan in `work`, fill the row BAND_UTILITY, and return the utility.

    Call it before the first change, and now and then to clear the rounding errors of many changes.
    """
    place_links(snr, work)
    utility = 0.0
    for band in range(int(work[RULES, SUBBANDS])):
        work[BAND_UTILITY, band] = _present_value(snr, work, band)
        utility += work[BAND_UTILITY, band]
    return utility


@kernel
def _present_value(snr: Floats, work: Floats, band: int) -> float:
    """Return a sub-band's part of the utility as the plan stands."""
    if work[COUNT, band] == 0:
        return 0.0
    # `band_value` judges a change. Keeping the first member's power is a change of nothing.
    link = int(work[MEMBERS + band, 0])
    power = work[POWER, link]
    # It would take a CUE at zero power for absent, but that CUE is under its minimum.
    if link < work[RULES, CUES] and power == 0 and work[MIN_SINR, link] > 0:
        return 0.0
    return band_value(snr, work, band, link, power, NOBODY, True)


@kernel
def gain_of(snr: Floats, work: Floats, change: Change) -> float:
    """Return what a change would add to the utility, in bit/s/Hz, without making it."""
    link, band, power, partner, partner_power = change
    old_band = int(work[BAND, link])
    gain = 0.0
    if band != SILENT:
        gain += band_value(snr, work, band, link, power, partner, True) - work[BAND_UTILITY, band]
    if old_band not in (band, SILENT):
        if partner == NOBODY:
            gain += band_value(snr, work, old_band, link, 0.0, NOBODY, True)
        else:
            gain += band_value(snr, work, old_band, partner, partner_power, link, True)
        gain -= work[BAND_UTILITY, old_band]
    return gain


@kernel(inline=False)
def make_change(snr: Floats, work: Floats, change: Change) -> None:
    """Change the plan in `work`, and bring the row BAND_UTILITY up to date."""
    link, band, power, partner, partner_power = change
    old_band = int(work[BAND, link])
    move(snr, work, link, band, power)
    if partner != NOBODY:
        move(snr, work, partner, old_band, partner_power)
    if band != SILENT:
        work[BAND_UTILITY, band] = _present_value(snr, work, band)
    if old_band not in (band, SILENT):
        work[BAND_UTILITY, old_band] = _present_value(snr, work, old_band)


@kernel
def worst_neighbour(snr: Floats, work: Floats, band: int, link: int) -> int:
    """Return the link on a sub-band that could least share it with `link`, or NOBODY.

    That is the one to trade places with, such as the user of the same cell in a downlink. It has
    the highest product of the two cross SNRs over its own SNR. CUEs cannot trade, and are left out.
    """
    first_row = band * snr.shape[1]
    neighbour = NOBODY
    worst_conflict = -1.0
    for i in range(int(work[COUNT, band])):
        other = int(work[MEMBERS + band, i])
        cross = snr[first_row + other, link] * snr[first_row + link, other]
        conflict = cross / snr[first_row + other, other]
        if other >= work[RULES, CUES] and conflict > worst_conflict:
            neighbour = other
            worst_conflict = conflict
    return neighbour


@kernel
def full_power_sinr(snr: Floats, work: Floats, band: int, link: int, gone: int) -> float:
    """Return a link's SINR at full power on a sub-band, once the link `gone` or NOBODY has left."""
    first_row = band * snr.shape[1]
    heard = 1.0
    for i in range(int(work[COUNT, band])):
        other = int(work[MEMBERS + band, i])
        if other not in (link, gone):
            heard += work[POWER, other] * snr[first_row + other, link]
    return float(snr[first_row + link, link] / heard)


@kernel
def highest_useful_power(work: Floats, sinr: float) -> float:
    """Return the power at which a link with this SINR at full power meets the cap, at most 1."""
    # A minimum SINR may equal the cap, and rounding must not leave the link under it.
    capping_sinr = (1 + 1e-9) * work[RULES, MAX_SINR] / work[RULES, INVERSE_GAP]
    return float(capping_sinr / sinr) if sinr > capping_sinr else 1.0


@kernel
def likely_power(snr: Floats, work: Floats, band: int, link: int, gone: int) -> float:
    """Guess a link's best power on a sub-band, once the link `gone` or NOBODY has left it.

    Let a[r] be the link's interference at full power over all else that receiver r hears. At high
    SINRs a power p adds log p - sum over r of log(1 + a[r] p). With two receivers, that peaks at
    1 / sqrt(a[1] a[2]). With more, all but the most exposed one are taken together as the second.
    """
    first_row = band * snr.shape[1]
    most_exposed = 0.0
    the_rest = 0.0
    for i in range(int(work[COUNT, band])):
        other = int(work[MEMBERS + band, i])
        if other not in (link, gone):
            exposure = snr[first_row + link, other] / work[REST, other]
            the_rest += min(exposure, most_exposed)
            most_exposed = max(exposure, most_exposed)
    peak = 1 / math.sqrt(max(most_exposed * the_rest, 1.0))
    return min(peak, highest_useful_power(work, full_power_sinr(snr, work, band, link, gone)))


@kernel
def likely_change(snr: Floats, work: Floats, link: int, band: int, partner: int) -> Change:
    """Return the change that takes a link to another sub-band, with likely powers for both."""
    old_band = int(work[BAND, link])
    partner_power = 0.0
    if partner != NOBODY and old_band != SILENT:
        partner_power = likely_power(snr, work, old_band, partner, link)
    return Change(link, band, likely_power(snr, work, band, link, partner), partner, partner_power)
