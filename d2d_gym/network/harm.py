"""Kernels that find what each link's full power would have cost the others on each sub-band.

Links observe that harm, and the pricing baselines act on it. No link can measure it, so it comes
from the CSI: true gains would tell an agent more than any baseline knows. `packed` describes the
arrays, and `solvers.occupancy` describes `work`.
"""

from __future__ import annotations

from .._jit.kernels import kernel
from ..arrays import Floats
from ..solvers.occupancy import BAND, COUNT, MEMBERS, NOBODY, POWER, band_value
from .objectives import Visitor, band_sums
from .packed import HEARD, LAST_BAND, LAST_POWER, Extended, Net, link_start
from .rates import place_plan
from .relaying import RELAYED


@kernel
def load_played(net: Net, block: Floats, state: Floats, work: Floats) -> None:
    """Load the plan that the state remembers into `work`, with the SNRs of any block."""
    for link in range(net.links):
        link_state = state[link_start(net, link) :]
        work[BAND, link] = link_state[LAST_BAND] - 1
        work[POWER, link] = link_state[LAST_POWER]
    place_plan(net, block, work)


@kernel
def record_harm(net: Net, extended: Extended, seen: Floats, state: Floats, work: Floats) -> None:
    """Keep in the state the rate that each link's full power would have cost on each sub-band.

    Args:
        net, extended: the network's constants.
        seen: the block that has just been played, as policies saw it.
        state: the episode's state.
        work: the plan that was played, loaded with the SNRs of `seen`. With perfect CSI,
            `write_outcome` has left it so. Otherwise call `load_played` first.
    """
    for band in range(net.subbands):
        # The others' utility is the same for every link that is not on this sub-band, so it is
        # computed once. A negative value means that this has not happened yet.
        band_utility = -1.0
        relays = extended is not None and net.has_relays and _has_relayed_pair(work, band)
        for link in range(net.links):
            harm = 0.0
            if link >= net.cues or link == band:  # A CUE cannot use another sub-band than its own.
                is_member = work[BAND, link] == band
                if_silent = band_utility
                if is_member or band_utility < 0:
                    if_silent = _others_rates(net, extended, seen, work, band, relays, link, 0.0)
                    if not is_member:
                        band_utility = if_silent
                if if_silent > 0:
                    if_sending = _others_rates(net, extended, seen, work, band, relays, link, 1.0)
                    harm = if_silent - if_sending
            state[link_start(net, link) + HEARD + net.subbands + band] = max(harm, 0.0)


@kernel
def _others_rates(
    net: Net,
    extended: Extended,
    seen: Floats,
    work: Floats,
    band: int,
    relays: bool,
    link: int,
    power: float,
) -> float:
    """Return the others' rates that would count on a sub-band, with a link on it at `power`.

    `relays` tells whether a pair on that sub-band is relayed.
    """
    if extended is not None and relays:
        visitor = Visitor(link, power, False)
        return band_sums(net, seen, work, work[0, :0], band, visitor, NOBODY, False).value
    return band_value(seen, work, band, link, power, NOBODY, False)


@kernel
def _has_relayed_pair(work: Floats, band: int) -> bool:
    relayed = 0.0
    for i in range(int(work[COUNT, band])):
        relayed += work[RELAYED, int(work[MEMBERS + band, i])]
    return relayed > 0
