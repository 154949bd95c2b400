"""Judge and make small changes to a plan, in every mode and for every built-in objective.

`solvers.changes` does this for direct links and the sum rate, where each sub-band has its own part
of the utility. Here the utility is a function of the sums in `objectives.py`, so each sub-band's
sums are kept in rows of `work`.

`totals` holds each link's total for "fair", and is empty for the other objectives. A search ranks
plans by their "merit", which is the utility up to a factor that no plan can change.
"""

from __future__ import annotations

from typing import NamedTuple

from ..._jit.kernels import kernel
from ...arrays import Floats
from ...solvers.changes import full_power_sinr
from ...solvers.occupancy import (
    BAND,
    INVERSE_GAP,
    MIN_SINR,
    NOBODY,
    RULES,
    SILENT,
    SPARE,
    move,
)
from ..objectives import Sums, Visitor, band_sums, minus, plus, present_sums, utility_of
from ..packed import MBS, Net
from ..rates import load_plan
from ..relaying import RELAYED, downlink_snr, equivalent_sinr, heard_at_mbs

# The rows of `work` with each sub-band's sums.
_VALUE = SPARE
_SERVED = SPARE + 1
_WATTS = SPARE + 2

LEAST_GAIN = 1e-9  # A merit that is higher by a smaller fraction is rounding.


class Move(NamedTuple):
    """A link goes to a sub-band or to SILENT, or stays and changes its power or mode.

    The `partner`, unless its link is NOBODY, leaves that sub-band for the mover's old one.
    """

    band: int
    mover: Visitor
    partner: Visitor


@kernel
def lone_move(link: int, band: int, power: float, relayed: bool) -> Move:
    """Return a move that has no partner."""
    return Move(band, Visitor(link, power, relayed), Visitor(NOBODY, 0.0, False))


@kernel
def merit(net: Net, sums: Sums) -> float:
    """Return the merit of all links' sums."""
    return utility_of(net, sums, 1.0)


@kernel(inline=False)
def load(
    net: Net, block: Floats, work: Floats, totals: Floats, min_sinr: Floats, plan: Floats
) -> Sums:
    """Load a plan for a search that keeps to `min_sinr`, and return its sums."""
    load_plan(net, block, plan, totals[:0], work)
    for link in range(net.links):
        work[MIN_SINR, link] = min_sinr[link]
    for band in range(net.subbands):
        _keep_sums(net, block, work, totals, band)
    return _kept_sums(net, work)


@kernel(inline=False)
def _keep_sums(net: Net, block: Floats, work: Floats, totals: Floats, band: int) -> None:
    sums = present_sums(net, block, work, totals, band)
    work[_VALUE, band] = sums.value
    work[_SERVED, band] = sums.served
    work[_WATTS, band] = sums.watts


@kernel
def _sums_of(work: Floats, band: int) -> Sums:
    return Sums(work[_VALUE, band], work[_SERVED, band], work[_WATTS, band])


@kernel(inline=False)
def _kept_sums(net: Net, work: Floats) -> Sums:
    sums = Sums(0.0, 0.0, 0.0)
    for band in range(net.subbands):
        sums = plus(sums, _sums_of(work, band))
    return sums


@kernel(inline=False)
def merit_after(
    net: Net, block: Floats, work: Floats, totals: Floats, sums: Sums, change: Move
) -> float:
    """Return the merit that a move would give, without making it. `sums` are the present ones."""
    band, mover, partner = change
    old_band = int(work[BAND, mover.link])
    if band != SILENT:
        joined = band_sums(net, block, work, totals, band, mover, partner.link, True)
        sums = plus(minus(sums, _sums_of(work, band)), joined)
    if old_band not in (band, SILENT):
        gone = mover.link
        if partner.link == NOBODY:
            partner = Visitor(mover.link, 0.0, False)
            gone = NOBODY
        left = band_sums(net, block, work, totals, old_band, partner, gone, True)
        sums = plus(minus(sums, _sums_of(work, old_band)), left)
    return merit(net, sums)


@kernel(inline=False)
def make_move(net: Net, block: Floats, work: Floats, totals: Floats, change: Move) -> Sums:
    """Change the loaded plan, and return its new sums."""
    band, mover, partner = change
    old_band = int(work[BAND, mover.link])
    move(block, work, mover.link, band, mover.power)
    work[RELAYED, mover.link] = mover.relayed and band != SILENT
    if partner.link != NOBODY:
        move(block, work, partner.link, old_band, partner.power)
        work[RELAYED, partner.link] = partner.relayed and old_band != SILENT
    if band != SILENT:
        _keep_sums(net, block, work, totals, band)
    if old_band not in (band, SILENT):
        _keep_sums(net, block, work, totals, old_band)
    return _kept_sums(net, work)


@kernel
def may_relay(net: Net, link: int, band: int) -> bool:
    """Tell whether actions offer a link cellular mode on a sub-band."""
    return bool(net.has_relays and link >= net.first_pair and band >= net.cues)


@kernel(inline=False)
def first_hop_sinr(
    net: Net, block: Floats, work: Floats, band: int, link: int, gone: int, relayed: bool
) -> float:
    """Return a link's SINR at full power, at its receiver or the MBS, once `gone` has left."""
    if not relayed:
        return full_power_sinr(block, work, band, link, gone)
    heard = 1.0 + heard_at_mbs(net, block, work, band, link, gone)
    return float(block[band * net.links + link, MBS] / heard)


@kernel
def own_sinr(
    net: Net, block: Floats, band: int, link: int, first_hop: float, relayed: bool
) -> float:
    """Return the SINR that decides a link's rate, given that of its first hop."""
    if not relayed:
        return first_hop
    return equivalent_sinr(net, first_hop, downlink_snr(net, block, band, link))


@kernel
def needed_sinr(work: Floats, link: int, relayed: bool) -> float:
    """Return the SINR that a link's first hop needs for its minimum rate."""
    least = work[MIN_SINR, link] * (1 + 1e-9)  # Rounding must not leave it under the minimum.
    return float(least * (2.0 + least * work[RULES, INVERSE_GAP]) if relayed else least)
