"""The built-in objectives, as kernels. Each is a function of three sums over the links.

- "sum-rate" is the sum of the rates that count.
- "energy" is that sum over the watts that the amplifiers and the circuits draw.
- "fair" is the rise of n x the geometric mean of the links' totals, which are the sums of their
  rates that have counted, plus `FAIR_OFFSET`. An episode's utility then ranks policies as the sum
  of the logarithms of the links' totals does.

With `scale_by_service`, the utility is the objective times the share of the links that are served:
those whose rate counts and is above 0.

Links on different sub-bands do not hear each other, so the sums can be taken one sub-band at a
time. A change to a plan then costs only the sub-bands that it touches. `packed` and
`solvers.occupancy` describe the arrays.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from .._jit.kernels import kernel
from ..arrays import Floats
from ..physics.links import LOG2E, capacity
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
    usable,
)
from .packed import MBS, Net, link_start
from .relaying import RELAYED, downlink_snr, equivalent_sinr, forwarding_w, heard_at_mbs

OBJECTIVES = ("sum-rate", "energy", "fair", "min-rate")
# Kernels take the objective as a number. One in Python has that of the sum rate: a user's own, and
# "min-rate".
SUM_OF_RATES = OBJECTIVES.index("sum-rate")
ENERGY = OBJECTIVES.index("energy")
FAIR = OBJECTIVES.index("fair")

FAIR_OFFSET = 0.01  # In bit/s/Hz. Without it, one link with no rate would make the mean 0.

_LARGEST_PRODUCT = 1e150  # One more factor cannot make this overflow.


class Sums(NamedTuple):
    """What some links add to the objective.

    Attributes:
        value: the sum of their rates that count. For "fair", it is the sum of ln(1 + rate / total).
        served: how many of them are served.
        watts: what their amplifiers draw, and the MBS's for them.
    """

    value: float
    served: float
    watts: float


class Visitor(NamedTuple):
    """A link as it would send on a sub-band. The power is a fraction, and 0 takes the link off."""

    link: int
    power: float
    relayed: bool


@kernel
def is_plain_sum(net: Net) -> bool:
    """Tell whether the utility is the sum of the rates that count, and nothing else."""
    return bool(net.objective == SUM_OF_RATES and not net.scale_by_service)


@kernel
def link_total(net: Net, state: Floats, link: int) -> float:
    """Return a link's total for "fair". With an empty state, that is the total of a first block."""
    if len(state) == 0:
        return FAIR_OFFSET
    return float(FAIR_OFFSET + state[link_start(net, link) + net.total])


@kernel(inline=False)
def mean_total(net: Net, state: Floats) -> float:
    """Return the geometric mean of the links' totals."""
    logs = 0.0
    for link in range(net.links):
        logs += math.log(link_total(net, state, link))
    return math.exp(logs / net.links)


@kernel
def utility_of(net: Net, sums: Sums, mean: float) -> float:
    """Return the utility of all links' sums. Only "fair" reads `mean`, from `mean_total`."""
    utility = sums.value
    if net.objective == ENERGY:
        utility /= sums.watts + net.idle_w
    elif net.objective == FAIR:
        utility = net.links * mean * math.expm1(sums.value / net.links)
    if net.scale_by_service:
        utility *= sums.served / net.links
    return utility


@kernel
def plus(first: Sums, second: Sums) -> Sums:
    """Add two sums."""
    return Sums(first[0] + second[0], first[1] + second[1], first[2] + second[2])


@kernel
def minus(first: Sums, second: Sums) -> Sums:
    """Subtract the second sums from the first."""
    return Sums(first[0] - second[0], first[1] - second[1], first[2] - second[2])


@kernel(inline=False)
def band_sums(
    net: Net,
    block: Floats,
    work: Floats,
    totals: Floats,
    band: int,
    visitor: Visitor,
    gone: int,
    own: bool,
) -> Sums:
    """Return the sums that one sub-band would have after a change, without making the change.

    This is `occupancy.band_value` for every mode and objective.

    Args:
        net: the network's constants.
        block: one block's SNRs.
        work: the loaded plan.
        totals: each link's total, (n,), for the value of "fair". If it is empty, the value is the
            sum of the rates.
        band: the sub-band. SILENT has no links.
        visitor: the link that would join the sub-band, leave it, or change its power or mode there.
        gone: another link that would leave the sub-band, or NOBODY.
        own: whether to include the visitor's own rate.
    """
    if band == SILENT:
        return Sums(0.0, 0.0, 0.0)
    link, power, relayed = visitor
    first_row = band * net.links
    power_change = power - work[POWER, link] if work[BAND, link] == band else power
    members = int(work[COUNT, band])

    # Logarithms are slow, so we multiply the links' factors and take one logarithm at the end.
    nats = 0.0
    product = 1.0
    served = 0.0
    watts = 0.0
    cue_has_failed = False
    heard_by_visitor = 1.0
    for i in range(members + 1):  # The visitor comes last.
        if i < members:
            other = int(work[MEMBERS + band, i])
            if other in (link, gone):
                continue
            sent = work[POWER, other]
            is_relayed = net.has_relays and work[RELAYED, other] > 0
            heard_by_visitor += sent * block[first_row + other, link]
            heard = work[REST, other] + power_change * block[first_row + link, other]
            if gone != NOBODY:
                heard -= work[POWER, gone] * block[first_row + gone, other]
            sinr = work[SIGNAL, other] / max(heard, 1.0)
        elif power > 0:
            other = link
            sent = power
            is_relayed = relayed
            sinr = power * block[first_row + link, link] / heard_by_visitor
        else:
            break

        if is_relayed:
            sinr = _relayed_sinr(net, block, work, band, visitor, gone, other)
            watts += forwarding_w(net, sinr, downlink_snr(net, block, band, other))
        watts += sent * net.amplifier_w[other]
        if sinr < work[MIN_SINR, other]:
            cue_has_failed |= other < net.cues
        elif sinr > 0 and (own or other != link):
            served += 1
            share = usable(work, sinr)
            product *= 1.0 + (capacity(share) / totals[other] if len(totals) else share)
            if product > _LARGEST_PRODUCT:
                nats += math.log(product)
                product = 1.0

    if cue_has_failed:  # Nothing counts on a sub-band whose CUE is under its minimum.
        return Sums(0.0, 0.0, watts)
    nats += math.log(product)
    return Sums(nats if len(totals) else LOG2E * nats, served, watts)


@kernel
def _relayed_sinr(
    net: Net, block: Floats, work: Floats, band: int, visitor: Visitor, gone: int, pair: int
) -> float:
    """Return a relayed pair's equivalent SINR after a change. It may be the visitor itself."""
    first_row = band * net.links
    from_visitor = visitor.power * block[first_row + visitor.link, MBS]
    heard = 1.0 + heard_at_mbs(net, block, work, band, visitor.link, gone)
    signal = from_visitor
    if pair != visitor.link:
        signal = work[POWER, pair] * block[first_row + pair, MBS]
        heard = max(heard - signal, 1.0) + from_visitor
    return equivalent_sinr(net, signal / heard, downlink_snr(net, block, band, pair))


@kernel(inline=False)
def present_sums(net: Net, block: Floats, work: Floats, totals: Floats, band: int) -> Sums:
    """Return a sub-band's sums as the plan stands."""
    if band == SILENT or work[COUNT, band] == 0:
        return Sums(0.0, 0.0, 0.0)
    # Keeping one member as it is, is a change of nothing. It must not be the CUE, which would pass
    # for absent at zero power.
    link = int(work[MEMBERS + band, 0])
    if link < net.cues:
        link = int(work[MEMBERS + band, int(work[COUNT, band]) - 1])
    visitor = Visitor(link, work[POWER, link], net.has_relays and work[RELAYED, link] > 0)
    return band_sums(net, block, work, totals, band, visitor, NOBODY, True)


@kernel(inline=False)
def all_sums(net: Net, block: Floats, work: Floats, totals: Floats) -> Sums:
    """Return the sums over all sub-bands, as the plan stands."""
    sums = Sums(0.0, 0.0, 0.0)
    for band in range(net.subbands):
        sums = plus(sums, present_sums(net, block, work, totals, band))
    return sums
