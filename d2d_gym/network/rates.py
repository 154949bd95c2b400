"""Kernels that turn a plan and a block into rates and utility, and advance the state."""

from __future__ import annotations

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


@kernel
def load_plan(net: Net, block: Floats, plan: Floats, state: Floats, work: Floats) -> None:
    """Seat a plan in `work` as it is played: CUEs at home, and pairs with no data silent."""
    configure(work, net.rules[:], net.min_sinr[: net.links])
    for link in range(net.links):
        band, power = plan[BAND, link], plan[POWER, link]
        if link < net.cues:
            band, power = link, 1.0 if net.deadline else power
        elif power == 0 or is_idle(net, block, state, link):
            band = SILENT
        work[BAND, link], work[POWER, link] = band, power
    place_links(block, work)


@kernel
def sinr_without(net: Net, block: Floats, work: Floats, link: int, absent: int) -> float:
    """Return a link's SINR if another, or NOBODY, were not there."""
    band, rest = int(work[BAND, link]), work[REST, link]
    if absent != NOBODY and band != SILENT and work[BAND, absent] == band:
        rest = max(rest - work[POWER, absent] * block[band * net.links + absent, link], 1.0)
    return float(work[SIGNAL, link] / rest)


@kernel
def counts(net: Net, block: Floats, work: Floats, link: int, absent: int) -> bool:
    """Tell whether a link and its sub-band's CUE have their minimums."""
    band = int(work[BAND, link])
    if link == absent or sinr_without(net, block, work, link, absent) < work[MIN_SINR, link]:
        return False
    owned = 0 <= band < net.cues and band != absent
    return not owned or bool(sinr_without(net, block, work, band, absent) >= work[MIN_SINR, band])


@kernel
def write_outcome(
    net: Net, block: Floats, plan: Floats, state: Floats, outcome: Floats, work: Floats
) -> None:
    """Write a plan's outcome, and advance the state unless it is empty."""
    load_plan(net, block, plan, state, work)
    n, queued = net.links, net.deadline > 0 and len(state) > 0
    utility, outcome[SUM_RATE], outcome[QOS_MET] = 0.0, 0.0, 1.0
    for link in range(n):
        rate = capacity(usable(work, sinr_without(net, block, work, link, NOBODY)))
        outcome[RATES + link] = rate
        outcome[SUM_RATE] += rate
        if not counts(net, block, work, link, NOBODY):
            if link < net.cues:
                outcome[QOS_MET] = 0.0
        elif link < net.cues or not queued:
            utility += rate
    for i in range(RATES + n, RATES + (5 * n if net.deadline else n)):
        outcome[i] = 0.0
    for link in range(net.cues if queued else n, n):
        queue, own = state[queue_start(net, link) :], outcome[RATES + link :]
        delivered, expired, delay = serve(
            net, queue, int(state[CLOCK]), block[ARRIVALS, link], own[0]
        )
        own[DELIVERED * n], own[EXPIRED * n] = delivered, expired
        own[DELAY * n] = delay * net.block_s
        own[BACKLOG * n] = (queue[QUEUED] - queue[SENT] / net.packet_size) * net.packet_bytes
        utility += net.packet_value * delivered
    outcome[UTILITY] = outcome[CREDIT] = utility
    if len(state) > 0:
        _remember(net, block, state, outcome, work)


@kernel
def _remember(net: Net, block: Floats, state: Floats, outcome: Floats, work: Floats) -> None:
    """Keep what each link can learn from the block that it has just played."""
    state[CLOCK] += 1
    for link in range(net.links):
        own = state[link_start(net, link) :]
        own[LAST_BAND], own[LAST_POWER] = work[BAND, link] + 1, work[POWER, link]
        own[LAST_RATE] = outcome[RATES + link]
    for band in range(net.subbands):
        present = -1.0  # The sub-band's value, which is the same without any link not on it.
        for link in range(net.links):
            heard = cost = 0.0
            for i in range(int(work[COUNT, band])):
                t = int(work[MEMBERS + band, i])
                heard += work[POWER, t] * block[band * net.links + t, link] if t != link else 0.0
            if link >= net.cues or link == band:
                others = present
                if present < 0 or work[BAND, link] == band:
                    others = band_value(block, work, band, link, 0.0, NOBODY, False)
                    present = present if work[BAND, link] == band else others
                if others > 0:
                    cost = others - band_value(block, work, band, link, 1.0, NOBODY, False)
            own = state[link_start(net, link) :]
            own[HEARD + band], own[HEARD + net.subbands + band] = heard, max(cost, 0.0)
