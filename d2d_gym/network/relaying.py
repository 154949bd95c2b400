"""Kernels for cellular mode, in which a pair's data goes through the macro base station (MBS).

A relayed pair sends to the MBS on its sub-band, where the others hear it as they hear any link. The
MBS forwards on the paired downlink band, free of interference. The pair's rate is half of the
weaker hop's.

The other kernels work with SINRs. So a relayed pair gets an "equivalent SINR": the one at which a
direct link would have the same rate. Its minimum SINR then stands for the same minimum rate in
every mode. `packed` and `solvers.occupancy` describe the arrays.
"""

from __future__ import annotations

import math

from .._jit.kernels import kernel
from ..arrays import Floats
from ..solvers.occupancy import BAND, COUNT, INVERSE_GAP, MAX_SINR, MEMBERS, POWER, SPARE
from .packed import MBS, Net

RELAYED = SPARE + 3  # The row of `work` that is 1 for each relayed pair, and else 0.


@kernel
def is_relayed(net: Net, work: Floats, link: int) -> bool:
    """Tell whether a link is relayed in the loaded plan."""
    return bool(net.has_relays and work[RELAYED, link] > 0)


@kernel
def planned_band(net: Net, work: Floats, link: int) -> int:
    """Return a link's sub-band and mode in the loaded plan, as a plan's row BAND holds them."""
    return int(work[BAND, link] + (net.subbands if is_relayed(net, work, link) else 0))


@kernel(inline=False)
def store_plan(net: Net, work: Floats, plan: Floats) -> None:
    """Copy the loaded plan out of `work`."""
    for link in range(net.links):
        plan[BAND, link] = planned_band(net, work, link)
        plan[POWER, link] = work[POWER, link]


@kernel
def heard_at_mbs(net: Net, block: Floats, work: Floats, band: int, link: int, other: int) -> float:
    """Return the interference at the MBS on a sub-band, over the noise, from all but two links.

    Either of the two may be NOBODY.
    """
    heard = 0.0
    for i in range(int(work[COUNT, band])):
        sender = int(work[MEMBERS + band, i])
        if sender not in (link, other):
            heard += work[POWER, sender] * block[band * net.links + sender, MBS]
    return heard


@kernel
def downlink_snr(net: Net, block: Floats, band: int, link: int) -> float:
    """Return the SNR at a pair's receiver from the MBS at full power."""
    return float(block[net.subbands * net.links + band, link])


@kernel
def equivalent_sinr(net: Net, uplink_sinr: float, downlink: float) -> float:
    """Return the SINR at which a direct link has the rate of a relayed pair with these two hops."""
    weaker_hop = min(min(uplink_sinr, downlink) * net.rules[INVERSE_GAP], net.rules[MAX_SINR])
    # This is sqrt(1 + weaker_hop) - 1, in a form that stays exact for a weak hop.
    return float(weaker_hop / (math.sqrt(1.0 + weaker_hop) + 1.0) / net.rules[INVERSE_GAP])


@kernel(inline=False)
def relayed_sinr(net: Net, block: Floats, work: Floats, link: int, absent: int) -> float:
    """Return a relayed pair's equivalent SINR, if the link `absent`, or NOBODY, did not send."""
    band = int(work[BAND, link])
    signal = work[POWER, link] * block[band * net.links + link, MBS]
    uplink_sinr = signal / (1.0 + heard_at_mbs(net, block, work, band, link, absent))
    return equivalent_sinr(net, uplink_sinr, downlink_snr(net, block, band, link))


@kernel
def forwarding_w(net: Net, sinr: float, downlink: float) -> float:
    """Return what the MBS draws to forward a pair with this equivalent SINR, at the least power."""
    halved = sinr * net.rules[INVERSE_GAP]
    needed_snr = sinr * (2.0 + halved)  # That is the gap times ((1 + halved)^2 - 1).
    return float(net.relay_w * needed_snr / downlink) if needed_snr > 0 else 0.0
