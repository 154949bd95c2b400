"""The physics: kernels that turn a plan and a block into rates, consumed power and utility."""

from __future__ import annotations

from .._jit.kernels import kernel
from ..arrays import Floats
from ..core.outcomes import CREDIT, QOS_MET, RATES, SUM_RATE, UTILITY
from ..physics.links import QOS_TOLERANCE, capacity, relay_frame_rates, slice_rate
from .packed import CELLULAR, MODE, POWER, REUSE, REVERSE, SHARE, TIME, Cell


@kernel
def is_multi_pair(cell: Cell) -> bool:
    """Tell whether a cell follows the many-pairs model. The compiler knows from its type."""
    return bool(cell.min_rate.shape[0] != 3)


@kernel
def link_count(cell: Cell) -> int:
    """Return the number of links: a constant in the paper's cell, so that its loops unroll."""
    return int(cell.links) if is_multi_pair(cell) else 3


@kernel
def first_pair(cell: Cell) -> int:
    """Return the link of the first pair."""
    return int(cell.links - cell.pairs) if is_multi_pair(cell) else 2


@kernel
def to_mbs(cell: Cell, block: Floats, link: int) -> float:
    """Return the full-power SNR at the MBS from the CUE (link 0), a FAP or a DTx."""
    return float(block[link, 0] if cell.uplink else block[REVERSE, link])


@kernel
def from_mbs(cell: Cell, block: Floats, link: int) -> float:
    """Return the full-power SNR from the MBS at the CUE (link 0), a FUE or a DRx."""
    return float(block[REVERSE, link] if cell.uplink else block[0, link])


@kernel
def count_mode(cell: Cell, plan: Floats, mode: int) -> int:
    """Return how many pairs are in a mode."""
    count = 0
    for link in range(first_pair(cell), link_count(cell)):
        if plan[MODE, link] == mode:
            count += 1
    return count


@kernel
def reuses(cell: Cell, plan: Floats, link: int) -> bool:
    """Tell whether a link is on the shared slice, given that some pair reuses."""
    return bool(link < first_pair(cell) or plan[MODE, link] == REUSE)


@kernel
def stream_caps(cell: Cell, plan: Floats) -> tuple[float, float]:
    """Return the fraction of its maximum power that the macro link and each relay may use.

    In the many-pairs model the MBS splits its power equally over its streams.
    """
    relays = count_mode(cell, plan, CELLULAR)
    if cell.uplink:
        return 1.0, 1.0 / max(relays, 1)
    return 1.0 / (relays + 1), 1.0 / (relays + 1)


@kernel
def shared_levels(
    cell: Cell, block: Floats, plan: Floats, macro_cap: float, link: int
) -> tuple[float, float]:
    """Return a link's signal and interference on the shared slice, in units of the band's noise."""
    signal = heard = 0.0
    for other in range(link_count(cell)):
        if reuses(cell, plan, other):
            level = block[other, link] * plan[POWER, other] * (macro_cap if other == 0 else 1.0)
            if other == link:
                signal = level
            else:
                heard += level
    return signal, heard


@kernel
def in_relay_frame(cell: Cell, plan: Floats) -> bool:
    """Tell whether a plan is in the paper's cellular mode, where the CUE joins the uplink."""
    return bool(not is_multi_pair(cell) and plan[MODE, 2] == CELLULAR)


@kernel
def relay_frame_snrs(cell: Cell, block: Floats, plan: Floats) -> tuple[float, float, float, float]:
    """Return the SNRs of the CUE's uplink, the pair's two hops and the FUE at a plan's powers.

    The macro link's power belongs to its transmitter. Its other end sends at its maximum.
    """
    cue, mbs = (plan[POWER, 0], 1.0) if cell.uplink else (1.0, plan[POWER, 0])
    return (
        to_mbs(cell, block, 0) * cue,
        to_mbs(cell, block, 2) * plan[POWER, 2],
        from_mbs(cell, block, 2) * mbs,
        block[1, 1] * plan[POWER, 1],
    )


@kernel
def fill_rates(cell: Cell, block: Floats, plan: Floats, rates: Floats) -> None:
    """Write each link's rate in bit/s/Hz."""
    if in_relay_frame(cell, plan):
        cue_up, pair_up, pair_down, fue = relay_frame_snrs(cell, block, plan)
        a, e, b, t = plan[SHARE, 0], plan[SHARE, 1], plan[SHARE, 2], plan[TIME, 2]
        rates[0], rates[1], rates[2] = relay_frame_rates(
            cue_up, pair_up, pair_down, fue, a, b, e, t
        )
        return
    shared = count_mode(cell, plan, REUSE) > 0
    macro_cap, relay_cap = stream_caps(cell, plan) if is_multi_pair(cell) else (1.0, 1.0)
    if shared:  # The logarithms have a loop of their own, where they overlap.
        for link in range(link_count(cell)):
            if reuses(cell, plan, link):
                signal, heard = shared_levels(cell, block, plan, macro_cap, link)
                rates[link] = signal / (heard + plan[SHARE, link])
        for link in range(link_count(cell)):
            if reuses(cell, plan, link):
                share = plan[SHARE, link]
                rates[link] = share * capacity(rates[link]) if share > 1e-200 else 0.0
        if not is_multi_pair(cell):
            return
    for link in range(link_count(cell)):
        share, power = plan[SHARE, link], plan[POWER, link]
        if shared and reuses(cell, plan, link):
            continue
        if is_multi_pair(cell) and link >= first_pair(cell) and plan[MODE, link] == CELLULAR:
            up = slice_rate(share, to_mbs(cell, block, link) * power)
            down = slice_rate(share, from_mbs(cell, block, link) * relay_cap)
            rates[link] = min(plan[TIME, link] * up, (1.0 - plan[TIME, link]) * down)
        else:
            rates[link] = slice_rate(
                share, block[link, link] * power * (macro_cap if link == 0 else 1.0)
            )


@kernel
def consumed_w(cell: Cell, plan: Floats) -> float:
    """Return the circuit power plus each amplifier's drain, weighted by its time on air."""
    macro = cell.drain_w[0] * plan[POWER, 0]
    total = cell.circuit_w
    if in_relay_frame(cell, plan):
        cue, mbs = (macro, cell.reverse_drain_w) if cell.uplink else (cell.reverse_drain_w, macro)
        total += plan[TIME, 2] * cue + (1.0 - plan[TIME, 2]) * mbs
        relay = 0.0
    else:
        macro_cap, relay_cap = stream_caps(cell, plan)
        total += macro * macro_cap
        relay = relay_cap * (cell.reverse_drain_w if cell.uplink else cell.drain_w[0])
    for link in range(1, link_count(cell)):
        drain = cell.drain_w[link] * plan[POWER, link]
        if link >= first_pair(cell) and plan[MODE, link] == CELLULAR:
            drain = plan[TIME, link] * drain + (1.0 - plan[TIME, link]) * relay
        total += drain
    return float(total)


@kernel
def write_outcome(cell: Cell, block: Floats, plan: Floats, outcome: Floats) -> None:
    """Write a plan's outcome, before any switching cost.

    A block that misses a minimum has no utility. Its credit is what it reached of the minimums,
    shifted to end at zero where utility is not a rate, so that it never pays more than success.
    """
    rates = outcome[RATES:]
    fill_rates(cell, block, plan, rates)
    total = reached = needed = 0.0
    met = True
    for link in range(link_count(cell)):
        total += rates[link]
        reached += min(rates[link], cell.min_rate[link])
        needed += cell.min_rate[link]
        met &= rates[link] >= cell.min_rate[link] * (1.0 - QOS_TOLERANCE)
    outcome[SUM_RATE] = total
    outcome[QOS_MET] = 1.0 if met else 0.0
    if cell.energy:
        utility, missed = total / consumed_w(cell, plan) if met else 0.0, reached - needed
    else:  # Discounted as if the mode had changed: failing must not be a way to dodge that cost.
        utility, missed = total, reached * (1.0 - cell.switching_cost)
    outcome[UTILITY], outcome[CREDIT] = utility if met else 0.0, utility if met else missed


@kernel
def charge_switching(cell: Cell, plan: Floats, last_modes: Floats, outcome: Floats) -> None:
    """Take the switching cost for the pairs whose mode changed, and remember the new modes.

    `last_modes` is (n,), and -1 before an episode's first block.
    """
    changed = 0
    for link in range(first_pair(cell), link_count(cell)):
        if cell.switching_cost and 0 <= last_modes[link] != plan[MODE, link]:
            changed += 1
        last_modes[link] = plan[MODE, link]
    if changed > 0 and outcome[QOS_MET] > 0:
        outcome[UTILITY] *= 1.0 - cell.switching_cost * changed / (
            link_count(cell) - first_pair(cell)
        )
        outcome[CREDIT] = outcome[UTILITY]
