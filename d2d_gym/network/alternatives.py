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
    NOBODY,
    POWER,
    SILENT,
    move,
    place_links,
    usable,
)
from .actions import way_in_plan
from .objectives import (
    Sums,
    all_sums,
    is_plain_sum,
    mean_total,
    minus,
    plus,
    present_sums,
    utility_of,
)
from .packed import ARRIVALS, Net, queue_start
from .queues import completed, is_idle
from .radio import NetworkRadio
from .rates import load_plan, sinr_without
from .relaying import RELAYED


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
        sub-band x levels + level, and the last one is silence. The relayed choices count as further
        sub-bands, as they do in actions.
    """
    if radio.custom is not None:
        raise InputError("preview_links takes no objective of your own. Use preview.")
    links = radio.scenario.links
    subbands = radio.scenario.subbands + radio.scenario.relay_subbands
    shape = (len(true), links, subbands * len(fractions) + 1)
    gains = np.zeros(shape)
    rates = np.zeros(shape)
    row_us = 0.03 * len(fractions) * links * (links + subbands)
    totals = radio.totals(state) if radio.is_fair else np.empty((len(true), 0))
    arrays = (true, plans, state, totals, weights, fractions, gains, rates)
    radio.run(_alternatives_batch, row_us, *arrays)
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
    totals: Floats,
    weights: Floats,
    fractions: Floats,
    gains: Floats,
    rates: Floats,
) -> None:
    """Write the utility that each choice would add for each link, and the link's rate with it."""
    net = nets[0]
    levels = len(fractions)
    silence = net.ways * levels
    needs_sums = not is_plain_sum(net) and weights.shape[1] == 0
    for row in range(start, stop):
        block = blocks[row]
        past = state[row]
        mean = mean_total(net, past) if totals.shape[1] else 0.0
        for link in range(net.links):
            if is_idle(net, block, past, link):
                continue
            is_cue = link < net.cues

            # Start from the plan without this link.
            load_plan(net, block, plans[row], past, work)
            work[BAND, link] = SILENT
            work[POWER, link] = 0.0
            place_links(block, work)
            everywhere = (
                all_sums(net, block, work, totals[row]) if needs_sums else Sums(0.0, 0.0, 0.0)
            )

            for way in range(net.ways):
                if is_cue and way != link:
                    continue
                relayed, band = divmod(way_in_plan(net, link, way), net.subbands)
                move(block, work, link, SILENT, 0.0)
                work[RELAYED, link] = relayed
                without = _band_utility(net, block, past, weights[row], work, band)
                elsewhere = everywhere
                if needs_sums:
                    without += utility_of(net, everywhere, mean)
                    elsewhere = minus(everywhere, present_sums(net, block, work, totals[row], band))
                for level in range(levels):
                    power_is_fixed = link < net.full_power_links
                    move(block, work, link, band, 1.0 if power_is_fixed else fractions[level])
                    utility = _band_utility(net, block, past, weights[row], work, band)
                    if needs_sums:
                        here = present_sums(net, block, work, totals[row], band)
                        utility += utility_of(net, plus(elsewhere, here), mean)
                    gains[row, link, way * levels + level] = utility - without
                    rates[row, link, way * levels + level] = _rate(net, block, work, link)

            # Whatever a CUE chooses, it stays on its own sub-band. Silence means full power.
            if is_cue:
                for choice in range(silence + 1):
                    level = choice % levels if choice < silence else levels - 1
                    gains[row, link, choice] = gains[row, link, link * levels + level]
                    rates[row, link, choice] = rates[row, link, link * levels + level]


@kernel
def _rate(net: Net, block: Floats, work: Floats, link: int) -> float:
    return capacity(usable(work, sinr_without(net, block, work, link, NOBODY)))


@kernel
def _band_utility(
    net: Net, block: Floats, state: Floats, weights: Floats, work: Floats, band: int
) -> float:
    """Return the utility of the links on one sub-band, as they are placed in `work`.

    If the objective is no plain sum, it has no part for each sub-band, and only packets count here.
    """
    total = 0.0
    for i in range(int(work[COUNT, band])):
        link = int(work[MEMBERS + band, i])
        if len(weights):
            total += weights[0, link] * min(_rate(net, block, work, link), weights[1, link])
        elif net.deadline and link >= net.cues:
            queue = state[queue_start(net, link) :]
            packets = completed(net, queue, block[ARRIVALS, link], _rate(net, block, work, link))
            total += net.packet_value * packets
        elif not is_plain_sum(net):
            continue
        elif sinr_without(net, block, work, link, NOBODY) >= work[MIN_SINR, link]:
            total += _rate(net, block, work, link)
        elif link < net.cues:
            return 0.0  # Nothing counts on a sub-band whose CUE is under its minimum.
    return total
