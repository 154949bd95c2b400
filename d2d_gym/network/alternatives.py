"""What each link would earn with each of its own choices, while the others keep theirs."""

from __future__ import annotations

import numpy as np

from .._jit.kernels import kernel
from ..arrays import Floats
from ..errors import InputError
from ..physics.links import capacity
from ..solvers.occupancy import (
    BAND,
    COUNT,
    MEMBERS,
    MIN_SINR,
    POWER,
    REST,
    SIGNAL,
    SILENT,
    move,
    place_links,
    usable,
)
from .packed import ARRIVALS, Net, queue_start
from .queues import completed, is_idle
from .radio import NetworkRadio
from .rates import load_plan


def link_alternatives(
    radio: NetworkRadio,
    fractions: Floats,
    true: Floats,
    plans: Floats,
    state: Floats,
    weights: Floats,
) -> tuple[Floats, Floats]:
    """Try every sub-band and power level for one link at a time.

    Args:
        radio: the network.
        fractions: each power level as a fraction of the maximum, (levels,).
        true, plans, state: packed, with a row for each episode.
        weights: (rows, 2, links) with each link's weight and cap. The sum of weight x min(rate,
            cap) then stands in for the utility. To keep the utility, it is (rows, 0, links).

    Returns:
        The difference rewards and the link's own rates, each (rows, links, choices). A choice is
        sub-band x levels + level, and the last one is silence.
    """
    if radio.custom is not None:
        raise InputError("preview_links takes no objective of your own. Use preview.")
    links = radio.scenario.links
    subbands = radio.scenario.subbands
    shape = (len(true), links, subbands * len(fractions) + 1)
    gains = np.zeros(shape)
    rates = np.zeros(shape)
    row_us = 0.03 * len(fractions) * links * (links + subbands)
    radio.run(_alternatives_batch, row_us, true, plans, state, weights, fractions, gains, rates)
    return gains / radio.reward_unit, rates


@kernel
def _alternatives_batch(
    start: int,
    stop: int,
    work: Floats,
    nets: Net,
    blocks: Floats,
    plans: Floats,
    state: Floats,
    weights: Floats,
    fractions: Floats,
    gains: Floats,
    rates: Floats,
) -> None:
    """Write the utility that each choice would add for each link, and the link's rate with it."""
    net = nets[0]
    levels = len(fractions)
    silence = net.subbands * levels
    for row in range(start, stop):
        block = blocks[row]
        past = state[row]
        for link in range(net.links):
            if is_idle(net, block, past, link):
                continue
            is_cue = link < net.cues

            # Start from the plan without this link.
            load_plan(net, block, plans[row], past, work)
            work[BAND, link] = SILENT
            work[POWER, link] = 0.0
            place_links(block, work)

            for band in range(net.subbands):
                if is_cue and band != link:
                    continue
                without = _band_utility(net, block, past, weights[row], work, band)
                for level in range(levels):
                    power_is_fixed = link < net.full_power_links
                    move(block, work, link, band, 1.0 if power_is_fixed else fractions[level])
                    utility = _band_utility(net, block, past, weights[row], work, band)
                    gains[row, link, band * levels + level] = utility - without
                    rates[row, link, band * levels + level] = _rate(work, link)

            # Whatever a CUE chooses, it stays on its own sub-band. Silence means full power.
            if is_cue:
                for choice in range(silence + 1):
                    level = choice % levels if choice < silence else levels - 1
                    gains[row, link, choice] = gains[row, link, link * levels + level]
                    rates[row, link, choice] = rates[row, link, link * levels + level]


@kernel
def _rate(work: Floats, link: int) -> float:
    return capacity(usable(work, work[SIGNAL, link] / work[REST, link]))


@kernel
def _band_utility(
    net: Net, block: Floats, state: Floats, weights: Floats, work: Floats, band: int
) -> float:
    """Return the utility of the links on one sub-band, as they are placed in `work`."""
    total = 0.0
    for i in range(int(work[COUNT, band])):
        link = int(work[MEMBERS + band, i])
        if len(weights):
            total += weights[0, link] * min(_rate(work, link), weights[1, link])
        elif net.deadline and link >= net.cues:
            queue = state[queue_start(net, link) :]
            packets = completed(net, queue, block[ARRIVALS, link], _rate(work, link))
            total += net.packet_value * packets
        elif work[SIGNAL, link] / work[REST, link] >= work[MIN_SINR, link]:
            total += _rate(work, link)
        elif link < net.cues:
            return 0.0  # Nothing counts on a sub-band whose CUE is under its minimum.
    return total
