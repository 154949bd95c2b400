"""The cell's physics: compiled kernels that turn a decision into rates, power and utility.

Each kernel works on one fading block of a cell with n links. Link 0 is the macro link, between the
macro base station (MBS) and its user (CUE). The femto links follow, each from an access point (FAP)
to its user (FUE), and then the D2D pairs, each from a DTx to a DRx. The kernels share three
arguments, whose layouts are in `packed.py`:

    cell    the scenario's constants
    block   (n + 2, n): the channel, as linear SNRs at full power over the whole band's noise
    plan    (4, n): each link's mode, power as a fraction of its maximum, share of the band and
            uplink time

A link on a slice that is the fraction x of the band gets, in bit/s/Hz of the whole band,

    rate = x log2(1 + signal / (interference + x))

If any pair is in reuse mode, it shares one slice with the macro link, the femto links and the other
reusing pairs. That is the "shared slice". Every other link has a slice of its own.
"""

from __future__ import annotations

from .._jit.kernels import kernel
from ..arrays import Floats
from ..core.outcomes import CREDIT, QOS_MET, RATES, SUM_RATE, UTILITY
from ..physics.links import QOS_TOLERANCE, capacity, relay_frame_rates, slice_rate
from .packed import CELLULAR, MODE, POWER, REUSE, REVERSE, SHARE, TIME, Cell


@kernel
def is_multi_pair(cell: Cell) -> bool:
    """Tell whether a cell has the many-pairs model, and not the paper's three links.

    The array's length is part of the record's type, so the compiler drops the branch not taken.
    """
    return bool(cell.min_rate.shape[0] != 3)


@kernel
def link_count(cell: Cell) -> int:
    """Return the number of links. It is a constant in the paper's cell, so that loops unroll."""
    return int(cell.links) if is_multi_pair(cell) else 3


@kernel
def first_pair(cell: Cell) -> int:
    """Return the index of the first link that is a D2D pair. All later links are pairs too."""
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
    """Return how many of a plan's pairs are in `mode`."""
    count = 0
    for link in range(first_pair(cell), link_count(cell)):
        if plan[MODE, link] == mode:
            count += 1
    return count


@kernel
def reuses(cell: Cell, plan: Floats, link: int) -> bool:
    """Tell whether a link is on the shared slice. The caller checks first that some pair reuses."""
    return bool(link < first_pair(cell) or plan[MODE, link] == REUSE)


@kernel
def stream_caps(cell: Cell, plan: Floats) -> tuple[float, float]:
    """Split the MBS's power equally over the streams that it sends, in the many-pairs model.

    It sends one stream to each relayed pair, and with downlink reuse one to the CUE.

    Returns:
        The fraction of its maximum power that the macro link's transmitter may use, and the
        fraction of the MBS's maximum that each relayed pair's second hop gets.
    """
    relays = count_mode(cell, plan, CELLULAR)
    if cell.uplink:
        return 1.0, 1.0 / max(relays, 1)
    return 1.0 / (relays + 1), 1.0 / (relays + 1)


@kernel
def shared_levels(
    cell: Cell, block: Floats, plan: Floats, macro_cap: float, link: int
) -> tuple[float, float]:
    """Return a link's signal and interference on the shared slice, over the whole band's noise.

    `macro_cap` is the first result of `stream_caps`.
    """
    signal = 0.0
    interference = 0.0
    for other in range(link_count(cell)):
        if reuses(cell, plan, other):
            cap = macro_cap if other == 0 else 1.0
            received = block[other, link] * plan[POWER, other] * cap
            if other == link:
                signal = received
            else:
                interference += received
    return signal, interference


@kernel
def in_relay_frame(cell: Cell, plan: Floats) -> bool:
    """Tell whether a plan is in cellular mode of the paper's three-link cell.

    That mode divides the block into a relay frame. First the CUE and the DTx send to the MBS, each
    on its own slice. Then the MBS forwards to the DRx on both slices.
    """
    return bool(not is_multi_pair(cell) and plan[MODE, 2] == CELLULAR)


@kernel
def relay_frame_snrs(cell: Cell, block: Floats, plan: Floats) -> tuple[float, float, float, float]:
    """Return the SNRs of the CUE's uplink, the pair's two hops and the FUE at a plan's powers.

    Both ends of the macro link send in a relay frame. The plan's power is that of the end that
    sends in the other modes, and the other end sends at its maximum.
    """
    cue_power = plan[POWER, 0] if cell.uplink else 1.0
    mbs_power = 1.0 if cell.uplink else plan[POWER, 0]
    return (
        to_mbs(cell, block, 0) * cue_power,
        to_mbs(cell, block, 2) * plan[POWER, 2],
        from_mbs(cell, block, 2) * mbs_power,
        block[1, 1] * plan[POWER, 1],
    )


@kernel
def fill_rates(cell: Cell, block: Floats, plan: Floats, rates: Floats) -> None:
    """Write each link's rate in bit/s/Hz into `rates`, (n,)."""
    if in_relay_frame(cell, plan):
        cue_up, pair_up, pair_down, fue = relay_frame_snrs(cell, block, plan)
        cue_share = plan[SHARE, 0]
        fue_share = plan[SHARE, 1]
        pair_share = plan[SHARE, 2]
        rates[0], rates[1], rates[2] = relay_frame_rates(
            cue_up, pair_up, pair_down, fue, cue_share, pair_share, fue_share, plan[TIME, 2]
        )
        return

    any_reuse = count_mode(cell, plan, REUSE) > 0
    macro_cap, relay_cap = stream_caps(cell, plan) if is_multi_pair(cell) else (1.0, 1.0)

    # The links on the shared slice. `rates` holds their SINRs at first: in a loop of their own,
    # the processor works on several logarithms at once.
    if any_reuse:
        for link in range(link_count(cell)):
            if reuses(cell, plan, link):
                signal, interference = shared_levels(cell, block, plan, macro_cap, link)
                rates[link] = signal / (interference + plan[SHARE, link])
        for link in range(link_count(cell)):
            if reuses(cell, plan, link):
                share = plan[SHARE, link]
                rates[link] = share * capacity(rates[link]) if share > 1e-200 else 0.0
        if not is_multi_pair(cell):
            return

    # The links on slices of their own. A relayed pair gets the rate of its slower hop.
    for link in range(link_count(cell)):
        share = plan[SHARE, link]
        power = plan[POWER, link]
        if any_reuse and reuses(cell, plan, link):
            continue
        if is_multi_pair(cell) and link >= first_pair(cell) and plan[MODE, link] == CELLULAR:
            up = slice_rate(share, to_mbs(cell, block, link) * power)
            down = slice_rate(share, from_mbs(cell, block, link) * relay_cap)
            rates[link] = min(plan[TIME, link] * up, (1.0 - plan[TIME, link]) * down)
        else:
            cap = macro_cap if link == 0 else 1.0
            rates[link] = slice_rate(share, block[link, link] * power * cap)


@kernel
def consumed_w(cell: Cell, plan: Floats) -> float:
    """Return the power that a plan consumes, in watts.

    That is the circuit power, plus what each amplifier drains times its share of time on air.
    """
    macro_w = cell.drain_w[0] * plan[POWER, 0]
    total_w = cell.circuit_w
    if in_relay_frame(cell, plan):
        cue_w = macro_w if cell.uplink else cell.reverse_drain_w
        mbs_w = cell.reverse_drain_w if cell.uplink else macro_w
        total_w += plan[TIME, 2] * cue_w + (1.0 - plan[TIME, 2]) * mbs_w
        second_hop_w = 0.0  # The line above has counted it.
    else:
        macro_cap, relay_cap = stream_caps(cell, plan)
        total_w += macro_w * macro_cap
        mbs_w = cell.reverse_drain_w if cell.uplink else cell.drain_w[0]
        second_hop_w = relay_cap * mbs_w
    for link in range(1, link_count(cell)):
        link_w = cell.drain_w[link] * plan[POWER, link]
        if link >= first_pair(cell) and plan[MODE, link] == CELLULAR:
            link_w = plan[TIME, link] * link_w + (1.0 - plan[TIME, link]) * second_hop_w
        total_w += link_w
    return float(total_w)


@kernel
def write_outcome(cell: Cell, block: Floats, plan: Floats, outcome: Floats) -> None:
    """Write what a plan achieves into `outcome`, (RATES + n,), before any switching cost.

    The utility is the sum rate, or the sum rate per watt. It is 0 if any link misses its minimum.

    The credit is what rewards and searches go by. It equals the utility where all minimums are met.
    Elsewhere it grows with how much of the minimums was reached, so that it shows which way to go,
    but it never pays more than meeting them would.
    """
    rates = outcome[RATES:]
    fill_rates(cell, block, plan, rates)
    sum_rate = 0.0
    reached = 0.0
    needed = 0.0
    qos_met = True
    for link in range(link_count(cell)):
        sum_rate += rates[link]
        reached += min(rates[link], cell.min_rate[link])
        needed += cell.min_rate[link]
        qos_met &= rates[link] >= cell.min_rate[link] * (1.0 - QOS_TOLERANCE)
    outcome[SUM_RATE] = sum_rate
    outcome[QOS_MET] = 1.0 if qos_met else 0.0

    if cell.energy:
        utility = sum_rate / consumed_w(cell, plan) if qos_met else 0.0
        # A rate cannot be compared with bits per joule, so this credit stays below zero.
        partial_credit = reached - needed
    else:
        utility = sum_rate
        # Discounted as if the mode had changed: failing must not be a way to dodge that cost.
        partial_credit = reached * (1.0 - cell.switching_cost)
    outcome[UTILITY] = utility if qos_met else 0.0
    outcome[CREDIT] = utility if qos_met else partial_credit


@kernel
def charge_switching(cell: Cell, plan: Floats, last_modes: Floats, outcome: Floats) -> None:
    """Lower the utility by the switching cost, times the fraction of pairs that changed mode.

    Args:
        cell: the scenario's constants.
        plan: (4, n), the plan that was played.
        last_modes: (n,), each pair's mode in the block before, or -1 in an episode's first block.
            The plan's modes are written into it.
        outcome: what `write_outcome` wrote for the plan. It is changed in place.
    """
    changed = 0
    for link in range(first_pair(cell), link_count(cell)):
        if cell.switching_cost and last_modes[link] >= 0 and last_modes[link] != plan[MODE, link]:
            changed += 1
        last_modes[link] = plan[MODE, link]
    if changed > 0 and outcome[QOS_MET] > 0:
        pairs = link_count(cell) - first_pair(cell)
        outcome[UTILITY] *= 1.0 - cell.switching_cost * changed / pairs
        outcome[CREDIT] = outcome[UTILITY]
