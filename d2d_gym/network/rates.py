"""Kernels that play a plan on a block: they compute rates and utility, and advance the state.

`packed` describes the arrays `net`, `block`, `plan`, `state` and `outcome`, and `solvers.occupancy`
describes `work`. A network has packets if `net.deadline` is above 0.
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
    band_value,
    configure,
    place_links,
    usable,
)
from .objectives import (
    FAIR,
    Sums,
    Visitor,
    band_sums,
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


@kernel
def load_plan(net: Net, block: Floats, plan: Floats, state: Floats, work: Floats) -> None:
    """Load a plan into `work` in the form in which it is played.

    Each CUE is on its own sub-band. A pair with no power or no data is silent.
    """
    configure(work, net.rules[:], net.min_sinr[: net.links])
    for link in range(net.links):
        band = plan[BAND, link]
        power = plan[POWER, link]
        if link < net.cues:
            band = link
        elif power == 0 or is_idle(net, block, state, link):
            band = SILENT
        work[BAND, link] = band
        work[POWER, link] = power
    _place(net, block, work)


@kernel
def _place(net: Net, block: Floats, work: Floats) -> None:
    """Split the row BAND, as a plan has it, into sub-bands and modes, and place the links."""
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
def counts(net: Net, block: Floats, work: Floats, link: int, absent: int) -> bool:
    """Tell whether a link's rate counts in the utility, if the link `absent` did not send.

    It counts if the link has its minimum SINR, and so has the CUE that owns its sub-band.
    """
    if link == absent or sinr_without(net, block, work, link, absent) < work[MIN_SINR, link]:
        return False
    owner = int(work[BAND, link])  # CUE i owns sub-band i.
    has_owner = 0 <= owner < net.cues and owner != absent
    if not has_owner:
        return True
    return bool(sinr_without(net, block, work, owner, absent) >= work[MIN_SINR, owner])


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
        rate = outcome[RATES + link] if counts(net, block, work, link, NOBODY) else 0.0
        sums = plus(sums, link_sums(net, block, state, work, link, NOBODY, rate))
        if net.objective == FAIR and len(state) > 0:
            state[link_start(net, link) + net.total] += rate
    return utility_of(net, sums, mean)


@kernel
def write_outcome(
    net: Net, block: Floats, plan: Floats, state: Floats, outcome: Floats, work: Floats
) -> None:
    """Play a plan on one block.

    The utility is the objective of the rates that count. With queues, each packet that is delivered
    earns the scenario's `packet_value` too, and "sum-rate" leaves out the pairs' rates.

    Args:
        net: the network's constants.
        block: the true SNRs, and the packets that arrive.
        plan: (2, n), each link's sub-band and power.
        state: the episode's state, which is advanced in place. Call `record_costs` next, to
            complete it. If it is empty, the block stands alone and every pair has data.
        outcome: gets the utility, the rates in bit/s/Hz, and the counts of packets.
        work: the thread's scratch array.
    """
    load_plan(net, block, plan, state, work)
    links = net.links
    has_queues = net.deadline > 0 and len(state) > 0

    utility = 0.0
    outcome[SUM_RATE] = 0.0
    outcome[QOS_MET] = 1.0
    for link in range(links):
        rate = capacity(usable(work, sinr_without(net, block, work, link, NOBODY)))
        outcome[RATES + link] = rate
        outcome[SUM_RATE] += rate
        if not counts(net, block, work, link, NOBODY):
            if link < net.cues:
                outcome[QOS_MET] = 0.0
        elif link < net.cues or not has_queues:
            utility += rate
    if not is_plain_sum(net):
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


@kernel
def _record_block(net: Net, block: Floats, state: Floats, outcome: Floats, work: Floats) -> None:
    """Keep in the state what each link will observe about the block that it has just played.

    That is its own sub-band, power and rate, and the interference that it heard on each sub-band.
    A link measures these itself, so they are true even where the CSI is not.
    """
    state[CLOCK] += 1
    for link in range(net.links):
        link_state = state[link_start(net, link) :]
        link_state[LAST_BAND] = planned_band(net, work, link) + 1  # So zeros mean silence.
        link_state[LAST_POWER] = work[POWER, link]
        link_state[LAST_RATE] = outcome[RATES + link]
        for band in range(net.subbands):
            heard = 0.0
            for i in range(int(work[COUNT, band])):
                sender = int(work[MEMBERS + band, i])
                if sender != link:
                    heard += work[POWER, sender] * block[band * net.links + sender, link]
            link_state[HEARD + band] = heard
    if net.has_relays:
        _record_mbs(net, block, state, work)


@kernel(inline=False)
def _record_mbs(net: Net, block: Floats, state: Floats, work: Floats) -> None:
    """Keep for each link what the MBS heard from the other links on each sub-band."""
    for band in range(net.subbands):
        from_all = heard_at_mbs(net, block, work, band, NOBODY, NOBODY)
        for link in range(net.links):
            heard = from_all
            if work[BAND, link] == band:
                heard = heard_at_mbs(net, block, work, band, link, NOBODY)
            state[link_start(net, link) + net.mbs_heard + band] = heard


@kernel
def load_played(net: Net, block: Floats, state: Floats, work: Floats) -> None:
    """Load the plan that the state remembers into `work`, with the SNRs of any block."""
    configure(work, net.rules[:], net.min_sinr[: net.links])
    for link in range(net.links):
        link_state = state[link_start(net, link) :]
        work[BAND, link] = link_state[LAST_BAND] - 1
        work[POWER, link] = link_state[LAST_POWER]
    _place(net, block, work)


@kernel
def record_costs(net: Net, seen: Floats, state: Floats, work: Floats) -> None:
    """Keep in the state what each link's full power would have cost the others on each sub-band.

    No link can measure that, so it comes from the CSI. True gains would tell an agent more than
    any baseline knows.

    Args:
        net: the network's constants.
        seen: the block that has just been played, as policies saw it.
        state: the episode's state.
        work: the plan that was played, loaded with the SNRs of `seen`. With perfect CSI,
            `write_outcome` has left it so. Otherwise call `load_played` first.
    """
    for band in range(net.subbands):
        # The others' utility is the same for every link that is not on this sub-band, so it is
        # computed once. A negative value means that this has not happened yet.
        band_utility = -1.0
        relays = net.has_relays and _has_relayed_pair(work, band)
        for link in range(net.links):
            cost = 0.0
            if link >= net.cues or link == band:  # A CUE cannot use another sub-band than its own.
                is_member = work[BAND, link] == band
                others_utility = band_utility
                if is_member or band_utility < 0:
                    others_utility = _others_rates(net, seen, work, band, link, 0.0, relays)
                    if not is_member:
                        band_utility = others_utility
                if others_utility > 0:
                    cost = others_utility - _others_rates(net, seen, work, band, link, 1.0, relays)
            state[link_start(net, link) + HEARD + net.subbands + band] = max(cost, 0.0)


@kernel
def _has_relayed_pair(work: Floats, band: int) -> bool:
    relayed = 0.0
    for i in range(int(work[COUNT, band])):
        relayed += work[RELAYED, int(work[MEMBERS + band, i])]
    return relayed > 0


@kernel
def _others_rates(
    net: Net, seen: Floats, work: Floats, band: int, link: int, power: float, relays: bool
) -> float:
    """Return the others' rates that would count on a sub-band, with a link on it at `power`."""
    if not relays:
        return band_value(seen, work, band, link, power, NOBODY, False)
    visitor = Visitor(link, power, False)
    return band_sums(net, seen, work, work[0, :0], band, visitor, NOBODY, False).value
