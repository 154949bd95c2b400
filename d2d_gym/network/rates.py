"""Kernels that play a plan on a block: they compute rates and utility, and advance the state.

`packed` describes `net`, `extended` and the arrays `block`, `plan`, `state` and `outcome`, and
`solvers.occupancy` describes `work`. A network has packets if `net.deadline` is above 0.
"""

from __future__ import annotations

import math

from .._jit.kernels import kernel
from ..arrays import Floats
from ..core.outcomes import CREDIT, QOS_MET, RATES, SUM_RATE, UTILITY
from ..physics.links import capacity
from ..solvers.occupancy import (
    BAND,
    COUNT,
    MEMBERS,
    MIN_SINR,
    NOBODY,
    POWER,
    REST,
    SIGNAL,
    SILENT,
    SPARE,
    configure,
    place_links,
    usable,
)
from .objectives import (
    FAIR,
    Sums,
    is_plain_sum,
    link_total,
    mean_total,
    plus,
    utility_of,
)
from .packed import (
    ARRIVALS,
    BACKLOG,
    CLOCK,
    DELAY,
    DELIVERED,
    EXPIRED,
    HEARD,
    LAST_BAND,
    LAST_POWER,
    LAST_RATE,
    Extended,
    Net,
    link_start,
    queue_start,
)
from .queues import QUEUED, SENT, is_idle, serve
from .relaying import (
    RELAYED,
    downlink_snr,
    forwarding_w,
    heard_at_mbs,
    is_relayed,
    planned_band,
    relayed_sinr,
)

SINR = SPARE  # The row of `work` with each link's linear SINR, while a plan is played.


@kernel
def load_plan(net: Net, block: Floats, plan: Floats, state: Floats, work: Floats) -> None:
    """Load a plan into `work` in the form in which it is played.

    Each CUE is on its own sub-band. A pair with no power or no data is silent.
    """
    for link in range(net.links):
        band = plan[BAND, link]
        power = plan[POWER, link]
        if link < net.cues:
            band = link
        elif power == 0 or is_idle(net, block, state, link):
            band = SILENT
        work[BAND, link] = band
        work[POWER, link] = power
    place_plan(net, block, work)


@kernel
def place_plan(net: Net, block: Floats, work: Floats) -> None:
    """Split the row BAND, as a plan has it, into sub-bands and modes, and place the links."""
    configure(work, net.rules[:], net.min_sinr[: net.links])
    if net.has_relays:
        for link in range(net.links):
            work[RELAYED, link] = work[BAND, link] >= net.subbands
            work[BAND, link] -= work[RELAYED, link] * net.subbands
    place_links(block, work)


@kernel
def sinr_without(net: Net, block: Floats, work: Floats, link: int, absent: int) -> float:
    """Return a link's linear SINR under the loaded plan, if the link `absent` did not send.

    Pass NOBODY as `absent` for the SINR with all links. A relayed pair has its equivalent SINR.
    """
    if is_relayed(net, work, link):
        return relayed_sinr(net, block, work, link, absent)
    band = int(work[BAND, link])
    heard = work[REST, link]
    if absent != NOBODY and band != SILENT and work[BAND, absent] == band:
        from_absent = work[POWER, absent] * block[band * net.links + absent, link]
        heard = max(heard - from_absent, 1.0)  # Rounding must not leave less than the noise.
    return float(work[SIGNAL, link] / heard)


@kernel
def counts(net: Net, work: Floats, link: int, absent: int) -> bool:
    """Tell whether a link's rate counts in the utility, if the link `absent` did not send.

    It counts if the link has its minimum SINR, and so has the CUE that owns its sub-band. The row
    SINR of `work` must hold their SINRs without `absent`.
    """
    if link == absent or work[SINR, link] < work[MIN_SINR, link]:
        return False
    owner = int(work[BAND, link])  # CUE i owns sub-band i.
    has_owner = 0 <= owner < net.cues and owner != absent
    return bool(not has_owner or work[SINR, owner] >= work[MIN_SINR, owner])


@kernel
def link_sums(
    net: Net, block: Floats, state: Floats, work: Floats, link: int, absent: int, rate: float
) -> Sums:
    """Return what a link adds to the objective. `rate` is its rate if that counts, and else 0."""
    if link == absent:
        return Sums(0.0, 0.0, 0.0)
    watts = work[POWER, link] * net.amplifier_w[link]
    if is_relayed(net, work, link):
        downlink = downlink_snr(net, block, int(work[BAND, link]), link)
        watts += forwarding_w(net, relayed_sinr(net, block, work, link, absent), downlink)
    value = rate
    if net.objective == FAIR and rate > 0:
        value = math.log1p(rate / link_total(net, state, link))
    return Sums(value, 1.0 if rate > 0 else 0.0, watts)


@kernel(inline=False)
def _play_objective(net: Net, block: Floats, state: Floats, outcome: Floats, work: Floats) -> float:
    """Return the utility of the rates in `outcome`. For "fair", add them to the links' totals."""
    mean = mean_total(net, state) if net.objective == FAIR else 0.0
    sums = Sums(0.0, 0.0, 0.0)
    for link in range(net.links):
        rate = outcome[RATES + link] if counts(net, work, link, NOBODY) else 0.0
        sums = plus(sums, link_sums(net, block, state, work, link, NOBODY, rate))
        if net.objective == FAIR and len(state) > 0:
            state[link_start(net, link) + net.total] += rate
    return utility_of(net, sums, mean)


@kernel
def write_outcome(
    net: Net,
    extended: Extended,
    block: Floats,
    plan: Floats,
    state: Floats,
    outcome: Floats,
    work: Floats,
) -> None:
    """Play a plan on one block.

    The utility is the objective of the rates that count. With queues, each packet that is delivered
    earns the scenario's `packet_value` too, and "sum-rate" leaves out the pairs' rates.

    Args:
        net, extended: the network's constants.
        block: the true SNRs, and the packets that arrive.
        plan: (2, n), each link's sub-band and power.
        state: the episode's state, which is advanced in place. Call `harm.record_harm` next, to
            complete it. If it is empty, the block stands alone and every pair has data.
        outcome: gets the utility, the rates in bit/s/Hz, and the counts of packets.
        work: the thread's scratch array.
    """
    load_plan(net, block, plan, state, work)
    links = net.links
    has_queues = net.deadline > 0 and len(state) > 0

    for link in range(links):
        work[SINR, link] = work[SIGNAL, link] / work[REST, link]
        if extended is not None and is_relayed(net, work, link):
            work[SINR, link] = relayed_sinr(net, block, work, link, NOBODY)

    utility = 0.0
    outcome[SUM_RATE] = 0.0
    outcome[QOS_MET] = 1.0
    for link in range(links):
        rate = capacity(usable(work, work[SINR, link]))
        outcome[RATES + link] = rate
        outcome[SUM_RATE] += rate
        if not counts(net, work, link, NOBODY):
            if link < net.cues:
                outcome[QOS_MET] = 0.0
        elif link < net.cues or not has_queues:
            utility += rate
    if extended is not None and not is_plain_sum(net):
        utility = _play_objective(net, block, state, outcome, work)

    if net.deadline > 0:  # The counts of packets stay 0 for a link without a queue.
        for i in range(RATES + links, RATES + (BACKLOG + 1) * links):
            outcome[i] = 0.0
    if has_queues:
        now = int(state[CLOCK])
        for link in range(net.cues, links):
            queue = state[queue_start(net, link) :]
            column = RATES + link  # The link's rate. Its other results follow, `links` apart.
            delivered, expired, delay_blocks = serve(
                net, queue, now, block[ARRIVALS, link], outcome[column]
            )
            backlog_packets = queue[QUEUED] - queue[SENT] / net.packet_size
            outcome[column + DELIVERED * links] = delivered
            outcome[column + EXPIRED * links] = expired
            outcome[column + DELAY * links] = delay_blocks * net.block_s
            outcome[column + BACKLOG * links] = backlog_packets * net.packet_bytes
            utility += net.packet_value * delivered

    outcome[UTILITY] = utility
    outcome[CREDIT] = utility  # A network charges nothing for switching, so the two are equal.
    if len(state) > 0:
        _record_block(net, block, state, outcome, work)
        if extended is not None and net.has_relays:
            _record_relays(net, block, state, work)


@kernel
def _record_block(net: Net, block: Floats, state: Floats, outcome: Floats, work: Floats) -> None:
    """Keep in the state what each link will observe about the block that it has just played.

    That is its own sub-band, power and rate, and the interference that it heard on each sub-band.
    A link measures these itself, so they are true even where the CSI is not.
    """
    state[CLOCK] += 1
    for link in range(net.links):
        link_state = state[link_start(net, link) :]
        link_state[LAST_BAND] = work[BAND, link] + 1  # So zeros mean silence.
        link_state[LAST_POWER] = work[POWER, link]
        link_state[LAST_RATE] = outcome[RATES + link]
        for band in range(net.subbands):
            heard = 0.0
            for i in range(int(work[COUNT, band])):
                sender = int(work[MEMBERS + band, i])
                if sender != link:
                    heard += work[POWER, sender] * block[band * net.links + sender, link]
            link_state[HEARD + band] = heard


@kernel(inline=False)
def _record_relays(net: Net, block: Floats, state: Floats, work: Floats) -> None:
    """Keep who was relayed, and for each link what the MBS heard from the others on each band."""
    for link in range(net.links):
        state[link_start(net, link) + LAST_BAND] = planned_band(net, work, link) + 1
    for band in range(net.subbands):
        from_all = heard_at_mbs(net, block, work, band, NOBODY, NOBODY)
        for link in range(net.links):
            heard = from_all
            if work[BAND, link] == band:
                heard = heard_at_mbs(net, block, work, band, link, NOBODY)
            state[link_start(net, link) + net.mbs_heard + band] = heard
